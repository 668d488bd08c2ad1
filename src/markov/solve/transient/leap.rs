//! Ends the steps of a chain early, once it has [mixed](crate::markov::solve::mixing). So a year takes as
//! long as a few repairs.
//!
//! After k steps, let `rest` be the probability of each state not to have met a settled one yet. The
//! share of that which meets one in the next step, what that step pays, and the value of where the run
//! is, each lie between their least and their greatest quotient by `rest`. No later step widens those
//! ranges. Where they are narrow, all later steps are a geometric series.

use itertools::Itertools;

use super::flow::Flow;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::number::Interval;
use crate::markov::arithmetic::Effort;
use crate::markov::linear::average::{outward, trusted};
use crate::markov::solve::bands::FLOOR;
use crate::markov::solve::mixing::{Length, decay, quotient_range};
use crate::markov::solve::pass::Values;

/// With fewer steps they are simply taken. With so many, that fewer than a quarter of them happen within
/// their time is too unlikely to show in a double.
const LEAST_STEPS: f64 = 1e4;
/// An attempt gets this share of the time that the other methods would take.
const GRANTED_SHARE: f64 = 1.0 / 16.0;
/// It may go on up to this share, while it is on course to end within that.
const LAST_SHARE: f64 = 1.0 / 2.0;
/// In a hurry it takes no more steps than this.
const HURRIED_STEPS: f64 = 1e5;
/// The greatest share that may leave in a step. Runs that end sooner need few steps anyway.
const MOST_EXIT: f64 = 0.25;

/// How many steps an attempt may take.
pub struct Allowance {
    /// The other methods would take as long as so many.
    pub by_time: f64,
    /// More would round too much.
    pub by_rounding: f64,
}

/// One end of the bounds after some steps. A vector of zeros is left empty.
struct Side {
    /// What the next step pays.
    gains: Vec<f64>,
    /// The value of where the run is.
    values: Vec<f64>,
    /// For each wanted place, the pay so far.
    paid: Vec<f64>,
}

/// What the steps so far have made of the vectors of a flow.
struct Orbit<'a> {
    flow: &'a Flow,
    wanted: &'a [usize],
    rest: Vec<f64>,
    exits: Vec<f64>,
    sides: Vec<Side>,
    spare: Vec<f64>,
    taken: f64,
}

impl<'a> Orbit<'a> {
    fn new(flow: &'a Flow, wanted: &'a [usize]) -> Self {
        let unless_zero = |vector: &[f64]| match vector.iter().any(|&entry| entry > 0.0) {
            true => vector.to_vec(),
            false => Vec::new(),
        };
        let sides = flow.sides.iter().map(|side| Side {
            gains: unless_zero(&side.gains),
            values: unless_zero(&side.values),
            paid: vec![0.0; wanted.len()],
        });
        Self {
            flow,
            wanted,
            rest: flow.moving.clone(),
            exits: unless_zero(&flow.exits),
            sides: sides.collect(),
            spare: flow.moving.clone(),
            taken: 0.0,
        }
    }

    /// How many vectors a step moves.
    fn vectors(&self) -> usize {
        let of_sides = self
            .sides
            .iter()
            .flat_map(|side| [&side.gains, &side.values]);
        let all = of_sides.chain([&self.rest, &self.exits]);
        all.filter(|vector| !vector.is_empty()).count()
    }

    fn step(&mut self) {
        for side in self.sides.iter_mut().filter(|side| !side.gains.is_empty()) {
            for (paid, &place) in side.paid.iter_mut().zip(self.wanted) {
                *paid += side.gains[place];
            }
        }
        let of_sides = self
            .sides
            .iter_mut()
            .flat_map(|side| [&mut side.gains, &mut side.values]);
        for vector in of_sides.chain([&mut self.rest, &mut self.exits]) {
            if !vector.is_empty() {
                self.flow.bands.step(vector, &[], &mut self.spare);
            }
        }
        self.taken += 1.0;
    }

    /// For each side, bounds for the wanted places after all steps of `length`. `None` while too much
    /// leaves in a step.
    fn leap(&self, length: Length) -> Option<Vec<Vec<Interval>>> {
        let slack = outward(2.0 * (self.taken + 2.0) * self.flow.roundings);
        let dropped = 2.0 * self.taken * FLOOR;
        let per_rest = |vector: &[f64]| {
            let pairs = vector.iter().zip(&self.rest).zip(&self.flow.moving);
            let pairs =
                pairs.filter_map(|((own, rest), &moves)| (moves > 0.0).then_some([own, rest]));
            let [least, greatest] = quotient_range(pairs, &dropped).unwrap_or([0.0, f64::INFINITY]);
            Interval::new(least, greatest).endwise_product(slack)
        };
        let exit = Some(per_rest(&self.exits)).filter(|exit| exit.upper <= MOST_EXIT)?;
        let decay = decay(exit, length, self.taken);
        let bounds = |side: &Side| {
            let later = (per_rest(&side.gains).times(decay.sum))
                .plus(per_rest(&side.values).times(decay.left));
            let each = side.paid.iter().zip(self.wanted).map(|(&paid, &place)| {
                let paid = Interval::new(paid, paid + self.taken * dropped);
                let rest = Interval::new(self.rest[place], self.rest[place] + dropped);
                trusted(paid.plus(rest.times(later)).times(slack))
            });
            each.collect_vec()
        };
        Some(self.sides.iter().map(bounds).collect())
    }
}

/// Bounds for the `wanted` places after the steps of `length`, if the chain mixes soon enough.
pub fn attempt(
    flow: &Flow,
    length: Length,
    allowance: Allowance,
    effort: Effort,
    wanted: &[usize],
    limits: &Limits,
) -> Result<Values<f64>> {
    if length.mean < LEAST_STEPS {
        return Ok(None);
    }
    let mut orbit = Orbit::new(flow, wanted);
    let mut most = (allowance.by_rounding / 8.0).min(length.mean / 4.0);
    if effort.hurried {
        most = most.min(HURRIED_STEPS);
    }
    let affordable = allowance.by_time / orbit.vectors() as f64;
    let [granted, last] = [GRANTED_SHARE, LAST_SHARE].map(|share| (share * affordable).min(most));
    let mut due = 16;
    let mut width_before = f64::INFINITY;
    for taken in 1..last as u64 {
        limits.check()?;
        orbit.step();
        if taken < due {
            continue;
        }
        due += due / 4;
        let taken = taken as f64;
        let Some(sides) = orbit.leap(length) else {
            if taken > granted {
                break;
            }
            continue;
        };
        let widths = sides
            .iter()
            .flatten()
            .map(|bounds| bounds.upper / bounds.lower - 1.0);
        let width = widths.fold(0.0, f64::max);
        tracing::trace!("after {taken} steps a leap would have the width {width:e}");
        let miss = width / (2.0 * effort.tolerance);
        if miss <= 1.0 {
            tracing::debug!(taken, "the chain has mixed");
            let ends = sides[0].iter().zip(&sides[sides.len() - 1]);
            return Ok(Some(
                ends.map(|(low, high)| [low.lower, high.upper]).collect(),
            ));
        }
        // The last fifth of the steps has narrowed the bounds by this factor.
        let progress = std::mem::replace(&mut width_before, width) / width;
        let needed = taken / 5.0 * miss.ln() / progress.ln();
        if taken > granted && !(0.0..last - taken).contains(&needed) {
            break;
        }
    }
    Ok(None)
}
