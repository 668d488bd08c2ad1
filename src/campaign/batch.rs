//! One batch of runs: which faults it draws, and what becomes of them. That follows from the seed and the batch alone,
//! so it is the same on any thread or machine.

use std::ops::Range;

use fastrand::Rng;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use smallvec::smallvec;

use super::bench::Bench;
use super::design::Danger;
use super::store::Part;
use super::tally::Stratum;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::netlist::faults::Kind;
use crate::netlist::vector::{Fate, LANES, Run, Strike, Workload};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Purpose {
    /// Its faults are drawn by their rates, and their fates are counted.
    Measure(Stratum),
    /// Its faults are those without a status, in turn. It only looks for runs that fail.
    Hunt,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Batch {
    pub purpose: Purpose,
    /// Among those with its purpose.
    pub index: u64,
    pub runs: usize,
}

/// Some faults to draw from.
#[derive(Default)]
pub struct Urn {
    pub faults: Vec<usize>,
    /// For each, the summed rates up to and with it.
    cumulative: Vec<f64>,
}

impl Urn {
    /// Leaves out the faults that never happen.
    pub fn new(faults: impl Iterator<Item = (usize, f64)>) -> Self {
        let mut urn = Self::default();
        for (fault, rate) in faults.filter(|&(_, rate)| rate > 0.0) {
            urn.faults.push(fault);
            urn.cumulative
                .push(urn.cumulative.last().unwrap_or(&0.0) + rate);
        }
        urn
    }

    fn draw(&self, random: &mut Rng) -> usize {
        let point = random.f64() * self.cumulative[self.faults.len() - 1];
        self.faults[self
            .cumulative
            .partition_point(|&sum| sum <= point)
            .min(self.faults.len() - 1)]
    }
}

/// What has become of a batch.
pub struct Fates {
    /// Lane by lane, each fault with its fate; and where each lane ends.
    runs: Vec<(usize, Fate)>,
    ends: Vec<usize>,
    /// A run for each fault that has failed.
    pub dangers: Vec<(usize, Danger)>,
    pub work: u64,
}

impl Fates {
    pub fn lanes(&self) -> impl Iterator<Item = &[(usize, Fate)]> {
        [&0].into_iter()
            .chain(&self.ends)
            .tuple_windows()
            .map(|(&start, &end)| &self.runs[start..end])
    }
}

/// So many cycles within `range`. Each alone is uniform, but together they have one in each of `count` equal parts of it.
/// So all lanes have about as many runs at any time, and the machines are full.
fn moments(range: Range<u32>, count: usize, random: &mut Rng) -> Vec<u32> {
    let span = range.len();
    let mut moments = (0..count)
        .map(|part| range.start + ((part * span + random.usize(..span)) / count) as u32)
        .collect_vec();
    random.shuffle(&mut moments);
    moments
}

impl Batch {
    pub fn simulate(
        self,
        bench: &Bench,
        urn: &Urn,
        seed: u64,
        part: Part,
        limits: &Limits,
    ) -> Result<Fates> {
        let stream = match self.purpose {
            Purpose::Measure(stratum) => stratum as u64,
            Purpose::Hunt => 2,
        };
        let keys = [stream, part.number as u64, part.count as u64, self.index];
        let mut random = keys.iter().fold(Rng::with_seed(seed), |mut random, key| {
            Rng::with_seed(random.u64(..) ^ key)
        });
        let seed = random.u64(..);
        let is_exploring = self.purpose == Purpose::Hunt && self.index % 2 == 1;
        let last = bench.catalogue.cycles;
        let mut turn = random.usize(..urn.faults.len());
        let ends = (1..=LANES)
            .map(|lanes| self.runs * lanes / LANES)
            .collect_vec();
        // For each run, the cycle of its fault.
        let mut cycles = Vec::new();
        let mut runs = Vec::new();
        for (lane, (&start, &end)) in [&0].into_iter().chain(&ends).tuple_windows().enumerate() {
            for moment in moments(bench.first..last, end - start, &mut random) {
                turn += 1;
                let fault = if self.purpose == Purpose::Hunt {
                    urn.faults[turn % urn.faults.len()]
                } else {
                    urn.draw(&mut random)
                };
                let kind = bench.catalogue.entries[fault].kind;
                let cycle = if kind.is_permanent() { 0 } else { moment };
                cycles.push(cycle);
                runs.push(Run {
                    lane,
                    strikes: smallvec![Strike {
                        cycle: cycle + u32::from(kind == Kind::Flip),
                        action: fault as u32
                    }],
                });
            }
        }
        let mut work = 0;
        let workload = if is_exploring {
            Workload::Exploring
        } else {
            Workload::Usual
        };
        let fates = bench
            .rig
            .simulate(&runs, last as usize, workload, seed, &mut |more| {
                work += more;
                limits.check()
            })?;
        let fault = |run: &Run| run.strikes[0].action as usize;
        let failed = fates
            .iter()
            .positions(|&fate| fate == Fate::Failed)
            .sorted_by_key(|&run| cycles[run])
            .unique_by(|&run| fault(&runs[run]));
        let danger = |run: usize| Danger::Simulated {
            seed,
            is_exploring,
            lane: runs[run].lane,
            cycle: cycles[run],
        };
        Ok(Fates {
            dangers: failed.map(|run| (fault(&runs[run]), danger(run))).collect(),
            runs: runs.iter().map(fault).zip(fates).collect(),
            ends,
            work,
        })
    }
}
