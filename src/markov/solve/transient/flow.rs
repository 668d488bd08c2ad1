//! The steps of a chain in doubles, by [bands](crate::markov::solve::bands), and the choice among the ways to shorten them.

use itertools::Itertools;

use super::leap::{self, Allowance};
use super::poisson::{Stepping, after_steps, after_time};
use super::{Duration, Passage, ROUNDING_SHARE, chebyshev, check_mean_steps, doubling};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::number::{Rational, Scalar, Wide, greater};
use crate::markov::arithmetic::Effort;
use crate::markov::solve::bands::{Bands, FLOOR, Places};
use crate::markov::solve::mixing::Length;
use crate::markov::solve::pass::{Pass, Values};
use crate::markov::{Edge, Node};

/// The rate of a CTMC's steps is greater than that of any state by this part. A loop is a difference,
/// whose relative error is thus at most so many times that of a sum.
const HEADROOM: f64 = 32.0;

/// One end of the bounds, by place: the values, and what each step adds.
#[derive(Clone, PartialEq)]
pub struct Side {
    pub values: Vec<f64>,
    pub gains: Vec<f64>,
}

/// A passage through bands, which hold the probabilities among the states that are not settled.
pub struct Flow {
    pub bands: Bands,
    /// The lower end, and the upper if that differs and is finite.
    pub sides: Vec<Side>,
    /// By place: 1 for a state that is not settled, and its probability of entering one that is.
    pub moving: Vec<f64>,
    pub exits: Vec<f64>,
    /// A few more than the edges of the longest row.
    pub terms: f64,
    /// Those of one step.
    pub roundings: f64,
}

/// A flow, with what only its caller needs.
struct LaidOut {
    flow: Flow,
    places: Places,
    is_bounded: bool,
}

/// The values of the sides of a flow after some steps.
pub struct Stepped<'a> {
    flow: &'a Flow,
    values: Vec<Vec<f64>>,
    spare: Vec<f64>,
    steps: f64,
}

impl<'a> Stepped<'a> {
    /// From these `values` of each side.
    pub fn new(flow: &'a Flow, values: Vec<Vec<f64>>) -> Self {
        let spare = vec![0.0; flow.moving.len()];
        Self {
            flow,
            values,
            spare,
            steps: 0.0,
        }
    }

    pub fn from_start(flow: &'a Flow) -> Self {
        Self::new(
            flow,
            flow.sides.iter().map(|side| side.values.clone()).collect(),
        )
    }
}

impl Stepping<f64> for Stepped<'_> {
    fn step(&mut self) {
        for (values, side) in self.values.iter_mut().zip(&self.flow.sides) {
            self.flow.bands.step(values, &side.gains, &mut self.spare);
        }
        self.steps += 1.0;
    }

    fn value(&self, place: usize) -> [f64; 2] {
        let [lower, upper] = [0, self.values.len() - 1].map(|side| self.values[side][place]);
        [lower, upper + 2.0 * self.steps * FLOOR]
    }

    fn greatest(&self) -> [f64; 2] {
        let upper = self.values.len() - 1;
        [
            greatest(&self.values[upper]) + 2.0 * self.steps * FLOOR,
            greatest(&self.flow.sides[upper].gains),
        ]
    }

    fn roundings(&self) -> f64 {
        self.flow.roundings
    }
}

/// At least 0.
pub fn greatest(vector: &[f64]) -> f64 {
    vector.iter().fold(0.0, |most, &value| greater(value, most))
}

/// The steps that a flow is to take.
struct Journey<'a> {
    flow: &'a Flow,
    /// Their mean number, and whether they are those within a time.
    mean: &'a Rational,
    is_poisson: bool,
    /// So many steps take as long as squaring would.
    affordable: f64,
    effort: Effort,
    wanted: &'a [usize],
    limits: &'a Limits,
}

impl Journey<'_> {
    /// `None` if the steps are too many for doubles, or if squaring is quicker.
    fn bounds(&self) -> Result<Values<f64>> {
        let Self {
            flow,
            mean,
            effort,
            wanted,
            limits,
            ..
        } = *self;
        let steps = mean.to_f64().value();
        let most_steps = ROUNDING_SHARE * effort.tolerance / (f64::ROUNDOFF * flow.roundings);
        let leap = |by_time: f64| {
            let length = Length {
                mean: steps,
                is_poisson: self.is_poisson,
            };
            let allowance = Allowance {
                by_time,
                by_rounding: most_steps,
            };
            leap::attempt(flow, length, allowance, effort, wanted, limits)
        };
        let shortened = chebyshev::expected_steps(flow, steps, effort.tolerance)
            .filter(|&shortened| self.is_poisson && shortened <= self.affordable);
        if let Some(shortened) = shortened {
            if let Some(values) = leap(shortened)? {
                return Ok(Some(values));
            } else if let Some(values) = chebyshev::attempt(flow, mean, effort, wanted, limits)? {
                return Ok(Some(values));
            }
        }
        let leapt = leap(steps.min(self.affordable))?;
        let can_step = steps <= most_steps && (steps <= self.affordable || effort.hurried);
        if leapt.is_some() || !can_step {
            return Ok(leapt);
        }
        let stepped = &mut Stepped::from_start(flow);
        match self.is_poisson {
            true => after_time(stepped, Wide::of(mean), effort.tolerance, wanted, limits),
            false => after_steps(
                stepped,
                u64::try_from(mean.floor()).unwrap_or(u64::MAX),
                wanted,
                limits,
            ),
        }
        .map(Some)
    }
}

impl Pass<'_, f64> {
    /// The bounds of the `wanted` states of a chain after `passage`, from the values `start`.
    pub fn step_in_bands(
        &mut self,
        passage: &Passage<f64>,
        start: &[[f64; 2]],
        wanted: &[usize],
    ) -> Result<Values<f64>> {
        let (rate, mean) = match &passage.duration {
            Duration::Steps(steps) => (None, Rational::from(*steps)),
            Duration::Time(time) => {
                let rate = self.fastest_rate(passage) * (1.0 + 1.0 / HEADROOM);
                (Some(rate), time * Rational::of_f64(rate))
            }
        };
        let steps = mean.to_f64().value();
        check_mean_steps(steps)?;
        let Some(LaidOut {
            flow,
            places,
            is_bounded,
        }) = self.lay_out(passage, start, rate, steps)?
        else {
            return Ok(None);
        };
        let wanted = wanted
            .iter()
            .map(|&state| places.of(Node::listed(state)))
            .collect_vec();
        drop(places);
        let journey = Journey {
            flow: &flow,
            mean: &mean,
            is_poisson: rate.is_some(),
            affordable: doubling::work(self.model.len(), steps)
                / (flow.bands.len() + flow.moving.len()) as f64,
            effort: self.effort,
            wanted: &wanted,
            limits: self.limits,
        };
        let mut values = flow.bands.team.within(|| journey.bounds())?;
        for [_, upper] in values.iter_mut().flatten().filter(|_| !is_bounded) {
            *upper = f64::INFINITY;
        }
        Ok(values)
    }

    /// The greatest rate at which a state is left that is not settled; 1 if none is ever left.
    fn fastest_rate(&mut self, passage: &Passage<f64>) -> f64 {
        let model = self.model;
        let moving = model
            .nodes()
            .filter(|&state| (passage.settled)(state).is_none());
        let rates = moving.map(|state| {
            model
                .leaving(state)
                .map(|edge| *self.weights.get(edge.weight))
                .sum()
        });
        rates
            .reduce(f64::max)
            .filter(|&rate| rate > 0.0)
            .unwrap_or(1.0)
    }

    /// The chain for so many `steps`, uniformised at `rate` if it has one. `None` if its numbers are beyond doubles.
    fn lay_out(
        &mut self,
        passage: &Passage<f64>,
        start: &[[f64; 2]],
        rate: Option<f64>,
        steps: f64,
    ) -> Result<Option<LaidOut>> {
        let model = self.model;
        self.limits.reserve(16 * model.len() * size_of::<f64>())?;
        let is_moving = |state| self.given(passage.settled, state).is_none();
        let is_moving = model.nodes().map(is_moving).collect_vec();
        let is_moving = |state: Node| is_moving.get(state.index()) == Some(&true);
        let states = model
            .nodes()
            .filter(|&state| is_moving(state))
            .collect_vec();
        let places = Places::new(model, &states, steps, self.limits);
        let table = self.table.table();
        let weight = |edge: &Edge| table[edge.weight.index()].lower;
        let total = |row: &[Edge]| rate.unwrap_or_else(|| row.iter().map(weight).sum());

        let mut sides = [(); 2].map(|()| Side {
            values: places.zeros(),
            gains: places.zeros(),
        });
        let mut moving = places.zeros();
        let mut exits = places.zeros();
        let mut longest = 0;
        let mut is_fit = true;
        for &state in &states {
            self.limits.check()?;
            let row = model.system.row(state);
            let place = places.of(state);
            let total = total(row);
            let mut gains = [self.gain(passage.pay, state) / total; 2];
            is_fit &= gains[0].is_moderate();
            for edge in row {
                let chance = weight(edge) / total;
                is_fit &= chance.is_moderate() && chance > 0.0;
                if !is_moving(edge.target)
                    && let Some(value) = self.given(passage.settled, edge.target)
                {
                    gains = [0, 1].map(|end| gains[end] + chance * value[end]);
                    exits[place] += chance;
                }
            }
            for (end, side) in sides.iter_mut().enumerate() {
                side.values[place] = start[state.index()][end];
                // Pages that are never written are one page of zeros, which a step finds in the cache.
                if gains[end] != 0.0 {
                    side.gains[place] = gains[end];
                }
            }
            moving[place] = 1.0;
            longest = longest.max(row.len());
        }
        let fits = |side: &Side| {
            let mut numbers = side.values.iter().chain(&side.gains);
            numbers.all(|number| *number <= 1.0 || number.is_moderate())
        };
        if !(is_fit && fits(&sides[0])) {
            return Ok(None);
        }
        let is_bounded = fits(&sides[1]);
        let has_upper_side = is_bounded && sides[0] != sides[1];
        let mut sides = sides
            .into_iter()
            .take(1 + usize::from(has_upper_side))
            .collect_vec();
        for side in &mut sides {
            if side.gains.iter().all(|&gain| gain == 0.0) {
                side.gains = Vec::new();
            }
        }

        let bands = places.bands(self.limits, |state, banded| {
            let row = model.system.row(state);
            let total = total(row);
            let mut leaving = 0.0;
            for edge in row
                .iter()
                .filter(|edge| rate.is_none() || edge.target != state)
            {
                let chance = weight(edge) / total;
                leaving += chance;
                if is_moving(edge.target) {
                    banded.add(places.of(edge.target), chance);
                }
            }
            if rate.is_some() {
                banded.add(places.of(state), 1.0 - leaving);
            }
        })?;
        let terms = longest as f64 + 4.0;
        let flow = Flow {
            bands,
            sides,
            moving,
            exits,
            terms,
            roundings: terms * (4.0 + rate.map_or(0.0, |_| HEADROOM + 1.0)),
        };
        Ok(Some(LaidOut {
            flow,
            places,
            is_bounded,
        }))
    }
}
