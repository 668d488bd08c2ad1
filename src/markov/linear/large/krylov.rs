//! Guesses solutions by cycles of the multigrid, with [Anderson's acceleration](super::anderson), which makes
//! the step of a cycle least. Making the residual least instead stalls
//! on smooth errors, since a coarse correction that removes one leaves a large, rough residual.

use super::anderson::History;
use super::matrix::Matrix;
use super::multigrid::{self, Level};
use super::vectors::Vectors;
use crate::base::limits::Limits;

/// Progress is judged after this many iterations.
const STRETCH: usize = 6;
/// Coarser levels cost about twenty iterations to build and triple the cost of each. They are built
/// if a stretch has left more than this part of the step.
const SLOW: f64 = 0.35;
/// With them, the guess is given up after so many stretches in a row that have left more than this.
const STALLED: f64 = 0.8;
const PATIENCE: usize = 5;
/// Where the rows are so long, the states lie in many dimensions. Paths are then short, and pairs of states have almost
/// as many edges as the states had. So the levels wait until the sweeps have stalled, and for so many iterations.
const WIDE: usize = 9;
const WIDE_ITERATIONS: usize = 3 * STRETCH;

pub struct Solver<'a> {
    all: &'a Vectors,
    limits: &'a Limits,
    matrix: Matrix,
    levels: Option<Vec<Level>>,
    pub iterations: u64,
}

impl<'a> Solver<'a> {
    pub fn new(matrix: Matrix, all: &'a Vectors, limits: &'a Limits) -> Self {
        Self {
            all,
            limits,
            matrix,
            levels: None,
            iterations: 0,
        }
    }

    /// Whether coarser levels are likely to pay, after a stretch up to `iteration` has `left` a part of the step.
    fn wants_levels(&self, iteration: usize, left: f64) -> bool {
        match self.matrix.size() >= WIDE * self.matrix.len() {
            true => left > STALLED && iteration >= WIDE_ITERATIONS,
            false => left > SLOW,
        }
    }

    /// A vector that the matrix takes to `goal`, but for at most `error` in each entry.
    pub fn solve(&mut self, goal: Vec<f64>, error: f64) -> Option<Vec<f64>> {
        let all = self.all;
        let zeros = || vec![0.0; goal.len()];
        let mut solution = zeros();
        let mut residual = zeros();
        let mut history = History::default();
        let mut before = f64::INFINITY;
        let mut least = f64::INFINITY;
        let mut stalls = 0;
        for iteration in 0.. {
            let misses = all.each(&mut residual, |first, chunk| {
                (first..).zip(chunk).fold(0, |misses, (state, left)| {
                    *left = goal[state] - self.matrix.row_times(state, &solution);
                    misses + usize::from(left.is_nan() || left.abs() > error)
                })
            });
            if misses.iter().all(|&count| count == 0) {
                break;
            } else if iteration % STRETCH == 0 && iteration > 0 {
                tracing::trace!("after {iteration} iterations the step is {least:e}");
                let left = least / std::mem::replace(&mut before, least);
                stalls = if left <= STALLED { 0 } else { stalls + 1 };
                if self.levels.is_none() && self.wants_levels(iteration, left) {
                    (history, before, least) = (History::default(), f64::INFINITY, f64::INFINITY);
                    self.levels = Some(multigrid::levels(&self.matrix, || !self.limits.reached()));
                }
            }
            (stalls < PATIENCE && !self.limits.reached()).then_some(())?;
            let [mut step, mut end] = history.recycle().unwrap_or_else(|| [zeros(), zeros()]);
            let levels = self.levels.as_deref_mut().unwrap_or_default();
            multigrid::cycle(all, &self.matrix, levels, &residual, &mut step, &mut end);
            all.each(&mut end, |at, chunk| {
                let sums = solution[at..].iter().zip(&step[at..]);
                chunk
                    .iter_mut()
                    .zip(sums)
                    .for_each(|(total, (a, b))| *total = a + b);
            });
            least = least.min(history.push(all, [step, end]));
            before = if before.is_finite() { before } else { least };
            history.mix(all, &mut solution);
            self.iterations += 1;
        }
        Some(solution)
    }
}
