//! The mean of a large closed component: any fast method may propose a *bias*, and one pass proves bounds.
//!
//! In the words of [`jumps`](super::jumps): for any vector h, the mean lies between the least and the greatest entry
//! of `(a + P h - h) / b` (Odoni, Operations Research 1969). The two meet where h solves the equations.
//!
//! Sweeps with Anderson's acceleration look for that h, and each takes the g that leaves the sum of h alone. That
//! converges best if d is even. So `G^k d` stands in for it, and the bias is then h less g times the sum of the
//! powers before that one.

use itertools::izip;
use multiversion::multiversion;

use super::Mean;
use super::jumps::{Jumps, Start};
use crate::base::limits::Limits;
use crate::base::number::{Interval, Scalar, greater, lesser};
use crate::markov::arithmetic::Effort;
use crate::markov::linear::{History, Vectors};
use crate::markov::solve::bands::{Direction, LANES, Part, lanes_at};

/// The k of the text above.
const EVENING_ITERATIONS: usize = 2;
/// The bounds and the progress are looked at after this many iterations.
const STRETCH: usize = 4;
/// It gives up after so many stretches in a row that have left more than this part of the step.
const PATIENCE: usize = 3;
const STALLED: f64 = 0.85;
/// Covers the underflows in one row.
const UNDERFLOW: f64 = 1e-290;

/// Encloses the entries of `(a + P h - h) / b` in `part`. It adds up differences, whose errors are far smaller than those of h would be.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn quotients(jumps: &Jumps, part: &Part, bias: &[f64]) -> [f64; 2] {
    let mut least = f64::INFINITY;
    let mut greatest = 0.0;
    for (block, place) in part.places.clone().step_by(LANES).enumerate() {
        let own = lanes_at(bias, place);
        let mut rises = *lanes_at(&jumps.pays, place);
        let mut sizes = rises;
        for (first, weights) in part.bands(block, Direction::Forward) {
            let values = lanes_at(bias, first);
            for lane in 0..LANES {
                let term = weights[lane] * (values[lane] - own[lane]);
                rises[lane] += term;
                sizes[lane] += term.abs();
            }
        }
        for (rise, size, &time) in izip!(rises, sizes, lanes_at(&jumps.times, place)) {
            let error = size * jumps.roundings * f64::ROUNDOFF + UNDERFLOW;
            if !error.is_finite() {
                return [0.0, f64::INFINITY];
            } else if time > 0.0 {
                least = lesser((rise - error) / time, least);
                greatest = greater((rise + error) / time, greatest);
            }
        }
    }
    [least, greatest]
}

impl Jumps {
    /// What an iteration makes of `values`, with `gains`, which may be empty. It takes two sweeps, which cost as much
    /// as its acceleration.
    fn iterate(&self, values: &[f64], gains: &[f64], result: &mut [f64], spare: &mut [f64]) {
        let start = Start {
            values,
            gains,
            idle: 0.0,
        };
        self.sweep([start], [spare]);
        self.sweep(
            [Start {
                values: spare,
                ..start
            }],
            [result],
        );
    }

    /// The vector that stands in for d, and the sum of those before it.
    fn evened_times(&self) -> [Vec<f64>; 2] {
        let [mut even, mut sum, mut next, mut spare] = [(); 4].map(|()| self.zeros());
        self.iterate(&sum, &self.times, &mut even, &mut spare);
        for _ in 0..EVENING_ITERATIONS {
            sum.iter_mut()
                .zip(&even)
                .for_each(|(sum, power)| *sum += power);
            self.iterate(&even, &[], &mut next, &mut spare);
            std::mem::swap(&mut even, &mut next);
        }
        [even, sum]
    }

    /// The bounds that `bias` proves.
    fn bounds(&self, bias: &[f64]) -> Interval {
        let each = self.bands.each([], |part, []| quotients(self, part, bias));
        let hull = each
            .iter()
            .fold(Interval::EMPTY, |hull, &[least, greatest]| {
                hull.hull(Interval::new(least, greatest))
            });
        let slack = self.roundings * f64::ROUNDOFF;
        Interval::new(
            greater(hull.lower * (1.0 - slack) - UNDERFLOW, 0.0),
            hull.upper * (1.0 + slack) + UNDERFLOW,
        )
    }

    pub fn mean_by_bias(&self, effort: Effort, limits: &Limits) -> Mean<f64> {
        let all = Vectors {
            team: self.bands.team.clone(),
        };
        let [even, powers] = self.evened_times();
        let total_time: f64 = even.iter().sum();
        let mut guess = self.zeros();
        let mut history = History::default();
        let mut bounds = Interval::new(0.0, f64::INFINITY);
        let mut shortest_step = f64::INFINITY;
        let mut shortest_before = f64::INFINITY;
        let mut stalls = 0;
        let mut iterations = 0;
        let is_final = loop {
            iterations += 1;
            let [mut step, mut end] = history
                .recycle()
                .unwrap_or_else(|| [self.zeros(), self.zeros()]);
            self.iterate(&guess, &self.pays, &mut end, &mut step);
            let rises = all.map(guess.len(), |range| {
                let pairs = end[range.clone()].iter().zip(&guess[range]);
                pairs.map(|(new, old)| new - old).sum::<f64>()
            });
            let mean = rises.iter().sum::<f64>() / total_time;
            if iterations % STRETCH == 0 || limits.reached() {
                all.each(&mut step, |first, bias| {
                    for (bias, guess, powers) in izip!(bias, &guess[first..], &powers[first..]) {
                        *bias = guess - mean * powers;
                    }
                });
                bounds = self.bounds(&step).within(bounds);
                let width = bounds.upper / bounds.lower - 1.0;
                tracing::trace!(
                    shortest_step,
                    "after {iterations} iterations the mean is known to {width:e}"
                );
                stalls = if shortest_step < STALLED * shortest_before {
                    0
                } else {
                    stalls + 1
                };
                shortest_before = shortest_step;
                if width <= 4.0 * effort.tolerance || effort.hurried || limits.reached() {
                    break true;
                } else if stalls == PATIENCE {
                    break false;
                }
            }
            self.bands.each([&mut step, &mut end], |part, [step, end]| {
                let places = part.places.clone();
                for (step, end, old, time) in
                    izip!(step, end, &guess[places.clone()], &even[places])
                {
                    *end -= mean * time;
                    *step = *end - old;
                }
            });
            shortest_step = shortest_step.min(history.push(&all, [step, end]));
            history.mix(&all, &mut guess);
        };
        Mean {
            bounds: [bounds.lower, bounds.upper],
            is_final,
        }
    }
}
