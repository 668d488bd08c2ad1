//! Large components: any fast method may propose values, and one pass proves them.
//!
//! Write the equations as `A x = gain`. Every state leads to an exit, so the inverse of A has no
//! negative entry. If a guess x misses each equation by at most `d` times `A w`, for some vector w,
//! then the solution lies between `x - d w` and `x + d w`. A good w is the expected length of a
//! run, so the proof holds up where that is well below one over the roundoff.
//!
//! A guess is only accurate relative to a *scale*. The first scale is flat, and each proved upper
//! bound is the next one, so rare events get their digits in a few rounds.

mod anderson;
mod krylov;
mod matrix;
mod multigrid;
#[cfg(test)]
mod tests;
mod vectors;

pub use self::anderson::History;
pub use self::vectors::Vectors;

use self::krylov::Solver;
use self::matrix::Matrix;
use super::equations::Equations;
use crate::base::limits::{Limits, Team};
use crate::base::number::{Interval, Scalar, greater};

/// Values below this get no relative precision here. With weights of at least the next, no product
/// that matters underflows, and the last covers those that do.
const LEAST_SCALE: f64 = 1e-180;
const LEAST_WEIGHT: f64 = 1e-50;
const UNDERFLOW: f64 = 1e-290;
/// The length of runs need only be known to this part of a step.
const LENGTH_ERROR: f64 = 0.25;
/// The single precision of the guesses allows one correction to gain so much.
const MOST_GAIN: f64 = 1e-6;
/// No guess in doubles has a smaller residual than this, relative to its scale.
const FLOOR: f64 = 2.0 * f64::EPSILON;
/// An edge with this share of its row is its main one. No edge of a walk on a grid is.
const MAIN_SHARE: f64 = 0.4;
/// The memory for each state, and for each edge.
const BYTES: [usize; 2] = [256, 24];

/// Bounds for each state, and whether solving has added no more width than `tolerance`. `order` has
/// all states, with neighbours near each other.
pub fn solve(
    equations: &Equations,
    order: &[u32],
    tolerance: f64,
    limits: &Limits,
) -> (Vec<Interval>, bool) {
    let states = equations.len();
    let hull = equations.hull;
    let all = Vectors {
        team: Team::new(limits.threads()),
    };
    let doubt = all.greatest(states, |state| {
        equations
            .doubt(state, LEAST_WEIGHT)
            .unwrap_or(f64::INFINITY)
    });
    let bytes = BYTES[0] * states + BYTES[1] * equations.edges.len();
    if doubt.is_infinite() || limits.reserve(bytes).is_err() {
        return (vec![hull; states], false);
    }
    let order = &along_the_flow(equations, order);
    let mut ranks = vec![0; states];
    (0..)
        .zip(order)
        .for_each(|(rank, &state)| ranks[state as usize] = rank);
    let equations = &equations.sorted(order, &ranks);
    let system = |is_upper| System {
        equations,
        is_upper,
        doubt,
        all: &all,
        limits,
    };
    let spread = all.greatest(states, |state| match equations.gain(state) {
        Interval::ZERO => 0.0,
        gain => gain.upper / gain.lower,
    });
    let Solved {
        values,
        is_done,
        iterations,
    } = all.team.within(|| {
        let Solved {
            mut values,
            mut is_done,
            mut iterations,
        } = system(false).bound(tolerance);
        if spread <= 1.0 + 4.0 * tolerance {
            let factor = spread * (1.0 + FLOOR);
            values.iter_mut().for_each(|value| value.upper *= factor);
        } else if is_done {
            let upper = system(true).bound(tolerance);
            values
                .iter_mut()
                .zip(upper.values)
                .for_each(|(value, other)| value.upper = other.upper);
            is_done = upper.is_done;
            iterations += upper.iterations;
        } else {
            values.iter_mut().for_each(|value| value.upper = hull.upper);
        }
        Solved {
            values,
            is_done,
            iterations,
        }
    });
    tracing::debug!(states, iterations, is_done, "a large component");
    (
        ranks
            .iter()
            .map(|&rank| values[rank as usize].within(hull))
            .collect(),
        is_done,
    )
}

/// `order`, but with each state after the successor that takes most of its mass, if one does. One
/// sweep then follows the likely paths to their ends, which on a polling system saves three
/// iterations in four.
fn along_the_flow(equations: &Equations, order: &[u32]) -> Vec<u32> {
    let mut placed = Vec::with_capacity(order.len());
    let mut is_placed = vec![false; order.len()];
    for &state in order {
        let start = placed.len();
        let mut next = Some(state as usize);
        while let Some(state) =
            next.filter(|&state| !std::mem::replace(&mut is_placed[state], true))
        {
            placed.push(state as u32);
            let mut row = equations.row(state);
            let exit = equations.exits(state).weight.lower;
            let total = row
                .clone()
                .fold(exit, |sum, (_, weight)| sum + weight.lower);
            next = row
                .find(|(_, weight)| weight.lower > MAIN_SHARE * total)
                .map(|(target, _)| target);
        }
        placed[start..].reverse();
    }
    placed
}

/// The equations with one end of each exit's value.
struct System<'a> {
    equations: &'a Equations,
    is_upper: bool,
    /// The roundings in any weight.
    doubt: f64,
    all: &'a Vectors,
    limits: &'a Limits,
}

/// Bounds on the solution of a [`System`].
struct Solved {
    values: Vec<Interval>,
    /// Whether they are within the tolerance.
    is_done: bool,
    iterations: u64,
}

/// One equation at some vector.
struct Balance {
    gain: f64,
    /// Its entry of `A x`.
    product: f64,
    /// The most that rounding and the width of the weights can have moved each of the two.
    errors: [f64; 2],
    total: f64,
}

impl System<'_> {
    #[inline]
    fn gain(&self, state: usize) -> f64 {
        let gain = self.equations.gain(state);
        if self.is_upper {
            gain.upper
        } else {
            gain.lower
        }
    }

    #[inline]
    fn balance(&self, state: usize, vector: &[f64]) -> Balance {
        let own = vector[state];
        let row = self.equations.row(state);
        let exit = self.equations.exits(state).weight.lower;
        let error = (self.doubt + row.len() as f64 + 6.0) * f64::ROUNDOFF * 1.01;
        let mut product = exit * own;
        let mut size = exit * own.abs();
        let mut total = exit;
        for (target, weight) in row {
            let term = weight.lower * (own - vector[target]);
            (product, size, total) = (product + term, size + term.abs(), total + weight.lower);
        }
        let gain = self.gain(state);
        let errors = [gain * error, size * error + UNDERFLOW];
        Balance {
            gain,
            product,
            errors,
            total,
        }
    }

    /// The matrix for unknowns that are multiples of `scale`, with each row divided by its own.
    fn matrix(&self, scale: &[f64]) -> Matrix {
        let shares = self.all.map(scale.len(), |ranks| {
            let mut matrix = Matrix::default();
            for rank in ranks {
                let Balance { product, total, .. } = self.balance(rank, scale);
                let factor = 1.0 / (total * scale[rank]);
                let edges = self.equations.row(rank).map(|(target, weight)| {
                    (
                        target as u32,
                        (weight.lower * scale[target] * factor) as f32,
                    )
                });
                matrix.push(edges, greater(product * factor, 0.0) as f32);
            }
            matrix
        });
        shares
            .into_iter()
            .reduce(Matrix::append)
            .unwrap_or_default()
    }

    fn bound(&self, tolerance: f64) -> Solved {
        let all = self.all;
        let len = self.equations.len();
        let top = self.equations.hull.upper;
        let mut guess = vec![0.0; len];
        let mut values = Vec::new();
        let mut iterations = 0;
        if all.greatest(len, |rank| self.gain(rank)) == 0.0 {
            return Solved {
                values: vec![Interval::ZERO; len],
                is_done: true,
                iterations: 0,
            };
        }
        // With rewards, the first scale is no bound.
        let own_gain = |state| self.gain(state) / self.balance(state, &guess).total;
        let mut is_bound = top.is_finite();
        let mut scale = vec![
            if is_bound {
                top
            } else {
                all.greatest(len, own_gain)
            } + LEAST_SCALE;
            len
        ];
        let is_done = loop {
            let mut solver = Solver::new(self.matrix(&scale), all, self.limits);
            let radii = self.improve(&mut solver, &mut guess, &scale, tolerance);
            iterations += solver.iterations;
            drop(solver);
            values.resize(len, Interval::new(0.0, f64::INFINITY));
            let Some(radii) = radii else { break false };
            let mut has_fallen = false;
            for (((value, scale), guess), radius) in
                values.iter_mut().zip(&mut scale).zip(&guess).zip(radii)
            {
                let lower = (guess - radius).next_down();
                let upper = (guess + radius).next_up();
                *value = Interval::new(lower, upper).within(*value);
                let next = value.upper + LEAST_SCALE;
                has_fallen |= !is_bound || next < *scale / 4.0;
                *scale = if is_bound { scale.min(next) } else { next };
            }
            is_bound = true;
            let is_narrow =
                |value: &Interval| value.upper <= value.lower * (1.0 + tolerance) + LEAST_SCALE;
            let is_done = values.iter().all(is_narrow);
            if is_done || !has_fallen {
                break is_done;
            }
        };
        Solved {
            values,
            is_done,
            iterations,
        }
    }

    /// Corrects `guess` as far as `tolerance` asks or `scale` allows. Gives the proved distance of
    /// each entry from the solution, or `None` if there is no proof or no hope for one that narrow.
    fn improve(
        &self,
        solver: &mut Solver,
        guess: &mut [f64],
        scale: &[f64],
        tolerance: f64,
    ) -> Option<Vec<f64>> {
        let all = self.all;
        let len = guess.len();
        let mut lengths = solver.solve(vec![1.0; len], LENGTH_ERROR)?;
        let longest = all.greatest(len, |rank| lengths[rank]);
        (longest * FLOOR < tolerance).then_some(())?;
        lengths
            .iter_mut()
            .zip(scale)
            .for_each(|(length, scale)| *length *= scale);
        let mut before = f64::INFINITY;
        loop {
            let mut residual = vec![0.0; len];
            let sizes = all.each(&mut residual, |first, chunk| {
                (first..).zip(chunk).fold(0.0, |most, (rank, entry)| {
                    let Balance {
                        gain,
                        product,
                        total,
                        ..
                    } = self.balance(rank, guess);
                    *entry = (gain - product) / (total * scale[rank]);
                    greater(entry.abs(), most)
                })
            });
            let size = sizes.into_iter().fold(0.0, f64::max);
            let worst = all.greatest(len, |rank| {
                lengths[rank] / (guess[rank].abs() + LEAST_SCALE)
            });
            let goal = greater(tolerance / (4.0 * worst), FLOOR);
            if size <= goal || size > before / 2.0 {
                break;
            }
            before = size;
            let correction = solver.solve(residual, greater(goal / 2.0, size * MOST_GAIN))?;
            all.each(guess, |first, chunk| {
                let steps = correction[first..].iter().zip(&scale[first..]);
                chunk
                    .iter_mut()
                    .zip(steps)
                    .for_each(|(entry, (step, scale))| *entry += step * scale);
            });
        }
        let factor = self.factor(guess, &lengths)?;
        lengths
            .iter_mut()
            .for_each(|length| *length = (*length * factor).next_up());
        Some(lengths)
    }

    /// The proof: a number whose product with `A lengths` is at least the error of `guess` in every
    /// equation. Nothing is assumed of either vector.
    fn factor(&self, guess: &[f64], lengths: &[f64]) -> Option<f64> {
        let factor = self.all.greatest(guess.len(), |rank| {
            let [own, room] = [guess, lengths].map(|vector| self.balance(rank, vector));
            let error = (own.gain - own.product).abs() + own.errors[0] + own.errors[1];
            error / greater(room.product - room.errors[1], 0.0)
        });
        factor
            .is_finite()
            .then_some(factor * (1.0 + 8.0 * f64::EPSILON))
    }
}
