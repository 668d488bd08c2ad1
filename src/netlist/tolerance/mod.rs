//! What faults can do to a circuit, and proofs that they do no harm. Nothing here knows a probability.
//!
//! A run with faults is always seen beside its *reference*: the run with the same start and the same inputs,
//! but no fault. An *error* is a latch in which the two differ. The reference keeps the
//! [invariant](super::invariant) of the circuit, so all questions start from any state of that.
//!
//! | file | holds |
//! | --- | --- |
//! | `containment` | the claim that the errors of some faults vanish or stay confined, as a circuit to refute |
//! | `pair` | a run and its reference as one system, for IC3 and for listing |
//! | `branching` | the successors of its states |
//! | `proofs` | all that is proved of one circuit |
//! | `scenario`, `trials` | inputs and faults that are certain to fail, and the simulation that finds them |
//! | `propagation`, `worklist` | simulation of one error at a time |
//! | `finder`, `regions` | guess containments from that, and refine them by counterexamples |

pub mod branching;
mod containment;
mod finder;
mod pair;
mod proofs;
mod propagation;
mod regions;
mod scenario;
mod trials;
mod worklist;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

pub use containment::{Containment, Part, Shape};
pub use finder::Finder;
pub use pair::{Cube, Pair, PairLatch, Strikes};
pub use proofs::{Proofs, Solitary, Step};
pub use scenario::{Origin, Scenario};
pub use trials::{Trial, Trials};

use super::aig::{Aig, Gate, Signal};
use super::fanout::{Fanout, Reader};
use super::frame::Frame;
use super::invariant::{Invariant, Obligation};
use super::{Latch, Start, System};

/// An input that is a fault.
#[derive(Clone, Copy)]
pub struct Trigger {
    /// It is 1 in the cycles in which the fault happens.
    pub signal: Signal,
    /// If the fault does nothing but give one latch a wrong value: that latch.
    pub latch: Option<usize>,
}

/// When faults happen, as far as proofs must cover it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Timing {
    /// In single cycles. Those before the invariant holds are counted apart.
    AfterStartUp,
    /// In single cycles after the reset.
    Transient,
    /// In every cycle from the first on.
    Permanent,
}

/// What a cycle means for a run.
#[derive(Clone, Copy)]
pub struct Marks {
    pub fails: Signal,
    /// The run neither fails, nor ends in another way.
    pub goes_on: Signal,
}

impl Marks {
    fn in_frame(self, frame: &Frame) -> Self {
        Self {
            fails: frame.of(self.fails),
            goes_on: frame.of(self.goes_on),
        }
    }

    /// Whether a run with these marks does what its `reference` is no excuse for: it fails, or it outlives it.
    fn departs_from(self, reference: Self, aig: &mut Aig) -> Signal {
        let outlives = aig.and(self.goes_on, !reference.goes_on);
        aig.or(self.fails, outlives)
    }
}

/// A circuit with faults, and what failing means. Faults are named by their position in `triggers`.
pub struct Subject {
    /// It has no constraints.
    pub system: System,
    pub marks: Marks,
    pub triggers: Vec<Trigger>,
    /// The free nodes that it reads and that are neither latches nor triggers.
    pub inputs: Vec<Signal>,
    /// Latches with the values that they keep once the reset is over.
    pub after_reset: Vec<(usize, bool)>,
    pub timing: Timing,
    fanout: Fanout,
}

impl Subject {
    /// `triggers` are inputs of `system` or their negations, and `inputs` are the others that it reads.
    pub fn new(
        system: System,
        marks: Marks,
        triggers: &[Signal],
        inputs: Vec<Signal>,
        after_reset: Vec<(usize, bool)>,
    ) -> Self {
        let sinks = only_sinks(&system, marks);
        let triggers = triggers.iter().map(|&signal| Trigger {
            signal,
            latch: match sinks[signal.node()] {
                Sink::Latch(latch) => Some(latch as usize),
                Sink::None | Sink::Several => None,
            },
        });
        Self {
            triggers: triggers.collect(),
            inputs,
            fanout: Fanout::new(&system, &[marks.fails, marks.goes_on]),
            system,
            marks,
            after_reset,
            timing: Timing::AfterStartUp,
        }
    }

    pub fn latches(&self) -> usize {
        self.system.latches.len()
    }

    pub fn size(&self) -> u64 {
        self.system.aig.gates().len() as u64
    }

    /// Whether the gates leave a way for a run to end without failing.
    pub fn may_end(&self) -> bool {
        self.marks.goes_on != !self.marks.fails
    }

    /// A cycle without faults from `state`, with new inputs.
    fn frame(&self, aig: &mut Aig, state: &[Signal]) -> Frame {
        let quiet = self
            .triggers
            .iter()
            .map(|trigger| (trigger.signal, Signal::FALSE));
        let given = self.system.currents().zip(state.iter().copied());
        Frame::new(aig, &self.system.aig, given.chain(quiet))
    }

    /// The cycle `reference` from another `state`, and with some triggers not 0.
    fn faulty_frame(
        &self,
        aig: &mut Aig,
        reference: &Frame,
        state: &[Signal],
        strikes: impl IntoIterator<Item = (usize, Signal)>,
    ) -> Frame {
        let strikes = strikes
            .into_iter()
            .map(|(fault, value)| (self.triggers[fault].signal, value));
        let changes = self.system.currents().zip(state.iter().copied());
        reference.varied(aig, &self.system.aig, changes.chain(strikes))
    }

    /// All states that a reference can be in, once the reset is over and `invariant` holds.
    fn reference_state(&self, invariant: &Invariant, aig: &mut Aig) -> Vec<Signal> {
        let mut state = invariant.state(aig, self.latches());
        for &(latch, value) in &self.after_reset {
            state[latch] = Signal::constant(value);
        }
        state
    }

    /// The system of the references. It is constrained to go on.
    pub fn fault_free(&self) -> System {
        let mut system = System::default();
        let state = (0..self.latches()).map(|_| system.aig.free()).collect_vec();
        let frame = self.frame(&mut system.aig, &state);
        let latches = state.into_iter().zip(frame.next_state(&self.system));
        for ((current, next), start) in latches.zip(self.system.starts()) {
            system.add_latch(Latch { current, next }, start);
        }
        if self.may_end() {
            system.constraints.push(vec![frame.of(self.marks.goes_on)]);
        }
        system
    }

    /// That no reference fails, either before `invariant` holds or in one of its states.
    pub fn never_fails(&self, invariant: &Invariant) -> Obligation {
        self.never(self.marks.fails, invariant)
    }

    /// That every reference goes on for ever.
    pub fn never_ends(&self, invariant: &Invariant) -> Obligation {
        self.never(!self.marks.goes_on, invariant)
    }

    fn never(&self, event: Signal, invariant: &Invariant) -> Obligation {
        let mut aig = Aig::default();
        let mut goals = Vec::new();
        let mut state = Start::state(&self.system.starts(), &mut aig);
        let mut alive = Signal::TRUE;
        for _ in 0..invariant.settled {
            let frame = self.frame(&mut aig, &state);
            goals.push(aig.and(alive, frame.of(event)));
            alive = aig.and(alive, frame.of(self.marks.goes_on));
            state = frame.next_state(&self.system);
        }
        let state = invariant.state(&mut aig, self.latches());
        goals.push(self.frame(&mut aig, &state).of(event));
        Obligation { aig, goals }
    }

    /// Marks the nodes that `faults` can reach through gates and latches.
    pub fn tainted(&self, faults: impl IntoIterator<Item = usize>) -> Vec<bool> {
        let mut is_tainted = vec![false; self.system.aig.gates().len()];
        let sources = faults
            .into_iter()
            .flat_map(|fault| [self.triggers[fault].signal, self.source(fault)]);
        let mut pending = sources.map(Signal::node).collect_vec();
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut is_tainted[node], true) {
                pending.extend(self.fanout.readers(node).map(|reader| match reader {
                    Reader::Gate(gate) => gate,
                    Reader::Latch(latch) => self.system.latches[latch].current.node(),
                }));
            }
        }
        is_tainted
    }

    /// The faults on latches that `invariant` relates to each other, directly or not, in sets. All constant ones are one. Any other
    /// fault is a set of its own. Each set is in ascending order.
    pub fn kin(&self, invariant: &Invariant, faults: &[usize]) -> Vec<Vec<usize>> {
        let mut related = disjoint::DisjointSet::with_len(self.latches() + self.triggers.len());
        let constants = invariant
            .parities
            .iter()
            .filter(|parity| parity.of.is_empty());
        for (constant, other) in constants.tuple_windows() {
            related.join(constant.latch, other.latch);
        }
        for parity in &invariant.parities {
            for &term in &parity.of {
                related.join(parity.latch, term);
            }
        }
        let family = |&fault: &usize| {
            related.root_of(self.triggers[fault].latch.unwrap_or(self.latches() + fault))
        };
        let sorted = faults
            .iter()
            .copied()
            .sorted_by_cached_key(|fault| (family(fault), *fault))
            .collect_vec();
        let sets = sorted.chunk_by(|fault, other| family(fault) == family(other));
        sets.map(<[usize]>::to_vec).collect()
    }
}

/// What depends on a node within one cycle.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sink {
    None,
    Latch(u32),
    /// Several latches, or the marks.
    Several,
}

fn only_sinks(system: &System, marks: Marks) -> Vec<Sink> {
    let mut sinks = vec![Sink::None; system.aig.gates().len()];
    let add = |sinks: &mut [Sink], signal: Signal, sink: Sink| {
        let own = &mut sinks[signal.node()];
        if *own == Sink::None {
            *own = sink;
        } else if sink != Sink::None && sink != *own {
            *own = Sink::Several;
        }
    };
    add(&mut sinks, marks.fails, Sink::Several);
    add(&mut sinks, marks.goes_on, Sink::Several);
    for (next, latch) in system.nexts().zip(0..) {
        add(&mut sinks, next, Sink::Latch(latch));
    }
    for (node, gate) in system.aig.gates().iter().enumerate().rev() {
        if let Gate::And(a, b) = *gate {
            let sink = sinks[node];
            add(&mut sinks, a, sink);
            add(&mut sinks, b, sink);
        }
    }
    sinks
}
