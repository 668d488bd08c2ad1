//! A chain that keeps one representative of the states known to behave alike.

use super::dead::Resets;
use super::symmetry::{Group, Permuter, Sorter, Symmetries};
use crate::base::error::Result;
use crate::base::number::Rational;
use crate::model::dynamics::Dynamics;
use crate::model::program::Program;
use crate::model::{
    Chain, Goal, InitialStates, Layout, Marks, Pace, Pick, Stepper, Successors, Symbolic, Weights,
};

pub fn quotient(chain: Box<dyn Chain>, resets: Resets, symmetries: Symmetries) -> Box<dyn Chain> {
    let Symmetries {
        groups,
        permutations,
    } = symmetries;
    if resets.variables() == 0 && groups.is_empty() && permutations.is_empty() {
        return chain;
    }
    Box::new(Quotient {
        permuter: (!permutations.is_empty()).then(|| Permuter::new(chain.layout(), &permutations)),
        chain,
        resets,
        groups,
    })
}

/// Its clauses are those of the whole chain. A representative is a state of that chain with the
/// same probability, so a trap of the whole chain is as good for it.
struct Quotient {
    chain: Box<dyn Chain>,
    resets: Resets,
    groups: Vec<Group>,
    permuter: Option<Permuter>,
}

impl Chain for Quotient {
    fn layout(&self) -> &Layout {
        self.chain.layout()
    }

    fn weights(&self) -> &Weights {
        self.chain.weights()
    }

    fn initial(&self, limit: usize) -> Result<InitialStates> {
        self.chain.initial(limit)
    }

    fn stepper(&self) -> Result<Box<dyn Stepper + '_>> {
        let sorter = |group| Sorter::new(self.layout(), group);
        Ok(Box::new(QuotientStepper {
            stepper: self.chain.stepper()?,
            resets: &self.resets,
            sorters: self.groups.iter().map(sorter).collect(),
            permuter: self.permuter.as_ref(),
        }))
    }

    fn symbolic(&self) -> Result<&Symbolic> {
        self.chain.symbolic()
    }

    fn error_states(&self) -> Result<Option<Symbolic>> {
        self.chain.error_states()
    }

    fn silence(&self) {
        self.chain.silence();
    }

    fn dynamics(&self) -> Result<Option<Dynamics>> {
        self.chain.dynamics()
    }

    fn program(&self) -> Option<(&Program, &Goal)> {
        self.chain.program()
    }

    fn inputs(&self) -> usize {
        self.chain.inputs()
    }

    fn symmetries(&self) -> &[Group] {
        &self.groups
    }
}

struct QuotientStepper<'a> {
    stepper: Box<dyn Stepper + 'a>,
    resets: &'a Resets,
    sorters: Vec<Sorter>,
    permuter: Option<&'a Permuter>,
}

impl Stepper for QuotientStepper<'_> {
    fn marks(&mut self, state: &[u64]) -> Result<Marks> {
        self.stepper.marks(state)
    }

    fn successors(&mut self, state: &[u64], cutoff: f64, out: &mut Successors) -> Result<()> {
        self.paced_successors(state, cutoff, out, &|_| {})
    }

    fn paced_successors(
        &mut self,
        state: &[u64],
        cutoff: f64,
        out: &mut Successors,
        pace: Pace,
    ) -> Result<()> {
        self.stepper.paced_successors(state, cutoff, out, pace)
    }

    fn named_successors(
        &mut self,
        state: &[u64],
        cutoff: f64,
        out: &mut Successors,
    ) -> Result<Vec<Pick>> {
        self.stepper.named_successors(state, cutoff, out)
    }

    fn least_probability(&mut self, from: &[u64], to: &[u64]) -> Result<Option<Rational>> {
        self.stepper.least_probability(from, to)
    }

    fn canonicalize(&mut self, state: &mut [u64]) {
        self.resets.apply(state);
        for sorter in &mut self.sorters {
            sorter.sort(state);
        }
        if let Some(permuter) = self.permuter {
            permuter.apply(state);
        }
    }
}
