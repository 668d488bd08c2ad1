//! The weights of a command's branches: evaluated exactly, checked, and remembered.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::base::error::{Error, Result};
use crate::base::number::{Rational, Rounding, decimal, unlike_one};
use crate::model::program::remembered::Remembered;
use crate::model::program::rescale::{Flaw, rescale};
use crate::model::program::{Command, Program};
use crate::model::{WeightId, Weights};

/// The weight of each branch; `None` is 0.
pub type Distribution = Box<[Option<WeightId>]>;

/// The commands whose rescaling has been reported, by their module and their place. The chains of a program and
/// of its slices may share them, so that each is reported once.
#[derive(Clone, Default)]
pub struct Warned {
    commands: Arc<Mutex<FxHashSet<(usize, String)>>>,
}

impl Warned {
    fn is_new(&self, command: &Command) -> bool {
        let mut commands = self.commands.lock().unwrap_or_else(PoisonError::into_inner);
        commands.insert((command.module, command.span.to_string()))
    }
}

/// Evaluates distributions for all threads.
#[derive(Default)]
pub struct Evaluator {
    pub weights: Weights,
    pub warned: Warned,
    is_silent: AtomicBool,
}

impl Evaluator {
    pub fn silence(&self) {
        self.is_silent.store(true, Ordering::Relaxed);
    }

    /// The distribution of command `index` in `state`.
    pub fn evaluate(&self, program: &Program, index: usize, state: &[u64]) -> Result<Distribution> {
        let command = &program.commands[index];
        let word = if program.rates { "rate" } else { "probability" };
        let refuse = |message: String| Error::input(message).at(&command.span);
        let mut values = Vec::with_capacity(command.branches.len());
        for branch in &command.branches {
            match branch.weight.evaluate(&program.layout, state) {
                Ok(value) => values.push(value.to_rational()),
                Err(cause) => return Err(refuse(format!("a {word} has no value: {cause}"))),
            }
        }
        let mended = rescale(&mut values, program.rates).map_err(|flaw| match flaw {
            Flaw::Negative(value) => refuse(format!("the {word} {value} is negative")),
            Flaw::Sum(sum) => refuse(format!(
                "the probabilities sum to {}, not to 1",
                unlike_one(&sum)
            )),
        })?;
        if !mended.is_empty()
            && !self.is_silent.load(Ordering::Relaxed)
            && self.warned.is_new(command)
        {
            let remedies = mended.iter().map(remedy).join(", and ");
            tracing::warn!("{}: {remedies}", command.span);
        }
        let intern = |value: &Rational| (!value.is_zero()).then(|| self.weights.intern(value));
        Ok(values.iter().map(intern).collect())
    }
}

fn remedy(flaw: &Flaw) -> String {
    match flaw {
        Flaw::Negative(value) => {
            let value = decimal(value, 12, Rounding::Up);
            format!("the probability {value} counts as 0")
        }
        Flaw::Sum(sum) => {
            let sum = unlike_one(sum);
            format!("the probabilities sum to {sum}; they are rescaled to 1")
        }
    }
}

/// The distributions of one command, by the bits that its weights read.
pub struct Memo {
    known: Remembered<usize>,
    distributions: Vec<Distribution>,
}

impl Memo {
    pub fn new(program: &Program, command: &Command) -> Self {
        let weights = command.branches.iter().map(|branch| &branch.weight);
        Self {
            known: Remembered::new(&program.layout, weights),
            distributions: Vec::new(),
        }
    }

    /// The distribution in `state`, from `evaluate` if it is new.
    #[inline]
    pub fn get(
        &mut self,
        state: &[u64],
        evaluate: impl FnOnce() -> Result<Distribution>,
    ) -> Result<&[Option<WeightId>]> {
        let index = self.known.get(state, || {
            self.distributions.push(evaluate()?);
            Ok(self.distributions.len() - 1)
        })?;
        Ok(&self.distributions[index])
    }
}
