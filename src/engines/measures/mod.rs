//! Expectations, time bounds, LTL and the long run, from the states nearest the start.
//!
//! The explorer lists them breadth first, in rounds, and no further than the question's horizon. After each
//! round, the states that are not expanded count with every value that they could have. That may decide a
//! threshold early.

#[cfg(test)]
mod tests;

use std::cell::RefCell;

use super::{Engine, Job, Proof, Safe, Search, Share, Strategy, TRANSITION, Turn, Work};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits::Limits;
use crate::markov::{Acceptance, Assessment, Demand, Explorer, Instance, Runs, SparseModel, solve};
use crate::model::ltl::{Ltl, Product};
use crate::model::{Extent, Measure, Objectives, Optimum, is_negative_reward};

crate::base::table::settings! {
    keys {
        /// How many states are expanded before the first bounds on a reward, a time bound or the long run.
        first_round: usize = 4096,
    }
}

/// Each round has this many times the states of the last, so that all before it add a seventh.
const GROWTH: usize = 8;
/// Where only an infinite value could end the search early, rounds are fewer.
const STEEP_GROWTH: usize = 64;
/// There, solving a round takes as long as listing so many times its states.
const LOOKAHEAD: usize = 8;

impl Engine for Settings {
    fn name(&self) -> &'static str {
        "measures"
    }

    fn objectives(&self) -> Objectives {
        Objectives::ALL
    }

    fn share(&self, job: Job) -> Option<Share> {
        (job.question.measure.is_some() && job.strategy == Strategy::Guided).then_some(Share::EVEN)
    }

    fn run(&self, job: Job, turn: &dyn Turn) -> Search {
        let question = &job.question.for_end_components();
        let letters = |state: &[u64]| job.chain.letter(state);
        let product = question
            .formula()
            .map(|formula| Product::new(job.chain, &[formula], &letters));
        let product = match product.transpose() {
            Ok(product) => product,
            Err(error) => return Search::stopped(error),
        };
        let chain = product.as_ref().map_or(job.chain, |product| product);
        let is_co_safe = question.formula().is_none_or(Ltl::is_co_safe);
        let rounds = Rounds {
            job: Job {
                chain,
                question,
                ..job
            },
            turn,
            unsettled: product.as_ref().filter(|_| !is_co_safe),
            search: RefCell::default(),
        };
        let stopped = rounds.run(self.first_round.max(1)).err();
        Search {
            is_final: stopped.as_ref().is_some_and(is_negative_reward),
            stopped,
            ..rounds.search.into_inner()
        }
    }
}

/// Whether the states that are not expanded can leave a finite value as tight as it is asked for.
fn may_end_early(job: Job, measure: &Measure, model: &SparseModel) -> bool {
    match measure.extent {
        Extent::LongRun => false,
        _ if matches!(job.question.demand, Demand::Threshold(..)) => true,
        Extent::Reaching | Extent::Total(None) => job.question.optimum == Some(Optimum::Least),
        // A CTMC can take any number of transitions within a time.
        Extent::Total(Some(_)) if model.is_continuous => !model.rewards.outline.pays_transitions,
        Extent::Path(_) | Extent::Total(Some(_)) | Extent::Instant(_) => true,
    }
}

struct Rounds<'a> {
    job: Job<'a>,
    turn: &'a dyn Turn,
    /// The chain, if a run can satisfy its formula without ever settling it.
    unsettled: Option<&'a Product<'a>>,
    search: RefCell<Search>,
}

impl Rounds<'_> {
    fn run(&self, first_round: usize) -> Result<()> {
        let Job {
            chain,
            question,
            context,
            ..
        } = self.job;
        let measure = question.measure.as_ref().ok_or_else(Error::internal)?;
        let has_time = measure.has_time(chain.is_continuous());
        let is_exact = matches!(question.demand, Demand::Exact);
        if is_exact && has_time {
            let error = Error::unsupported("a value under a time bound is no fraction");
            return Err(error.note("ask for a --precision in place of --exact"));
        }
        let turn = self.turn;
        let pace = |edges: usize| turn.spend(edges as Work * TRANSITION);
        let new_explorer = || {
            let explorer = Explorer::new(chain, Some(measure), &context.limits);
            explorer.map(|explorer| explorer.within(question.horizon(chain.is_continuous())))
        };
        let mut explorer = new_explorer()?;
        // A negative reward that is still to be met would undo a lower bound.
        let has_rounds = !is_exact && explorer.model.rewards.outline.is_never_negative;
        let may_end_early = may_end_early(self.job, measure, &explorer.model);
        let growth = if may_end_early { GROWTH } else { STEEP_GROWTH };
        // A round is left out if the search ends within this many times its states. A time takes far longer to solve
        // than to list.
        let lookahead = match (has_time, may_end_early) {
            (true, _) => Some(growth),
            (false, false) => Some(LOOKAHEAD),
            (false, true) => None,
        };
        let mut budget = if has_rounds { first_round } else { usize::MAX };
        turn.set_wide(chain.inputs() == 0);
        for round in 0.. {
            if explorer.lacks_initial_states() {
                // Further initial states change the distance of every state from the start.
                if round > 0 {
                    explorer = new_explorer()?;
                }
                explorer.list_initial_states(budget, &pace)?;
            }
            let mut expanded = explorer.expand_breadth_first(budget, &pace);
            let mut earlier = None;
            if let Some(lookahead) = lookahead
                && expanded.is_ok()
                && round > 0
                && !explorer.is_finished()
            {
                earlier = Some(explorer.model.clone());
                expanded = explorer.expand_breadth_first(budget.saturating_mul(lookahead), &pace);
            }
            budget = budget.saturating_mul(growth);
            self.search.borrow_mut().expanded = explorer.expanded() as u64;
            if let Err(error) = expanded {
                if error.kind() == ErrorKind::Limit && has_rounds && !turn.is_answered() {
                    self.estimate_after_limit(explorer);
                }
                return Err(error);
            }
            self.mark_accepting(&mut explorer.model, &context.limits)?;
            let is_last = explorer.is_finished() && !explorer.lacks_initial_states();
            let model = earlier
                .as_ref()
                .filter(|_| !is_last)
                .unwrap_or(&explorer.model);
            let instance = Instance {
                report: &|found| self.record(found),
                ..Instance::new(model, chain.weights(), question, &context.limits)
            };
            let found = match is_last {
                true => solve::assess(instance)?,
                false => solve::estimate(instance)?,
            };
            self.record(&found);
            if found.decision.is_some() || is_last {
                let proof = || Proof::listed(explorer.model, Safe::Traps(Vec::new()));
                self.search.borrow_mut().proof = self.job.wants_proof.then(proof);
                break;
            }
        }
        Ok(())
    }

    fn mark_accepting(&self, model: &mut SparseModel, limits: &Limits) -> Result<()> {
        self.unsettled.map_or(Ok(()), |product| {
            Acceptance::new(product, Runs::Likely, limits).mark(model)
        })
    }

    /// Keeps the best of the bounds so far.
    fn record(&self, found: &Assessment) {
        let search = &mut *self.search.borrow_mut();
        let earlier = std::mem::replace(&mut search.assessment, found.clone());
        // Evidence must find the bounds that its proof justifies.
        if !(self.job.wants_proof && found.decision.is_some()) {
            search.assessment.tighten(&earlier);
        }
        self.turn.report(&search.assessment, search.expanded);
    }

    /// Tightens the bounds with the states of a round that a limit has cut short, if that is quick.
    fn estimate_after_limit(&self, mut explorer: Explorer) {
        let Job {
            chain,
            question,
            context,
            ..
        } = self.job;
        let grace = context.limits.for_estimate();
        if explorer.mark_frontier(&grace).is_ok()
            && self.mark_accepting(&mut explorer.model, &grace).is_ok()
            && let Ok(found) = solve::estimate(Instance::new(
                &explorer.model,
                chain.weights(),
                question,
                &grace,
            ))
        {
            self.search.borrow_mut().assessment.tighten(&found);
        }
    }
}
