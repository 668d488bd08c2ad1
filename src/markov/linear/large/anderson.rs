//! Anderson's acceleration of a fixed-point iteration (Journal of the ACM, 1965): each iterate is the mixture of the
//! last few that a step would move least. No bound rests on it.

use std::collections::VecDeque;

use super::vectors::{PIECE, Vectors, add_scaled};

/// So many iterates are mixed. Each takes two vectors, and more saved few iterations on grids and queues.
const MIXED: usize = 5;
/// What is left of the square of a step beside the newer ones is rounding, if less than this part.
const SPANNED: f64 = 1e-12;

/// The last iterates, the newest first.
#[derive(Default)]
pub struct History {
    /// The step that the iteration gave, and where that ends.
    iterates: VecDeque<[Vec<f64>; 2]>,
    /// The products of each step with itself and with the older ones.
    products: VecDeque<[f64; MIXED]>,
}

impl History {
    /// The vectors of the oldest iterate, once there are enough, for the next one.
    pub fn recycle(&mut self) -> Option<[Vec<f64>; 2]> {
        self.products.truncate(MIXED - 1);
        (self.iterates.len() == MIXED).then(|| self.iterates.pop_back())?
    }

    /// Gives the length of its step.
    pub fn push(&mut self, all: &Vectors, iterate: [Vec<f64>; 2]) -> f64 {
        self.iterates.push_front(iterate);
        let step = |age: usize| &self.iterates[age.min(self.iterates.len() - 1)][0][..];
        (self.products).push_front(all.dots(std::array::from_fn(|age| [step(0), step(age)])));
        self.products[0][0].sqrt()
    }

    /// The mixture of the ends, with shares that sum to 1 and make that of the steps shortest.
    pub fn mix(&self, all: &Vectors, solution: &mut [f64]) {
        let count = self.iterates.len();
        let product = |a: usize, b: usize| self.products[a.min(b)][a.abs_diff(b)];
        let mut rows: [[f64; MIXED]; MIXED] = std::array::from_fn(|a| {
            std::array::from_fn(|b| if a.max(b) < count { product(a, b) } else { 0.0 })
        });
        let mut shares = [1.0; MIXED];
        for pivot in 0..count {
            // A step that the newer ones nearly span would get a huge share, and so gets none.
            if rows[pivot][pivot] <= SPANNED * product(pivot, pivot) {
                rows[pivot][pivot] = f64::INFINITY;
            }
            let own = rows[pivot];
            for other in (0..count).filter(|&other| other != pivot && own[pivot].is_finite()) {
                let factor = rows[other][pivot] / own[pivot];
                add_scaled(&mut rows[other], -factor, &own);
                shares[other] -= factor * shares[pivot];
            }
        }
        (0..count).for_each(|row| shares[row] /= rows[row][row]);
        let total: f64 = shares[..count].iter().sum();
        all.each(solution, |first, chunk| {
            for (at, piece) in (first..).step_by(PIECE).zip(chunk.chunks_mut(PIECE)) {
                piece.fill(0.0);
                for ([_, end], share) in self.iterates.iter().zip(shares) {
                    add_scaled(piece, share / total, &end[at..]);
                }
            }
        });
    }
}
