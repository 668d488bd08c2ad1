//! How far a fair random walk is from its start after a time x, with one jump in a unit of time on average.
//!
//! It is at k with the probability `exp(-x) I(k, x)`, where I is Bessel's modified function. The quotient of two
//! neighbours, `r(k) = I(k) / I(k-1)`, equals `1 / (2k/x + r(k+1))`, lies below 1, and falls with k (Amos, Math.
//! Comp. 1974). Going down from far out, that equation draws any two bounds together.

use crate::base::number::Interval;

/// Distances are kept until their probabilities have fallen to about the exponential of minus this.
const DECAY: f64 = 140.0;

pub struct Distances {
    pub time: f64,
    probabilities: Vec<Interval>,
    /// For each distance, at least the probability of that or a greater one.
    tails: Vec<f64>,
}

fn inverse(number: Interval) -> Interval {
    Interval::new(
        (1.0 / number.upper).next_down().max(0.0),
        (1.0 / number.lower).next_up(),
    )
}

impl Distances {
    /// `time` is a whole number.
    pub fn new(time: f64) -> Self {
        let count = (2.0 * DECAY * time).sqrt() as usize;
        let mut ratios = vec![Interval::UNIT; 2 * count + 1];
        for distance in (1..2 * count).rev() {
            let quotient = 2.0 * distance as f64 / time;
            let quotient = Interval::new(quotient.next_down(), quotient.next_up());
            ratios[distance] = inverse(quotient.plus(ratios[distance + 1])).within(Interval::UNIT);
        }
        // Each distance but 0 is that of two places.
        let mut weights = vec![Interval::ONE, ratios[1].plus(ratios[1])];
        for distance in 2..count {
            weights.push(weights[distance - 1].times(ratios[distance]));
        }
        let beyond = 2.0 * weights[count - 1].upper / (1.0 - ratios[count].upper);
        let mut tails = vec![0.0; count];
        let mut total = Interval::new(0.0, beyond);
        for distance in (0..count).rev() {
            total = total.plus(weights[distance]);
            tails[distance] = total.upper;
        }
        let share = inverse(total);
        Self {
            time,
            probabilities: weights.iter().map(|weight| weight.times(share)).collect(),
            tails: tails
                .iter()
                .map(|tail| (tail * share.upper).next_up())
                .collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.probabilities.len()
    }

    pub fn probability(&self, distance: usize) -> Interval {
        self.probabilities[distance]
    }

    /// At least the probability of `distance` or more.
    pub fn at_least(&self, distance: usize) -> f64 {
        self.tails[distance]
    }
}

#[test]
fn the_distances_have_the_moments_of_the_walk() {
    for time in [512.0, 7001.0, 1e6] {
        let distances = Distances::new(time);
        let moment = |power: i32| {
            (0..distances.len()).fold(Interval::ZERO, |sum, distance| {
                let power = (distance as f64).powi(power);
                let power = Interval::new(power * (1.0 - 1e-15), power * (1.0 + 1e-15));
                sum.plus(distances.probability(distance).times(power))
            })
        };
        for (power, expected) in [(0, 1.0), (2, time), (4, 3.0 * time * time + time)] {
            let Interval { lower, upper } = moment(power);
            assert!(lower <= expected && expected <= upper, "{time} {power}");
            assert!(upper / lower < 1.0 + 1e-14 * time, "{time} {power}");
        }
    }
}
