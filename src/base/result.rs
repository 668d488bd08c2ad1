//! The result of checking one property.

use serde::{Deserialize, Serialize};
use std::fmt;
use std::ops::RangeInclusive;

use itertools::Itertools;

use crate::base::error::{Error, ErrorKind};
use crate::base::number::{Enclosed, Rational, Scale, Signed, outward};

/// The answer to a property.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// The bound on the probability holds in every initial state.
    Holds,
    /// It fails in some initial state.
    Violated,
    /// A `P=?` that reached its precision.
    Value,
    /// Undecided within the limits.
    Unknown,
    /// The model or the property has an error or is unsupported, or a back end failed.
    Error,
    /// The proved bounds are too far apart, and the [estimate](Outcome::estimate) has reached the precision.
    Estimate,
    /// The proved bounds do not decide the threshold, and the estimate says that it holds.
    ProbablyHolds,
    /// Likewise, and the estimate says that it fails.
    ProbablyViolated,
}

/// An interval from simulation. It is no proof: it holds the value with the probability `confidence`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// Its lower end.
    pub lower: f64,
    /// Its upper end.
    pub upper: f64,
    /// As the setting of that name.
    pub confidence: f64,
    /// The runs that it rests on. Without any, it is just the proved bounds.
    pub runs: u64,
}

impl fmt::Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(match self {
            Self::Holds => "holds",
            Self::Violated => "violated",
            Self::Value => "value",
            Self::Unknown => "unknown",
            Self::Error => "error",
            Self::Estimate => "estimate",
            Self::ProbablyHolds => "probably-holds",
            Self::ProbablyViolated => "probably-violated",
        })
    }
}

/// A verdict with the bounds that justify it.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub(crate) verdict: Verdict,
    /// Why the verdict is `Unknown` or `Error`.
    pub(crate) reason: Option<Error>,
    /// These enclose the value of every initial state. Where they are equal it is exact.
    pub(crate) lower: Signed,
    pub(crate) upper: Signed,
    pub(crate) scale: Scale,
    pub(crate) engine: Option<&'static str>,
    pub(crate) statistics: Statistics,
    /// Evidence for a reader, such as the likeliest failing paths, as lines of text.
    pub(crate) explanation: Vec<String>,
    pub(crate) ranking: Option<Ranking>,
    pub(crate) estimate: Option<Estimate>,
    pub(crate) warnings: Vec<String>,
    pub(crate) listing: Option<Listing>,
    pub(crate) pareto: Option<Pareto>,
}

/// The states that a filter shows.
#[derive(Clone, Debug)]
pub struct Listing {
    /// The name of each variable, and whether it is a Boolean.
    pub variables: Vec<(String, bool)>,
    /// The values of the variables in each state, in ascending order, with the bounds of the property there.
    pub states: Vec<(Vec<i64>, Enclosed)>,
    pub scale: Scale,
}

impl Listing {
    /// As in `x=1, done=false`.
    pub fn describe(&self, values: &[i64]) -> String {
        let pairs = self.variables.iter().zip(values);
        let mut pairs = pairs.map(|((name, is_boolean), &value)| match is_boolean {
            true => format!("{name}={}", value != 0),
            false => format!("{name}={value}"),
        });
        pairs.join(", ")
    }
}

/// Two lines that the Pareto curve lies between. Both begin where the first objective is best.
#[derive(Clone, Debug)]
pub struct Pareto {
    /// As they are written, and whether each is wanted high.
    pub objectives: [String; 2],
    pub maximizes: [bool; 2],
    /// Some scheduler is at least as good as any point on this line.
    pub achievable: Vec<[Rational; 2]>,
    /// None is better than a point on this one.
    pub bound: Vec<[Rational; 2]>,
}

/// What changes if a fault site never fails.
#[derive(Clone, Debug)]
pub struct Effect {
    pub(crate) fall: Enclosed,
    pub(crate) share: Enclosed,
}

impl Effect {
    pub(crate) fn none() -> Self {
        Self {
            fall: Enclosed::exactly(0),
            share: Enclosed::exactly(0),
        }
    }

    /// The widest bounds on a share among `effects`, over the greatest share. `None` if one is unbounded.
    pub(crate) fn looseness(effects: &[Self]) -> Option<Rational> {
        // Smaller shares than this are as good as none.
        let mut greatest = Rational::ONE / Rational::from(100_000_000);
        let mut widest = Rational::ZERO;
        for Self { share, .. } in effects {
            let lower = share.lower.finite()?;
            let upper = share.upper.finite()?;
            greatest = greatest.max(lower.clone()).max(-upper);
            widest = widest.max(upper - lower);
        }
        Some(widest / greatest)
    }

    /// Whether each share is known to a thousandth of the greatest, which ends a ranking.
    pub(crate) fn are_tight(effects: &[Self]) -> bool {
        let looseness = Self::looseness(effects).filter(|_| !effects.is_empty());
        looseness.is_some_and(|looseness| looseness * Rational::from(1000) <= Rational::ONE)
    }

    /// Whether nothing bounds how long the mean time is without this site, though its share is not known either.
    pub(crate) fn is_open_ended(&self) -> bool {
        self.fall.lower.finite().is_none() && !Self::are_tight(std::slice::from_ref(self))
    }

    /// As [`are_tight`](Self::are_tight), apart from those that are open-ended.
    pub(crate) fn are_tight_where_bounded(effects: &[Self]) -> bool {
        let bounded = effects.iter().filter(|effect| !effect.is_open_ended());
        Self::are_tight(&bounded.cloned().collect::<Vec<_>>())
    }

    /// The effect of a site, from bounds on the result with `all` faults and `without` its own.
    /// `harm` gives the probability or the rate of failing that a result stands for.
    pub(crate) fn of_removal(
        all: &Enclosed,
        without: &Enclosed,
        harm: impl Fn(&Enclosed) -> Option<Enclosed>,
    ) -> Self {
        let share = || {
            let left = harm(without)?.over(&harm(all)?)?;
            Enclosed::exactly(1).plus(&left.negated())
        };
        Self {
            fall: all.plus(&without.negated()).unwrap_or(Enclosed::exactly(0)),
            share: share().unwrap_or(Enclosed::exactly(0)),
        }
    }

    /// Bounds on how much the result falls if this site never fails. A mean time rises, so its fall is negative.
    pub fn fall(&self) -> RangeInclusive<f64> {
        self.fall.outward()
    }

    /// Bounds on the share of the probability of failing that is due to this site. For a mean time it is
    /// the share of the failure rate.
    pub fn share(&self) -> RangeInclusive<f64> {
        self.share.outward()
    }
}

/// The fault sites of a circuit, each with its name, the most harmful first.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Ranking {
    /// Each flip-flop that can flip, and each input that is not fair.
    pub sites: Vec<(String, Effect)>,
    /// The sums over the sites of each register or bus.
    pub registers: Vec<(String, Effect)>,
}

impl Outcome {
    /// Nothing is known.
    pub(crate) fn vacuous() -> Self {
        Self {
            verdict: Verdict::Unknown,
            reason: None,
            lower: Signed::ZERO,
            upper: Signed::ONE,
            scale: Scale::Probability,
            engine: None,
            statistics: Statistics::default(),
            explanation: Vec::new(),
            ranking: None,
            estimate: None,
            warnings: Vec::new(),
            listing: None,
            pareto: None,
        }
    }

    /// The outcome of a check that `reason` ended before anything was known.
    pub(crate) fn failed(reason: Error) -> Self {
        Self::vacuous().ended_by(reason)
    }

    /// This outcome with the bounds that every value on `scale` lies within.
    pub(crate) fn on(self, scale: Scale) -> Self {
        let Enclosed { lower, upper } = scale.range();
        Self {
            lower,
            upper,
            scale,
            ..self
        }
    }

    pub(crate) fn ended_by(mut self, reason: Error) -> Self {
        self.verdict = match reason.kind() {
            ErrorKind::Limit => Verdict::Unknown,
            _ => Verdict::Error,
        };
        self.reason = Some(reason);
        self
    }

    /// The answer.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// Why the verdict is [`Verdict::Unknown`] or [`Verdict::Error`].
    pub fn reason(&self) -> Option<&Error> {
        self.reason.as_ref()
    }

    /// Encloses the probability or the expectation of every initial state, whatever the verdict.
    /// An expectation may be infinite. For a property that is made of others it encloses the value,
    /// or the side that it compares, or else its truth as 0 or 1.
    pub fn bounds(&self) -> RangeInclusive<f64> {
        outward(&self.lower, &self.upper)
    }

    /// The value as a fraction such as `1/5`, or as `inf`, if it is known exactly.
    pub fn exact(&self) -> Option<String> {
        (self.lower == self.upper).then(|| self.lower.to_string())
    }

    /// How many states were expanded one by one.
    pub fn states(&self) -> u64 {
        self.statistics.states
    }

    /// The engine whose bounds decided, or else were the narrowest; `None` if none was started.
    pub fn engine(&self) -> Option<&str> {
        self.engine
    }

    /// The lines in which a counterexample that was asked for is explained.
    pub fn explanation(&self) -> &[String] {
        &self.explanation
    }

    /// What each fault site adds to the result, if the setting `rank-faults` asks for that.
    pub fn ranking(&self) -> Option<&Ranking> {
        self.ranking.as_ref()
    }

    /// What simulation has found, if the setting `confidence` asks for that.
    pub fn estimate(&self) -> Option<Estimate> {
        self.estimate
    }

    /// Why the result, though right, may not be what was meant, as when assumptions end the runs of a circuit.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The states that the filter `print`, `printall`, `argmin` or `argmax` shows, as in `x=1, done=false`, each
    /// with the bounds of its value.
    pub fn listed_states(&self) -> impl Iterator<Item = (String, RangeInclusive<f64>)> {
        self.listing.iter().flat_map(|listing| {
            let states = listing.states.iter();
            states.map(|(values, bounds)| (listing.describe(values), bounds.outward()))
        })
    }

    /// The corners of the Pareto curve of two objectives. Some scheduler is at least as good as each.
    pub fn pareto_corners(&self) -> impl Iterator<Item = [f64; 2]> {
        self.pareto.iter().flat_map(|pareto| {
            pareto.achievable.iter().map(|corner| {
                [0, 1].map(|objective| {
                    let around = Enclosed::exactly(corner[objective].clone()).outward();
                    *if pareto.maximizes[objective] {
                        around.start()
                    } else {
                        around.end()
                    }
                })
            })
        })
    }

    pub(crate) fn exit_code(&self) -> u8 {
        match (self.verdict, &self.reason) {
            (Verdict::Holds | Verdict::Value | Verdict::Estimate | Verdict::ProbablyHolds, _) => 0,
            (Verdict::Violated | Verdict::ProbablyViolated, _) => 1,
            (Verdict::Unknown, _) => 3,
            (Verdict::Error, Some(reason)) => reason.kind().exit_code(),
            (Verdict::Error, None) => 2,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Statistics {
    pub(crate) states: u64,
    pub(crate) sat_calls: u64,
    pub(crate) sat_seconds: f64,
    pub(crate) seconds: f64,
    /// Further figures of the strategy and the reductions, by their names in the JSON output.
    pub(crate) counters: Vec<(&'static str, u64)>,
}

/// The bounds while a check is running.
#[derive(Clone, Debug)]
pub struct Progress {
    pub(crate) lower: Signed,
    pub(crate) upper: Signed,
    pub(crate) states: u64,
}

impl Progress {
    /// Encloses the probability or the expectation of every initial state.
    pub fn bounds(&self) -> RangeInclusive<f64> {
        outward(&self.lower, &self.upper)
    }

    /// How many states have been expanded one by one.
    pub fn states(&self) -> u64 {
        self.states
    }
}
