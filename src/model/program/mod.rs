//! Guarded commands: what PRISM and JANI files are lowered to.

pub mod compile;
pub mod doubts;
mod encode;
pub mod initial;
pub mod ladder;
mod monitor;
pub mod ranges;
mod remembered;
pub mod rescale;
pub mod reward_reader;
pub mod rewards;
#[cfg(test)]
mod tests;
mod trend;

use self::compile::ProgramChain;
use self::doubts::Doubts;
use self::ranges::Ranges;
use super::expr::Memo;
use super::{Chain, Expr, Goal, Layout, Model, Steps, VarId, Weighted};
use crate::base::error::Result;
use crate::base::source::Span;
use crate::model::Context;

/// A *choice* is an action with one enabled command from each of its parts. An *outcome* of a
/// choice is one branch of each of its commands, all applied at once to the old state, with the
/// product of their weights. A branch of weight 0 is no branch. A state's successors are the
/// outcomes of all its choices, weighted in proportion, unless a scheduler picks one; a state with none loops on itself.
///
/// Every guard of every action must have a value. Weights count in a choice, and assignments in an
/// outcome; elsewhere they may be erroneous.
#[derive(Clone, Debug)]
pub struct Program {
    pub layout: Layout,
    /// Whether weights are rates, which may have any sum. Otherwise those of a command are
    /// probabilities, which are [rescaled](rescale) if they are slightly off.
    pub rates: bool,
    /// Whether a scheduler picks among the choices.
    pub has_choices: bool,
    pub modules: Vec<String>,
    pub commands: Vec<Command>,
    pub actions: Vec<Action>,
    /// True in the initial states. It must have a value in every state within range.
    pub initial: Expr,
}

/// The unsynchronised commands of a module are an action with one part and an empty name.
#[derive(Clone, Debug)]
pub struct Action {
    pub name: String,
    /// Indices of commands. A part's commands are from one module; no two parts share a module.
    /// An action with an empty part is never enabled.
    pub parts: Vec<Vec<usize>>,
}

#[derive(Clone, Debug)]
pub struct Command {
    pub module: usize,
    pub guard: Expr,
    pub branches: Vec<Branch>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Branch {
    pub weight: Expr,
    /// No variable twice. Two parts of an outcome that write one variable are an error.
    pub assignments: Vec<Assignment>,
}

#[derive(Clone, Debug)]
pub struct Assignment {
    pub variable: VarId,
    /// Of the variable's type. A value outside its range is an error.
    pub value: Expr,
    pub span: Span,
}

impl Command {
    /// The assignments of all branches.
    pub fn assignments(&self) -> impl Iterator<Item = &Assignment> {
        self.branches.iter().flat_map(|branch| &branch.assignments)
    }
}

impl Program {
    pub fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        let mut all = vec![&mut self.initial];
        for command in &mut self.commands {
            all.push(&mut command.guard);
            for branch in &mut command.branches {
                all.push(&mut branch.weight);
                all.extend(
                    branch
                        .assignments
                        .iter_mut()
                        .map(|assignment| &mut assignment.value),
                );
            }
        }
        all
    }

    /// The operators and operands of its commands, with those of a shared part once. An analysis takes time in
    /// proportion to it.
    pub fn size(&self) -> u64 {
        fn size(expr: &Expr, seen: &Memo<()>) -> u64 {
            let Expr::Shared(shared) = expr else {
                return 1
                    + (expr.operands().iter().map(|operand| size(operand, seen))).sum::<u64>();
            };
            let mut own = 1;
            seen.of(shared, |part| own = size(part, seen));
            own
        }
        let seen = Memo::default();
        let expressions = self.commands.iter().flat_map(|command| {
            let weights = command.branches.iter().map(|branch| &branch.weight);
            let values = command.assignments().map(|assignment| &assignment.value);
            weights.chain(values).chain([&command.guard])
        });
        expressions.map(|expr| size(expr, &seen)).sum()
    }

    /// The most outcomes that one choice can have.
    pub fn widest_choice(&self) -> u64 {
        let branches = |index: &usize| self.commands[*index].branches.len() as u64;
        let outcomes = |action: &Action| {
            let widths = action
                .parts
                .iter()
                .filter_map(|part| part.iter().map(branches).max());
            widths.fold(1, u64::saturating_mul)
        };
        self.actions.iter().map(outcomes).max().unwrap_or(1)
    }

    /// Drops the commands whose guard is false from their actions, and the actions that this
    /// blocks. A blocked action stays whole if one of its guards might have no value in `ranges`.
    pub fn drop_disabled(&mut self, ranges: &Ranges) {
        let guard = |index: &usize| &self.commands[*index].guard;
        let may_hold = |index: &usize| *guard(index) != Expr::Bool(false);
        self.actions.retain_mut(|Action { parts, .. }| {
            if !parts.iter().all(|part| part.iter().any(may_hold)) {
                return !parts
                    .iter()
                    .flatten()
                    .all(|command| ranges.is_total(guard(command)));
            }
            parts.iter_mut().for_each(|part| part.retain(may_hold));
            true
        });
    }
}

impl Model for Program {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn chain(&self, goal: &Goal, context: &Context) -> Result<(Box<dyn Chain>, Steps)> {
        let chain = ProgramChain::new(self.clone(), goal, &context.limits);
        Ok((Box::new(chain), goal.steps))
    }

    fn weighted(&self, formulas: &[Expr], context: &Context) -> Result<Weighted> {
        encode::weighted(self, formulas, &context.limits)
    }

    fn doubts(&self, goal: &Goal) -> Option<Goal> {
        (goal.doubtful(&self.layout)).or_else(|| Doubts::of(self).is_any().then(Goal::never))
    }

    fn program(&self) -> Option<&Program> {
        Some(self)
    }
}
