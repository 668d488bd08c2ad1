//! The probabilities of a chain in doubles, laid out for eight states at a time.
//!
//! The states are sorted by their values. A command then mostly moves neighbours to neighbours, so the
//! edges of a *block* of eight states fall into few *bands*: eight targets in a row, with eight weights. A
//! band costs about as much as a single edge would, and its weights are stored once for all like it. So a
//! pass over a large chain reads little but its vectors.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use itertools::Itertools;
use multiversion::multiversion;
use rustc_hash::FxHashMap;

use crate::base::error::Result;
use crate::base::limits::{Limits, Team};
use crate::markov::{Node, SparseModel};
use crate::model::prefetch;

pub const LANES: usize = 8;
/// A smaller value counts as 0, and is made up for at the end. So no product underflows.
pub const FLOOR: f64 = 1e-150;
/// With fewer edges, a pass is over before a second thread has heard of it.
const TEAM_EDGES: usize = 1 << 16;
/// Sorting the states a second time pays only before so many passes.
const MANY_PASSES: f64 = 500.0;
/// An order is judged by about so many of its blocks.
const SAMPLED_BLOCKS: usize = 512;
/// The bands are loaded into the cache so many ahead of their turn.
const LOOKAHEAD: isize = 192;

pub type Lanes = [f64; LANES];

/// In which a pass goes through the blocks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

/// Where each of some states lies in a vector, which has a block of zeros at each end.
pub struct Places {
    sorted: Vec<Node>,
    /// By [`Node::index`].
    places: Vec<u32>,
    team: Team,
}

impl Places {
    /// For about so many `passes`. Of the orders that it tries, it takes that with the fewest bands.
    pub fn new(model: &SparseModel, states: &[Node], passes: f64, limits: &Limits) -> Self {
        let edges: usize = (states.iter().map(|&state| model.system.row(state).len())).sum();
        let team = Team::new(if edges < TEAM_EDGES {
            1
        } else {
            limits.threads()
        });
        let in_order = |sorted: Vec<Node>| {
            let mut places = vec![0; model.len()];
            for (state, place) in sorted.iter().zip(LANES as u32..) {
                places[state.index()] = place;
            }
            Self {
                sorted,
                places,
                team: team.clone(),
            }
        };
        let usual = in_order(model.sorted(states, &team));
        let other =
            (passes >= MANY_PASSES).then(|| model.sorted_from_first_variable(states, &team));
        match other.flatten().map(in_order) {
            Some(other) if other.sampled_bands(model) < usual.sampled_bands(model) => other,
            _ => usual,
        }
    }

    fn sampled_bands(&self, model: &SparseModel) -> usize {
        let bands = |block: &[Node]| {
            let firsts = block.iter().enumerate().flat_map(|(lane, &state)| {
                let listed = model.leaving(state).filter(|edge| edge.target.is_listed());
                listed.map(move |edge| self.of(edge.target).wrapping_sub(lane))
            });
            firsts.unique().count()
        };
        let blocks = self.sorted.chunks(LANES);
        let stride = blocks.len() / SAMPLED_BLOCKS + 1;
        blocks.step_by(stride).map(bands).sum()
    }

    #[inline]
    pub fn of(&self, state: Node) -> usize {
        self.places[state.index()] as usize
    }

    /// A vector of zeros.
    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; padded(self.sorted.len())]
    }

    /// The bands of the edges that `add_row` gives each state.
    pub fn bands(&self, limits: &Limits, add_row: impl Fn(Node, &mut Row) + Sync) -> Result<Bands> {
        let add_row = |place: usize, row: &mut Row| add_row(self.sorted[place - LANES], row);
        Bands::new(self.sorted.len(), self.team.clone(), limits, add_row)
    }
}

/// The length of a vector for so many states.
fn padded(states: usize) -> usize {
    states.next_multiple_of(LANES) + 2 * LANES
}

/// Takes the edges of one state after another, and joins those of a block into bands.
#[derive(Default)]
pub struct Row {
    lane: usize,
    edges: Vec<LaneEdge>,
}

struct LaneEdge {
    /// The place of the first target of its band.
    first: u32,
    lane: u32,
    chance: f64,
}

impl Row {
    #[inline]
    pub fn add(&mut self, target: usize, chance: f64) {
        self.edges.push(LaneEdge {
            first: (target - self.lane) as u32,
            lane: self.lane as u32,
            chance,
        });
    }
}

#[derive(Clone, Copy)]
struct Band {
    /// The place of its first target.
    first: u32,
    weights: u32,
}

/// No load of them straddles two lines of the cache.
#[repr(align(64))]
struct Weights(Lanes);

/// The blocks that one thread takes.
pub struct Part {
    pub places: Range<usize>,
    bands: Vec<Band>,
    weights: Vec<Weights>,
    /// Where the bands of each block begin, and where those of the last end.
    starts: Vec<u32>,
}

impl Part {
    fn new(
        places: Range<usize>,
        limits: &Limits,
        add_row: impl Fn(usize, &mut Row),
    ) -> Result<Self> {
        let mut part = Self {
            places: places.clone(),
            bands: Vec::new(),
            weights: Vec::new(),
            starts: vec![0],
        };
        let mut known = FxHashMap::default();
        let mut row = Row::default();
        for block in places.step_by(LANES) {
            limits.check()?;
            row.edges.clear();
            for lane in 0..LANES {
                row.lane = lane;
                add_row(block + lane, &mut row);
            }
            row.edges.sort_unstable_by_key(|edge| edge.first);
            for band in row.edges.chunk_by(|edge, next| edge.first == next.first) {
                let mut lanes = [0.0; LANES];
                for edge in band {
                    lanes[edge.lane as usize] += edge.chance;
                }
                let weights = *known.entry(lanes.map(f64::to_bits)).or_insert_with(|| {
                    part.weights.push(Weights(lanes));
                    part.weights.len() as u32 - 1
                });
                part.bands.push(Band {
                    first: band[0].first,
                    weights,
                });
            }
            part.starts.push(part.bands.len() as u32);
        }
        Ok(part)
    }

    /// The place of the first target, and the weights, of each band of one of its blocks.
    #[inline(always)]
    pub fn bands(
        &self,
        block: usize,
        direction: Direction,
    ) -> impl Iterator<Item = (usize, &Lanes)> {
        let bands = &self.bands[self.starts[block] as usize..self.starts[block + 1] as usize];
        let ahead = bands.as_ptr().wrapping_offset(match direction {
            Direction::Forward => LOOKAHEAD,
            Direction::Backward => -LOOKAHEAD,
        });
        // Two lines of the cache hold the bands of most blocks.
        prefetch(ahead);
        prefetch(ahead.wrapping_byte_add(64));
        (bands.iter()).map(|band| (band.first as usize, &self.weights[band.weights as usize].0))
    }

    /// The numbers of its blocks.
    #[inline(always)]
    pub fn blocks(&self, direction: Direction) -> impl Iterator<Item = usize> {
        let count = self.places.len() / LANES;
        (0..count).map(move |turn| match direction {
            Direction::Forward => turn,
            Direction::Backward => count - 1 - turn,
        })
    }

    /// The position of the targets of a band among its own places, if they all lie there.
    #[inline(always)]
    pub fn within(&self, first: usize) -> Option<usize> {
        let position = first.wrapping_sub(self.places.start);
        (position <= self.places.end - self.places.start - LANES).then_some(position)
    }

    /// The `gains` of one of its blocks, which may be empty.
    #[inline(always)]
    pub fn gains(&self, block: usize, gains: &[f64]) -> Lanes {
        match gains.is_empty() {
            true => [0.0; LANES],
            false => *lanes_at(gains, self.places.start + block * LANES),
        }
    }

    /// What one step from `values` gives one of its blocks.
    #[inline(always)]
    pub fn step(&self, block: usize, direction: Direction, values: &[f64], gains: &[f64]) -> Lanes {
        let mut sums = self.gains(block, gains);
        for (first, weights) in self.bands(block, direction) {
            add_products(&mut sums, weights, lanes_at(values, first));
        }
        sums.map(|sum| if sum.abs() < FLOOR { 0.0 } else { sum })
    }
}

#[inline(always)]
pub fn lanes_at(vector: &[f64], first: usize) -> &Lanes {
    let lanes = vector[first..first + LANES].as_chunks().0;
    &lanes[0]
}

/// On whole values, which the compiler then keeps in vector registers.
#[inline(always)]
pub fn lanewise(left: Lanes, right: Lanes, operation: impl Fn(f64, f64) -> f64) -> Lanes {
    let mut results = [0.0; LANES];
    for lane in 0..LANES {
        results[lane] = operation(left[lane], right[lane]);
    }
    results
}

#[inline(always)]
pub fn add_products(sums: &mut Lanes, weights: &Lanes, values: &Lanes) {
    let products = lanewise(*weights, *values, |weight, value| weight * value);
    *sums = lanewise(*sums, products, |sum, product| sum + product);
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn multiply(
    part: &Part,
    direction: Direction,
    values: &[f64],
    gains: &[f64],
    products: &mut [f64],
) {
    let products = products.as_chunks_mut().0;
    for block in part.blocks(direction) {
        products[block] = part.step(block, direction, values, gains);
    }
}

pub struct Bands {
    parts: Vec<Part>,
    /// The places of each part but the last.
    share: usize,
    went_forward: AtomicBool,
    pub team: Team,
}

impl Bands {
    /// For so many `states`, whose places begin at [`LANES`]. `add_row` gives the edges of a place.
    pub fn new(
        states: usize,
        team: Team,
        limits: &Limits,
        add_row: impl Fn(usize, &mut Row) + Sync,
    ) -> Result<Self> {
        let length = padded(states);
        let share = length.div_ceil(team.threads()).next_multiple_of(LANES);
        let parts = team.map((0..length).step_by(share), |first| {
            Part::new(first..length.min(first + share), limits, |place, row| {
                if (LANES..LANES + states).contains(&place) {
                    add_row(place, row);
                }
            })
        });
        let bands = Self {
            parts: parts.into_iter().try_collect()?,
            share,
            went_forward: AtomicBool::new(false),
            team,
        };
        tracing::debug!(states, bands = bands.len(), "laid out in bands");
        Ok(bands)
    }

    pub fn len(&self) -> usize {
        self.parts.iter().map(|part| part.bands.len()).sum()
    }

    /// What `work` gives for each part, with its share of each of `vectors`.
    pub fn each<const N: usize, T: Send>(
        &self,
        vectors: [&mut [f64]; N],
        work: impl Fn(&Part, [&mut [f64]; N]) -> T + Send + Sync,
    ) -> Vec<T> {
        let mut shares = vectors.map(|vector| vector.chunks_mut(self.share));
        let tasks = self.parts.iter().map(|part| {
            (
                part,
                shares
                    .each_mut()
                    .map(|shares| shares.next().unwrap_or_default()),
            )
        });
        self.team.map(tasks, |(part, shares)| work(part, shares))
    }

    /// For the next step. It begins where the last has ended, whose numbers are still in the cache.
    pub fn turn_round(&self) -> Direction {
        match self.went_forward.fetch_not(Ordering::Relaxed) {
            true => Direction::Backward,
            false => Direction::Forward,
        }
    }

    /// One step of `values`. `gains` may be empty.
    pub fn step(&self, values: &mut Vec<f64>, gains: &[f64], spare: &mut Vec<f64>) {
        let direction = self.turn_round();
        self.each([spare], |part, [products]| {
            multiply(part, direction, values, gains, products)
        });
        std::mem::swap(values, spare);
    }
}
