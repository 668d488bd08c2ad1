//! Reductions that leave a model fewer states, and every initial state its value.
//!
//! [Slicing](slice) rewrites the program. [Dead variables](dead) and [symmetry] leave it as it is, and
//! map each state to a representative ([`quotient`]). A [`Reducer`] finds them in stages, so that a search can begin
//! before it has ended.

mod cnf;
mod dead;
mod quotient;
mod slice;
mod symmetry;

use self::dead::Resets;
use self::slice::{Prover, Slicer};
use self::symmetry::Symmetries;
use crate::base::error::Result;
use crate::engines::Work;
use crate::ic3;
use crate::model::program::Program;
use crate::model::program::compile::{ProgramChain, Warned};
use crate::model::{Chain, Context, Goal, Model, Objective, Steps};

/// Is told the work of an analysis, and may hold it up.
pub type Pace<'a> = &'a dyn Fn(Work);

/// The work of one pass over a program, for each unit of its [size](Program::size).
const PASS: Work = 300;
/// Slicing takes about so many passes, and so do the other two reductions together.
const PASSES: Work = 5;

crate::base::table::settings! {
    keys {
        /// Drop the variables that cannot influence the property.
        slicing: bool = true,
        /// Reset values that cannot be read before they are overwritten.
        dead_variables: bool = true,
        /// Keep one state for all that a permutation of the variables maps to each other.
        symmetry: bool = true,
        /// The most states that slicing lists to prove that a part of a guard always holds. Beyond that it
        /// uses IC3.
        listing_limit: u64 = 50_000,
    }
}

impl Settings {
    pub fn is_any(&self) -> bool {
        self.slicing || self.dead_variables || self.symmetry
    }

    pub fn without_any(&self) -> Self {
        Self {
            slicing: false,
            dead_variables: false,
            symmetry: false,
            ..*self
        }
    }

    /// Those of these reductions that keep `objective`. Only a `forward` search can use representatives;
    /// the backward one finds its states from the clauses of the whole chain.
    pub fn keeping(&self, objective: Objective, forward: bool) -> Self {
        Self {
            slicing: self.slicing && slice::KEEPS.contains(objective),
            dead_variables: self.dead_variables && forward && dead::KEEPS.contains(objective),
            symmetry: self.symmetry && forward && symmetry::KEEPS.contains(objective),
            ..*self
        }
    }
}

pub struct Reduced {
    pub chain: Box<dyn Chain>,
    /// The window of its steps that means those of the goal.
    pub steps: Steps,
    /// What each reduction found, by its name in the JSON output.
    pub counters: Vec<(&'static str, u64)>,
}

/// A chain with the same probability for `goal` as `model`, in every initial state, after all stages.
pub fn reduce(
    model: &dyn Model,
    goal: &Goal,
    settings: &Settings,
    ic3: &ic3::Settings,
    context: &Context,
) -> Result<Reduced> {
    let (mut reduced, reducer) = Reducer::start(model, goal, settings, ic3, context)?;
    if let Some(mut reducer) = reducer {
        while let Some(stage) = reducer.advance(&|_| {})? {
            reduced = stage.reduced;
        }
    }
    Ok(reduced)
}

/// Reduces a program: first by its form alone, and then with the conditions that can be proved.
pub struct Reducer<'a> {
    program: &'a Program,
    goal: &'a Goal,
    settings: &'a Settings,
    ic3: &'a ic3::Settings,
    context: &'a Context,
    warned: Warned,
    next: Next,
}

enum Next {
    Form,
    Conditions(Box<Slicer>),
    Nothing,
}

/// What a stage has come to.
pub struct Stage {
    pub reduced: Reduced,
    /// Whether it has found more than simpler expressions.
    pub is_smaller: bool,
}

/// What is left of a program, and which of its states are kept.
struct Remainder {
    program: Program,
    goal: Goal,
    proved_conditions: u64,
    resets: Resets,
    symmetries: Symmetries,
}

impl Remainder {
    fn whole(program: Program, goal: Goal) -> Self {
        Self {
            program,
            goal,
            proved_conditions: 0,
            resets: Resets::default(),
            symmetries: Symmetries::default(),
        }
    }
}

impl<'a> Reducer<'a> {
    /// A chain to begin with, and a reducer if there may be better ones. Those have the same steps.
    pub fn start(
        model: &'a dyn Model,
        goal: &'a Goal,
        settings: &'a Settings,
        ic3: &'a ic3::Settings,
        context: &'a Context,
    ) -> Result<(Reduced, Option<Self>)> {
        match (model.program(), model.cnf()) {
            (Some(program), _) if settings.is_any() => {
                let reducer = Self {
                    program,
                    goal,
                    settings,
                    ic3,
                    context,
                    warned: Warned::default(),
                    next: Next::Form,
                };
                let as_written = reducer.reduced(Remainder::whole(program.clone(), goal.clone()));
                Ok((as_written, Some(reducer)))
            }
            (_, Some(cnf)) if settings.symmetry => Ok((cnf::reduce(cnf, goal, context)?, None)),
            _ => {
                let (chain, steps) = model.chain(goal, context)?;
                let counters = Vec::new();
                Ok((
                    Reduced {
                        chain,
                        steps,
                        counters,
                    },
                    None,
                ))
            }
        }
    }

    pub fn is_done(&self) -> bool {
        matches!(self.next, Next::Nothing)
    }

    /// Takes the next stage. `None` if there is none, or if it was the last and found nothing.
    pub fn advance(&mut self, pace: Pace) -> Result<Option<Stage>> {
        let Self {
            program,
            goal,
            settings,
            context,
            ..
        } = *self;
        let mut proved_conditions = 0;
        let (program, goal) = match std::mem::replace(&mut self.next, Next::Nothing) {
            Next::Nothing => return Ok(None),
            Next::Form if !settings.slicing => (program.clone(), goal.clone()),
            Next::Form => {
                pace(program.size() * PASS * PASSES);
                context.limits.check()?;
                let slicer = Slicer::new(program, goal, &context.limits)?;
                let slice = slicer.slice();
                self.next = Next::Conditions(Box::new(slicer));
                slice
            }
            Next::Conditions(mut slicer) => {
                let prover = Prover::new(settings.listing_limit, self.ic3, context, pace);
                proved_conditions = slicer.remove_conditions(prover)?;
                if proved_conditions == 0 {
                    return Ok(None);
                }
                slicer.slice()
            }
        };
        pace(program.size() * PASS * PASSES);
        context.limits.check()?;
        let mut remainder = Remainder {
            proved_conditions,
            ..Remainder::whole(program, goal)
        };
        if settings.dead_variables {
            remainder.resets = Resets::find(&remainder.program, &remainder.goal, &context.limits)?;
        }
        if settings.symmetry {
            remainder.symmetries =
                symmetry::find(&remainder.program, &remainder.goal, &context.limits)?;
        }
        let has_fewer_commands = remainder.program.commands.len() < self.program.commands.len();
        let reduced = self.reduced(remainder);
        tracing::info!("reductions: {:?}", reduced.counters);
        let is_smaller = has_fewer_commands || reduced.counters.iter().any(|&(_, count)| count > 0);
        Ok(Some(Stage {
            reduced,
            is_smaller,
        }))
    }

    fn reduced(&self, remainder: Remainder) -> Reduced {
        let Remainder {
            program,
            goal,
            proved_conditions,
            resets,
            symmetries,
        } = remainder;
        let mut counters = Vec::new();
        if self.settings.slicing {
            let dropped = self.program.layout.variables().len() - program.layout.variables().len();
            counters.push(("sliced_variables", dropped as u64));
            counters.push(("proved_conditions", proved_conditions));
        }
        if self.settings.dead_variables {
            counters.push(("dead_variables", resets.variables()));
        }
        if self.settings.symmetry {
            let blocks = symmetries.groups.iter().map(Vec::len).sum::<usize>();
            counters.push(("symmetric_blocks", blocks as u64));
            counters.push((
                "symmetric_permutations",
                symmetries.permutations.len() as u64,
            ));
        }
        let chain = ProgramChain::new(program, &goal, &self.context.limits).sharing(&self.warned);
        Reduced {
            chain: quotient::quotient(Box::new(chain), resets, symmetries),
            steps: goal.steps,
            counters,
        }
    }
}
