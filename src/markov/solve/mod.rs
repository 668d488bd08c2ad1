//! The solver driver: the cheapest arithmetic that decides, for every kind of question.
//!
//! Doubles come first. Long floats and then rationals follow only while rounding, rather than
//! unknown mass, may be what keeps the bounds from deciding. Every pass is sound on its own, so
//! these guesses cost time at worst.
//!
//! | module | gives |
//! |---|---|
//! | `reach` | the probability of a goal, ever or within a window of steps |
//! | `measured` | any other question, from the three below and one `pass` over the rewards |
//! | `reward` | what is earned until the runs end |
//! | `transient` | the values after a number of steps, or after a time |
//! | `layers` | the probability under a reward bound, in doubles and without a counter |
//! | `long_run` | means |
//! | `weighted` | the best weighted sum of several totals, some to be raised and some lowered |
//! | `signed` | the expectation of a reward that is negative in places |
//! | `bands` | the layout in which `transient` and `long_run` pass over a large chain |
//! | `squaring`, `mixing` | the two ways in which `reach` and `transient` shorten a long horizon |

mod bands;
mod layers;
mod long_run;
mod measured;
mod mixing;
mod pass;
pub(super) mod reach;
mod real;
mod reward;
mod signed;
mod squaring;
mod transient;
pub(super) mod weighted;

pub use self::layers::Layers;
pub use self::measured::Measured;
pub use self::signed::SignedReward;

use self::reach::Reach;
use super::arithmetic::{Arithmetic, Effort};
use super::choices::Timetable;
use super::linear::LEAST_TOLERANCE;
use super::question::{Enclosure, Extremes};
use super::{Assessment, Decision, Demand, Question, SparseModel};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits::Limits;
use crate::base::number::{Extended, Rational, Scalar, Wide};
use crate::model::Weights;

/// Far beyond doubles, but with room above the roundoff of long floats.
const WIDE_TOLERANCE: f64 = 1e-24;
/// A pass is taken to be off by at most this multiple of its tolerance. More costs needless passes.
const DOUBT: f64 = 100.0;

/// A question about the initial states of a sparse model.
#[derive(Clone, Copy)]
pub struct Instance<'a> {
    pub model: &'a SparseModel,
    pub weights: &'a Weights,
    pub question: &'a Question,
    pub limits: &'a Limits,
    /// Is told the bounds of each pass that another one follows.
    pub report: &'a dyn Fn(&Assessment),
}

impl<'a> Instance<'a> {
    pub fn new(
        model: &'a SparseModel,
        weights: &'a Weights,
        question: &'a Question,
        limits: &'a Limits,
    ) -> Self {
        Self {
            model,
            weights,
            question,
            limits,
            report: &|_| {},
        }
    }

    fn method(self) -> Result<Box<dyn Method + 'a>> {
        Ok(match self.question.measure {
            None => Box::new(Reach::new(self)?),
            Some(_) => Box::new(Measured::new(self)?),
        })
    }
}

/// What the driver needs of the method for one kind of question.
trait Method {
    /// Bounds for the initial states; `None` if the numbers are beyond the arithmetic.
    fn pass(&self, arithmetic: Arithmetic, effort: Effort) -> Result<Option<Extremes>>;

    /// Whether unknown mass may keep the bounds apart in any arithmetic.
    fn is_open(&self) -> bool;

    /// Whether an exact pass takes so little time that it comes first.
    fn is_small(&self) -> bool;

    /// The greatest tolerance for a pass in doubles.
    fn loosest_tolerance(&self) -> f64;

    /// Whether the value is a fraction, and so an exact pass is possible.
    fn is_rational(&self) -> bool {
        true
    }

    /// Rough bounds, if a full pass would take long and plainly needs more states to decide.
    fn bounds_if_hopeless(&self) -> Result<Option<Extremes>> {
        Ok(None)
    }

    /// Whether long floats are worth a pass for their exponent alone, after one in doubles gave
    /// `extremes`.
    fn may_have_underflowed(&self, _extremes: &Extremes) -> Result<bool> {
        Ok(false)
    }

    /// The tolerance of the first pass in `arithmetic`.
    fn tolerance(&self, arithmetic: Arithmetic, demand: &Demand) -> f64 {
        match (arithmetic, demand) {
            (Arithmetic::Double, Demand::Precision(precision)) => {
                (precision / 8.0).clamp(LEAST_TOLERANCE, self.loosest_tolerance())
            }
            (Arithmetic::Double, _) => self.loosest_tolerance(),
            (Arithmetic::Wide, _) => WIDE_TOLERANCE,
            (Arithmetic::Exact, _) => 0.0,
        }
    }
}

/// Solves with more and more effort, until the question is decided or only unknown mass is in the way.
pub fn assess(instance: Instance) -> Result<Assessment> {
    Ok(escalate(&*instance.method()?, instance)?.judge(instance.question))
}

/// What a few passes in doubles give: for a model that is still growing, or after a limit was reached.
pub fn estimate(instance: Instance) -> Result<Assessment> {
    let method = instance.method()?;
    let tolerance = method.tolerance(Arithmetic::Double, &instance.question.demand);
    let extremes = method.pass(Arithmetic::Double, Effort::hurried(tolerance))?;
    Ok(extremes.map_or_else(Assessment::vacuous, |extremes| {
        extremes.judge(instance.question)
    }))
}

fn escalate(method: &dyn Method, instance: Instance) -> Result<Extremes> {
    let question = instance.question;
    let is_open = method.is_open();
    let decides = |extremes: &Extremes| extremes.judge(question).decision.is_some();
    // A pass whose numbers are beyond its arithmetic leaves the bounds as they were.
    let improve = |extremes: &Extremes, arithmetic, effort| {
        (instance.report)(&extremes.judge(question));
        instance.limits.check()?;
        let better = method.pass(arithmetic, effort)?;
        Result::<Extremes>::Ok(better.unwrap_or_else(|| extremes.clone()))
    };

    // Long weights can make even the value of a small system too long.
    if method.is_small()
        && let Ok(Some(extremes)) = method.pass(Arithmetic::Exact, Effort::within(0.0))
    {
        return Ok(extremes);
    } else if let Some(extremes) = method.bounds_if_hopeless()? {
        return Ok(extremes);
    }
    let mut effort = Effort::within(method.tolerance(Arithmetic::Double, &question.demand));
    let in_doubles = method.pass(Arithmetic::Double, effort)?;
    let fits_doubles = in_doubles.is_some();
    let mut extremes = in_doubles.unwrap_or_else(|| Extremes::of::<f64>(&[]));
    if decides(&extremes) {
        return Ok(extremes);
    } else if let Demand::Exact = question.demand {
        return match is_open {
            true => Ok(extremes),
            false => improve(&extremes, Arithmetic::Exact, Effort::within(0.0)),
        };
    }

    if !fits_doubles {
        effort.tolerance = WIDE_TOLERANCE;
        extremes = improve(&extremes, Arithmetic::Wide, effort)?;
    } else if method.may_have_underflowed(&extremes)? {
        effort.tiny = true;
        effort.only_for_range = true;
        extremes = improve(&extremes, Arithmetic::Wide, effort)?;
    }
    let relevant = extremes.relevant(question);
    if matches!(question.demand, Demand::Precision(_))
        && !is_open
        && relevant.iter().any(|extreme| extreme.above_lower)
    {
        (instance.report)(&extremes.judge(question));
        let what = if question.is_expectation() {
            "expectation"
        } else {
            "probability"
        };
        let bits = Wide::WRITTEN_BITS;
        return Err(Error::limit(format!(
            "the {what} is positive, but below 2^-{bits}"
        )));
    }
    let sharper = [
        (Arithmetic::Double, 100.0 * LEAST_TOLERANCE),
        (Arithmetic::Wide, WIDE_TOLERANCE),
    ];
    for (arithmetic, tolerance) in sharper {
        let doubt = (DOUBT * effort.tolerance).max(1e-8);
        if decides(&extremes) || is_open && !is_near(&extremes, question, doubt, false) {
            return Ok(extremes);
        }
        if tolerance < effort.tolerance && (arithmetic == Arithmetic::Wide || !effort.tiny) {
            effort.tolerance = tolerance;
            effort.only_for_range = false;
            extremes = improve(&extremes, arithmetic, effort)?;
        }
    }
    let may_tie =
        || method.is_rational() && is_near(&extremes, question, DOUBT * WIDE_TOLERANCE, true);
    if decides(&extremes) || is_open && !may_tie() {
        return Ok(extremes);
    } else if !method.is_rational() {
        (instance.report)(&extremes.judge(question));
        return Err(no_exact_value());
    }
    match improve(&extremes, Arithmetic::Exact, Effort::within(0.0)) {
        // A value too long to write out need not stop a search that can still list more.
        Err(error) if is_open && error.kind() == ErrorKind::Limit => Ok(extremes),
        result => result,
    }
}

/// Why a value that may be irrational stays undecided.
pub fn no_exact_value() -> Error {
    Error::limit(
        "long floats do not decide this, and with a time bound or a root there is no exact value",
    )
}

/// Whether bounds that are tighter by the relative `doubt` could meet the demand. With
/// `only_ties`, only an end counts that would decide by being equal to the threshold.
fn is_near(extremes: &Extremes, question: &Question, doubt: f64, only_ties: bool) -> bool {
    let relevant = extremes.relevant(question);
    match &question.working_demand() {
        Demand::Threshold(relation, threshold) => {
            let Enclosure { lower, upper, .. } = relevant[0];
            let margin = threshold * Rational::of_f64(doubt);
            let upper_tie_decides =
                relation.is_upper() == relation.accepts(std::cmp::Ordering::Equal);
            *lower > threshold - &margin && !(only_ties && upper_tie_decides)
                || *upper < threshold + &margin && (!only_ties || upper_tie_decides)
        }
        // Where doubles can meet the precision, listing more states is the cheaper way there.
        Demand::Precision(precision) => {
            *precision < doubt / 2.0 && relevant.iter().all(|extreme| extreme.is_within(doubt))
        }
        Demand::Exact => false,
    }
}

/// What a scheduler does in each listed state.
pub struct Schedule {
    /// By [`Node::index`](super::Node::index).
    pub rows: Vec<Timetable>,
    /// The bounds of the question. The scheduler attains the one that it is after.
    pub assessment: Assessment,
}

impl Schedule {
    /// A scheduler whose bounds come to `decision`, from the cheapest arithmetic that finds one.
    pub fn new(instance: Instance, decision: Option<Decision>) -> Result<Self> {
        let tolerance = match instance.question.demand {
            Demand::Precision(precision) => reach::FIRST_TOLERANCE.min(precision / 8.0),
            _ => reach::FIRST_TOLERANCE,
        };
        for arithmetic in Arithmetic::ALL {
            let schedule = if instance.question.measure.is_none() {
                let reach = &Reach::new(instance)?;
                match arithmetic {
                    Arithmetic::Double => reach::schedule::<f64>(reach, tolerance),
                    Arithmetic::Wide => reach::schedule::<Wide>(reach, tolerance),
                    Arithmetic::Exact => reach::schedule::<Rational>(reach, 0.0),
                }
            } else {
                let measured = Measured::new(instance)?.inductive();
                match arithmetic {
                    Arithmetic::Double => reward::schedule::<f64>(&measured, tolerance),
                    Arithmetic::Wide => reward::schedule::<Extended<Wide>>(&measured, tolerance),
                    Arithmetic::Exact => reward::schedule::<Extended<Rational>>(&measured, 0.0),
                }
            };
            if let Some(schedule) = schedule?
                && (schedule.assessment.decision == decision || arithmetic == Arithmetic::Exact)
            {
                return Ok(schedule);
            }
        }
        Err(Error::internal())
    }
}
