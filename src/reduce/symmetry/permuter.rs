//! Picks the representative of an orbit under a few permutations: the least of a state's images.
//!
//! A permutation moves bits, so an image is the union of the images of the state's groups of four bits. Tables hold
//! those for eight permutations side by side. Most images are out of the race after one word.

use multiversion::multiversion;

use super::Permutation;
use super::permutations::MOST_WORDS;
use crate::model::{Layout, VarId};

const LANES: usize = 8;
const DIGIT_BITS: usize = 4;
const DIGIT_VALUES: usize = 1 << DIGIT_BITS;
const WORD_DIGITS: usize = u64::BITS as usize / DIGIT_BITS;

/// By the value of a digit: its part of one word of eight images.
type Table = [[u64; LANES]; DIGIT_VALUES];

pub struct Permuter {
    /// The positions of those digits of a state that hold any variable.
    digits: Vec<usize>,
    /// For each eight permutations, each word of an image, and each of the digits.
    tables: Vec<Table>,
}

impl Permuter {
    /// `permutations` is not empty.
    pub fn new(layout: &Layout, permutations: &[Permutation]) -> Self {
        let bits = |id: VarId| {
            let variable = &layout[id];
            let first = variable.word * u64::BITS as usize + variable.shift as usize;
            first..first + variable.width as usize
        };
        let mut digits = Vec::from_iter(layout.ids().flat_map(bits).map(|bit| bit / DIGIT_BITS));
        digits.dedup();
        let mut tables = Vec::new();
        for eight in permutations.chunks(LANES) {
            let first = tables.len();
            tables.resize(
                first + layout.words() * digits.len(),
                [[0; LANES]; DIGIT_VALUES],
            );
            for (lane, images) in eight.iter().cycle().take(LANES).enumerate() {
                let moves = layout
                    .ids()
                    .flat_map(|id| bits(id).zip(bits(images[id.index()])));
                for (from, to) in moves {
                    let digit = digits.partition_point(|&digit| digit < from / DIGIT_BITS);
                    let table = &mut tables[first + to / u64::BITS as usize * digits.len() + digit];
                    for (value, parts) in table.iter_mut().enumerate() {
                        parts[lane] |=
                            (value as u64 >> (from % DIGIT_BITS) & 1) << (to % u64::BITS as usize);
                    }
                }
            }
        }
        Self { digits, tables }
    }

    pub fn apply(&self, state: &mut [u64]) {
        take_least_image(self, state);
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn take_least_image(permuter: &Permuter, state: &mut [u64]) {
    let value =
        |&digit: &usize| (state[digit / WORD_DIGITS] >> (digit % WORD_DIGITS * DIGIT_BITS)) as u8;
    let mut values = [0; MOST_WORDS * WORD_DIGITS];
    for (own, digit) in values.iter_mut().zip(&permuter.digits) {
        *own = value(digit);
    }
    let count = permuter.digits.len();
    for tables in permuter.tables.chunks_exact(state.len() * count) {
        let mut is_racing = [true; LANES];
        let mut is_less = false;
        for (least, tables) in state.iter_mut().zip(tables.chunks_exact(count)) {
            let mut words = [0; LANES];
            for (table, value) in tables.iter().zip(&values) {
                let parts = &table[usize::from(*value) % DIGIT_VALUES];
                for lane in 0..LANES {
                    words[lane] |= parts[lane];
                }
            }
            let racing: [u64; LANES] = std::array::from_fn(|lane| {
                if is_racing[lane] {
                    words[lane]
                } else {
                    u64::MAX
                }
            });
            let best = racing.into_iter().fold(u64::MAX, u64::min);
            if !is_less && best > *least {
                break;
            }
            is_less |= best < *least;
            *least = best;
            for lane in 0..LANES {
                is_racing[lane] &= words[lane] == best;
            }
        }
    }
}

#[test]
fn the_representative_is_the_least_image() {
    let random = &mut fastrand::Rng::with_seed(1);
    for (variables, high, count) in [(3, 1, 2), (20, 5, 19), (70, 6, 9), (150, 1, 40)] {
        let mut layout = Layout::default();
        let ids = Vec::from_iter((0..variables).map(|_| layout.add_int("x", 0, high)));
        let rotation =
            |by: usize| Vec::from_iter(ids.iter().copied().cycle().skip(by).take(variables));
        let permutations = Vec::from_iter((1..=count).map(rotation));
        let permuter = Permuter::new(&layout, &permutations);
        for rarity in (1..40).cycle().take(200) {
            let mut state = vec![0; layout.words()];
            for &id in &ids {
                if random.usize(..rarity) == 0 {
                    layout[id].set(&mut state, random.i64(0..=high));
                }
            }
            let image = |images: &Permutation| {
                let mut image = vec![0; layout.words()];
                for &id in &ids {
                    layout[images[id.index()]].set(&mut image, layout[id].get(&state));
                }
                image
            };
            let least = permutations.iter().chain([&ids]).map(image).min();
            permuter.apply(&mut state);
            assert_eq!(Some(state), least);
        }
    }
}
