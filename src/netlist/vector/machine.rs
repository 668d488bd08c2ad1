//! A copy of the state, with a run with faults in some of its lanes.
//!
//! It takes a whole epoch at a time, so that its state stays in the cache, and is compared with that of the references
//! only once. A lane whose run is new starts the epoch as its reference does, and so equals it until the fault.

use itertools::Itertools;

use super::kernel::{self, Hold};
use super::lanes::{LANES, Lanes};
use super::references::{Cycle, References};
use super::rig::{Action, Fate, Judge, Rig, Stepper, Strike};

/// What a machine knows of the run in one lane.
#[derive(Clone, Copy, Default)]
struct Tenant {
    /// By its position in the batch.
    run: u32,
    /// The action that it holds, if it is `holding`.
    held: u32,
    /// The cycle in which it fails, if it is `doomed`.
    deadline: u32,
}

pub struct Machine {
    state: Vec<Lanes>,
    /// By lane.
    tenants: Vec<Tenant>,
    /// The lanes that have a run; and those whose run began before this epoch, so that `state` is theirs.
    pub busy: Lanes,
    begun: Lanes,
    /// Those whose run has faults after this epoch, or one that holds; and those with a wrong output behind them.
    waiting: Lanes,
    holding: Lanes,
    doomed: Lanes,
    /// The faults of this epoch in their order, each with its lane.
    due: Vec<(Strike, usize)>,
    /// One for each action that some runs hold. `None` since a run has begun to hold one.
    holds: Option<Vec<Hold>>,
}

/// The lanes whose runs end in one cycle.
struct Endings {
    failed: Lanes,
    /// By an alarm.
    ended: Lanes,
    /// With their references.
    stopped: Lanes,
}

impl Machine {
    pub fn new(latches: usize) -> Self {
        Self {
            state: vec![Lanes::NONE; latches],
            tenants: vec![Tenant::default(); LANES],
            busy: Lanes::NONE,
            begun: Lanes::NONE,
            waiting: Lanes::NONE,
            holding: Lanes::NONE,
            doomed: Lanes::NONE,
            due: Vec::new(),
            holds: None,
        }
    }

    /// Gives `run` the idle `lane`.
    pub fn admit(&mut self, run: u32, lane: usize) {
        self.busy.set(lane, true);
        self.tenants[lane].run = run;
    }

    /// Adds a fault to the next epoch, after those that it has.
    pub fn schedule(&mut self, strike: Strike, lane: usize, is_last_of_run: bool) {
        self.waiting.set(lane, !is_last_of_run);
        self.due.push((strike, lane));
    }

    /// Takes the latest epoch of the `references`, and tells `settle` each run that ends, with its fate.
    pub fn advance(
        &mut self,
        rig: &Rig,
        references: &References,
        is_last: bool,
        stepper: &mut Stepper,
        settle: &mut impl FnMut(u32, Fate),
    ) {
        kernel::blend(stepper.state(), self.begun, &self.state, &references.start);
        self.begun = self.busy;
        let mut due = std::mem::take(&mut self.due);
        let mut left = &due[..];
        let mut stopped = Lanes::NONE;
        for cycle in references.cycles() {
            let now = left.partition_point(|(strike, _)| strike.cycle as usize <= cycle.number);
            self.step(
                rig,
                left.split_off(..now).unwrap_or_default(),
                cycle,
                stepper,
            );
            let endings = self.judge(&rig.judge, stepper.judged(), cycle);
            self.end(endings.failed, Fate::Failed, settle);
            self.end(endings.ended, Fate::Ended, settle);
            stopped = endings.stopped;
            if self.busy.is_empty() {
                break;
            }
        }
        due.clear();
        self.due = due;
        if self.busy.is_empty() {
            return;
        }

        self.state.copy_from_slice(stepper.state());
        if is_last {
            // At the end, what counts is the value that a stuck latch reads.
            let holds = self.holds.as_deref().unwrap_or_default();
            let of_latches = holds.partition_point(|hold| hold.position < rig.latches());
            kernel::hold(&holds[..of_latches], self.holding, &mut self.state);
        }
        let differs = kernel::differing(&self.state, &references.end);
        let going_on = references
            .cycles()
            .last()
            .map_or(Lanes::NONE, |cycle| cycle.going_on);
        let can_rejoin = going_on & Lanes::everywhere(rig.can_rejoin());
        let has_rejoined = can_rejoin & !differs & !self.waiting & !self.holding & !self.doomed;
        let done = stopped | has_rejoined | Lanes::everywhere(is_last);
        self.end(done & differs, Fate::Latent, settle);
        self.end(done, Fate::Masked, settle);
    }

    /// Takes one cycle, in which `strikes` show for the first time.
    fn step(
        &mut self,
        rig: &Rig,
        strikes: &[(Strike, usize)],
        cycle: &Cycle,
        stepper: &mut Stepper,
    ) {
        let action_of = |strike: &Strike| &rig.actions[strike.action as usize];
        for (strike, lane) in strikes {
            let is_held = matches!(
                action_of(strike),
                Action::HoldLatch { .. } | Action::HoldTrigger(_)
            );
            if is_held && self.busy.has(*lane) {
                self.holding.set(*lane, true);
                self.tenants[*lane].held = strike.action;
                self.holds = None;
            }
        }
        let holds = self
            .holds
            .get_or_insert_with(|| holds(rig, self.holding, &self.tenants));
        let free = stepper.free();
        kernel::hold(holds, self.holding, free);
        let pulsed = |strike: &Strike| match *action_of(strike) {
            Action::Pulse(trigger) => Some(rig.first_trigger() + trigger as usize),
            _ => None,
        };
        for &(ref strike, lane) in strikes {
            if let Some(position) = pulsed(strike) {
                free[position].set(lane, true);
            } else if let Action::Invert(latches) = action_of(strike) {
                for &latch in latches {
                    let values = &mut free[latch as usize];
                    values.set(lane, !values.has(lane));
                }
            }
        }
        let of_latches = holds.partition_point(|hold| hold.position < rig.latches());
        let held = holds[of_latches..].iter().map(|hold| hold.position);
        stepper.step(
            &cycle.inputs,
            held.chain(strikes.iter().filter_map(|(strike, _)| pulsed(strike))),
        );
    }

    /// What `judge` makes of its `signals` in the latest cycle.
    fn judge(&mut self, judge: &Judge, signals: &[Lanes], cycle: &Cycle) -> Endings {
        let &Judge::Compared {
            ref observed,
            ref alarms,
            alarm_within,
            first,
            ..
        } = judge
        else {
            return Endings {
                failed: signals[0],
                ended: !signals[1],
                stopped: Lanes::NONE,
            };
        };
        let counts = self.busy & cycle.going_on & Lanes::everywhere(cycle.number >= first);
        let differing = |range: std::ops::Range<usize>| {
            counts & kernel::differing(&signals[range.clone()], &cycle.judged[range])
        };
        let wrong = differing(0..observed.len());
        let rings = differing(observed.len()..observed.len() + alarms.len());
        for lane in (wrong & !self.doomed & !rings).ones() {
            self.tenants[lane].deadline = (cycle.number + alarm_within) as u32;
        }
        self.doomed |= wrong;
        let mut failed = Lanes::NONE;
        for lane in (self.doomed & counts & !rings).ones() {
            failed.set(lane, self.tenants[lane].deadline as usize == cycle.number);
        }
        Endings {
            failed,
            ended: rings,
            stopped: !cycle.going_on,
        }
    }

    /// Ends the runs that are in `lanes`.
    fn end(&mut self, lanes: Lanes, fate: Fate, settle: &mut impl FnMut(u32, Fate)) {
        let lanes = lanes & self.busy;
        if !lanes.is_empty() {
            lanes
                .ones()
                .for_each(|lane| settle(self.tenants[lane].run, fate));
            self.release(lanes);
        }
    }

    /// Between two epochs, moves the runs of `other` whose lanes are idle here, and tells `moved` each.
    pub fn take_from(&mut self, other: &mut Self, mut moved: impl FnMut(u32)) {
        let lanes = other.busy & !self.busy;
        if lanes.is_empty() {
            return;
        }
        kernel::overwrite(&mut self.state, lanes, &other.state);
        for lane in lanes.ones() {
            self.tenants[lane] = other.tenants[lane];
            moved(self.tenants[lane].run);
        }
        if !(other.holding & lanes).is_empty() {
            self.holds = None;
        }
        for (own, theirs) in self.masks().into_iter().zip(other.masks()) {
            *own |= *theirs & lanes;
        }
        other.release(lanes);
    }

    fn masks(&mut self) -> [&mut Lanes; 5] {
        [
            &mut self.busy,
            &mut self.begun,
            &mut self.waiting,
            &mut self.holding,
            &mut self.doomed,
        ]
    }

    fn release(&mut self, lanes: Lanes) {
        for mask in self.masks() {
            *mask &= !lanes;
        }
    }
}

/// What follows from the actions that the `holding` lanes hold, in the order of the free nodes.
fn holds(rig: &Rig, holding: Lanes, tenants: &[Tenant]) -> Vec<Hold> {
    let held = holding
        .ones()
        .filter_map(|lane| match rig.actions[tenants[lane].held as usize] {
            Action::HoldLatch { latch, value } => Some((latch as usize, value, lane)),
            Action::HoldTrigger(trigger) => {
                Some((rig.first_trigger() + trigger as usize, true, lane))
            }
            Action::Invert(_) | Action::Pulse(_) => None,
        });
    let mut holds: Vec<Hold> = Vec::new();
    for (position, value, lane) in held.sorted_unstable() {
        match holds.last_mut() {
            Some(hold) if hold.position == position && hold.value == value => {
                hold.lanes.set(lane, true)
            }
            _ => {
                let mut lanes = Lanes::NONE;
                lanes.set(lane, true);
                holds.push(Hold {
                    position,
                    lanes,
                    value,
                });
            }
        }
    }
    holds
}
