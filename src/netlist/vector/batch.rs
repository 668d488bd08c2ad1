//! Gives each run a lane in a machine, for just as long as it differs from its reference.
//!
//! A run exists from the epoch of its first fault until it has failed, has rung an alarm, or equals its reference again.
//! There are only as many machines as one lane has such runs at once.

use itertools::Itertools;

use super::lanes::Lanes;
use super::machine::Machine;
use super::references::References;
use super::rig::{Fate, Rig, Run, Stepper, Strike};
use crate::base::error::Result;

/// The cycles of an epoch. With few machines runs are short, and a long epoch would keep their lanes for nothing.
const SHORTEST_EPOCH: usize = 4;
const LONGEST_EPOCH: usize = 16;
/// Work is reported in portions of about this size.
const PORTION: u64 = 1_000_000;

/// Where a run is.
#[derive(Clone, Copy)]
struct Progress {
    machine: Option<u32>,
    strikes_left: u32,
    fate: Option<Fate>,
}

pub struct Batch<'a> {
    rig: &'a Rig,
    runs: &'a [Run],
    references: References<'a>,
    machines: Vec<Machine>,
    /// By run.
    progress: Vec<Progress>,
    /// The number of runs without a fate.
    open: usize,
}

impl<'a> Batch<'a> {
    pub fn new(rig: &'a Rig, runs: &'a [Run], references: References<'a>) -> Self {
        let progress = runs.iter().map(|run| Progress {
            machine: None,
            strikes_left: run.strikes.len() as u32,
            fate: None,
        });
        Self {
            rig,
            runs,
            references,
            machines: Vec::new(),
            progress: progress.collect(),
            open: runs.len(),
        }
    }

    /// The fates of the runs from cycle 0 to `last`. `pace` is told the work.
    pub fn simulate(
        mut self,
        last: usize,
        pace: &mut dyn FnMut(u64) -> Result<()>,
    ) -> Result<Vec<Fate>> {
        let rig = self.rig;
        let strikes = self
            .runs
            .iter()
            .zip(0u32..)
            .flat_map(|(run, index)| run.strikes.iter().map(move |&strike| (strike, index)));
        let strikes = strikes.sorted_unstable().collect_vec();
        let mut strikes = &strikes[..];
        if !rig.can_rejoin() {
            for run in 0..self.runs.len() as u32 {
                self.machine_of(run);
            }
        }
        let mut stepper = Stepper::new(rig);
        let mut work = 0;
        let mut end = 0;
        while end <= last && self.open > 0 {
            let wanted = self.machines.len().clamp(SHORTEST_EPOCH, LONGEST_EPOCH);
            self.references
                .advance(end..(end + wanted).min(last + 1), &mut stepper)?;
            let length = self.references.cycles().len();
            end += length;
            let due = strikes.partition_point(|(strike, _)| (strike.cycle as usize) < end);
            for &(strike, run) in strikes.split_off(..due).unwrap_or_default() {
                self.schedule(strike, run);
            }
            let epoch_work = length as u64 * rig.cycle_work();
            work += epoch_work;
            for machine in self
                .machines
                .iter_mut()
                .filter(|machine| !machine.busy.is_empty())
            {
                machine.advance(
                    rig,
                    &self.references,
                    end > last,
                    &mut stepper,
                    &mut |run, fate| {
                        self.progress[run as usize].fate = Some(fate);
                        self.open -= 1;
                    },
                );
                work += epoch_work;
                if work >= PORTION {
                    pace(std::mem::take(&mut work))?;
                }
            }
            if work >= PORTION {
                pace(std::mem::take(&mut work))?;
            }
            self.pack();
        }
        pace(work)?;
        Ok(self
            .progress
            .iter()
            .map(|run| run.fate.unwrap_or(Fate::Masked))
            .collect())
    }

    /// The machine of `run`, which gets one if it has none.
    fn machine_of(&mut self, run: u32) -> usize {
        if let Some(machine) = self.progress[run as usize].machine {
            return machine as usize;
        }
        let lane = self.runs[run as usize].lane;
        let idle = self
            .machines
            .iter()
            .position(|machine| !machine.busy.has(lane));
        let index = idle.unwrap_or_else(|| {
            self.machines.push(Machine::new(self.rig.latches()));
            self.machines.len() - 1
        });
        self.machines[index].admit(run, lane);
        self.progress[run as usize].machine = Some(index as u32);
        index
    }

    fn schedule(&mut self, strike: Strike, run: u32) {
        let lane = self.runs[run as usize].lane;
        let progress = &mut self.progress[run as usize];
        if progress.fate.is_some() {
            return;
        } else if progress.machine.is_none() && !self.references.alive.has(lane) {
            progress.fate = Some(Fate::Masked);
            self.open -= 1;
            return;
        }
        progress.strikes_left -= 1;
        let is_last_of_run = progress.strikes_left == 0;
        let machine = self.machine_of(run);
        self.machines[machine].schedule(strike, lane, is_last_of_run);
    }

    /// Moves the runs of the last machines into others, as long as that empties them.
    fn pack(&mut self) {
        while let Some((last, others)) = self.machines.split_last_mut() {
            let room = others
                .iter()
                .fold(Lanes::NONE, |room, other| room | !other.busy);
            if !(last.busy & !room).is_empty() {
                return;
            }
            for (other, index) in others.iter_mut().zip(0..) {
                other.take_from(last, |run| {
                    self.progress[run as usize].machine = Some(index)
                });
            }
            self.machines.pop();
        }
    }
}
