//! The best weighted sum of several totals, of which a scheduler wants some high and others low.
//!
//! Every run is to *stop*, in a state that offers that, and a stop may be paid for too. The solvers know no
//! negative number, so a total that is wanted high is first turned into a cost. Let `H` bound its greatest value
//! from above, in such a way that no step raises `H`. The *regret* of a row is by how much it falls short:
//! `H(state) - reward - mean of H(successor)`. Along a run these add up to `H(start)` less the total. This is
//! shaping by a potential (Ng, Harada and Russell, ICML 1999). A weighted sum of regrets and costs is then a
//! plain least expectation, which bounds all schedulers. The scheduler that attains it is solved as a chain,
//! once for each total.

mod stopping;
mod weigher;

pub use self::stopping::{Origin, Stopping};

use super::real::Real;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::number::{Enclosed, Rational, Signed};
use crate::markov::end_components::{EndComponent, Runs, for_each_end_component};
use crate::markov::{Node, Rewards, System};

/// The choice to stop in a state.
#[derive(Clone, Copy)]
pub struct Stop {
    pub state: Node,
    /// The positions of the [events](Payoff::Event) that it is paid for, as bits.
    pub events: u64,
}

pub enum Payoff<'a> {
    /// These rewards, in the states that count.
    Rewards {
        rewards: &'a Rewards,
        counts: Vec<bool>,
    },
    /// 1 for a stop that has this event.
    Event(usize),
}

pub struct Total<'a> {
    pub payoff: Payoff<'a>,
    pub maximizes: bool,
}

impl Total<'_> {
    /// Whether a step by the row of `state` with this `number` earns anything.
    pub fn pays(&self, system: &System, state: Node, number: usize) -> bool {
        let Payoff::Rewards { rewards, counts } = &self.payoff else {
            return false;
        };
        let (first, row) = system.row_with_number(state, number);
        counts[state.index()] && rewards.pays(state, first..first + row.len())
    }

    /// Bounds on its value as a cost, which a scheduler wants low; or the reverse.
    pub fn as_cost(&self, bounds: &Enclosed) -> Enclosed {
        match self.maximizes {
            true => bounds.negated(),
            false => bounds.clone(),
        }
    }

    fn top<T: Real>(&self) -> T {
        match self.payoff {
            Payoff::Rewards { .. } => T::INFINITY,
            Payoff::Event(_) => T::ONE,
        }
    }
}

/// Hands `visit` each maximal end component in which none of `totals` earns anything.
pub fn for_each_free_component(
    system: &System,
    totals: &[Total],
    limits: &Limits,
    visit: &mut dyn FnMut(EndComponent) -> Result<()>,
) -> Result<()> {
    let is_free = |state, number| !totals.iter().any(|total| total.pays(system, state, number));
    for_each_end_component(system, &is_free, Runs::Likely, limits, visit)
}

/// What one weighted sum shows of a root.
pub struct Weighed {
    /// No scheduler has a lower weighted sum of the [costs](Total::as_cost).
    pub least: Signed,
    /// The costs under a scheduler that comes close to that.
    pub attained: Vec<Enclosed>,
}

/// A scheduler without memory, which stops.
pub struct Policy {
    /// For each state, the position of its row.
    taken: Vec<u32>,
}

pub struct Optimised {
    /// That of a root that cannot stop means nothing.
    pub roots: Vec<Weighed>,
    pub policy: Policy,
}

pub trait Weigh {
    /// `None` if the arithmetic does not suffice. No weight may be negative.
    fn weigh(&mut self, weights: &[Rational]) -> Result<Option<Optimised>>;
}
