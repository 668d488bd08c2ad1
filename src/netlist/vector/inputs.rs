//! The inputs of 512 runs, cycle by cycle.
//!
//! Inputs that break an assumption are drawn again, which gives exactly the distribution among those that keep it (von
//! Neumann, 1951). Assumptions that share no input are kept apart, so that each takes only its own number of tries.

use disjoint::DisjointSet;
use fastrand::Rng;
use itertools::Itertools;

use super::lanes::Lanes;
use super::program::{Functions, Program};
use crate::netlist::System;
use crate::netlist::aig::{Gate, Signal};
use crate::netlist::simulator::biased_word;

/// The inputs of one cycle are drawn at most so often.
const MOST_DRAWS: usize = 1 << 14;
const MOST_EXPLORING_DRAWS: usize = 64;

/// What sets one input.
#[derive(Clone, Debug)]
pub enum Drive {
    /// It is 1 with this probability.
    Chance(f64),
    /// Its value in each cycle, where that is known, and else a fair coin.
    Given(Vec<Option<bool>>),
}

/// Where the inputs of a batch come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Workload {
    /// Each input as its drive says.
    Usual,
    /// Each input that is not tied gets another probability in each 64 runs, which reaches states that are rare otherwise.
    /// A run whose assumptions are hard to keep just ends.
    Exploring,
}

/// The assumptions, in groups that share no input.
pub struct Assumptions {
    program: Program,
    /// The latches that they read, by position.
    latches: Vec<usize>,
    /// For each group, the positions of its inputs.
    groups: Vec<Vec<usize>>,
}

impl Assumptions {
    /// `None` if `assumed` always holds.
    pub fn new(system: &System, inputs: &[Signal], assumed: Signal) -> Option<Self> {
        let mut aig = system.aig.clone();
        let conjuncts = Some(aig.conjuncts(assumed)).filter(|_| assumed != Signal::TRUE)?;
        let inside = aig.cone([assumed]);
        let reads_input = aig.readers(inputs.iter().copied());
        let is_between = aig.cone(conjuncts.iter().copied());
        let mut joined = DisjointSet::with_len(inside.len());
        for (node, gate) in aig
            .gates()
            .iter()
            .enumerate()
            .filter(|&(node, _)| is_between[node])
        {
            if let Gate::And(a, b) = *gate {
                for operand in [a, b]
                    .into_iter()
                    .filter(|operand| reads_input[operand.node()])
                {
                    joined.join(node, operand.node());
                }
            }
        }
        let conjuncts = conjuncts
            .into_iter()
            .sorted_by_key(|conjunct| joined.root_of(conjunct.node()))
            .collect_vec();
        let groups = conjuncts
            .chunk_by(|a, b| joined.is_joined(a.node(), b.node()))
            .collect_vec();
        let results = groups
            .iter()
            .map(|group| aig.all(group.iter().copied()))
            .collect_vec();
        let latches = system
            .currents()
            .positions(|current| inside[current.node()])
            .collect_vec();
        let read = latches.iter().map(|&latch| system.latches[latch].current);
        let inputs_of = |group: &&[Signal]| {
            inputs
                .iter()
                .positions(|input| joined.is_joined(input.node(), group[0].node()))
                .collect()
        };
        let free = inputs.iter().copied().chain(read).collect_vec();
        Some(Self {
            program: Program::new(&Functions::new(&aig, &free, &results)),
            groups: groups.iter().map(inputs_of).collect(),
            latches,
        })
    }
}

/// Assumptions whose inputs are drawn again, with the space to evaluate them.
struct Redrawn<'a> {
    assumptions: &'a Assumptions,
    /// The inputs, and then the latches that they read.
    free: Vec<Lanes>,
    /// For each group, the lanes that keep it.
    kept: Vec<Lanes>,
    scratch: Vec<Lanes>,
}

pub struct Inputs<'a> {
    drives: &'a [Drive],
    redrawn: Option<Redrawn<'a>>,
    /// For each input and each 64 runs, if it is exploring.
    biases: Vec<[f64; 8]>,
    random: Rng,
    /// Those of the latest cycle.
    pub values: Vec<Lanes>,
}

impl<'a> Inputs<'a> {
    pub fn new(
        drives: &'a [Drive],
        redrawn: Option<&'a Assumptions>,
        workload: Workload,
        mut random: Rng,
    ) -> Self {
        let biases = drives
            .iter()
            .filter(|_| workload == Workload::Exploring)
            .map(|drive| match *drive {
                Drive::Chance(tied @ (0.0 | 1.0)) => [tied; 8],
                _ => [(); 8]
                    .map(|()| [0.5, 0.5, 0.125, 0.875, 1.0 / 64.0, 63.0 / 64.0][random.usize(..6)]),
            });
        Self {
            biases: biases.collect(),
            redrawn: redrawn.map(|assumptions| Redrawn {
                assumptions,
                free: vec![Lanes::NONE; drives.len() + assumptions.latches.len()],
                kept: vec![Lanes::NONE; assumptions.groups.len()],
                scratch: assumptions.program.scratch(),
            }),
            values: vec![Lanes::NONE; drives.len()],
            drives,
            random,
        }
    }

    fn is_random(&self, input: usize, cycle: usize) -> bool {
        !self.biases.is_empty()
            || match &self.drives[input] {
                Drive::Chance(chance) => ![0.0, 1.0].contains(chance),
                Drive::Given(values) => values.get(cycle).is_none_or(Option::is_none),
            }
    }

    fn drawn(&mut self, input: usize, cycle: usize) -> Lanes {
        let chances = match (self.biases.get(input), &self.drives[input]) {
            (Some(&biases), _) => biases,
            (None, &Drive::Chance(chance)) => [chance; 8],
            (None, Drive::Given(values)) => match values.get(cycle) {
                Some(&Some(value)) => return Lanes::everywhere(value),
                _ => [0.5; 8],
            },
        };
        let mut lanes = Lanes::NONE;
        for (word, chance) in lanes.words.iter_mut().zip(chances) {
            *word = biased_word(chance, &mut self.random);
        }
        lanes
    }

    /// Sets the values of `cycle`, in which the references are in `state`, and those of `alive` have gone on. Says whether
    /// that was possible: it is not if hardly any random inputs keep the assumptions.
    pub fn draw(&mut self, cycle: usize, state: &[Lanes], alive: Lanes) -> bool {
        for input in 0..self.values.len() {
            self.values[input] = self.drawn(input, cycle);
        }
        let Some(mut redrawn) = self.redrawn.take() else {
            return true;
        };
        let Redrawn {
            assumptions,
            free,
            kept,
            scratch,
        } = &mut redrawn;
        let first_latch = self.values.len();
        for (value, &latch) in free[first_latch..].iter_mut().zip(&assumptions.latches) {
            *value = state[latch];
        }
        let is_exploring = !self.biases.is_empty();
        let most_draws = if is_exploring {
            MOST_EXPLORING_DRAWS
        } else {
            MOST_DRAWS
        };
        let mut is_kept = false;
        for _ in 0..most_draws {
            free[..first_latch].copy_from_slice(&self.values);
            assumptions.program.evaluate(free, kept, scratch);
            is_kept = true;
            for (&lanes, inputs) in kept.iter().zip(&assumptions.groups) {
                let broken = alive & !lanes;
                for &input in inputs.iter().filter(|_| !broken.is_empty()) {
                    if self.is_random(input, cycle) {
                        self.values[input] =
                            broken.select(self.drawn(input, cycle), self.values[input]);
                        is_kept = false;
                    }
                }
            }
            if is_kept {
                break;
            }
        }
        self.redrawn = Some(redrawn);
        is_kept || is_exploring
    }
}
