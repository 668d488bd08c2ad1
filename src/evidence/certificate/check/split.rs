//! The probabilities of a chain whose step is a product of tables, by taking the steps on intervals.
//!
//! After the steps that the certificate asks for, `gain` is the mass that has ended well in the last
//! one, `exit` the mass that has ended in it at all, and `rest` the mass that is left. A step has no
//! negative entry, so a ratio between two of these that holds in all states holds in all later
//! steps too. That bounds the steps that are not taken.

use super::MODEL_ERROR;
use itertools::Itertools;

use super::{Judged, reject};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::number::{Interval, Rational, Scalar, greater};
use crate::model::split::{Axis, ERRONEOUS, INITIAL, Peaks, STAY, Split, TARGET};
use crate::model::{Chain, Steps};

/// A positive product below this is rounded to 0 and to this, so none underflows.
const LEAST: f64 = 1e-300;
/// Entries below this are left out of the ratios, and added to the bounds instead.
const NEGLIGIBLE: f64 = 1e-255;
/// Far more than the error of a few roundings, a logarithm and an exponential.
const MARGIN: Interval = Interval::new(1.0 - 1e-13, 1.0 + 1e-13);

type Vector = Vec<Interval>;

fn vector(flags: impl IntoIterator<Item = bool>) -> Vector {
    let entry = |is_set| {
        if is_set {
            Interval::ONE
        } else {
            Interval::ZERO
        }
    };
    flags.into_iter().map(entry).collect()
}

struct Factors<'a> {
    split: Split<'a>,
    /// The axes of a vector of states.
    axes: Vec<Axis>,
    /// By action and part.
    tables: Vec<Vec<Vector>>,
    limits: &'a Limits,
}

impl Factors<'_> {
    /// `source` times `table`, summed over the axes that the result lacks. `axes` are those of the
    /// source, of the table and of the result.
    fn contract(
        &self,
        source: &[Interval],
        table: &[Interval],
        axes: [&[Axis]; 3],
    ) -> Result<Vector> {
        let split = &self.split;
        let all = axes
            .iter()
            .copied()
            .flatten()
            .copied()
            .unique()
            .collect_vec();
        let offsets = |some: &[Axis]| {
            some.iter().fold(vec![[0; 3]], |offsets, &axis| {
                let strides = axes.map(|within| split.stride(within, axis));
                let pairs = (0..split.size(axis)).cartesian_product(offsets);
                pairs
                    .map(|(at, old)| [0, 1, 2].map(|side| old[side] + at * strides[side]))
                    .collect()
            })
        };
        let (inner, outer) = all.split_at(all.len() / 2);
        self.limits.reserve(
            (split.len(inner) + split.len(outer) + split.len(axes[2])).saturating_mul(24),
        )?;
        let inner = offsets(inner);
        let mut result = vec![Interval::ZERO; split.len(axes[2])];
        for base in offsets(outer) {
            self.limits.check()?;
            for at in &inner {
                let value = source[base[0] + at[0]];
                let weight = table[base[1] + at[1]];
                if value.upper > 0.0 && weight.upper > 0.0 {
                    let Interval { lower, upper } = value.endwise_product(weight);
                    let term = Interval::new(
                        if lower < LEAST { 0.0 } else { lower },
                        greater(upper, LEAST),
                    );
                    let sum = &mut result[base[2] + at[2]];
                    *sum = sum.endwise_sum(term);
                }
            }
        }
        let excess = (split.len(&all) / result.len() + 2) as f64 * f64::EPSILON;
        let outward = Interval::new(1.0 - excess, 1.0 + excess);
        result
            .iter_mut()
            .for_each(|sum| *sum = sum.endwise_product(outward));
        Ok(result)
    }

    /// For each state the weighted sum of `source` over its successors, or `forward` its predecessors.
    fn product(&self, source: &[Interval], forward: bool) -> Result<Vector> {
        let mut total = vec![Interval::ZERO; source.len()];
        let one = [Interval::ONE];
        for (action, tables) in self.split.actions.iter().zip(&self.tables) {
            // The axes between the parts keep the order of the variables.
            let sorted = |axes: &[Axis]| {
                let key = |axis: &Axis| match *axis {
                    Axis::Old(id) | Axis::Next(id) => (id, *axis),
                    Axis::Coin(_) => (usize::MAX, *axis),
                };
                axes.iter().copied().sorted_by_key(key).collect_vec()
            };
            let between = action.parts.iter().map(|part| sorted(&part.leaves));
            let mut shapes = [action.start.clone()]
                .into_iter()
                .chain(between)
                .collect_vec();
            let parts = tables
                .iter()
                .zip(&action.parts)
                .map(|(table, part)| (&table[..], &part.axes[..]));
            let mut parts = parts.collect_vec();
            shapes.push(self.axes.clone());
            parts.push((&one, &[]));
            if forward {
                shapes.reverse();
                parts.reverse();
            }
            let mut result = source.to_vec();
            for ((from, to), (table, axes)) in shapes.iter().tuple_windows().zip(parts) {
                result = self.contract(&result, table, [from, axes, to])?;
            }
            total
                .iter_mut()
                .zip(result)
                .for_each(|(sum, term)| *sum = sum.plus(term));
        }
        Ok(total)
    }

    /// Adds to `set`, up to `steps` times, what a step leads to. Only the states that `move` step.
    fn close(
        &self,
        set: &mut [bool],
        moves: &[bool],
        forward: bool,
        steps: Option<u64>,
    ) -> Result<()> {
        for _ in 0..steps.unwrap_or(u64::MAX) {
            let sources = set
                .iter()
                .zip(moves)
                .map(|(&is_in, &moves)| is_in && (moves || !forward));
            let found = self.product(&vector(sources), forward)?;
            let mut has_grown = false;
            for (state, found) in found.iter().enumerate() {
                if found.upper > 0.0 && (forward || moves[state]) {
                    has_grown |= !std::mem::replace(&mut set[state], true);
                }
            }
            if !has_grown {
                break;
            }
        }
        Ok(())
    }

    /// One step from the states that `move`, whose total weights are `totals`.
    fn step(&self, values: &[Interval], moves: &[bool], totals: &[Interval]) -> Result<Vector> {
        let sums = self
            .product(values, false)?
            .into_iter()
            .zip(totals)
            .zip(moves);
        let average = |((sum, total), &moves): ((Interval, &Interval), &bool)| match moves
            && sum.upper > 0.0
        {
            true => Interval::new(
                (sum.lower / total.upper).next_down(),
                (sum.upper / total.lower).next_up(),
            )
            .within(Interval::UNIT),
            false => Interval::ZERO,
        };
        Ok(sums.map(average).collect())
    }
}

/// The three masses that the module's comment describes, for each state.
struct Masses {
    gain: Vector,
    exit: Vector,
    rest: Vector,
}

/// What the mass that is left is worth over `more` steps, and the absolute error of that. With
/// `rest_counts`, what is left even then is worth 1.
fn tail(
    masses: &Masses,
    ended: f64,
    terms: u64,
    more: Option<u64>,
    rest_counts: bool,
) -> (Interval, f64) {
    let mut share = Interval::EMPTY;
    let mut odds = Interval::EMPTY;
    for ((gain, exit), rest) in masses.gain.iter().zip(&masses.exit).zip(&masses.rest) {
        if exit.upper > NEGLIGIBLE {
            share = share.hull(Interval::new(
                gain.lower / exit.upper,
                gain.upper / exit.lower,
            ));
            odds.upper = odds.upper.max(exit.upper / rest.lower);
        }
        if rest.upper > NEGLIGIBLE {
            odds.lower = odds.lower.min(exit.lower / rest.upper);
        }
    }
    let lasts = more.map_or(2.0 * terms as f64 / ended, |more| more as f64);
    if share == Interval::EMPTY || terms == 0 || lasts * NEGLIGIBLE > 1e-20 {
        return (Interval::UNIT, 0.0);
    }
    let mut worth = share.endwise_product(MARGIN).within(Interval::UNIT);
    if let Some(more) = more {
        let rates = Interval::new(
            odds.lower.ln_1p() * more as f64,
            odds.upper.ln_1p() * more as f64,
        );
        let Interval { lower, upper } = rates.endwise_product(MARGIN);
        worth = worth.endwise_product(Interval::new(-(-lower).exp_m1(), -(-upper).exp_m1()));
        if rest_counts {
            worth = worth.endwise_sum(Interval::new((-upper).exp(), (-lower).exp()));
        }
    }
    (
        worth.endwise_product(MARGIN).within(Interval::UNIT),
        8.0 * NEGLIGIBLE * (1.0 + lasts),
    )
}

/// Bounds for each initial state, after `terms` steps within the window.
pub fn values(
    chain: &dyn Chain,
    steps: Steps,
    misses: bool,
    terms: u64,
    limits: &Limits,
) -> Judged<Vec<[Rational; 2]>> {
    let Steps { from, to } = steps;
    let dynamics = chain.dynamics()?;
    let Some(split) = dynamics.as_ref().and_then(Split::new) else {
        return reject("the model's steps cannot be split".into());
    };
    let Peaks {
        vector: peak,
        cases,
    } = split.peaks();
    let entries = peak.saturating_mul(12).saturating_add(cases);
    limits.reserve(entries.saturating_mul(size_of::<Interval>()).min(1 << 60))?;
    let axes = (0..split.variables()).map(Axis::Old).collect_vec();
    let flags = split.flags(&axes, limits)?;
    let tables = split.actions.iter().map(|action| {
        action
            .parts
            .iter()
            .map(|part| split.table(part, limits))
            .collect()
    });
    let tables = tables.collect::<Result<_>>()?;
    let all = Factors {
        split,
        axes,
        tables,
        limits,
    };
    let has = |flag: u8| flags.iter().map(|flags| flags & flag != 0).collect_vec();
    let states = 0..flags.len();
    let is_target = has(TARGET);
    let stays = has(STAY);
    let totals = all.product(&vector(states.clone().map(|_| true)), false)?;
    if totals.iter().any(|total| total.upper > 1.0 / NEGLIGIBLE) {
        return reject("the model's weights are too large for doubles".into());
    }
    let can_move =
        |state: usize| stays[state] && totals[state].upper > 0.0 && flags[state] & ERRONEOUS == 0;
    let mut moves = states
        .clone()
        .map(|state| can_move(state) && (from > 0 || !is_target[state]))
        .collect_vec();

    // A state that no run is in within the window may have any value, and any error.
    let horizon = to.map(|to| to - from);
    let terms = terms.min(horizon.unwrap_or(terms));
    let mut reached = has(INITIAL);
    let more = horizon.map(|steps| steps - terms);
    if more != Some(0) || has(ERRONEOUS).contains(&true) {
        all.close(&mut reached, &moves, true, to)?;
        if states
            .clone()
            .any(|state| reached[state] && flags[state] & ERRONEOUS != 0)
        {
            return reject(format!("{MODEL_ERROR} in a state that can be reached"));
        }
        moves
            .iter_mut()
            .zip(reached)
            .for_each(|(moves, is_reached)| *moves &= is_reached);
    }
    let mut open = states
        .clone()
        .map(|state| moves[state] && !is_target[state])
        .collect_vec();
    if more != Some(0) {
        let mut hopeful = is_target.clone();
        all.close(&mut hopeful, &open, false, None)?;
        open.iter_mut()
            .zip(hopeful)
            .for_each(|(open, is_hopeful)| *open &= is_hopeful);
    }

    let mut values = vector(
        states
            .clone()
            .map(|state| !open[state] && is_target[state] != misses),
    );
    let mut masses = Masses {
        gain: values.clone(),
        exit: vector(open.iter().map(|is_open| !is_open)),
        rest: vector(open.iter().copied()),
    };
    for _ in 0..terms {
        masses.gain = all.step(&masses.gain, &open, &totals)?;
        if more != Some(0) {
            masses.exit = all.step(&masses.exit, &open, &totals)?;
        }
        if more != Some(0) || misses {
            masses.rest = all.step(&masses.rest, &open, &totals)?;
        }
        values
            .iter_mut()
            .zip(&masses.gain)
            .for_each(|(sum, &gain)| *sum = sum.plus(gain));
    }
    let Masses { exit, rest, .. } = &masses;
    let ended = |state: usize| {
        values[state]
            .lower
            .max(exit[state].lower)
            .max(0.999_999 - rest[state].upper)
    };
    let ended = states
        .clone()
        .filter(|&state| open[state])
        .map(ended)
        .fold(1.0, f64::min);
    let (worth, error) = match more {
        Some(0) => (vector([misses])[0], 0.0),
        _ => tail(&masses, ended, terms, more, misses),
    };
    // Without a step bound, a state that leads to no good end is worth exactly 0.
    let mut possible = values
        .iter()
        .map(|value| value.upper > 0.0 || misses && more.is_some())
        .collect_vec();
    if more != Some(0) {
        all.close(&mut possible, &open, false, more)?;
    }
    for state in states
        .clone()
        .filter(|&state| open[state] && possible[state] && (more != Some(0) || misses))
    {
        let Interval { lower, upper } = values[state].plus(rest[state].times(worth));
        if upper > 0.0 || rest[state].upper > 0.0 {
            values[state] = Interval::new((lower - error).next_down(), (upper + error).next_up());
        }
        values[state] = values[state].within(Interval::UNIT);
    }
    for _ in 0..from {
        let next = all.step(&values, &moves, &totals)?;
        for state in states
            .clone()
            .filter(|&state| moves[state] || !stays[state])
        {
            values[state] = if stays[state] {
                next[state]
            } else {
                vector([misses])[0]
            };
        }
    }
    let initial = states
        .filter(|&state| flags[state] & INITIAL != 0)
        .map(|state| values[state].within(Interval::UNIT));
    let values = initial
        .map(|value| [value.lower, value.upper])
        .dedup()
        .map(|ends| ends.map(Rational::of_f64))
        .collect_vec();
    // A model without an initial state is an error, and the chain has the message for it.
    chain.initial(1)?;
    Ok(values)
}
