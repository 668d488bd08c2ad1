//! Rare faults: proves most faults of a circuit harmless with SAT, and counts the rest.
//!
//! It carries the idea of pIC3 over from states to faults. If no run fails without a fault, the probability of failing
//! is at most that of any fault. Each proof then takes sets of faults out of that sum, each failing run adds to a lower
//! bound, and in a small circuit a listing closes the gap. `docs/internals/faults.md` has the method.
//!
//! | file | holds |
//! | --- | --- |
//! | `search` | the rounds |
//! | `examiner` | the search for proofs |
//! | `hunter`, `fewest` | the search for failing runs, and for fewer faults in a given one |
//! | `joint` | the search for a failing run of each fault, all at once |
//! | `listing` | what each fault does alone, state by state |
//! | `sums` | the bounds that follow |

pub mod examiner;
mod fewest;
mod hunter;
mod joint;
pub mod listing;
mod search;
pub mod sums;

use std::cell::Cell;

use itertools::Itertools;
use rustc_hash::FxHashMap;

pub use fewest::with_fewest_faults;

use super::argument::{Argued, Argument};
use super::estimate;
use super::{Engine, Job, MILLISECOND, Proof, Ranked, Ranker, Search, Share, Strategy, Turn, Work};
use crate::base::error::Result;
use crate::base::number::{Enclosed, Rational};
use crate::base::result::Effect;
use crate::markov::{Assessment, Enclosure, Extremes, Question};
use crate::model::circuit::FaultModel;
use crate::model::{Horizon, Objectives};
use crate::netlist::sweep::Sweeper;
use search::{Ending, Investigation, News};
use sums::{Extreme, Mission, Rates, Sums};

crate::base::table::settings! {
    keys {
        /// Scales this engine's share of the time: 100 is the default, and 0 turns it off.
        share: u32 = 100,
        /// This engine works alone for so many more milliseconds first, as its own counts estimate.
        lead: u32 = 0,
        /// It lists the states after each fault as long as they have at most so many transitions; 0 lists none.
        most_transitions: u64 = 40_000_000,
    }
}

/// Its weight beside the guided search. That falls to a quarter once it has worked so long, and so much for each gate, and then ever further, since
/// another engine may do better where that was not enough.
const WEIGHT: f64 = 24.0;
const PRIME_WORK: Work = 2000 * MILLISECOND;
const PRIME_WORK_PER_GATE: Work = 40_000;
/// A ranking evaluates each event apart, and gets so many times that work.
const RANKING_FACTOR: Work = 8;
/// It works alone for about as long as its first bound takes.
const LEAD_PER_GATE: Work = 4000;

impl Engine for Settings {
    fn name(&self) -> &'static str {
        "rare-faults"
    }

    fn objectives(&self) -> Objectives {
        Objectives {
            horizons: &[Horizon::Unbounded, Horizon::Steps],
            ..Objectives::ALL
        }
    }

    fn share(&self, job: Job) -> Option<Share> {
        let exposure = job
            .chain
            .exposure()
            .filter(|exposure| exposure.has_faults())?;
        Mission::asked_by(job.question)?;
        // A record of SMT queries is about one system.
        let is_wanted =
            self.share > 0 && job.strategy == Strategy::Guided && job.bounds.record.is_none();
        (is_wanted && !job.wants_listing).then(|| Share {
            lead: LEAD_PER_GATE * exposure.size() + Work::from(self.lead) * MILLISECOND,
            delay: 0,
            weight: WEIGHT * f64::from(self.share) / 100.0,
        })
    }

    fn run(&self, job: Job, turn: &dyn Turn) -> Search {
        let mut search = Search::default();
        let mut expanded = 0;
        let mut listener = |_: &FaultModel, news: News| {
            let (argument, sums) = match news {
                News::Bounds(argument, sums) => (argument, sums),
                News::Estimate(found) => {
                    search.is_final = estimate::decision(&found, job.question).is_some();
                    search.estimate = Some(found);
                    return search.is_final;
                }
            };
            let bounds = sums.extremes();
            let mut assessment = assess(&bounds, job.question);
            // Evidence must find the bounds that its proof justifies.
            if !job.wants_proof {
                assessment.tighten(&search.assessment);
            }
            turn.report(&assessment, 0);
            search.counters = counters(argument);
            search.proof = job.wants_proof.then(|| {
                Proof::Argued(Box::new(Argued {
                    argument: argument.clone(),
                    bounds,
                }))
            });
            search.assessment = assessment;
            search.assessment.decision.is_some()
        };
        let stopped = self
            .investigate(job, turn, false, &mut listener, &mut expanded)
            .err();
        Search {
            stopped,
            expanded,
            ..search
        }
    }
}

impl Ranker for Settings {
    fn rank(&self, job: Job, sites: &[usize], turn: &dyn Turn) -> Ranked {
        let mut effects = Vec::new();
        let mut listener = |model: &FaultModel, news: News| {
            if let News::Bounds(_, sums) = news
                && let Some(found) = rank(job.question, model, sums, sites)
            {
                effects = found;
            }
            Effect::are_tight_where_bounded(&effects)
        };
        let stopped = self
            .investigate(job, turn, true, &mut listener, &mut 0)
            .err();
        Ranked { effects, stopped }
    }
}

impl Settings {
    /// Takes ever likelier inputs for faults, until no run fails without any. `listener` says when to stop.
    fn investigate(
        &self,
        job: Job,
        turn: &dyn Turn,
        by_event: bool,
        listener: &mut dyn FnMut(&FaultModel, News) -> bool,
        expanded: &mut u64,
    ) -> Result<()> {
        let Some((exposure, mission)) = job.chain.exposure().zip(Mission::asked_by(job.question))
        else {
            return Ok(());
        };
        let context = job.context;
        let prime = PRIME_WORK
            + PRIME_WORK_PER_GATE * exposure.size()
            + Work::from(self.lead) * MILLISECOND;
        let prime = if by_event {
            RANKING_FACTOR * prime
        } else {
            prime
        };
        let spent = Cell::new(0);
        let pace = |work: Work| {
            spent.set(spent.get() + work);
            let overtime = 1 + spent.get() / prime;
            turn.spend(work.saturating_mul(overtime.saturating_mul(overtime)));
        };
        let sweeper = &mut Sweeper::new(&context.sat, &context.limits, context.seed, &pace);
        let rarities = exposure.rarities();
        // In a ranking every site must be a fault.
        for rare in &rarities[if by_event { rarities.len() - 1 } else { 0 }..] {
            let model = &exposure.model(rare.clone());
            let investigation = Investigation {
                settings: self,
                rates: &Rates::new(model),
                job,
                mission,
                model,
                by_event,
            };
            let mut listener = |news: News| listener(model, news);
            if investigation.run(sweeper, &mut listener, expanded)? == Ending::Done {
                break;
            }
        }
        Ok(())
    }
}

/// Judges `bounds` on the probability of failing, or on the mean time.
fn assess(bounds: &Extremes, question: &Question) -> Assessment {
    if question.is_expectation() || !question.works_on_complement() {
        return bounds.judge(question);
    }
    let complement = |extreme: &Enclosure| Enclosure {
        lower: extreme.upper.complement(),
        upper: extreme.lower.complement(),
        above_lower: false,
    };
    let missing = Extremes {
        least: complement(&bounds.greatest),
        greatest: complement(&bounds.least),
    };
    missing.judge(question)
}

fn counters(argument: &Argument) -> Vec<(&'static str, u64)> {
    let proofs = &argument.proofs;
    let contained = proofs
        .containments
        .iter()
        .flat_map(|containment| containment.faults());
    let harmless = contained
        .chain(proofs.solitary.iter().map(|solitary| solitary.fault))
        .unique();
    vec![
        ("parities", proofs.invariant.parities.len() as u64),
        ("harmless_faults", harmless.count() as u64),
        ("scenarios", argument.scenarios.len() as u64),
    ]
}

/// The effect of each of `sites`, unless the result itself is still loose, or a site is no fault.
fn rank(
    question: &Question,
    model: &FaultModel,
    sums: &Sums,
    sites: &[usize],
) -> Option<Vec<Effect>> {
    let value = |without: Option<usize>| {
        let bounds = sums.bounds(Extreme::Greatest, without);
        match question.negated {
            true => Enclosed::new(bounds.upper.complement(), bounds.lower.complement()),
            false => bounds,
        }
    };
    let all = value(None);
    let is_site = |index: usize| sites.binary_search(&index).is_ok();
    if model.inputs.iter().any(|coin| is_site(coin.index))
        || !question.harm(&all)?.is_within(&Rational::ONE)
    {
        return None;
    }
    let effect =
        |fault: usize| Effect::of_removal(&all, &value(Some(fault)), |value| question.harm(value));
    let mut of_unmentioned = None;
    let faults: FxHashMap<_, _> = model
        .faults
        .iter()
        .map(|coin| coin.index)
        .zip(0..)
        .collect();
    let effects = sites.iter().map(|site| match faults.get(site) {
        None => Effect::none(),
        Some(&fault) if sums.singles_out(fault) => effect(fault),
        Some(&fault) => of_unmentioned.get_or_insert_with(|| effect(fault)).clone(),
    });
    Some(effects.collect_vec()).filter(|effects| Effect::looseness(effects).is_some())
}
