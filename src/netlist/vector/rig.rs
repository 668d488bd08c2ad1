//! Simulates runs with faults beside their references: the runs with the same start and inputs, and no fault.
//!
//! Each of the 512 lanes has a reference of its own, which is simulated once. So the runs of one lane share their inputs
//! and are not independent, while those of different lanes are.

use itertools::Itertools;
use smallvec::SmallVec;

use super::batch::Batch;
use super::inputs::{Assumptions, Drive, Workload};
use super::lanes::{LANES, Lanes};
use super::program::{Functions, Program};
use super::references::References;
use crate::base::error::Result;
use crate::netlist::aig::Signal;
use crate::netlist::{Start, System};

/// What a fault does, in the cycle in which it shows.
#[derive(Clone, Debug)]
pub enum Action {
    /// These latches begin the cycle inverted.
    Invert(SmallVec<[u32; 2]>),
    /// The trigger at this position is 1 for the cycle.
    Pulse(u32),
    /// From this cycle on: the latch reads `value`; the trigger is 1.
    HoldLatch {
        latch: u32,
        value: bool,
    },
    HoldTrigger(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Strike {
    pub cycle: u32,
    /// By its position among the actions.
    pub action: u32,
}

#[derive(Clone, Debug)]
pub struct Run {
    pub lane: usize,
    /// At most one of them holds anything.
    pub strikes: SmallVec<[Strike; 1]>,
}

/// What has become of a run by the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Failed,
    /// By an alarm.
    Ended,
    /// Its state differs from that of its reference.
    Latent,
    Masked,
}

/// What fails and what ends a run.
pub enum Judge {
    /// Differences from the reference, from the cycle `first` on. One in `observed` fails `alarm_within` cycles later,
    /// unless one in `alarms` ends the run first. A reference that breaks `assumed` ends all runs of its lane.
    Compared {
        observed: Vec<Signal>,
        alarms: Vec<Signal>,
        alarm_within: usize,
        first: usize,
        assumed: Signal,
    },
    /// The run's own signals. Unless `is_safe`, a reference can fail too, so that every run is followed throughout.
    Marked {
        fails: Signal,
        goes_on: Signal,
        is_safe: bool,
    },
}

pub struct Rig {
    /// From the latches, inputs and triggers to the signals of the judge and the next state.
    program: Program,
    operations: usize,
    pub(super) starts: Vec<Start>,
    pub(super) drives: Vec<Drive>,
    pub(super) redrawn: Option<Assumptions>,
    triggers: usize,
    pub(super) actions: Vec<Action>,
    pub(super) judge: Judge,
    /// The number of its signals.
    judged: usize,
}

/// The space in which cycles are taken.
pub(super) struct Stepper<'a> {
    rig: &'a Rig,
    /// Each has the signals of the judge, the latches, the inputs and the triggers. A cycle reads the last three of one,
    /// and writes the first two of the other.
    current: Vec<Lanes>,
    previous: Vec<Lanes>,
    scratch: Vec<Lanes>,
}

impl<'a> Stepper<'a> {
    pub fn new(rig: &'a Rig) -> Self {
        let frame = vec![Lanes::NONE; rig.judged + rig.first_trigger() + rig.triggers];
        Self {
            rig,
            previous: frame.clone(),
            current: frame,
            scratch: rig.program.scratch(),
        }
    }

    /// The latches, inputs and triggers of the next cycle.
    pub fn free(&mut self) -> &mut [Lanes] {
        &mut self.current[self.rig.judged..]
    }

    pub fn state(&mut self) -> &mut [Lanes] {
        &mut self.current[self.rig.judged..][..self.rig.latches()]
    }

    /// The signals of the judge in the latest cycle.
    pub fn judged(&self) -> &[Lanes] {
        &self.current[..self.rig.judged]
    }

    /// Takes a cycle, after which the triggers at the `raised` positions among the free nodes fall.
    pub fn step(&mut self, inputs: &[Lanes], raised: impl Iterator<Item = usize>) {
        let rig = self.rig;
        let free = &mut self.current[rig.judged..];
        free[rig.latches()..rig.first_trigger()].copy_from_slice(inputs);
        rig.program
            .evaluate(free, &mut self.previous, &mut self.scratch);
        raised.for_each(|position| free[position] = Lanes::NONE);
        std::mem::swap(&mut self.current, &mut self.previous);
    }
}

impl Rig {
    /// Each of `inputs` has its drive. `triggers` are the inputs that faults set, and are 0 otherwise. Inputs are drawn
    /// again where `is_redrawn` holds in the reference.
    pub fn new(
        system: &System,
        inputs: Vec<(Signal, Drive)>,
        triggers: &[Signal],
        is_redrawn: Signal,
        actions: Vec<Action>,
        judge: Judge,
    ) -> Self {
        let (inputs, drives): (Vec<_>, Vec<_>) = inputs.into_iter().unzip();
        let judged = match &judge {
            Judge::Compared {
                observed,
                alarms,
                assumed,
                ..
            } => [observed, alarms, &[*assumed][..]].concat(),
            Judge::Marked { fails, goes_on, .. } => vec![*fails, *goes_on],
        };
        // A trigger that is a negated node becomes a positive one, so that 0 is no fault.
        let mut aig = system.aig.clone();
        let own = triggers
            .iter()
            .map(|&trigger| {
                if trigger.is_negated() {
                    aig.free()
                } else {
                    trigger
                }
            })
            .collect_vec();
        let mut results = judged.iter().copied().chain(system.nexts()).collect_vec();
        if own != triggers {
            let images: rustc_hash::FxHashMap<_, _> = triggers
                .iter()
                .zip(&own)
                .map(|(trigger, own)| (trigger.node(), own.negate_if(trigger.is_negated())))
                .collect();
            results = aig.import(&system.aig, &results, |node| images.get(&node).copied());
        }
        let free = system
            .currents()
            .chain(inputs.iter().copied())
            .chain(own)
            .collect_vec();
        let functions = Functions::new(&aig, &free, &results);
        Self {
            program: Program::new(&functions),
            operations: functions.order.len(),
            judged: judged.len(),
            redrawn: Assumptions::new(system, &inputs, !is_redrawn),
            starts: system.starts(),
            triggers: triggers.len(),
            drives,
            actions,
            judge,
        }
    }

    pub fn latches(&self) -> usize {
        self.starts.len()
    }

    /// About the work of one cycle of one machine.
    pub fn cycle_work(&self) -> u64 {
        (100 + self.operations + 2 * self.latches()) as u64
    }

    /// The most runs in a lane that keep the machines within so many `bytes`.
    pub fn runs_within(&self, bytes: usize) -> usize {
        bytes / (size_of::<Lanes>() * (self.latches() + LANES / 8))
    }

    /// Simulates `runs` from cycle 0 to `last`, with the references that `seed` stands for. `pace` is told the work, and
    /// ends the simulation with its error.
    pub fn simulate(
        &self,
        runs: &[Run],
        last: usize,
        workload: Workload,
        seed: u64,
        pace: &mut dyn FnMut(u64) -> Result<()>,
    ) -> Result<Vec<Fate>> {
        Batch::new(self, runs, References::new(self, workload, seed)).simulate(last, pace)
    }

    /// The first state of the reference that `seed` stands for in `lane`, and its inputs in each cycle up to `last`.
    pub fn replay(
        &self,
        lane: usize,
        last: usize,
        workload: Workload,
        seed: u64,
    ) -> Result<(Vec<bool>, Vec<Vec<bool>>)> {
        let of_lane = |values: &[Lanes]| values.iter().map(|lanes| lanes.has(lane)).collect_vec();
        let mut references = References::new(self, workload, seed);
        let first = of_lane(&references.end);
        let mut stepper = Stepper::new(self);
        let cycles = (0..=last).map(|cycle| {
            references.advance(cycle..cycle + 1, &mut stepper)?;
            Ok(of_lane(&references.cycles()[0].inputs))
        });
        Ok((first, cycles.collect::<Result<_>>()?))
    }

    /// Whether a run that equals its reference cannot fail.
    pub(super) fn can_rejoin(&self) -> bool {
        !matches!(self.judge, Judge::Marked { is_safe: false, .. })
    }

    /// Its position among the free nodes.
    pub(super) fn first_trigger(&self) -> usize {
        self.latches() + self.drives.len()
    }
}
