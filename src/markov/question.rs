//! What is asked of a system, and when bounds answer it.

use std::cmp::Ordering;

use dashu_int::UBig;

use crate::base::error::{Error, Result};
use crate::base::number::{Enclosed, Interval, Rational, Rounding, Scalar, Signed, Wide};
use crate::model::ltl::Ltl;
use crate::model::{Filter, Measure, Optimum, Relation, Steps};

/// When the bounds are good enough.
#[derive(Clone, Debug)]
pub enum Demand {
    /// The relation holds in every initial state, or fails in one.
    Threshold(Relation, Rational),
    /// The least and the greatest value over the initial states are each known to this relative
    /// width.
    Precision(f64),
    Exact,
}

#[derive(Clone, Debug)]
pub struct Question {
    pub steps: Steps,
    /// Of reaching bad, where states have choices.
    pub optimum: Option<Optimum>,
    /// Asks for the probability of *not* reaching bad. It is computed as such, never as a
    /// difference, so that it keeps its relative precision.
    pub negated: bool,
    pub demand: Demand,
    /// Which of the values of the initial states are wanted.
    pub filter: Filter,
    /// What is asked, if not the probability of reaching bad.
    pub measure: Option<Measure>,
}

impl Question {
    /// Whether it is about a [delayed](crate::model::delayed) chain, whose states wait for the steps to begin.
    pub fn is_delayed(&self) -> bool {
        self.measure.is_none() && self.steps.from > 0
    }

    /// The probability that a chain reaches bad at one of `steps`, from each initial state.
    pub fn reaching(steps: Steps, demand: Demand) -> Self {
        Self {
            steps,
            optimum: None,
            negated: false,
            demand,
            filter: Filter::All,
            measure: None,
        }
    }

    /// The number of steps after which nothing matters that a run does, if there is one.
    pub fn horizon(&self, is_continuous: bool) -> Option<u64> {
        match &self.measure {
            Some(measure) => measure.horizon(self.steps, is_continuous),
            // The switch of a window that opens late counts as a step.
            None => Some(
                self.steps
                    .to?
                    .saturating_add(u64::from(self.steps.from > 0)),
            ),
        }
    }

    /// The LTL formula that the states are to be joined with, if there is one.
    pub fn formula(&self) -> Option<&Ltl> {
        self.measure.as_ref()?.formula.as_deref()
    }

    /// The same question, such that end components decide it. Those give the greatest probability of a
    /// formula, so a least one is asked as one minus the greatest of the negation.
    pub fn for_end_components(&self) -> Self {
        match self.formula() {
            Some(formula) if !formula.is_co_safe() && self.optimum == Some(Optimum::Least) => {
                Self {
                    optimum: Some(Optimum::Greatest),
                    negated: !self.negated,
                    measure: Some(Measure::of_formula(formula.negated().into())),
                    ..self.clone()
                }
            }
            _ => self.clone(),
        }
    }

    pub fn is_expectation(&self) -> bool {
        (self.measure.as_ref()).is_some_and(|measure| measure.reward.is_some())
    }

    /// The probability of failing, or for a mean time the rate of it, that `value` stands for.
    pub fn harm(&self, value: &Enclosed) -> Option<Enclosed> {
        match (self.is_expectation(), self.negated) {
            (true, _) => Enclosed::exactly(1).over(value),
            (false, true) => Enclosed::exactly(1).plus(&value.negated()),
            (false, false) => Some(value.clone()),
        }
    }

    /// Whether doubles should hold the probability of not reaching bad, rather than of reaching
    /// it: they are dense near 0, so a threshold near 1 is decided on the other side.
    pub fn works_on_complement(&self) -> bool {
        self.negated != self.is_mirrored()
    }

    /// Whether the scheduler is after great values on that side.
    pub fn maximizes(&self) -> Option<bool> {
        Some((self.optimum? == Optimum::Greatest) != self.works_on_complement())
    }

    /// Whether the side worked on is one minus the side asked for.
    fn is_mirrored(&self) -> bool {
        !self.is_expectation()
            && matches!(&self.demand, Demand::Threshold(_, threshold) if *threshold > Rational::of_f64(0.9))
    }

    /// The demand on the side that is worked on.
    pub fn working_demand(&self) -> Demand {
        match &self.demand {
            Demand::Threshold(relation, threshold) if self.is_mirrored() => {
                let mirrored = match relation {
                    Relation::Less => Relation::Greater,
                    Relation::AtMost => Relation::AtLeast,
                    Relation::Greater => Relation::Less,
                    Relation::AtLeast => Relation::AtMost,
                };
                Demand::Threshold(mirrored, Rational::ONE - threshold)
            }
            demand => demand.clone(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decision {
    Holds,
    Violated,
    /// A `P=?` that meets its demand.
    Value,
}

/// What is known of the value that a [`Question`] asks for.
#[derive(Clone, Debug)]
pub struct Assessment {
    /// These enclose the value of every initial state, or only the least or the greatest of those if
    /// the question's filter says so. Where they are equal it is exact.
    pub lower: Signed,
    pub upper: Signed,
    /// `None` while the demand is not met.
    pub decision: Option<Decision>,
}

impl Assessment {
    /// Knows nothing, and so holds of any probability and of any expectation.
    pub fn vacuous() -> Self {
        Self {
            lower: Signed::ZERO,
            upper: Signed::Infinite,
            decision: None,
        }
    }

    /// Keeps the tighter of each bound, and its own decision.
    pub fn tighten(&mut self, other: &Self) {
        self.lower = (&self.lower).max(&other.lower).clone();
        self.upper = (&self.upper).min(&other.upper).clone();
    }

    /// Fails if the lower bound is above the upper one, since one of the two is then wrong.
    pub fn check_order(&self) -> Result<()> {
        check_order(&self.lower, &self.upper)
    }

    /// Judges `values`, one for each initial state, which bound the probability on the side that
    /// [`Question::works_on_complement`] names.
    pub fn of_intervals(values: &[Interval], question: &Question) -> Self {
        let values = values.iter().map(|value| value.within(Interval::UNIT));
        let values: Vec<_> = values.map(|value| [value.lower, value.upper]).collect();
        Self::of(&values, question)
    }

    /// The same for a lower and an upper bound in any arithmetic.
    pub fn of<T: Scalar>(values: &[[T; 2]], question: &Question) -> Self {
        Extremes::of(values).judge(question)
    }
}

/// Fails if the bounds cross.
pub fn check_order(lower: &Signed, upper: &Signed) -> Result<()> {
    if lower <= upper {
        return Ok(());
    }
    let lower = lower.decimal(17, Rounding::Up);
    let upper = upper.decimal(17, Rounding::Down);
    Err(Error::contradiction(format!(
        "the lower bound {lower} is above the upper bound {upper}"
    )))
}

/// Bounds on one number.
#[derive(Clone, Debug)]
pub struct Enclosure {
    pub lower: Signed,
    pub upper: Signed,
    /// The number is known to exceed `lower`, by too little to write out.
    pub above_lower: bool,
}

impl Enclosure {
    /// An end that is too small or too large to be written out as a fraction moves outward.
    pub fn of<T: Scalar>(lower: &T, upper: &T) -> Self {
        let largest = || Rational::from(UBig::ONE << Wide::WRITTEN_BITS);
        let written = lower.rational();
        Self {
            above_lower: written.is_none() && *lower < T::ONE,
            lower: match written {
                Some(lower) => lower.into(),
                None if lower.is_infinite() => Signed::Infinite,
                None if *lower > T::ONE => largest().into(),
                None => Signed::ZERO,
            },
            upper: match upper.rational() {
                Some(upper) => upper.into(),
                None if *upper > T::ONE => Signed::Infinite,
                None => (Rational::ONE / largest()).into(),
            },
        }
    }

    /// Whether the relative width is at most `precision`.
    pub fn is_within(&self, precision: f64) -> bool {
        let factor = Rational::ONE + Rational::try_from(precision).unwrap_or(Rational::ZERO);
        self.upper <= self.lower.map(|lower| lower * factor)
    }

    /// The verdict, if every number within the bounds has the same.
    pub fn decide(&self, relation: Relation, threshold: &Rational) -> Option<Decision> {
        let on_tie = match self.above_lower {
            true => Ordering::Greater,
            false => Ordering::Equal,
        };
        let at_lower = relation.accepts(self.lower.compare(threshold).then(on_tie));
        match (at_lower, relation.accepts(self.upper.compare(threshold))) {
            (true, true) => Some(Decision::Holds),
            (false, false) => Some(Decision::Violated),
            _ => None,
        }
    }
}

/// Bounds on the least and on the greatest value over the initial states, on the side that is
/// worked on. No demand needs more.
#[derive(Clone, Debug)]
pub struct Extremes {
    pub least: Enclosure,
    pub greatest: Enclosure,
}

impl Extremes {
    /// From a lower and an upper bound for each initial state. If those of one state cross, they are the
    /// result, so that the range of the others does not hide them.
    pub fn of<T: Scalar>(values: &[[T; 2]]) -> Self {
        let crossed = values.iter().find(|[lower, upper]| lower > upper);
        let values = crossed.map_or(values, std::slice::from_ref);
        let extreme = |is_beyond: fn(&T, &T) -> bool| {
            let ends = [0, 1].map(|end| {
                let ends = values.iter().map(|value| &value[end]);
                ends.reduce(|best, next| if is_beyond(next, best) { next } else { best })
            });
            match ends {
                [Some(lower), Some(upper)] => Enclosure::of(lower, upper),
                _ => Enclosure::of(&0.0, &f64::INFINITY),
            }
        };
        Self {
            least: extreme(T::lt),
            greatest: extreme(T::gt),
        }
    }

    /// The extremes that the answer to `question` depends on.
    pub fn relevant(&self, question: &Question) -> Vec<&Enclosure> {
        match (&question.demand, question.filter) {
            (Demand::Threshold(relation, _), _) => {
                match relation.is_upper() != question.is_mirrored() {
                    true => vec![&self.greatest],
                    false => vec![&self.least],
                }
            }
            (_, Filter::Least) => vec![&self.least],
            (_, Filter::Greatest) => vec![&self.greatest],
            (_, Filter::All | Filter::NotAll) => vec![&self.least, &self.greatest],
        }
    }

    pub fn judge(&self, question: &Question) -> Assessment {
        let relevant = self.relevant(question);
        let value_within = |precision| {
            let met = relevant.iter().all(|extreme| extreme.is_within(precision));
            met.then_some(Decision::Value)
        };
        let decision = match question.working_demand() {
            Demand::Threshold(relation, threshold) => relevant[0].decide(relation, &threshold),
            Demand::Precision(precision) => value_within(precision),
            Demand::Exact => value_within(0.0),
        };
        let (lower, upper) = match question.filter {
            Filter::Least => (&self.least.lower, &self.least.upper),
            Filter::Greatest => (&self.greatest.lower, &self.greatest.upper),
            Filter::All | Filter::NotAll => (&self.least.lower, &self.greatest.upper),
        };
        let (lower, upper) = match question.is_mirrored() {
            true => (upper.complement(), lower.complement()),
            false => (lower.clone(), upper.clone()),
        };
        Assessment {
            lower,
            upper,
            decision,
        }
    }
}
