//! Proves faults harmless, with ever more patience. It knows no probabilities, so campaigns use it too.
//!
//! The invariant, and what simulation knows, are found once for all faults. Containments then clear whole groups of
//! them with one query each. What is left goes to bounded model checking, and to IC3 one fault at a time.

use itertools::Itertools;
use tracing::debug;

use super::joint::JointSearch;
use crate::base::error::Result;
use crate::ic3::{self, Answer, Prover, Run, Task};
use crate::netlist::aig::Signal;
use crate::netlist::invariant::{self, Invariant};
use crate::netlist::sweep::{self, BUILT_GATE, Sweeper};
use crate::netlist::tolerance::{
    Containment, Cube, Finder, Origin, Pair, Proofs, Scenario, Shape, Solitary, Strikes, Subject,
    Timing,
};
use crate::netlist::{Start, System};

/// Latches that start at any value get at most so many cycles of the reset to agree.
const MOST_SETTLING_CYCLES: u64 = 7;
/// The most cycles that an error gets to vanish, or to ring an alarm.
const LONGEST_WINDOW: usize = 64;
/// A window is tried again so often with more patience.
const MOST_REPEATS: usize = 1;
/// The first attempt on one fault gets this much work, beyond that of building its circuit.
const FIRST_ATTEMPT: u64 = 2_000_000;
/// The prover reports its work in portions of this size.
const PORTION: u64 = 1_000_000;

/// What is known of one fault alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Open,
    Harmless,
    Dangerous,
    /// It is not worked on: its status is known elsewhere, or it lets a run go on whose reference ends, which these proofs
    /// cannot follow.
    SetAside,
}

/// What a prover has made of a pair.
enum Verdict {
    Safe(Vec<Cube>),
    Departs(Run),
    Unknown,
}

pub struct Examiner<'a> {
    subject: &'a Subject,
    ic3: &'a ic3::Settings,
    references: System,
    /// The latches that are equal by their gates alone.
    structural: Invariant,
    /// Whether more patience might find more parities.
    may_strengthen: bool,
    /// Whether it might find that more faults vanish at once, or that any other containment holds.
    may_recover: bool,
    may_contain: bool,
    /// The cycles that the next containments look ahead, and how often that has been tried.
    window: usize,
    repeats: usize,
    /// For each fault, the work of the last attempt on it alone.
    attempts: Vec<u64>,
    joint: Option<JointSearch<'a>>,
    pub proofs: Proofs,
    pub statuses: Vec<Status>,
}

impl<'a> Examiner<'a> {
    /// The reset lasts `reset_cycles`.
    pub fn new(
        subject: &'a Subject,
        reset_cycles: u64,
        ic3: &'a ic3::Settings,
        sweeper: &mut Sweeper,
    ) -> Result<Self> {
        let references = subject.fault_free();
        let settled = match references.starts().contains(&Start::Free) {
            true => reset_cycles.min(MOST_SETTLING_CYCLES) as usize + 1,
            false => 0,
        };
        let structural = invariant::equal_latches(&references, settled, 0, sweeper)?;
        debug!(
            "{} of {} latches equal others by their gates",
            structural.parities.len(),
            subject.latches()
        );
        Ok(Self {
            proofs: Proofs {
                invariant: structural.clone(),
                ..Proofs::default()
            },
            statuses: vec![Status::Open; subject.triggers.len()],
            attempts: vec![0; subject.triggers.len()],
            joint: None,
            may_strengthen: true,
            may_recover: true,
            may_contain: true,
            window: 2,
            repeats: 0,
            subject,
            ic3,
            references,
            structural,
        })
    }

    pub fn faults_with(&self, status: Status) -> Vec<usize> {
        self.statuses
            .iter()
            .positions(|&own| own == status)
            .collect()
    }

    /// Whether no run without faults fails, if that is found within about `patience` work. Nothing else may be
    /// proved before this is.
    pub fn is_safe_without_faults(
        &mut self,
        patience: u64,
        sweeper: &mut Sweeper,
    ) -> Result<Option<bool>> {
        loop {
            let obligation = self.subject.never_fails(&self.proofs.invariant);
            if let sweep::Answer::Proved =
                sweeper.refute(&obligation.aig, &obligation.goals, patience)?
            {
                return Ok(Some(true));
            } else if !self.strengthen(patience, sweeper)? {
                break;
            }
        }
        let pair = Pair::new(self.subject, &self.proofs.invariant, &[], Strikes::Freely);
        Ok(match self.prove(&pair, patience, sweeper)? {
            Verdict::Safe(unreachable) => {
                // They are cubes over the basis of this invariant.
                self.may_strengthen &= unreachable.is_empty();
                self.proofs.unreachable = unreachable;
                Some(true)
            }
            Verdict::Departs(_) => Some(false),
            Verdict::Unknown => None,
        })
    }

    /// Looks for further equal latches and parities, and says whether there were any.
    pub fn strengthen(&mut self, patience: u64, sweeper: &mut Sweeper) -> Result<bool> {
        // An attempt that is cut short is lost, and alarms mostly come with parities.
        let patience = patience.saturating_mul(if self.subject.may_end() { 16 } else { 2 });
        if !self.may_strengthen
            || invariant::cost_of_parities(&self.references, &self.structural) > patience
        {
            return Ok(false);
        }
        let before = sweeper.spent();
        let found = invariant::parities(&self.references, &self.structural, patience, sweeper)?;
        self.may_strengthen = sweeper.spent() - before >= patience;
        if found.parities.len() <= self.proofs.invariant.parities.len()
            || !found.implies(&self.proofs.invariant)
        {
            return Ok(false);
        }
        debug!("{} latches follow from the others", found.parities.len());
        self.proofs.invariant = found;
        // Their cubes are over the old basis.
        for Solitary { fault, .. } in self.proofs.solitary.drain(..) {
            self.statuses[fault] = Status::Open;
            self.attempts[fault] /= 4;
        }
        self.may_recover = true;
        self.may_contain = true;
        Ok(true)
    }

    /// Looks for the faults whose errors vanish in the next cycle, or end the run in it. That is the best that can be
    /// proved of a fault, so those with another proof take part too. Says whether more are found than before.
    pub fn find_recovery(&mut self, patience: u64, sweeper: &mut Sweeper) -> Result<bool> {
        if !self.may_recover {
            return Ok(false);
        }
        let shapes = [Shape::ending(1), Shape::recovering(1)];
        let mut faults = self
            .statuses
            .iter()
            .positions(|status| matches!(status, Status::Open | Status::Harmless))
            .collect_vec();
        let mut finder = Finder::new(self.subject, &self.proofs.invariant, sweeper);
        let mut is_recovering = vec![false; self.statuses.len()];
        let mut found = Vec::new();
        self.may_recover = false;
        for shape in shapes
            .into_iter()
            .filter(|shape| shape.cycles > 0 || self.subject.may_end())
        {
            let before = sweeper.spent();
            let containment = finder.contain(&faults, shape, patience, sweeper)?;
            self.may_recover |= containment.is_none() && sweeper.spent() - before >= patience;
            containment
                .iter()
                .flat_map(Containment::faults)
                .for_each(|fault| is_recovering[fault] = true);
            faults.retain(|&fault| !is_recovering[fault]);
            found.extend(containment);
        }
        let is_alike = |known: &&Containment| known.shape.recovers && known.shape.window() == 1;
        let known = self
            .proofs
            .containments
            .iter()
            .filter(is_alike)
            .flat_map(Containment::faults);
        if found.iter().flat_map(Containment::faults).count() <= known.unique().count() {
            return Ok(false);
        }
        for containment in &mut found {
            finder.raise_tolerance(containment, patience, sweeper)?;
            record(&mut self.statuses, containment);
        }
        self.proofs
            .containments
            .retain(|other| other.faults().any(|fault| !is_recovering[fault]));
        self.proofs
            .solitary
            .retain(|solitary| !is_recovering[solitary.fault]);
        self.proofs.containments.splice(..0, found);
        Ok(true)
    }

    /// Tries the other kinds of containment on the open faults, each with `patience`, and over more cycles than the last
    /// time. Says whether any has held.
    pub fn find_containments(&mut self, patience: u64, sweeper: &mut Sweeper) -> Result<bool> {
        if !self.may_contain || !self.statuses.contains(&Status::Open) {
            return Ok(false);
        }
        let window = self.window;
        let mut attempts = vec![
            Attempt::Parts(Shape::recovering(window)),
            Attempt::Parts(Shape::staying(0)),
            Attempt::Regions { grace: 0 },
        ];
        if self.subject.may_end() {
            let grace = window - 1;
            attempts.insert(0, Attempt::Parts(Shape::ending(window)));
            attempts.extend([
                Attempt::Parts(Shape::staying(grace)),
                Attempt::Regions { grace },
            ]);
        }
        let mut finder = Finder::new(self.subject, &self.proofs.invariant, sweeper);
        let known = self.proofs.containments.len();
        self.may_contain = window < LONGEST_WINDOW;
        // A longer window makes every attempt harder, so it waits for the last.
        let mut is_cut_short = false;
        for attempt in attempts {
            let open = self
                .statuses
                .iter()
                .positions(|&status| status == Status::Open)
                .collect_vec();
            if open.is_empty() {
                break;
            }
            let before = sweeper.spent();
            let (found, patience) = match attempt {
                Attempt::Parts(shape) => (
                    Vec::from_iter(finder.contain(&open, shape, patience / 2, sweeper)?),
                    patience / 2,
                ),
                Attempt::Regions { grace } => {
                    (finder.regions(&open, grace, patience, sweeper)?, patience)
                }
            };
            debug!(
                "{attempt:?} on {} faults took {} ms",
                open.len(),
                (sweeper.spent() - before) / 1_000_000
            );
            is_cut_short = sweeper.spent() - before >= patience;
            self.may_contain |= is_cut_short;
            for mut containment in found {
                finder.raise_tolerance(&mut containment, patience, sweeper)?;
                record(&mut self.statuses, &containment);
                self.proofs.containments.push(containment);
            }
        }
        self.repeats = if is_cut_short && self.repeats < MOST_REPEATS {
            self.repeats + 1
        } else {
            0
        };
        if self.repeats == 0 {
            self.window = LONGEST_WINDOW.min(2 * window);
        }
        Ok(self.proofs.containments.len() > known)
    }

    /// Whether more patience might find that more faults vanish at once.
    pub fn may_recover(&self) -> bool {
        self.may_recover
    }

    /// Whether more patience might prove more.
    pub fn has_work(&self) -> bool {
        self.may_recover || self.statuses.contains(&Status::Open)
    }

    /// Looks for failing runs of those `faults` that are open, all at once, for about `patience` work. Gives a scenario for
    /// each that turns out to be dangerous. Later calls go on with the faults of the first.
    pub fn examine_together(
        &mut self,
        faults: &[usize],
        patience: u64,
        sweeper: &mut Sweeper,
    ) -> Result<Vec<Scenario>> {
        let end = sweeper.spent().saturating_add(patience);
        let joint = match &mut self.joint {
            Some(joint) => joint,
            unset => unset.insert(JointSearch::new(self.subject, faults, sweeper)?),
        };
        joint.retain(|fault| self.statuses[fault] == Status::Open);
        let mut scenarios = Vec::new();
        while joint.has_work() && sweeper.spent() < end && scenarios.is_empty() {
            for (fault, scenario) in joint.advance(sweeper)? {
                self.statuses[fault] = Status::Dangerous;
                scenarios.push(scenario);
            }
        }
        Ok(scenarios)
    }

    /// Asks about the open faults one at a time, for about `patience` work in all. Those that have had the least come
    /// first, and then those that are early in `order`. Gives a scenario for each that turns out to be dangerous.
    pub fn examine_alone(
        &mut self,
        order: &[usize],
        patience: u64,
        sweeper: &mut Sweeper,
    ) -> Result<Vec<Scenario>> {
        let end = sweeper.spent().saturating_add(patience);
        let subject = self.subject;
        let building = 4 * BUILT_GATE * subject.size();
        let mut scenarios = Vec::new();
        loop {
            let open = order
                .iter()
                .copied()
                .filter(|&fault| self.statuses[fault] == Status::Open);
            let Some(fault) = open
                .min_by_key(|&fault| self.attempts[fault])
                .filter(|_| sweeper.spent() < end)
            else {
                return Ok(scenarios);
            };
            self.attempts[fault] = self.attempts[fault]
                .saturating_mul(4)
                .max(FIRST_ATTEMPT + building);
            let pair = Pair::of_one(subject, &self.proofs.invariant, fault);
            sweeper.spend(building)?;
            match self.prove(&pair, self.attempts[fault], sweeper)? {
                Verdict::Safe(unreachable) => {
                    self.statuses[fault] = Status::Harmless;
                    self.proofs.solitary.push(Solitary { fault, unreachable });
                }
                Verdict::Departs(run) => {
                    let scenario = self.scenario(&pair, fault, &run);
                    let fails = subject.failing_cycle(&scenario).is_some();
                    self.statuses[fault] = if fails {
                        Status::Dangerous
                    } else {
                        Status::SetAside
                    };
                    scenarios.extend(fails.then_some(scenario));
                }
                Verdict::Unknown => {}
            }
        }
    }

    /// Whether a run of `pair` can depart from its reference, if that is found within about `patience` work.
    fn prove(&self, pair: &Pair, patience: u64, sweeper: &mut Sweeper) -> Result<Verdict> {
        let mut system = pair.system.clone();
        if self.subject.may_end() {
            system.constraints.push(vec![pair.marks.goes_on]);
        }
        let seed = sweeper.random.u64(..);
        let mut prover = Prover::new(
            Task::new(system, pair.departs),
            self.ic3.clone(),
            sweeper.sat,
            sweeper.limits,
            seed,
        );
        while prover.work() < patience {
            let before = prover.work();
            let answer = prover.run(PORTION)?;
            sweeper.spend(prover.work() - before)?;
            match answer {
                Answer::Safe(cubes) => {
                    let named = |cube: ic3::Cube| {
                        cube.iter()
                            .map(|literal| (pair.latch(literal.latch()), literal.value()))
                            .collect()
                    };
                    return Ok(Verdict::Safe(cubes.into_iter().map(named).collect()));
                }
                Answer::Unsafe(run) => return Ok(Verdict::Departs(run)),
                Answer::Unknown if prover.work() == before => break,
                Answer::Unknown => {}
            }
        }
        Ok(Verdict::Unknown)
    }

    /// The inputs of `run`, which is one of the `pair` of `fault`.
    fn scenario(&self, pair: &Pair, fault: usize, run: &Run) -> Scenario {
        let subject = self.subject;
        let mut first: Vec<_> = subject
            .system
            .starts()
            .iter()
            .map(|start| start.value() == Some(true))
            .collect();
        for (&latch, current) in pair.references.iter().zip(pair.system.currents()) {
            first[latch] = run.value(0, current);
        }
        let free = subject
            .system
            .starts()
            .into_iter()
            .positions(|start| start == Start::Free);
        let is_permanent = subject.timing == Timing::Permanent;
        let struck =
            (0..run.cycles()).position(|cycle| !is_permanent && run.value(cycle, pair.triggers[0]));
        let literals = |cycle: usize| {
            let literal =
                |&input: &Signal| input.negate_if(!run.value(cycle, pair.quiet.of(input)));
            let strikes = is_permanent || struck == Some(cycle);
            subject
                .inputs
                .iter()
                .map(literal)
                .chain(strikes.then_some(subject.triggers[fault].signal))
                .collect()
        };
        Scenario {
            origin: Origin::Start(free.map(|latch| (latch, first[latch])).collect()),
            cycles: (0..run.cycles()).map(literals).collect(),
        }
    }
}

/// A kind of containment to look for.
#[derive(Clone, Copy, Debug)]
enum Attempt {
    Parts(Shape),
    Regions { grace: usize },
}

fn record(statuses: &mut [Status], containment: &Containment) {
    debug!(
        "{} faults in {} groups are contained: {:?}",
        containment.faults().count(),
        containment.groups.len(),
        containment.shape
    );
    for fault in containment.faults() {
        statuses[fault] = Status::Harmless;
    }
}
