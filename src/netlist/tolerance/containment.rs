//! The claim that some faults do no harm, and the circuit that would refute it.
//!
//! It generalises the k-fault-resistant partitioning of Tollec, Hadžić, Nasahl, Asavoae, Bloem, Couroussé,
//! Heydemann, Jan and Mangard (CHES 2024). Faults and latches are divided into *parts*, and these into
//! *groups*. Let a few parts of each group be arbitrarily wrong, in a state whose reference keeps the
//! invariant. The claim is that the run then does not fail, and that its errors soon vanish, or stay within
//! those parts, or end the run by an alarm. By induction that covers all later cycles.
//!
//! | protection | a part | a group | its errors |
//! | --- | --- | --- | --- |
//! | voted latches, a scrubbed code | one latch | the copies, or the word | vanish |
//! | a checked parity | one latch | the word | end the run |
//! | a memory with check bits | one latch | the word | stay |
//! | lockstep, whole copies | a *region*: one copy | that region alone | stay |

use itertools::{Itertools, izip};
use serde::{Deserialize, Serialize};

use super::{Subject, Timing, Trigger};
use crate::netlist::Start;
use crate::netlist::aig::{Aig, Signal};
use crate::netlist::faults::at_most_one;
use crate::netlist::invariant::{Invariant, Obligation};

/// What can be wrong together.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Part {
    pub faults: Vec<usize>,
    /// Latches beyond those that `faults` strike.
    pub region: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shape {
    /// Whether the errors vanish, if no further fault comes. Otherwise they stay within their parts, though the
    /// faults of those happen again and again.
    pub recovers: bool,
    /// That is so after this many cycles. Errors that stay must do so after each. With 0, each error ends the run.
    pub cycles: usize,
    /// Or else the run ends within this many more.
    pub grace: usize,
    /// So many parts of each group may be wrong.
    pub tolerated: usize,
}

impl Shape {
    /// An error ends the run within so many `cycles`.
    pub fn ending(cycles: usize) -> Self {
        Self {
            grace: cycles,
            ..Self::recovering(0)
        }
    }

    pub fn recovering(cycles: usize) -> Self {
        Self {
            recovers: true,
            cycles,
            grace: 0,
            tolerated: 1,
        }
    }

    pub fn staying(grace: usize) -> Self {
        Self {
            recovers: false,
            cycles: 1,
            grace,
            tolerated: 1,
        }
    }

    /// The cycles that the claim looks at.
    pub fn window(self) -> usize {
        self.cycles + self.grace
    }

    pub fn is_well_formed(self) -> bool {
        self.tolerated > 0 && self.window() > 0 && (self.recovers || self.cycles == 1)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Containment {
    pub shape: Shape,
    pub groups: Vec<Vec<Part>>,
}

/// The goals of a containment, with what a counterexample is read from.
pub(super) struct Refutation {
    /// The first goal is a failure. Then comes one for each latch: it is wrong and should not be.
    pub obligation: Obligation,
    /// Those of the reference: its first state, and its inputs in each cycle.
    pub state: Vec<Signal>,
    pub inputs: Vec<Vec<Signal>>,
}

impl Containment {
    pub fn faults(&self) -> impl Iterator<Item = usize> {
        self.groups
            .iter()
            .flatten()
            .flat_map(|part| part.faults.iter().copied())
    }

    pub fn obligation(&self, subject: &Subject, invariant: &Invariant) -> Obligation {
        self.refutation(subject, invariant).obligation
    }

    /// For each part of `group`, whether it may be wrong.
    fn selectors(&self, aig: &mut Aig, group: &[Part]) -> Vec<Signal> {
        if group.len() <= self.shape.tolerated {
            return vec![Signal::TRUE; group.len()];
        }
        let mut selected = vec![Signal::FALSE; group.len()];
        for _ in 0..self.shape.tolerated {
            for (own, more) in selected.iter_mut().zip(at_most_one(aig, group.len())) {
                *own = aig.or(*own, more);
            }
        }
        selected
    }

    pub(super) fn refutation(&self, subject: &Subject, invariant: &Invariant) -> Refutation {
        let mut aig = Aig::default();
        let selected = self
            .groups
            .iter()
            .flat_map(|group| group.iter().zip(self.selectors(&mut aig, group)));
        let selected = selected.collect_vec();
        let mut may_be_wrong = vec![Signal::FALSE; subject.latches()];
        for &(part, selected) in &selected {
            for latch in part.latches(subject) {
                may_be_wrong[latch] = aig.or(may_be_wrong[latch], selected);
            }
        }
        let mut builder = Builder {
            aig,
            subject,
            selected,
            may_be_wrong,
        };
        let mut refutation = builder.step(self.shape, invariant);
        if subject.timing != Timing::AfterStartUp && invariant.settled > 0 {
            let start_up = builder.start_up(invariant.settled);
            for (goal, early) in refutation.obligation.goals.iter_mut().zip(start_up) {
                *goal = builder.aig.or(*goal, early);
            }
        }
        refutation.obligation.aig = builder.aig;
        refutation
    }
}

impl Part {
    /// All that can be wrong, in ascending order.
    fn latches(&self, subject: &Subject) -> Vec<usize> {
        let struck = self
            .faults
            .iter()
            .filter_map(|&fault| subject.triggers[fault].latch);
        struck
            .chain(self.region.iter().copied())
            .sorted_unstable()
            .dedup()
            .collect()
    }
}

/// A run and its reference, so many cycles in.
struct Runs {
    reference: Vec<Signal>,
    state: Vec<Signal>,
    /// The values of the triggers in the next cycle, where they are not 0.
    strikes: Vec<(usize, Signal)>,
    /// Both have gone on so far.
    alive: Signal,
    departs: Signal,
}

struct Builder<'a> {
    aig: Aig,
    subject: &'a Subject,
    /// Each part, with whether it may be wrong; and the same for each latch.
    selected: Vec<(&'a Part, Signal)>,
    may_be_wrong: Vec<Signal>,
}

impl Builder<'_> {
    /// The step of the induction. The circuit of its obligation stays with the builder.
    fn step(&mut self, shape: Shape, invariant: &Invariant) -> Refutation {
        let subject = self.subject;
        let recurs = shape.window() > 1 && (!shape.recovers || subject.timing == Timing::Permanent);
        let first = subject.reference_state(invariant, &mut self.aig);
        let mut runs = self.spoiled(&first, recurs);
        let mut strays = Vec::new();
        let mut any_error = Signal::TRUE;
        if shape.cycles == 0 {
            strays = self.errors(&runs);
            let strikes = runs.strikes.iter().map(|&(_, strikes)| strikes);
            any_error = self.aig.any(strays.iter().copied().chain(strikes));
            // One goal then speaks for all, and the solver need not compare what runs without an error compute.
            strays.fill(Signal::FALSE);
        }
        let mut inputs = Vec::new();
        for cycle in 1..=shape.window() {
            inputs.push(self.advance(&mut runs));
            if cycle == shape.cycles {
                strays = if shape.recovers {
                    self.errors(&runs)
                } else {
                    self.escapes(&runs)
                };
            }
            if cycle == shape.window() {
                break;
            }
            // The reference keeps the invariant, which need not be proved again.
            for parity in &invariant.parities {
                let value = parity.expected(&mut self.aig, &runs.reference);
                if runs.state[parity.latch] == runs.reference[parity.latch] {
                    runs.state[parity.latch] = value;
                }
                runs.reference[parity.latch] = value;
            }
            if recurs {
                self.strike(&mut runs, |_| true);
            }
        }
        let aig = &mut self.aig;
        let harms = if shape.cycles == 0 {
            aig.or(runs.departs, runs.alive)
        } else {
            runs.departs
        };
        let harms = aig.and(harms, any_error);
        let strays = strays.into_iter().map(|stray| aig.and(stray, runs.alive));
        Refutation {
            obligation: Obligation {
                goals: [harms].into_iter().chain(strays).collect(),
                aig: Aig::default(),
            },
            state: first,
            inputs,
        }
    }

    /// The base of the induction, for faults that show before the invariant holds in the cycle `settled`. It has the same goals.
    fn start_up(&mut self, settled: usize) -> Vec<Signal> {
        let subject = self.subject;
        let first = Start::state(&subject.system.starts(), &mut self.aig);
        let mut runs = Runs::beside(first);
        for _ in 0..settled {
            self.strike(&mut runs, |trigger| {
                subject.timing == Timing::Permanent || trigger.latch.is_none()
            });
            self.advance(&mut runs);
        }
        let escapes = self
            .escapes(&runs)
            .into_iter()
            .map(|escape| self.aig.and(escape, runs.alive));
        [runs.departs].into_iter().chain(escapes).collect()
    }

    /// The `reference`, and beside it any state in which only the selected parts are wrong.
    fn spoiled(&mut self, reference: &[Signal], recurs: bool) -> Runs {
        let Self { aig, subject, .. } = self;
        let mut runs = Runs::beside(reference.to_vec());
        let mut errors = vec![Signal::FALSE; reference.len()];
        for &(part, selected) in &self.selected {
            let latches = part.latches(subject);
            let inputs = part
                .faults
                .iter()
                .filter(|&&fault| subject.triggers[fault].latch.is_none());
            // A part of one bit is wrong exactly if it is selected.
            let is_one_bit =
                latches.len() + inputs.clone().count() == 1 && selected != Signal::TRUE && !recurs;
            let arbitrary = |aig: &mut Aig| {
                let free = if is_one_bit { Signal::TRUE } else { aig.free() };
                aig.and(selected, free)
            };
            runs.strikes
                .extend(inputs.map(|&fault| (fault, arbitrary(aig))));
            for latch in latches {
                let error = arbitrary(aig);
                errors[latch] = aig.or(errors[latch], error);
            }
        }
        for (value, &may_be_wrong, error) in izip!(&mut runs.state, &self.may_be_wrong, errors) {
            *value = if may_be_wrong == Signal::TRUE {
                aig.free()
            } else {
                aig.xor(*value, error)
            };
        }
        runs
    }

    /// Lets those faults of the selected parts happen, or not, that are `wanted`.
    fn strike(&mut self, runs: &mut Runs, wanted: impl Fn(&Trigger) -> bool) {
        for &(part, selected) in &self.selected {
            for &fault in part
                .faults
                .iter()
                .filter(|&&fault| wanted(&self.subject.triggers[fault]))
            {
                let free = self.aig.free();
                match self.subject.triggers[fault].latch {
                    Some(latch) => {
                        runs.state[latch] = self.aig.ite(selected, free, runs.state[latch])
                    }
                    None => runs.strikes.push((fault, self.aig.and(selected, free))),
                }
            }
        }
    }

    /// Takes one cycle, and gives its inputs.
    fn advance(&mut self, runs: &mut Runs) -> Vec<Signal> {
        let Self { aig, subject, .. } = self;
        let quiet = subject.frame(aig, &runs.reference);
        // A fault may be in several parts.
        let strikes = runs
            .strikes
            .drain(..)
            .into_grouping_map()
            .reduce(|any, _, strikes| aig.or(any, strikes));
        let faulty = subject.faulty_frame(aig, &quiet, &runs.state, strikes);
        let [expected, marks] = [&quiet, &faulty].map(|frame| subject.marks.in_frame(frame));
        // No real reference fails.
        let alive = aig.and(runs.alive, !expected.fails);
        let departs = marks.departs_from(expected, aig);
        let departs = aig.and(alive, departs);
        runs.departs = aig.or(runs.departs, departs);
        runs.alive = aig.all([alive, marks.goes_on, expected.goes_on]);
        runs.reference = quiet.next_state(&subject.system);
        runs.state = faulty.next_state(&subject.system);
        subject
            .inputs
            .iter()
            .map(|&input| quiet.of(input))
            .collect()
    }

    /// For each latch, whether it is wrong.
    fn errors(&mut self, runs: &Runs) -> Vec<Signal> {
        runs.state
            .iter()
            .zip(&runs.reference)
            .map(|(&value, &expected)| self.aig.xor(value, expected))
            .collect()
    }

    /// For each latch, whether it is wrong and in no selected part.
    fn escapes(&mut self, runs: &Runs) -> Vec<Signal> {
        let errors = self.errors(runs).into_iter().zip(&self.may_be_wrong);
        errors
            .map(|(error, &is_excused)| self.aig.and(error, !is_excused))
            .collect()
    }
}

impl Runs {
    fn beside(reference: Vec<Signal>) -> Self {
        Self {
            state: reference.clone(),
            reference,
            strikes: Vec::new(),
            alive: Signal::TRUE,
            departs: Signal::FALSE,
        }
    }
}
