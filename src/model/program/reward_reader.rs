//! The rewards of a [measuring](Program::measuring) program.

use super::Program;
use super::ranges::Ranges;
use super::remembered::Remembered;
use super::rewards::{Observed, is_never_negative, is_zero};
use crate::base::error::{Error, Result};
use crate::base::number::Rational;
use crate::base::source::Span;
use crate::model::{
    Amount, Expr, Goal, Layout, Outline, Reward, RewardReader, Successors, Variable, Weights,
    negative_reward,
};

/// An amount remembers so many values. One that reads every variable would gain nothing by more.
const MOST_KNOWN: usize = 1 << 16;

/// A reward, with its values so far.
struct Reading<'a> {
    expr: &'a Expr,
    known: Remembered<Amount>,
}

pub struct ProgramRewardReader<'a> {
    layout: &'a Layout,
    values: &'a Weights,
    span: &'a Span,
    tag: Option<&'a Variable>,
    /// That of a state, and then those of transitions by their tag.
    amounts: Vec<Reading<'a>>,
}

impl RewardReader for ProgramRewardReader<'_> {
    fn outline(&self) -> Outline {
        let ranges = Ranges::of(self.layout);
        let (state, transitions) = self.amounts.split_at(1);
        let most = |amounts: &[Reading]| {
            amounts.iter().try_fold(Rational::ZERO, |most, amount| {
                let [_, own] = ranges.enclose_number(amount.expr)?;
                Some(most.max(own))
            })
        };
        Outline {
            pays_transitions: !transitions.iter().all(|amount| is_zero(amount.expr)),
            is_never_negative: self
                .amounts
                .iter()
                .all(|amount| is_never_negative(amount.expr, &ranges)),
            most: [state, transitions].map(most),
        }
    }

    fn of_state(&mut self, state: &[u64]) -> Result<Amount> {
        self.value(0, state)
    }

    fn of_transitions(
        &mut self,
        state: &[u64],
        successors: &mut Successors,
        out: &mut Vec<Amount>,
    ) -> Result<()> {
        for successor in successors.states.chunks_exact_mut(state.len()) {
            let number = self.tag.map_or(0, |tag| tag.get(successor));
            self.tag.inspect(|tag| tag.set(successor, 0));
            out.push(self.value(1 + number as usize, state)?);
        }
        Ok(())
    }
}

impl<'a> ProgramRewardReader<'a> {
    /// The amounts of `reward` go into `values`.
    pub fn new(
        program: &'a Program,
        goal: &'a Goal,
        reward: &'a Reward,
        values: &'a Weights,
    ) -> Result<Self> {
        let observed = Observed::of(goal, reward.position).ok_or_else(Error::internal)?;
        let layout = &program.layout;
        let amount = |expr| Reading {
            expr,
            known: Remembered::new(layout, [expr]),
        };
        let all = [observed.state_reward]
            .into_iter()
            .chain(observed.transition_rewards);
        Ok(Self {
            layout,
            values,
            span: &reward.span,
            tag: observed.tag.variable().map(|id| &layout[id]),
            amounts: all.map(amount).collect(),
        })
    }

    #[inline]
    fn value(&mut self, index: usize, state: &[u64]) -> Result<Amount> {
        let Reading { expr, known } = &mut self.amounts[index];
        if let Expr::Int(0) = expr {
            return Ok(None);
        }
        known.keep_at_most(MOST_KNOWN);
        known.get(state, || {
            evaluate(expr, self.layout, state, self.values).map_err(|error| {
                let state = self.layout.describe(state);
                error.at(self.span).note(format!("in state {state}"))
            })
        })
    }
}

#[cold]
fn evaluate(reward: &Expr, layout: &Layout, state: &[u64], values: &Weights) -> Result<Amount> {
    match reward
        .evaluate(layout, state)
        .map(|value| value.to_rational())
    {
        Ok(value) if value >= Rational::ZERO => {
            Ok((!value.is_zero()).then(|| values.intern(&value)))
        }
        Ok(value) => Err(negative_reward().note(format!("the reward is {value}"))),
        Err(cause) => Err(Error::input(format!("the reward has no value: {cause}"))),
    }
}
