//! A long time of a stiff chain, in about the square root of its steps.
//!
//! Let `A` be one step, and let `w(k+1) = 2 A w(k) - w(k-1)` from the values `w(0)` and `w(1) = A w(0)`: these
//! are Chebyshev's polynomials in `A`. The values after a time with x steps on average are the mean of `w(|K|)`,
//! where K is a fair random walk that has run for that time (Tal-Ezer, J. Sci. Comput. 1989; Carne, Bull. Sci.
//! Math. 1985). The walk gets about the square root of x far.
//!
//! The vectors `w` have both signs, and they grow where the chain goes round in circles. So the error is bounded
//! afterwards. If the recurrence is off by `d(k)`, through rounding or because it was ended, then the mean solves
//! the chain's differential equation but for the mean of `d(|K|)`. Take a *scale* z that a step raises at most by
//! the factor 1 + μ. A defect of `D z` in each unit of time then leaves an error of at most `D z (exp(μ x) - 1) / μ`.
//! The scale is the start vector with a small floor, so that a rare event keeps its relative precision.
//!
//! The time is taken in *stretches*. The first is stepped plainly, which smooths the values. Each later one is
//! about as long as all before it, or shorter where the vectors have grown too much.

#[cfg(test)]
mod tests;
mod walk;

use itertools::Itertools;
use multiversion::multiversion;

use self::walk::Distances;
use super::flow::{Flow, Stepped, greatest};
use super::poisson::{Poisson, after_time};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::number::{Rational, Scalar, Wide, greater};
use crate::markov::arithmetic::Effort;
use crate::markov::solve::bands::{Bands, Direction, FLOOR, LANES, Part, lanewise};
use crate::markov::solve::pass::Values;

/// With fewer steps, the gain does not make up for an attempt that fails.
const LEAST_STEPS: f64 = 8192.0;
/// The first stretch has this many times the square root of all steps, and all stretches together take as long
/// as the second number does.
const FIRST_STRETCH: f64 = 6.0;
const ALL_STRETCHES: f64 = 50.0;
/// A shorter stretch takes as long as its plain steps would.
const LEAST_STRETCH: f64 = 512.0;
/// A stretch may be shorter than it could be by one of these factors.
const SHORTENINGS: [f64; 6] = [1.0, 1.6, 2.4, 3.5, 5.0, 8.0];
/// μ x, and at least `(exp(μ x) - 1) / (μ x)`.
const RISE: f64 = 2.0;
const MEAN_GROWTH: f64 = 3.2;
/// The first stretch leaves out later steps of this probability.
const NEGLIGIBLE: f64 = 1e-40;
/// Beside a scale this large, the values that a step drops are less than a rounding.
const LEAST_SCALE: f64 = 1e-120;
/// Covers the roundings in the few operations that put a bound on an error together.
const SAFETY: f64 = 1.01;

/// The part of the scale by which one step of the recurrence is off, if its vectors are within the scale.
/// Unlike [`Flow::roundings`], it takes the error of a loop as a part of 1.
fn step_error(flow: &Flow) -> f64 {
    5.0 * flow.terms * f64::ROUNDOFF
}

/// The defect that a unit of time may have, as a part of the scale.
fn allowed_defect(steps: f64, tolerance: f64) -> f64 {
    tolerance / (MEAN_GROWTH * steps)
}

/// How many plain steps take as long as an attempt at so many `steps`, if one is worth making.
pub fn expected_steps(flow: &Flow, steps: f64, tolerance: f64) -> Option<f64> {
    let has_room = allowed_defect(steps, tolerance) >= 2.0 * step_error(flow);
    (steps >= LEAST_STEPS && has_room).then(|| ALL_STRETCHES * steps.sqrt())
}

/// Values that are not negative, and each off by at most `relative` times itself, plus `absolute`. Later
/// steps keep such a bound.
struct Approximation {
    values: Vec<f64>,
    relative: f64,
    absolute: f64,
}

/// Bounds for the `wanted` places after a time with a `mean` number of steps, if most of it can be shortened.
pub fn attempt(
    flow: &Flow,
    mean: &Rational,
    effort: Effort,
    wanted: &[usize],
    limits: &Limits,
) -> Result<Values<f64>> {
    if limits
        .reserve(8 * flow.moving.len() * size_of::<f64>())
        .is_err()
    {
        return Ok(None);
    }
    let steps = mean.to_f64().value();
    let stretches = Stretches {
        flow,
        wanted,
        steps,
        allowed_defect: allowed_defect(steps, effort.tolerance),
        limits,
    };
    let mut elapsed = (FIRST_STRETCH * steps.sqrt()).floor();
    let first = flow
        .sides
        .iter()
        .map(|side| stretches.plain(&side.values, &side.gains, elapsed));
    let mut sides: Vec<_> = first.try_collect()?;
    let mut longest = f64::INFINITY;
    let mut passes = 0;
    loop {
        let left = (steps - elapsed - 1.0).floor();
        let length = left.min(longest).min((1.5 * elapsed).floor());
        if length < LEAST_STRETCH {
            break;
        }
        let upper = sides.len() - 1;
        let length =
            stretches.fitting_length(length, left, &sides[upper].values, &flow.sides[upper].gains);
        let distances = Distances::new(length);
        let later = sides
            .iter()
            .zip(&flow.sides)
            .map(|(start, side)| stretches.shortened(start, &side.gains, &distances, &mut passes));
        match later.collect::<Result<Option<Vec<_>>>>()? {
            Some(later) => {
                sides = later;
                elapsed += length;
            }
            None => longest = (length / 3.0).floor(),
        }
    }
    tracing::debug!(
        steps,
        elapsed,
        passes,
        "shortened by Chebyshev's polynomials"
    );
    if elapsed < steps / 2.0 {
        return Ok(None);
    }
    let relative = sides.iter().map(|side| side.relative).fold(0.0, f64::max);
    let absolute = sides.iter().map(|side| side.absolute).fold(0.0, f64::max);
    let stepped = &mut Stepped::new(flow, sides.into_iter().map(|side| side.values).collect());
    let rest = Wide::of(&(mean - Rational::of_f64(elapsed)));
    let found = after_time(stepped, rest, effort.tolerance, wanted, limits)?;
    let is_tight = |[_, upper]: &[f64; 2]| 2.0 * absolute <= effort.tolerance * upper;
    let widened = |&[lower, upper]: &[f64; 2]| {
        [
            greater(
                (lower - SAFETY * (relative * lower + absolute)).next_down(),
                0.0,
            ),
            (upper + SAFETY * (relative * upper + absolute)).next_up(),
        ]
    };
    Ok((effort.hurried || found.iter().all(is_tight)).then(|| found.iter().map(widened).collect()))
}

struct Stretches<'a> {
    flow: &'a Flow,
    wanted: &'a [usize],
    /// Those of all stretches, on average.
    steps: f64,
    allowed_defect: f64,
    limits: &'a Limits,
}

impl Stretches<'_> {
    /// The values after a time with a `mean` number of steps, which are taken one by one.
    fn plain(&self, start: &[f64], gains: &[f64], mean: f64) -> Result<Approximation> {
        let bands = &self.flow.bands;
        let mut values = start.to_vec();
        let mut sums = vec![0.0; start.len()];
        let mut spare = sums.clone();
        let mut poisson = Poisson::new(Wide::of_f64(mean));
        let mut steps = 0.0;
        let mut left_out = 0.0;
        loop {
            self.limits.check()?;
            let tail = poisson
                .tail()
                .map(|tail| tail.map(|bound| bound.interval().upper));
            if let Some([mass, excess]) = tail.filter(|[mass, _]| *mass <= NEGLIGIBLE) {
                let most = greatest(start) + steps * greatest(gains);
                let rounded = (steps + 2.0) * (self.flow.roundings + 4.0) * f64::ROUNDOFF;
                return Ok(Approximation {
                    values: sums,
                    relative: SAFETY * (rounded + poisson.roundings() * Wide::ROUNDOFF),
                    absolute: SAFETY
                        * ((mass + left_out) * most
                            + excess * greatest(gains)
                            + 2.0 * steps * FLOOR),
                });
            }
            let weight = poisson.probability.interval();
            if weight.lower < FLOOR {
                left_out += weight.upper;
            } else {
                bands.each([&mut sums], |part, [sums]| {
                    for (sum, value) in sums.iter_mut().zip(&values[part.places.clone()]) {
                        *sum += weight.lower * value;
                    }
                });
            }
            bands.step(&mut values, gains, &mut spare);
            poisson.advance();
            steps += 1.0;
        }
    }

    /// The `longest` length, or a shorter one if only that makes the floor of the scale small beside what the wanted
    /// values will be when no time is `left`. Those of a rare event rise with a high power of the time.
    fn fitting_length(&self, longest: f64, left: f64, values: &[f64], gains: &[f64]) -> f64 {
        let mut next = values.to_vec();
        self.flow.bands.step(&mut next, gains, &mut values.to_vec());
        let in_the_end =
            |&place: &usize| values[place] + left * greater(next[place] - values[place], 0.0);
        let least = self
            .wanted
            .iter()
            .map(in_the_end)
            .fold(f64::INFINITY, f64::min);
        let mut lengths = SHORTENINGS
            .iter()
            .map(|divisor| (longest / divisor).floor());
        // The error of a stretch is in proportion to its length.
        let fits = |&length: &f64| {
            length >= LEAST_STRETCH
                && self.floor_of_scale(values, &next, RISE / length) * length <= least * self.steps
        };
        lengths.find(fits).unwrap_or(longest)
    }

    /// The values after the time of `distances`, unless the vectors grow too much. Adds to the `passes` taken.
    fn shortened(
        &self,
        start: &Approximation,
        gains: &[f64],
        distances: &Distances,
        passes: &mut u64,
    ) -> Result<Option<Approximation>> {
        let bands = &self.flow.bands;
        let mut earlier = start.values.clone();
        let mut current = start.values.clone();
        let mut sums = vec![0.0; earlier.len()];
        bands.step(&mut earlier, gains, &mut sums);
        let floor = self.floor_of_scale(&start.values, &earlier, RISE / distances.time);
        let inverse_scale = start
            .values
            .iter()
            .map(|value| 1.0 / (value + floor))
            .collect_vec();
        // `earlier` is w(-1), which equals w(1), and `current` is w(0).
        for (sum, value) in sums.iter_mut().zip(&current) {
            *sum = distances.probability(0).lower * value;
        }
        // The most that any vector so far is of the scale, and its mean over the distances so far.
        let mut size = 1.0;
        let mut mean_size = 0.0;
        let mut weight_error = 0.0;
        for distance in 0..distances.len() - 1 {
            self.limits.check()?;
            let probability = distances.probability(distance);
            mean_size += probability.upper * size;
            weight_error += (probability.upper - probability.lower) * size;
            let rounding = step_error(self.flow) * mean_size;
            let ending = 2.0 * size * distances.at_least(distance);
            if rounding > self.allowed_defect || distance as f64 > distances.time / 2.0 {
                break;
            } else if ending <= self.allowed_defect / 32.0 {
                let summing = weight_error + (distance + 4) as f64 * f64::ROUNDOFF * mean_size;
                let error = SAFETY * (MEAN_GROWTH * distances.time * (rounding + ending) + summing);
                return Ok(Some(start.followed_by(sums, floor, error)));
            }
            let term = Term {
                current: &current,
                gains,
                inverse_scale: &inverse_scale,
                weight: distances.probability(distance + 1).lower,
            };
            size = term.add(bands, &mut earlier, &mut sums).max(size);
            std::mem::swap(&mut earlier, &mut current);
            *passes += 1;
        }
        Ok(None)
    }

    /// What must be added to `values`, of which one step has made `next`, so that a step raises none by more than
    /// the part `rise`.
    fn floor_of_scale(&self, values: &[f64], next: &[f64], rise: f64) -> f64 {
        let slack = 1.0 + (self.flow.roundings + 8.0) * f64::ROUNDOFF * SAFETY;
        let excess = values
            .iter()
            .zip(next)
            .map(|(value, next)| next * slack - value * (1.0 + rise));
        SAFETY * excess.fold(0.0, greater) / rise + LEAST_SCALE
    }
}

impl Approximation {
    /// With the `values` that a stretch has made of its own, within `error` times its own plus `floor`.
    fn followed_by(&self, mut values: Vec<f64>, floor: f64, error: f64) -> Self {
        // The scale is at most twice the new values, plus this.
        let mut excess = 0.0;
        for (new, old) in values.iter_mut().zip(&self.values) {
            *new = greater(*new, 0.0);
            excess = greater(SAFETY * (old + floor) - 2.0 * *new, excess);
        }
        let error = SAFETY * error * (1.0 + self.relative);
        Self {
            values,
            relative: self.relative + 2.0 * error,
            absolute: self.absolute + error * excess,
        }
    }
}

/// What the next vector of the recurrence is made from, and its weight in the mean.
struct Term<'a> {
    current: &'a [f64],
    gains: &'a [f64],
    inverse_scale: &'a [f64],
    weight: f64,
}

impl Term<'_> {
    /// Puts the vector in place of the `earlier` one and adds it to `sums`. Gives the most that it is of the scale.
    fn add(&self, bands: &Bands, earlier: &mut [f64], sums: &mut [f64]) -> f64 {
        let direction = bands.turn_round();
        let sizes = bands.each([earlier, sums], |part, [earlier, sums]| {
            add_term(self, part, direction, earlier, sums)
        });
        greatest(&sizes)
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn add_term(
    term: &Term,
    part: &Part,
    direction: Direction,
    earlier: &mut [f64],
    sums: &mut [f64],
) -> f64 {
    let earlier = earlier.as_chunks_mut::<LANES>().0;
    let sums = sums.as_chunks_mut::<LANES>().0;
    let inverse_scale = term.inverse_scale[part.places.clone()]
        .as_chunks::<LANES>()
        .0;
    let weight = term.weight;
    let mut sizes = [0.0; LANES];
    for block in part.blocks(direction) {
        let stepped = part.step(block, direction, term.current, term.gains);
        let next = lanewise(stepped, earlier[block], |stepped, earlier| {
            2.0 * stepped - earlier
        });
        earlier[block] = next;
        sums[block] = lanewise(sums[block], next, |sum, next| sum + weight * next);
        let own_sizes = lanewise(next, inverse_scale[block], |next, inverse| {
            next.abs() * inverse
        });
        sizes = lanewise(own_sizes, sizes, greater);
    }
    greatest(&sizes)
}
