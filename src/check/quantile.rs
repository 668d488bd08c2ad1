//! Finds the bound at which a probability crosses its threshold.
//!
//! The probability is monotone in the bound, so each check of the threshold at some bound moves one end of a
//! bracket. Those checks take the usual road, with every engine. The next bound comes from the secant through
//! the last two probabilities on Weibull's scales, `ln(-ln(1 - p))` over `ln(bound)`, on which a risk that grows
//! like a power of the time is a straight line. Bisection takes over where that is slow.
//!
//! If the model without the bound is not much larger than those checks, its [layers](Layers) give the probability at
//! each bound in turn, and only a tie needs a check.

use super::Request;
use super::formula::count_states;
use crate::base::error::{Error, Result};
use crate::base::number::{Enclosed, Rational, Signed};
use crate::base::result::{Outcome, Progress, Verdict};
use crate::evidence::Evidence;
use crate::markov::solve::Layers;
use crate::markov::{Decision, Demand, Explorer, Instance, Question, SparseModel};
use crate::model::{Bounded, Expr, Optimum, Quantile, Relation, SimpleQuery, Steps, Weights};

/// Until the crossing is passed, the bound grows by a factor in this range, and without a secant by the middle one.
const GROWTH: [f64; 3] = [1.25, 4.0, 16.0];
/// After so many bounds before the crossing, the check without a bound tells whether there is one.
const PATIENCE: usize = 4;
/// Within a bracket, one in so many bounds is its middle.
const BISECTION_PERIOD: usize = 5;
/// No count of steps or of a reward goes beyond 2 to this power.
const MOST_BITS: i32 = 60;

/// The model is listed for its layers if it has at most so many states, or so many for each that the checks have expanded.
const FEW_STATES: usize = 1 << 20;
const STATES_PER_EXPANDED: usize = 4;
/// Beyond so many layers the checks may be quicker, since they can leap over steps and along a counter.
const MOST_STEP_LAYERS: u64 = 1 << 14;
const MOST_REWARD_LAYERS: u64 = 1 << 20;
/// So many layers count as the first bound that is tried, and each doubling as one more.
const FIRST_LAYERS: u64 = 64;
/// The layers are left to the checks once so many are too close to the threshold for doubles.
const MOST_DOUBTS: usize = 16;

/// A probability on Weibull's scales.
#[derive(Clone, Copy)]
struct Estimate {
    bound: f64,
    probability: f64,
}

struct Search<'a> {
    request: Request<'a>,
    quantile: &'a Quantile,
    relation: Relation,
    threshold: &'a Rational,
    outcome: &'a mut Outcome,
    /// The greatest bound that is known to come before the crossing, and the least that comes after it.
    before: Option<Rational>,
    after: Option<Rational>,
    estimates: Vec<Estimate>,
    /// What [`Self::farthest_crossing`] has found.
    farthest: Option<Rational>,
    /// How many bounds have been tried before the crossing, in steps that each grow the bound by a factor.
    misses: usize,
}

fn weibull(probability: &Rational) -> f64 {
    let rest = (Rational::ONE - probability).to_f64_fast();
    let logarithm = if rest < 0.5 {
        rest.ln()
    } else {
        (-probability.to_f64_fast()).ln_1p()
    };
    (-logarithm).ln()
}

/// Goes on listing, up to `budget` states in all.
fn list(explorer: &mut Explorer, budget: usize) -> Result<()> {
    if explorer.lacks_initial_states() {
        explorer.list_initial_states(budget, &|_| {})?;
    }
    explorer.expand_breadth_first(budget, &|_| {})
}

impl Search<'_> {
    fn is_time(&self) -> bool {
        self.quantile.bounded == Bounded::Time
    }

    /// The probability of the goal, given that of the property.
    fn of_goal(&self, probability: &Rational) -> Rational {
        match self.quantile.query.negated {
            true => Rational::ONE - probability,
            false => probability.clone(),
        }
    }

    fn check(&mut self, query: &SimpleQuery, wanted: &Evidence) -> Result<Outcome> {
        let request = Request {
            wanted,
            observe: &|_| {},
            ..self.request
        };
        let mut found = Outcome::vacuous();
        let decided = super::decide(request, query, &[], &mut found);
        self.outcome.statistics.states += found.statistics.states;
        self.outcome.engine = found.engine.or(self.outcome.engine);
        decided.map(|()| found)
    }

    fn has_crossed(&self, found: &Outcome) -> bool {
        (found.verdict == Verdict::Holds) == self.quantile.is_least()
    }

    /// Moves an end of the bracket to `bound`.
    fn try_bound(&mut self, bound: Rational) -> Result<()> {
        let found = self.check(&self.quantile.at(Some(&bound)), &Evidence::default())?;
        if let (Some(lower), Some(upper)) = (found.lower.finite(), found.upper.finite()) {
            let distance = (lower - self.threshold).max(self.threshold - upper);
            let estimate = Estimate {
                bound: bound.to_f64_fast().ln(),
                probability: weibull(&self.of_goal(lower)),
            };
            // A search that has ended early says little of the value.
            if (upper - lower) * Rational::from(4) <= distance
                && (estimate.bound + estimate.probability).is_finite()
            {
                self.estimates.push(estimate);
            }
        }
        match self.has_crossed(&found) {
            true => self.after = Some(bound),
            false => self.before = Some(bound),
        }
        self.set_bounds(self.bounds());
        Ok(())
    }

    /// Those of the answer, as a time or in whole units.
    fn bounds(&self) -> Enclosed {
        let step = Rational::from(u8::from(!self.is_time()));
        let lower = self
            .before
            .clone()
            .map_or(Signed::MinusInfinite, Signed::from);
        let upper = self.after.clone().map_or(Signed::Infinite, Signed::from);
        match (self.quantile.is_least(), &self.before) {
            (true, None) => Enclosed::new(Signed::ZERO, upper),
            (true, _) => Enclosed::new(lower.map(|before| before + step), upper),
            (false, None) if self.after == Some(Rational::ZERO) => {
                Enclosed::new(lower.clone(), lower)
            }
            (false, _) => Enclosed::new(lower, upper.map(|after| after - step)),
        }
    }

    fn set_bounds(&mut self, bounds: Enclosed) {
        let Enclosed { lower, upper } = match &self.quantile.bounded {
            Bounded::Cost { unit, .. } => bounds.times(&Enclosed::exactly(unit.clone())),
            _ => bounds,
        };
        self.outcome.lower = lower.clone();
        self.outcome.upper = upper.clone();
        let states = self.outcome.statistics.states;
        (self.request.observe)(&Progress {
            lower,
            upper,
            states,
        });
    }

    /// Where the line through the last two estimates meets the threshold.
    fn secant(&self) -> Option<f64> {
        let [one, other] = *self.estimates.last_chunk()?;
        let slope = (other.bound - one.bound) / (other.probability - one.probability);
        let bound =
            other.bound + slope * (weibull(&self.of_goal(self.threshold)) - other.probability);
        bound.is_finite().then(|| bound.exp())
    }

    /// No bound beyond this need be tried; `None` if that is not known. It is 0 if the crossing never comes.
    fn farthest_crossing(&mut self) -> Result<Option<Rational>> {
        if !self.quantile.is_upper {
            return Ok(None);
        }
        // If the probability without a bound is just the threshold, a bound may or may not attain it.
        let relation = self.relation;
        let tie_holds = !relation.is_strict();
        let tie_crosses = tie_holds == self.quantile.is_least();
        let mut query = self.quantile.at(None);
        let mut crosses_under = |relation| {
            query.threshold = Some((relation, self.threshold.clone()));
            self.check(&query, &Evidence::default())
                .map(|found| self.has_crossed(&found))
        };
        let beyond_tie = match relation {
            _ if !tie_crosses => relation,
            Relation::AtLeast => Relation::Greater,
            Relation::Greater => Relation::AtLeast,
            Relation::AtMost => Relation::Less,
            Relation::Less => Relation::AtMost,
        };
        if crosses_under(beyond_tie)? {
            return Ok(None);
        } else if !tie_crosses || !crosses_under(relation)? || self.is_time() {
            return Ok(Some(Rational::ZERO));
        }
        // The states in which so many steps attain the value grow with each step, until they stop for good. That
        // fails where a scheduler that wants the goal missed has a choice that is only better for a while.
        let Request {
            subject, context, ..
        } = self.request;
        let delays = subject.model.has_choices()
            && query.goal.optimum == Some(Optimum::Least)
            && !self.of_goal(self.threshold).is_one();
        if delays || self.quantile.bounded != Bounded::Steps || !query.costs.is_empty() {
            return Ok(None);
        }
        Ok(count_states(subject.model, context)?.map(Rational::from))
    }

    /// Counts one more bound before the crossing, and says whether a later one may come after it.
    fn may_cross(&mut self) -> Result<bool> {
        self.misses += 1;
        if self.misses == PATIENCE {
            self.farthest = self.farthest_crossing()?;
        }
        Ok(self.farthest.is_none() || self.before < self.farthest)
    }

    /// Goes through the layers of `model`, until the crossing or a doubt. Says whether there may be a crossing.
    fn scan_layers(&mut self, model: &SparseModel, weights: &Weights) -> Result<bool> {
        let query = &self.quantile.query;
        let question = Question {
            optimum: query.optimum(self.request.subject.model.has_choices())?,
            negated: query.negated,
            ..Question::reaching(
                Steps::ANY,
                Demand::Threshold(self.relation, self.threshold.clone()),
            )
        };
        let instance = Instance::new(model, weights, &question, &self.request.context.limits);
        let most_layers = match self.quantile.bounded {
            Bounded::Steps => MOST_STEP_LAYERS,
            _ => MOST_REWARD_LAYERS,
        };
        let most = 1 << MOST_BITS;
        let mut layers = match Layers::new(instance, self.quantile.is_upper, most) {
            Ok(Some(layers)) => layers,
            // The checks may do with less memory.
            _ => return Ok(true),
        };
        self.outcome.engine = Some("layers");
        let mut doubts = 0;
        for count in 1_u64.. {
            let bounds = layers.bounds();
            match layers
                .assessment()
                .decision
                .map(|decision| decision == Decision::Holds)
            {
                Some(holds) if holds == self.quantile.is_least() => {
                    self.after = Some((*bounds.start()).into());
                    break;
                }
                Some(_) => self.before = self.before.take().max(Some((*bounds.end()).into())),
                None => doubts += 1,
            }
            if layers.is_last() && self.before == Some((*bounds.end()).into()) {
                return Ok(false);
            } else if doubts > MOST_DOUBTS {
                // The probability may only approach the threshold, and then each further check is a slower tie.
                self.misses = self.misses.max(PATIENCE - 1);
                self.set_bounds(self.bounds());
                return self.may_cross();
            } else if count >= most_layers || *bounds.end() >= most {
                break;
            } else if count.is_power_of_two() && count >= FIRST_LAYERS {
                self.set_bounds(self.bounds());
                if !self.may_cross()? {
                    return Ok(false);
                }
            }
            layers.advance()?;
        }
        self.set_bounds(self.bounds());
        Ok(true)
    }

    /// Finds a bound after the crossing, and says whether there is one.
    fn pass_crossing(&mut self) -> Result<bool> {
        let Request {
            subject,
            settings,
            context,
            ..
        } = self.request;
        let has_layers =
            settings.layers.share > 0 && subject.model.reading(&Expr::Bool(true)).is_some();
        let layered = self.quantile.for_layers().filter(|_| has_layers);
        let chain = layered
            .as_ref()
            .map(|query| super::listed_chain(subject.model, query, settings, context));
        let chain = chain.transpose()?;
        let measure = layered.as_ref().and_then(|query| query.measure.as_ref());
        let explorer = chain
            .as_deref()
            .map(|chain| Explorer::new(chain, measure, &context.limits));
        let mut explorer = explorer.transpose()?;
        while self.after.is_none() {
            let budget =
                FEW_STATES.max(STATES_PER_EXPANDED * self.outcome.statistics.states as usize);
            // An error of the model may lie beyond the bound. If it does not, the checks meet it.
            explorer.take_if(|explorer| list(explorer, budget).is_err());
            let listed = explorer
                .take_if(|explorer| explorer.model.is_closed)
                .zip(chain.as_deref());
            if let Some((Explorer { model, .. }, chain)) = listed {
                self.outcome.statistics.states += model.len() as u64;
                if !self.scan_layers(&model, chain.weights())? {
                    return Ok(false);
                }
                continue;
            }
            self.try_bound(self.greater_bound()?)?;
            if self.after.is_none() && !self.may_cross()? {
                return Ok(false);
            }
        }
        if self.before.is_none() && self.after != Some(Rational::ZERO) {
            self.try_bound(Rational::ZERO)?;
        }
        Ok(true)
    }

    /// The next bound while none has passed the crossing.
    fn greater_bound(&self) -> Result<Rational> {
        let Some(before) = self.before.as_ref().map(Rational::to_f64_fast) else {
            return Ok(Rational::ZERO);
        };
        let [least, usual, most] = GROWTH.map(|factor| before * factor);
        let bound = self
            .secant()
            .map_or(usual, |guess| guess.clamp(least, most))
            .ceil()
            .max(1.0);
        if bound >= 2f64.powi(MOST_BITS) && !self.is_time() {
            return Err(Error::limit(format!(
                "the quantile is beyond 2^{MOST_BITS}"
            )));
        }
        Rational::try_from(bound).map_err(|_| Error::limit("the quantile is beyond doubles"))
    }

    /// A bound strictly within the bracket. It keeps a `margin` from the estimated crossing, on the side of the
    /// farther end, since a check near a tie is slow and both ends must come close.
    fn bound_within(
        &self,
        before: &Rational,
        after: &Rational,
        margin: f64,
        bisects: bool,
    ) -> Rational {
        let [low, high] = [before, after].map(Rational::to_f64_fast);
        let guess = self
            .secant()
            .filter(|guess| !bisects && (low..=high).contains(guess));
        let guess = match guess {
            Some(guess) if guess - low < high - guess => Some(guess * (1.0 + margin)),
            Some(guess) => Some(guess * (1.0 - margin)),
            None if low == 0.0 => Some(high / GROWTH[2]),
            None => (high > GROWTH[1] * low).then(|| (low * high).sqrt()),
        };
        let middle = (before + after) / Rational::from(2);
        let guess = guess.and_then(|guess| Rational::try_from(guess).ok());
        if self.is_time() {
            return guess
                .filter(|guess| before < guess && guess < after)
                .unwrap_or(middle);
        }
        let whole = Rational::from(guess.unwrap_or(middle).round());
        whole.clamp(before + Rational::ONE, after - Rational::ONE)
    }

    /// Narrows the bracket until the answer has its precision.
    fn narrow(&mut self) -> Result<()> {
        let settings = self.request.settings;
        let precision = if settings.exact {
            0.0
        } else {
            settings.precision
        };
        let width = Rational::try_from(precision).unwrap_or_default();
        for count in 1.. {
            let (Some(before), Some(after)) = (&self.before, &self.after) else {
                break;
            };
            // Any time at all takes a probability of a CTMC away from 0 and 1, if some time does.
            if self.is_time() && (self.threshold.is_zero() || self.threshold.is_one()) {
                self.set_bounds(Enclosed::exactly(0));
                break;
            } else if self.bounds().is_within(&width) {
                break;
            }
            let bound = self.bound_within(
                before,
                after,
                precision / 3.0,
                count % BISECTION_PERIOD == 0,
            );
            self.try_bound(bound)?;
        }
        Ok(())
    }
}

/// Fills `outcome` as far as it gets.
pub(super) fn decide(request: Request, quantile: &Quantile, outcome: &mut Outcome) -> Result<()> {
    if request.settings.exact && quantile.bounded == Bounded::Time {
        let error = Error::unsupported("a quantile of the time is no fraction");
        return Err(error.note("ask for a --precision in place of --exact"));
    }
    let (relation, threshold) = quantile
        .query
        .threshold
        .as_ref()
        .ok_or_else(Error::internal)?;
    let mut search = Search {
        request,
        quantile,
        relation: *relation,
        threshold,
        outcome,
        before: None,
        after: None,
        estimates: Vec::new(),
        farthest: None,
        misses: 0,
    };
    let crosses = search.pass_crossing()?;
    match crosses {
        true => search.narrow()?,
        false => search.set_bounds(Enclosed::new(Signed::Infinite, Signed::Infinite)),
    }
    if request.wanted.is_any() {
        let holding = match quantile.is_least() {
            true => search.after.clone(),
            false => search.before.clone().or(search.after.clone()),
        };
        search.check(
            &quantile.at(holding.as_ref().filter(|_| crosses)),
            request.wanted,
        )?;
    }
    outcome.verdict = Verdict::Value;
    if outcome.upper == Signed::MinusInfinite {
        outcome.verdict = Verdict::Violated;
        outcome.explanation = vec!["the threshold holds for no bound".into()];
    }
    Ok(())
}
