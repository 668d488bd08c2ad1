//! A program compiled to a successor function over packed states.

mod code;
mod conditions;
mod decision;
mod distribution;
mod effect;
mod leaf;
mod namer;
mod stepper;
mod tree;
mod wiring;

use std::sync::{Mutex, OnceLock};

pub use code::Compiled;
pub use distribution::Warned;
pub use wiring::contested_variables;

use self::distribution::Evaluator;

use self::stepper::ProgramStepper;
use self::wiring::Wiring;
use super::ranges::Ranges;
use super::{Program, encode, initial};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits::Limits;
use crate::model::dynamics::Dynamics;
use crate::model::expr::Undefined;
use crate::model::{Chain, Goal, InitialStates, Layout, Marks, Pick, Stepper, Symbolic, Weights};

/// The commands of a decision tree, and whether they include all that they synchronise with.
struct Scope {
    commands: Vec<usize>,
    closed: bool,
}

pub struct ProgramChain {
    program: Program,
    goal: Goal,
    target: Compiled,
    stay: Compiled,
    wiring: Wiring,
    /// How a stepper has last split its trees. Later ones begin from there, and grow no tree in vain.
    forest: Mutex<Vec<Scope>>,
    evaluator: Evaluator,
    symbolic: OnceLock<Symbolic>,
    limits: Limits,
}

impl ProgramChain {
    pub fn new(program: Program, goal: &Goal, limits: &Limits) -> Self {
        let ranges = Ranges::of(&program.layout);
        let compile = |formula| Compiled::new(&ranges.fold(formula), &program.layout);
        let wiring = Wiring::new(&program);
        let whole = |commands| Scope {
            commands,
            closed: true,
        };
        Self {
            forest: Mutex::new(wiring.clusters(&program).into_iter().map(whole).collect()),
            target: compile(&goal.target),
            stay: compile(&goal.stay),
            goal: goal.clone(),
            wiring,
            evaluator: Evaluator::default(),
            symbolic: OnceLock::new(),
            limits: limits.clone(),
            program,
        }
    }

    /// The same chain, which repeats no warning of the others that have `warned`.
    pub fn sharing(mut self, warned: &Warned) -> Self {
        self.evaluator.warned = warned.clone();
        self
    }

    /// A successor function for random walks: of very many successors it lists only some, and
    /// its weights mean nothing.
    pub fn sampler(&self, seed: u64) -> impl Stepper {
        let mut stepper = ProgramStepper::new(self);
        stepper.thinning = Some(fastrand::Rng::with_seed(seed));
        stepper
    }

    #[inline(always)]
    fn marks(&self, state: &[u64]) -> Result<Marks> {
        let layout = &self.program.layout;
        match (
            self.target.holds(layout, state),
            self.stay.holds(layout, state),
        ) {
            (Ok(target), Ok(stay)) => Ok(Marks { target, stay }),
            (Err(cause), _) | (_, Err(cause)) => Err(self.undefined_property(&cause, state)),
        }
    }

    #[cold]
    fn undefined_property(&self, cause: &Undefined, state: &[u64]) -> Error {
        let message = format!("the property has no value: {cause}");
        self.in_state(Error::input(message), state)
    }

    /// Names the state in which the model has an error.
    #[cold]
    fn in_state(&self, error: Error, state: &[u64]) -> Error {
        match error.kind() {
            ErrorKind::Input => error.note(format!("in state {}", self.layout().describe(state))),
            _ => error,
        }
    }
}

impl Chain for ProgramChain {
    fn layout(&self) -> &Layout {
        &self.program.layout
    }

    fn weights(&self) -> &Weights {
        &self.evaluator.weights
    }

    fn initial(&self, limit: usize) -> Result<InitialStates> {
        initial::states(&self.program, limit, &self.limits)
    }

    fn stepper(&self) -> Result<Box<dyn Stepper + '_>> {
        Ok(Box::new(ProgramStepper::new(self)))
    }

    fn symbolic(&self) -> Result<&Symbolic> {
        if let Some(known) = self.symbolic.get() {
            return Ok(known);
        }
        let Goal { stay, target, .. } = &self.goal;
        let encoded = encode::symbolic(&self.program, stay, target, &self.limits)?;
        Ok(self.symbolic.get_or_init(|| encoded))
    }

    fn dynamics(&self) -> Result<Option<Dynamics>> {
        encode::dynamics(&self.program, &self.goal, &self.limits)
    }

    fn program(&self) -> Option<(&Program, &Goal)> {
        Some((&self.program, &self.goal))
    }

    fn error_states(&self) -> Result<Option<Symbolic>> {
        encode::error_states(&self.program, &self.goal, &self.limits).map(Some)
    }

    fn silence(&self) {
        self.evaluator.silence();
    }

    fn action(&self, step: [&[u64]; 2], _: &Pick) -> Option<String> {
        let [from, to] = step;
        ProgramStepper::new(self).action(from, to)
    }
}
