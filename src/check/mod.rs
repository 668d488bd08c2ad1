//! Checks one property: reduces the model, runs the engines, and writes the evidence.

mod estimate;
mod formula;
mod multi;
mod quantile;
mod ranking;
mod reducing;
pub mod schedule;
pub mod settings;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Instant;

use self::reducing::Finished;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits::{memory, stack};
use crate::base::number::{Enclosed, Rational, Scale, Signed};
use crate::base::result::{Outcome, Progress, Verdict};
use crate::check::settings::Settings;
use crate::engines::layers::RewardBound;
use crate::engines::model_errors;
use crate::engines::{Job, Proof, Strategy};
use crate::evidence::{Answer, Evidence, Subject};
use crate::markov::{Assessment, Decision, Demand, Question, check_order};
use crate::model::circuit::{Finding, Site};
use crate::model::{
    Chain, Context, Filter, Formula, Model, Multi, Objective, Query, SimpleQuery, delayed,
    is_negative_reward,
};
use crate::reduce::{self, Reduced, Reducer};

/// What one check is given.
#[derive(Clone, Copy)]
struct Request<'a> {
    subject: Subject<'a>,
    wanted: &'a Evidence,
    settings: &'a Settings,
    context: &'a Context,
    observe: &'a dyn Fn(&Progress),
}

/// Never fails: an error or a limit becomes the outcome's verdict and reason.
pub fn check(
    subject: Subject,
    wanted: &Evidence,
    settings: &Settings,
    context: &Context,
    observe: &dyn Fn(&Progress),
) -> Outcome {
    let start = Instant::now();
    let sat_before = context.sat.statistics();
    let mut outcome = Outcome::vacuous().on(scale(subject));
    let decide = || {
        let query = subject.property.query.as_ref().map_err(Error::clone)?;
        let prepared = subject.model.prepared(&settings.circuit_options())?;
        let subject = Subject {
            model: prepared.as_deref().unwrap_or(subject.model),
            ..subject
        };
        if settings.each_assertion && settings.circuit_options().has_twin() {
            return Err(
                Error::input("--each-assertion does not go with --observe or --alarm")
                    .note("beside a twin, the design's own assertions do not count"),
            );
        }
        wanted.admit(subject, query)?;
        let sites = match settings.rank_faults {
            true => ranking::sites(subject.model, query)?,
            false => Vec::new(),
        };
        let settings = &*settings.for_query(query);
        let request = Request {
            subject,
            wanted,
            settings,
            context,
            observe,
        };
        match query {
            Query::Simple(query) => {
                let mut decided = decide(request, query, &sites, &mut outcome);
                if decided.as_ref().is_err_and(is_negative_reward) && !wanted.is_any() {
                    let formula = Formula::of_query(query).with_threshold_as_comparison();
                    outcome = Outcome::vacuous().on(outcome.scale);
                    decided = formula::decide(request, &formula, &mut outcome);
                } else if query.is_complement && outcome.verdict == Verdict::Value {
                    decided =
                        decided.and_then(|()| sharpen_complement(request, query, &mut outcome));
                }
                let is_refused = decided
                    .as_ref()
                    .is_err_and(|error| error.kind() != ErrorKind::Limit);
                if let Some(circuit) = subject.model.circuit().filter(|_| !is_refused) {
                    let finding = Finding {
                        query,
                        verdict: outcome.verdict,
                        bounds: outcome.bounds(),
                    };
                    outcome.warnings.extend(circuit.warn(&finding, context));
                }
                decided
            }
            Query::Compound(formula) => formula::decide(request, formula, &mut outcome),
            Query::Multi(multi) => multi::decide(request, multi, &mut outcome),
            Query::Quantile(quantile) => quantile::decide(request, quantile, &mut outcome),
        }
    };
    if let Err(error) = stack::deep(decide) {
        memory::release();
        outcome = outcome.ended_by(error);
    }
    let sat = context.sat.statistics();
    outcome.statistics.sat_calls = sat.calls - sat_before.calls;
    outcome.statistics.sat_seconds = sat.seconds - sat_before.seconds;
    outcome.statistics.seconds = start.elapsed().as_secs_f64();
    outcome
}

pub fn scale(subject: Subject) -> Scale {
    let query = subject.property.query.as_ref();
    query.map_or(Scale::Probability, Query::scale)
}

/// For one minus a probability, whose value `outcome` has: finds that probability to the precision too, as far as
/// the limits allow. Evidence is about the bounds as they are, so they then stay.
fn sharpen_complement(request: Request, query: &SimpleQuery, outcome: &mut Outcome) -> Result<()> {
    let rest = Enclosed::new(outcome.upper.complement(), outcome.lower.complement());
    let precision = Rational::try_from(request.settings.precision).unwrap_or_default();
    if rest.is_within(&precision) || request.wanted.is_any() {
        return Ok(());
    }
    let written = SimpleQuery {
        negated: !query.negated,
        filter: query.filter.of_complement(),
        ..query.clone()
    };
    let request = Request {
        observe: &|_| {},
        ..request
    };
    let mut found = Outcome::vacuous();
    match decide(request, &written, &[], &mut found) {
        Err(error) if error.kind() != ErrorKind::Limit => return Err(error),
        _ => outcome.statistics.states += found.statistics.states,
    }
    outcome.lower = found.upper.complement().max(outcome.lower.clone());
    outcome.upper = found.lower.complement().min(outcome.upper.clone());
    check_order(&outcome.lower, &outcome.upper)
}

/// Fills `outcome` as far as it gets, and ranks the `sites` if there are any.
fn decide(
    request: Request,
    query: &SimpleQuery,
    sites: &[Site],
    outcome: &mut Outcome,
) -> Result<()> {
    let Request {
        subject,
        wanted,
        settings,
        context,
        observe,
    } = request;
    let optimum = query.optimum(subject.model.has_choices())?;
    // The scheduler for such a formula comes from the search for several objectives, which knows how to stay.
    if let Some(alone) = Multi::of_formula(query).filter(|_| wanted.is_any()) {
        let wanted = &Evidence::default();
        decide(Request { wanted, ..request }, query, sites, outcome)?;
        let observe = &|_: &Progress| {};
        return multi::decide(
            Request { observe, ..request },
            &alone,
            &mut Outcome::vacuous(),
        );
    }
    let objective = query.objective(optimum, subject.model.continuous());
    let extended = subject.model.extended(query)?;
    let (model, goal) = match &extended {
        Some((model, goal)) => (&**model, goal),
        None => (subject.model, &query.goal),
    };
    let allowed = (settings.reduce).keeping(objective, settings.strategy == Strategy::Guided);
    // The chain polls the limits for all engines, so it must see when one of them has answered.
    let answered = Arc::default();
    let limits = context.limits.or_when(Arc::clone(&answered));
    let context = &Context {
        limits,
        ..context.clone()
    };
    if wanted.is_any()
        && settings.reduce.is_any()
        && (model.program().is_some() || model.cnf().is_some())
    {
        tracing::warn!("reductions are off, since evidence is about the model as written");
    }
    let allowed_now = match wanted.is_any() {
        true => allowed.without_any(),
        false => allowed.clone(),
    };
    let (first, reducer) = Reducer::start(model, goal, &allowed_now, &settings.ic3, context)?;
    let Reduced {
        mut chain,
        steps,
        counters,
    } = first;
    let question = Question {
        steps,
        optimum,
        negated: query.negated,
        demand: match &query.threshold {
            Some((relation, threshold)) => Demand::Threshold(*relation, threshold.clone()),
            None if settings.exact => Demand::Exact,
            None => Demand::Precision(settings.precision),
        },
        filter: query.filter,
        measure: query.measure.clone(),
    };
    if question.is_delayed() {
        chain = delayed(chain);
    }
    let layered = query.for_layers();
    let model_as_written = subject.model;
    let without_counter = || {
        listed_chain(
            model_as_written,
            layered.as_ref().ok_or_else(Error::internal)?,
            settings,
            context,
        )
    };
    let reward_bound = layered.as_ref().and_then(|layered| {
        Some(RewardBound {
            range: query.costs[0].range,
            measure: layered.measure.as_ref()?,
            chain: &without_counter,
        })
    });
    let job = Job {
        objective,
        reward_bound: reward_bound.as_ref(),
        wants_states: wanted.shows_states(),
        wants_listing: wanted.shows_many_runs(),
        wants_choices: optimum.is_some() && wanted.shows_many_runs(),
        ..job(&*chain, &question, wanted.is_any(), settings, context)
    };
    // The engines start from 0, and raise that only once they know that they meet no negative reward.
    let lower_of = |bounds: &Assessment| match bounds.decision {
        None if query.may_be_negative() && bounds.lower == Signed::ZERO => Signed::MinusInfinite,
        _ => bounds.lower.clone(),
    };
    let observe = |bounds: &Assessment, states| {
        observe(&Progress {
            lower: lower_of(bounds),
            upper: bounds.upper.clone(),
            states,
        });
    };
    let Finished {
        engine,
        search,
        reduced,
    } = reducing::run(&settings.engines(), job, reducer, &answered, &observe)?;
    let job = Job {
        chain: reduced
            .as_ref()
            .map_or(job.chain, |reduced| &*reduced.chain),
        ..job
    };
    let assessment = &search.assessment;
    outcome.engine = engine;
    outcome.statistics.counters = reduced
        .as_ref()
        .map_or(counters, |reduced| reduced.counters.clone());
    outcome.lower = lower_of(assessment);
    outcome.upper = assessment.upper.clone();
    outcome.statistics.states = search.expanded;
    outcome.statistics.counters.extend(&search.counters);
    let answer = Answer {
        subject,
        question: &question,
        assessment,
        context,
    };
    estimate::add(job, search.estimate, outcome);
    let Some(decision) = assessment.decision else {
        // Bounds on a value are a result too, however far apart.
        if let (Some(proof @ Proof::Argued(_)), None) = (&search.proof, &query.threshold) {
            outcome.explanation = wanted.write(answer, job.chain, proof)?;
        }
        let is_wrong = search
            .stopped
            .as_ref()
            .is_some_and(|error| error.kind() != ErrorKind::Limit);
        if let Some(verdict) = estimate::verdict(&question, outcome).filter(|_| !is_wrong) {
            outcome.verdict = verdict;
            return ranking::rank(sites, job, &answered, settings, outcome);
        }
        return Err(search.stopped.unwrap_or_else(|| Error::limit("undecided")));
    };
    let holds = decision == Decision::Holds;
    let ic3 = settings.safety.for_ic3(&settings.ic3);
    let threshold = query.threshold_of_goal();
    let decided = model_errors::Decided {
        goal,
        threshold,
        holds,
    };
    model_errors::exclude(model, decided, &allowed, &ic3, context).inspect_err(|error| {
        // A model with an error has no probability to report.
        if error.kind() == ErrorKind::Input {
            *outcome = outcome.clone().on(outcome.scale);
        }
    })?;
    outcome.verdict = match decision {
        Decision::Value => Verdict::Value,
        _ if holds != (query.filter == Filter::NotAll) => Verdict::Holds,
        _ => Verdict::Violated,
    };
    if let Some(proof) = &search.proof {
        outcome.explanation = wanted.write(answer, job.chain, proof)?;
    }
    ranking::rank(sites, job, &answered, settings, outcome)
}

/// The reduced chain of a `query` with a measure, for a look beside the search that gives the model's warnings.
fn listed_chain(
    model: &dyn Model,
    query: &SimpleQuery,
    settings: &Settings,
    context: &Context,
) -> Result<Box<dyn Chain>> {
    let (model, goal) = model.extended(query)?.ok_or_else(Error::internal)?;
    let objective = query.objective(query.optimum(model.has_choices())?, model.continuous());
    let allowed = settings.reduce.keeping(objective, true);
    let chain = reduce::reduce(&*model, &goal, &allowed, &settings.ic3, context)?.chain;
    chain.silence();
    Ok(chain)
}

/// The job of finding the probability that `question` asks for.
pub fn job<'a>(
    chain: &'a dyn Chain,
    question: &'a Question,
    wants_proof: bool,
    settings: &'a Settings,
    context: &'a Context,
) -> Job<'a> {
    Job {
        chain,
        objective: Objective::reaching(question.steps, question.optimum),
        question,
        reward_bound: None,
        wants_proof,
        wants_states: false,
        wants_listing: false,
        wants_choices: false,
        strategy: settings.strategy,
        precision: settings.precision,
        confidence: settings.confidence,
        context,
        bounds: &settings.bounds,
        ic3: &settings.ic3,
        traps: &settings.traps,
    }
}
