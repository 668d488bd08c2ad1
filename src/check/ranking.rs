//! Ranks the fault sites of a circuit, after its check.

use std::cmp::Reverse;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;

use itertools::Itertools;

use super::schedule;
use crate::base::error::{Error, Result};
use crate::base::number::{Enclosed, Rational, Scalar};
use crate::base::result::{Effect, Outcome, Ranking};
use crate::check::settings::Settings;
use crate::engines::{Engine, Job, MILLISECOND, Ranker, Search, Share, Strategy, Turn, Work};
use crate::markov::{Demand, Question};
use crate::model::circuit::Site;
use crate::model::{Model, Objectives, Query};

/// A ranker that leaves some sites open-ended waits as if for so much work, in which another may do better. By their
/// weights, that gives the others a few seconds.
const SECOND_OPINION: Work = 50_000 * MILLISECOND;

/// The sites of `model`, unless `query` can have no ranking.
pub fn sites(model: &dyn Model, query: &Query) -> Result<Vec<Site>> {
    let circuit = model.circuit();
    let sites = circuit
        .ok_or_else(|| Error::input("--rank-faults needs a circuit"))?
        .sites();
    if query.simple().is_none() {
        return Err(Error::unsupported(
            "there is no ranking for a property that is made of others",
        ));
    } else if sites.is_empty() {
        return Err(Error::input("--rank-faults finds no fault site")
            .note("put faults in with --flip, or make inputs rare with --input-prob"));
    } else if let Some(Site { name, .. }) = sites.iter().find(|site| site.is_certain) {
        return Err(Error::unsupported(format!(
            "there is no ranking with a flip of probability 1, such as that of `{name}`"
        ))
        .note("a flip in every cycle is part of the design, and no fault"));
    }
    Ok(sites)
}

/// A ranker, as an engine whose job is the ranking.
struct Ranks<'a> {
    ranker: &'a dyn Ranker,
    sites: &'a [usize],
    effects: OnceLock<Vec<Effect>>,
}

impl Engine for Ranks<'_> {
    fn name(&self) -> &'static str {
        self.ranker.name()
    }

    fn objectives(&self) -> Objectives {
        self.ranker.objectives()
    }

    fn share(&self, job: Job) -> Option<Share> {
        self.ranker.share(job)
    }

    fn run(&self, job: Job, turn: &dyn Turn) -> Search {
        let ranked = self.ranker.rank(job, self.sites, turn);
        let effects = self.effects.get_or_init(|| ranked.effects);
        let is_final = Effect::are_tight_where_bounded(effects);
        if is_final && !Effect::are_tight(effects) {
            turn.spend(SECOND_OPINION);
        }
        Search {
            is_final,
            stopped: ranked.stopped,
            ..Search::default()
        }
    }
}

/// The most harmful first. Those that agree in their first digits keep their order.
fn sorted(mut all: Vec<(String, Effect)>) -> Vec<(String, Effect)> {
    all.sort_by_cached_key(|(_, effect)| {
        let (least, most) = effect.share().into_inner();
        let share = if effect.is_open_ended() { least } else { most };
        let share = (share as f32).clamp(-1e30, 1e30);
        let first_digits = f32::from_bits(share.to_bits() & !0xff);
        Reverse(Rational::of_f64(first_digits.into()))
    });
    all
}

fn ranking(sites: &[Site], effects: Vec<Effect>) -> Ranking {
    let sum = |left: &Enclosed, right: &Enclosed| left.plus(right).unwrap_or(Enclosed::ANY);
    let by_register = sites
        .iter()
        .map(Site::group)
        .zip(&effects)
        .into_grouping_map();
    let mut sums = by_register.fold(Effect::none(), |total, _, own| Effect {
        fall: sum(&total.fall, &own.fall),
        share: sum(&total.share, &own.share),
    });
    let registers = sites
        .iter()
        .filter_map(|site| sums.remove_entry(site.group()));
    let registers = registers.map(|(name, effect)| (name.into(), effect));
    let names = sites.iter().map(|site| site.name.clone());
    Ranking {
        registers: sorted(registers.collect()),
        sites: sorted(names.zip(effects).collect()),
    }
}

/// Gives `outcome` the best ranking that the limits allow. `job` is that of its check, and its limits are
/// reached while `answered` is set.
pub fn rank(
    sites: &[Site],
    job: Job,
    answered: &AtomicBool,
    settings: &Settings,
    outcome: &mut Outcome,
) -> Result<()> {
    if sites.is_empty() {
        return Ok(());
    }
    if job.chain.inputs() == 0 {
        // No site is among what the property depends on.
        outcome.ranking = Some(ranking(sites, vec![Effect::none(); sites.len()]));
        return Ok(());
    }
    let question = Question {
        demand: Demand::Precision(job.precision),
        ..job.question.clone()
    };
    let job = Job {
        question: &question,
        confidence: None,
        wants_proof: false,
        wants_states: false,
        wants_listing: false,
        wants_choices: false,
        strategy: Strategy::Guided,
        bounds: &Default::default(),
        ..job
    };
    let positions = sites.iter().map(|site| site.input).collect_vec();
    let rankers: [&dyn Ranker; 3] = [
        &settings.rare_faults,
        &settings.classes,
        &settings.few_faults,
    ];
    let rankers = rankers.map(|ranker| Ranks {
        ranker,
        sites: &positions,
        effects: OnceLock::new(),
    });
    let engines = rankers.each_ref().map(|ranks| ranks as &dyn Engine);
    let (_, search) = schedule::run(&engines, job, answered, &|_, _| {})?;
    let found = rankers
        .into_iter()
        .filter_map(|ranks| ranks.effects.into_inner());
    let tightest = found
        .filter(|effects| !effects.is_empty())
        .min_by_key(|effects| {
            let looseness = Effect::looseness(effects);
            (
                !Effect::are_tight_where_bounded(effects),
                looseness.is_none(),
                looseness,
            )
        });
    if search.is_final {
        let ranked = sites.iter().zip(tightest.iter().flatten());
        let open_ended = ranked.filter(|(_, effect)| effect.is_open_ended());
        for (Site { name, .. }, _) in open_ended {
            let warning = format!(
                "the share of `{name}` has only a lower bound, since no other flip is proved to show from every state"
            );
            tracing::warn!("{warning}");
            outcome.warnings.push(warning);
        }
    }
    outcome.ranking = tightest.map(|effects| ranking(sites, effects));
    if search.is_final {
        return Ok(());
    }
    let cause = search.stopped.as_ref().map_or("undecided", Error::message);
    Err(Error::limit(format!(
        "{cause}, in the ranking of the faults"
    )))
}
