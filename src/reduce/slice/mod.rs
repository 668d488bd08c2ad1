//! Slicing: drops the variables that cannot influence the property (Weiser, "Program slicing", ICSE
//! 1981; in model checking, the cone of influence).
//!
//! First go the commands that can never fire and the variables that never change ([`prune`]).
//! The rest is cut down to the [`cone`] of the property. A guard condition that always holds can
//! tie many variables into that cone, so such [`conditions`] are guessed from a sample of states,
//! proved ([`proof`]) and removed.

mod conditions;
mod cone;
mod proof;
mod prune;

pub use self::proof::Prover;

use self::cone::{Cone, Roots};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::model::program::{Program, initial};
use crate::model::{Goal, Objectives};

/// Slicing keeps every objective, since it drops no command under a goal that counts steps.
pub const KEEPS: Objectives = Objectives::ALL;

/// A pruned program, with what its slice must hold.
pub struct Slicer {
    program: Program,
    goal: Goal,
    roots: Roots,
}

impl Slicer {
    pub fn new(program: &Program, goal: &Goal, limits: &Limits) -> Result<Self> {
        // Dropping a variable must not hide that it has no initial value.
        initial::states(program, 1, limits)?;
        let (program, goal) = prune::prune(program, goal);
        let roots = Roots::of_goal(&program, &goal).with_possible_errors(&program);
        Ok(Self {
            program,
            goal,
            roots,
        })
    }

    /// Removes the guard conditions that `prover` shows to hold, and gives their number.
    pub fn remove_conditions(&mut self, prover: Prover) -> Result<u64> {
        conditions::remove(&mut self.program, &self.roots, prover)
    }

    pub fn slice(&self) -> (Program, Goal) {
        Cone::new(&self.program, &self.roots).project(&self.program, &self.goal)
    }
}
