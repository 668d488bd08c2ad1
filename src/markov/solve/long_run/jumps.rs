//! The jumps of a large closed component in doubles, and Gauss-Seidel sweeps over them.
//!
//! Let a and b be the pay and the time of a visit to each state, and P the chain of the jumps. With the mean g,
//! the equations `h = a - g b + P h` have a solution. Sweeps over them take h to `G h + c - g d`, where the rows
//! of G sum to 1, and c and d are what they make of a and b.

use multiversion::multiversion;

use super::Mean;
use crate::base::error::Result;
use crate::base::number::Scalar;
use crate::markov::solve::bands::{
    Bands, Direction, LANES, Part, Places, add_products, lanes_at, lanewise,
};
use crate::markov::solve::pass::{Pass, Pay};
use crate::markov::{Edge, Node};

/// About as many passes over the bands as a mean takes.
const PASSES: f64 = 500.0;
/// The vectors that are kept at once.
const VECTORS: usize = 18;

/// A closed component, by place.
pub struct Jumps {
    pub bands: Bands,
    pub pays: Vec<f64>,
    /// It is 0 where there is no state.
    pub times: Vec<f64>,
    /// Those in one row, with its pay or its time.
    pub roundings: f64,
}

/// What a sweep starts from.
#[derive(Clone, Copy)]
pub struct Start<'a> {
    pub values: &'a [f64],
    /// It may be empty.
    pub gains: &'a [f64],
    /// The share of its old value that a state keeps.
    pub idle: f64,
}

/// Sweeps the blocks of `part` forward and back, in each of `owns`. Other threads' states keep their start.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn sweep<const N: usize>(part: &Part, starts: [Start; N], mut owns: [&mut [f64]; N]) {
    for (own, start) in owns.iter_mut().zip(starts) {
        own.copy_from_slice(&start.values[part.places.clone()]);
    }
    let blocks = part.places.len() / LANES;
    for turn in 0..2 * blocks {
        let direction = if turn < blocks {
            Direction::Forward
        } else {
            Direction::Backward
        };
        let block = turn.min(2 * blocks - 1 - turn);
        let mut sums = [[0.0; LANES]; N];
        for vector in 0..N {
            sums[vector] = part.gains(block, starts[vector].gains);
        }
        for (first, weights) in part.bands(block, direction) {
            for vector in 0..N {
                let (source, position) = match part.within(first) {
                    Some(within) => (&*owns[vector], within),
                    None => (starts[vector].values, first),
                };
                add_products(&mut sums[vector], weights, lanes_at(source, position));
            }
        }
        for vector in 0..N {
            let own = &mut owns[vector].as_chunks_mut::<LANES>().0[block];
            let idle = starts[vector].idle;
            *own = lanewise(sums[vector], *own, |new, old| {
                (1.0 - idle) * new + idle * old
            });
        }
    }
}

impl Jumps {
    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.times.len()]
    }

    /// One sweep from each of `starts` into `results`. Two at once take little longer than one.
    pub fn sweep<const N: usize>(&self, starts: [Start; N], results: [&mut [f64]; N]) {
        (self.bands).each(results, |part, owns| sweep(part, starts, owns));
    }
}

impl Pass<'_, f64> {
    /// Bounds on the mean of the closed component of `states`, unless it is beyond doubles or the limits.
    pub fn swept_mean(&mut self, states: &[Node], pay: Pay) -> Option<Mean<f64>> {
        let jumps = self.jumps(states, pay).ok().flatten()?;
        let effort = self.effort;
        let limits = self.limits;
        Some(
            jumps
                .bands
                .team
                .within(|| match jumps.mean_by_bias(effort, limits) {
                    mean if mean.is_final => mean,
                    mean => jumps.mean_by_quotients(mean.bounds, effort, limits),
                }),
        )
    }

    fn jumps(&mut self, states: &[Node], pay: Pay) -> Result<Option<Jumps>> {
        let model = self.model;
        self.limits
            .reserve(VECTORS * states.len() * size_of::<f64>())?;
        let places = Places::new(model, states, PASSES, self.limits);
        let table = self.table.table();
        let weight = |edge: &Edge| table[edge.weight.index()].lower;
        let total = |state: Node| model.leaving(state).map(weight).sum::<f64>();
        let mut pays = places.zeros();
        let mut times = places.zeros();
        let mut longest = 0;
        for &state in states {
            self.limits.check()?;
            let total = total(state);
            let [paid, time] = [pay, Pay::Time].map(|pay| self.gain(pay, state) / total);
            if !(paid.is_moderate() && time.is_moderate() && time > 0.0) {
                return Ok(None);
            }
            pays[places.of(state)] = paid;
            times[places.of(state)] = time;
            longest = longest.max(model.system.row(state).len());
        }
        let bands = places.bands(self.limits, |state, row| {
            let total = total(state);
            for edge in model.leaving(state) {
                row.add(places.of(edge.target), weight(edge) / total);
            }
        })?;
        let roundings = 4.0 * (longest as f64 + 4.0);
        Ok(Some(Jumps {
            bands,
            pays,
            times,
            roundings,
        }))
    }
}
