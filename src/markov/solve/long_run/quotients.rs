//! The mean of a large closed component by plain sweeps, which subtract nothing.
//!
//! In the words of [`jumps`](super::jumps), `G^k (c - g d) = (1 - G) G^k h` is neither positive nor negative
//! everywhere. So g lies between the least and the greatest quotient of an entry of `G^k c` and of `G^k d`, and
//! those draw together. This keeps the relative precision of a rare event. It also gets through a long queue, at
//! about one place in a sweep, where no acceleration helps.
//!
//! Rounding does not add up along the way that a value takes through a sweep. Take the two passes of a sweep as one
//! chain on two copies of the states, with a stationary distribution p. The flow m that p sends to the old values is
//! stationary for G, and g is the quotient of the averages of the two vectors under m. An error in a row moves such
//! an average by at most p times itself. Each state keeps the share i of its old value in each pass. So m is at
//! least i times p of the first copy and i² times p of the second, and a final value is at least i times the first.
//! A relative error in every row thus moves the average by at most 2 / i² times as much.

use super::Mean;
use super::jumps::{Jumps, Start};
use crate::base::limits::Limits;
use crate::base::number::{Interval, Scalar, Slack};
use crate::markov::arithmetic::Effort;
use crate::markov::choices::{outward, within};

/// The i of the text above. It also ends any period.
const IDLE: f64 = 1.0 / 16.0;
/// The sweeps between two looks at the quotients.
const BATCH: u64 = 16;
/// It gives up if it would need more sweeps than this, as judged after a tenth of them. A component with
/// more states than the second may take that many times its multiple, since the other methods are slow too.
const MOST_SWEEPS: f64 = 2000.0;
const FEW_STATES: f64 = 1e4;
/// Underflow in the pay of a visit moves no mean by this much, since its time is moderate.
const FLOOR: f64 = 1e-140;

impl Jumps {
    /// Tightens `bounds`.
    pub fn mean_by_quotients(
        &self,
        mut bounds: [f64; 2],
        effort: Effort,
        limits: &Limits,
    ) -> Mean<f64> {
        let [mut paid, mut time, mut next_paid, mut next_time] = [(); 4].map(|()| self.zeros());
        let mut gains = [&self.pays[..], &self.times[..]];
        let sweep_roundings = 2.0 / (IDLE * IDLE) * (self.roundings + 4.0);
        let most_sweeps = MOST_SWEEPS * (self.times.len() as f64 / FEW_STATES).max(1.0);
        let mut sweeps = 0.0;
        let mut width_before = f64::INFINITY;
        let is_final = loop {
            for _ in (0..BATCH).take_while(|&sweep| sweep == 0 || !limits.reached()) {
                let start = |values, gains| Start {
                    values,
                    gains,
                    idle: IDLE,
                };
                self.sweep(
                    [start(&paid, gains[0]), start(&time, gains[1])],
                    [&mut next_paid, &mut next_time],
                );
                std::mem::swap(&mut paid, &mut next_paid);
                std::mem::swap(&mut time, &mut next_time);
                gains = [&[], &[]];
                sweeps += 1.0;
            }
            let roundings = sweeps * sweep_roundings;
            let hull = self.hull_of_quotients(&paid, &time);
            let [lower, upper] = outward(&[hull.lower, hull.upper], &Slack::of(2.0 * roundings));
            let is_tiny = lower * f64::ROUNDOFF < FLOOR;
            bounds = within([if is_tiny { 0.0 } else { lower }, upper + FLOOR], &bounds);
            let width = (bounds[1] - bounds[0]) / bounds[0];
            tracing::trace!("after {sweeps} sweeps the mean is known to {width:e}");
            let own_width = (upper - lower) / lower;
            let progress = own_width / std::mem::replace(&mut width_before, own_width);
            let needed = BATCH as f64 * (effort.tolerance / own_width).ln() / progress.ln();
            let is_slow = sweeps > most_sweeps / 10.0 && !(0.0..most_sweeps).contains(&needed);
            if width <= 4.0 * effort.tolerance || limits.reached() {
                break true;
            } else if is_slow || roundings * f64::ROUNDOFF > effort.tolerance {
                break false;
            }
        };
        Mean { bounds, is_final }
    }

    fn hull_of_quotients(&self, paid: &[f64], time: &[f64]) -> Interval {
        let hulls = self.bands.each([], |part, []| {
            let places = part.places.clone().filter(|&place| self.times[place] > 0.0);
            let quotients = places.map(|place| paid[place] / time[place]);
            quotients.fold(Interval::EMPTY, |hull, quotient| {
                hull.hull(Interval::new(quotient, quotient))
            })
        });
        hulls.into_iter().fold(Interval::EMPTY, Interval::hull)
    }
}
