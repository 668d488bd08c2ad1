//! A probability under one reward bound, from the model without a counter for that reward.
//!
//! The other engines search the pairs of a state and a sum that runs reach. This one lists the states once, and
//! [solves](Layers) them for one sum after another. It does more work where few of the pairs are reachable, but far less
//! for each, and its memory does not grow with the bound.

use std::sync::atomic::{AtomicU64, Ordering};

use super::{Engine, Job, MILLISECOND, Search, Share, TRANSITION, Turn, Work};
use crate::base::error::{ErrorKind, Result};
use crate::markov::solve::Layers;
use crate::markov::{Demand, Explorer, Instance, Question};
use crate::model::{Chain, Measure, Objectives, Steps};

crate::base::table::settings! {
    keys {
        /// Scales this engine's share of the time: 100 is the default, and 0 turns it off.
        share: u32 = 100,
        /// Milliseconds for which this engine works alone before the others start.
        lead: u32 = 0,
    }
}

/// Its share of the time, relative to the guided search's.
const WEIGHT: f64 = 2.0;
/// A long listing is less likely to end. So the transitions of its second stretch of this length count four times, those
/// of the third nine times, and so on up to a limit. That is only under an upper bound, which may keep the other engines
/// from most of the states.
const LONG_LISTING: Work = 1 << 19;
const MOST_SLOWDOWN: Work = 64;
/// The work of a transition in one layer, and that of a layer besides.
const STEP: Work = 4;
const LAYER: Work = 100;
/// Once the states are listed its end is in sight, so the work on its transitions is divided by this.
const DISCOUNT: Work = 4;

/// The one reward bound of a job, which has only one end.
pub struct RewardBound<'a> {
    pub range: Steps,
    /// It reads that reward off the chain.
    pub measure: &'a Measure,
    /// Makes the chain without the counter.
    pub chain: &'a (dyn Fn() -> Result<Box<dyn Chain>> + Sync),
}

impl Engine for Settings {
    fn name(&self) -> &'static str {
        "layers"
    }

    fn objectives(&self) -> Objectives {
        Objectives::ALL
    }

    fn share(&self, job: Job) -> Option<Share> {
        job.reward_bound?;
        let is_exact = matches!(job.question.demand, Demand::Exact);
        (self.share > 0 && job.admits_procedure() && !job.wants_proof && !is_exact).then(|| Share {
            lead: Work::from(self.lead) * MILLISECOND,
            delay: MILLISECOND,
            weight: WEIGHT * f64::from(self.share) / 100.0,
        })
    }

    fn run(&self, job: Job, turn: &dyn Turn) -> Search {
        let mut search = Search::default();
        let solved = job
            .reward_bound
            .map_or(Ok(()), |bound| solve(job, bound, turn, &mut search));
        // An error of the model may lie beyond the bound. If it does not, the other engines meet it.
        search.stopped = solved
            .err()
            .filter(|error| error.kind() == ErrorKind::Limit);
        search
    }
}

fn solve(job: Job, bound: &RewardBound, turn: &dyn Turn, search: &mut Search) -> Result<()> {
    let limits = &job.context.limits;
    let chain = (bound.chain)()?;
    let mut explorer = Explorer::new(&*chain, Some(bound.measure), limits)?;
    // An idle thread would let the guided search take memory for nothing.
    turn.set_wide(true);
    let transitions = AtomicU64::new(0);
    let pace = |edges: usize| {
        let before = transitions.fetch_add(edges as u64, Ordering::Relaxed);
        let slowdown = bound.range.to.map_or(1, |_| {
            (1 + before / LONG_LISTING)
                .saturating_pow(2)
                .min(MOST_SLOWDOWN)
        });
        turn.spend(edges as Work * TRANSITION * slowdown);
    };
    explorer.list_initial_states(usize::MAX, &pace)?;
    let listed = explorer.expand_breadth_first(usize::MAX, &pace);
    search.expanded = explorer.expanded() as u64;
    listed?;
    explorer.retire();
    let question = Question {
        measure: None,
        ..job.question.clone()
    };
    let instance = Instance::new(&explorer.model, chain.weights(), &question, limits);
    let last = bound.range.to.unwrap_or(bound.range.from);
    let Some(mut layers) = Layers::new(instance, bound.range.to.is_some(), last)? else {
        return Ok(());
    };
    let mut count = 1;
    while !layers.bounds().contains(&last) {
        turn.spend(LAYER + STEP * layers.size() as Work / DISCOUNT);
        layers.advance()?;
        count += 1;
    }
    search.counters.push(("layers", count));
    search.assessment = layers.assessment();
    Ok(())
}
