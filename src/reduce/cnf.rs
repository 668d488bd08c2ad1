//! Symmetry for CNF models: one state is kept for each permutation of interchangeable blocks of
//! state bits.

use super::Reduced;
use super::dead::Resets;
use super::quotient::quotient;
use super::symmetry::{self, Symmetries};
use crate::base::error::Result;
use crate::model::cnf::Cnf;
use crate::model::{Chain, Context, Goal};

/// A chain with the same probability for `goal` as `model`, in every initial state.
pub fn reduce(model: &Cnf, goal: &Goal, context: &Context) -> Result<Reduced> {
    let chain = model.marked(goal, context)?;
    let mut groups = Vec::new();
    if let Some((program, goal)) = chain.shape() {
        groups = symmetry::groups(&program, &goal, &context.limits)?;
    }
    // The other variables of a block move along, but are no part of a state.
    for block in groups.iter_mut().flatten() {
        block.retain(|id| id.index() < chain.layout().variables().len());
    }
    let blocks = groups.iter().map(Vec::len).sum::<usize>();
    let symmetries = Symmetries {
        groups,
        ..Symmetries::default()
    };
    let chain = quotient(Box::new(chain), Resets::default(), symmetries);
    Ok(Reduced {
        chain,
        steps: goal.steps,
        counters: vec![("symmetric_blocks", blocks as u64)],
    })
}
