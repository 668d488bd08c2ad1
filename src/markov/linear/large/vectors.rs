//! Loops over long vectors, with one contiguous share for each thread.

use crate::base::limits::Team;

/// A shorter share takes less time than handing it to another thread.
const LEAST_SHARE: usize = 1 << 13;
/// Several vectors are gone through in pieces of this length, which stay in the first cache.
pub const PIECE: usize = 512;

pub struct Vectors {
    pub team: Team,
}

impl Vectors {
    fn share(&self, len: usize) -> usize {
        len.div_ceil(self.team.threads()).max(LEAST_SHARE)
    }

    /// Runs `work` on each share, with the index of its first entry.
    pub fn each<I: Send, T: Send>(
        &self,
        vector: &mut [I],
        work: impl Fn(usize, &mut [I]) -> T + Send + Sync,
    ) -> Vec<T> {
        self.team.chunks(vector, self.share(vector.len()), work)
    }

    /// What `work` gives for each share of the indices below `len`.
    pub fn map<T: Send>(
        &self,
        len: usize,
        work: impl Fn(std::ops::Range<usize>) -> T + Send + Sync,
    ) -> Vec<T> {
        let share = self.share(len);
        (self.team).map((0..len).step_by(share), |first| {
            work(first..len.min(first + share))
        })
    }

    pub fn dots<const N: usize>(&self, pairs: [[&[f64]; 2]; N]) -> [f64; N] {
        let shares = self.map(pairs[0][0].len(), |range| {
            let mut sums = [0.0; N];
            for first in range.clone().step_by(PIECE) {
                let piece = first..range.end.min(first + PIECE);
                for (sum, [left, right]) in sums.iter_mut().zip(pairs) {
                    *sum += dot(&left[piece.clone()], &right[piece.clone()]);
                }
            }
            sums
        });
        std::array::from_fn(|index| shares.iter().map(|share| share[index]).sum())
    }

    /// The greatest of `value` below `len`, and at least 0. Infinite if one is not a number.
    pub fn greatest(&self, len: usize, value: impl Fn(usize) -> f64 + Send + Sync) -> f64 {
        let greater = |most: f64, next: f64| match next {
            _ if next <= most => most,
            _ if next.is_nan() => f64::INFINITY,
            _ => next,
        };
        let shares = self.map(len, |range| range.map(&value).fold(0.0, greater));
        shares.into_iter().fold(0.0, greater)
    }
}

/// In several sums side by side, which the compiler may not choose for itself.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a, a_rest) = a.as_chunks::<8>();
    let (b, b_rest) = b.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.into_iter()
        .chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b))
        .sum()
}

pub fn add_scaled(to: &mut [f64], factor: f64, other: &[f64]) {
    to.iter_mut()
        .zip(other)
        .for_each(|(entry, other)| *entry += factor * other);
}
