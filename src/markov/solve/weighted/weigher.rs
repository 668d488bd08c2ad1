//! Solves the weighted sums in one arithmetic.

use super::stopping::{Origin, Rows, STOP_ROW, Stopping};
use super::{Optimised, Payoff, Policy, Total, Weigh, Weighed};
use crate::base::error::Result;
use crate::base::number::{Enclosed, Rational, Scalar, Signed, Slack};
use crate::markov::arithmetic::{Effort, WeightCache};
use crate::markov::choices::{Graph, NO_ROW, Process, Rules, outward};
use crate::markov::question::Enclosure;
use crate::markov::solve::pass::{Pay, exactly};
use crate::markov::solve::real::Real;
use crate::markov::{Edge, Node};
use itertools::Itertools;

/// Where bounds come from a stiff solution, a row may seem worse than its state by about this share.
const STIFF_MARGIN: f64 = 1e-9;

/// A total, row by row. An amount is that of one step, times the weight of its row.
struct Amounts<T> {
    earned: Vec<T>,
    /// For a total that is wanted high: at most the regrets, and the potential of each root.
    regrets: Vec<T>,
    potentials: Vec<Signed>,
}

pub(super) struct Weigher<'a, T> {
    stopping: &'a Stopping<'a>,
    totals: &'a [Total<'a>],
    amounts: Vec<Amounts<T>>,
    tolerance: f64,
    weights: WeightCache<'a, T>,
}

impl<'a, T: Real> Weigher<'a, T> {
    pub(super) fn new(
        stopping: &'a Stopping<'a>,
        totals: &'a [Total<'a>],
        tolerance: f64,
    ) -> Result<Option<Self>> {
        let table = stopping.weights.table();
        if T::ROUNDOFF > 0.0
            && !table
                .iter()
                .all(|weight| weight.upper.is_moderate() && weight.lower > 0.0)
        {
            return Ok(None);
        }
        let mut weigher = Self {
            stopping,
            totals,
            amounts: Vec::new(),
            tolerance,
            weights: WeightCache::new(stopping.weights),
        };
        for total in totals {
            let mut amounts = Amounts {
                earned: weigher.earned(total)?,
                regrets: Vec::new(),
                potentials: Vec::new(),
            };
            if total.maximizes && weigher.shape(total, &mut amounts)?.is_none() {
                return Ok(None);
            }
            weigher.amounts.push(amounts);
        }
        Ok(Some(weigher))
    }

    /// Covers the roundings in the amount of a row, and in a weighted sum of those.
    fn slack(&self) -> Slack<T> {
        Slack::of((2 * self.stopping.widest + 3 * self.totals.len() + 4) as f64)
    }

    fn earned(&mut self, total: &Total) -> Result<Vec<T>> {
        let Stopping {
            model,
            rows,
            origins,
            limits,
            ..
        } = self.stopping;
        let mut earned = vec![T::ZERO; origins.len()];
        for &state in &rows.order.states {
            limits.check()?;
            for (number, row) in rows.of(state) {
                earned[number] = match (&total.payoff, origins[number]) {
                    (Payoff::Rewards { rewards, counts }, Origin::Step { first, .. })
                        if counts[state.index()] =>
                    {
                        Pay::Rewards.gain_of(
                            rewards,
                            model,
                            &mut self.weights,
                            state,
                            first as usize,
                            row,
                        )
                    }
                    (Payoff::Event(event), Origin::Stop { events }) if events >> event & 1 == 1 => {
                        T::ONE
                    }
                    _ => continue,
                };
            }
        }
        Ok(earned)
    }

    /// Gives `amounts` the regrets and the potentials of `total`. `None` if the arithmetic does not suffice.
    fn shape(&mut self, total: &Total, amounts: &mut Amounts<T>) -> Result<Option<()>> {
        let Stopping {
            model,
            rows,
            limits,
            ..
        } = self.stopping;
        let up = match total.payoff {
            Payoff::Rewards { .. } => self.slack().up,
            Payoff::Event(_) => T::ONE,
        };
        let most = amounts
            .earned
            .iter()
            .map(|amount| amount.times(&up))
            .collect_vec();
        let rules = Rules {
            maximizes: true,
            closed: T::ZERO,
            top: total.top(),
        };
        let Some(best) = self.solve(rows, rules, &most, None)? else {
            return Ok(None);
        };
        amounts.regrets = vec![T::ZERO; most.len()];
        for &state in &rows.order.states {
            limits.check()?;
            let [lower, potential] = &best[state.index()];
            if potential.is_infinite() && !lower.is_infinite() {
                return Ok(None);
            }
            for (number, row) in rows.of(state).filter(|_| !potential.is_infinite()) {
                let Some(regret) = self.regret(potential, row, &most[number], &best) else {
                    return Ok(None);
                };
                amounts.regrets[number] = regret;
            }
        }
        let potential = |root: &Node| enclosed(&best[root.index()]).upper;
        amounts.potentials = model.system.initial.iter().map(potential).collect();
        Ok(Some(()))
    }

    /// At most the regret of a `row` that earns `amount`, in a state with this `potential`. `None` if it may be
    /// negative. Only differences of potentials are added up, so that equal ones leave exactly 0.
    fn regret(&mut self, potential: &T, row: &[Edge], amount: &T, best: &[[T; 2]]) -> Option<T> {
        let slack = Slack::<T>::of(row.len() as f64 + 3.0);
        if row == STOP_ROW {
            return (potential >= amount).then(|| potential.minus(amount).times(&slack.down));
        }
        let mut fall = T::ZERO;
        let mut rise = amount.clone();
        let mut rises = !rise.is_zero();
        for edge in row {
            let [_, next] = &best[edge.target.index()];
            let weight = self.weights.get(edge.weight);
            if next <= potential {
                fall = fall.plus(&weight.times(&potential.minus(next)));
            } else {
                rise = rise.plus(&weight.times(&next.minus(potential)));
                rises = true;
            }
        }
        let [fall, rise] = outward(&[fall, rise], &slack);
        match rises {
            true => (fall >= rise).then(|| fall.minus(&rise).times(&slack.down)),
            false => Some(fall),
        }
    }

    /// Bounds on the best sum of `amounts` for each state. If `taken` is given, it gets the position of a row that
    /// attains each upper bound, which must be that of a least sum.
    fn solve(
        &mut self,
        rows: &Rows,
        rules: Rules<T>,
        amounts: &[T],
        mut taken: Option<&mut [u32]>,
    ) -> Result<Option<Vec<[T; 2]>>> {
        let limits = self.stopping.limits;
        let order = &rows.order;
        limits.reserve(rows.system.len() * size_of::<[T; 2]>())?;
        let effort = Effort::within(order.share_of(self.tolerance));
        let mut process = Process::new(rules);
        let mut values = vec![exactly(T::ZERO); rows.system.len()];
        let mut is_fit = true;
        order.solve_components(&mut values, limits, |component, values, solved| {
            let states = &order.states[component.clone()];
            process.clear();
            for &state in states {
                for (number, row) in rows.of(state) {
                    if row == STOP_ROW {
                        process.add_exit(&T::ONE, &exactly(amounts[number].clone()));
                    } else {
                        for edge in row {
                            let weight = self.weights.get(edge.weight);
                            match order.index_within(component, edge.target) {
                                Some(target) => process.add_inner(target, weight.clone()),
                                None => process.add_exit(weight, &values[edge.target.index()]),
                            }
                        }
                        process.add_reward(amounts[number].clone(), 0);
                    }
                    process.end_row();
                }
                process.end_state();
            }
            process.solve_component(effort, limits, solved);
            is_fit &= process.is_fit;
            if let Some(taken) = &mut taken {
                is_fit = is_fit
                    && take_rows(&process, solved, |index, row| {
                        taken[states[index].index()] = row
                    });
            }
        })?;
        limits.check()?;
        // A lower bound that overflowed would pass for infinite.
        let may_overflow =
            |lower: &T| *lower > T::ONE && !lower.is_infinite() && !lower.is_moderate();
        Ok((is_fit && !values.iter().any(|[lower, _]| may_overflow(lower))).then_some(values))
    }
}

fn enclosed<T: Real>(bounds: &[T; 2]) -> Enclosed {
    let Enclosure { lower, upper, .. } = Enclosure::of(&bounds[0], &bounds[1]);
    Enclosed::new(lower, upper)
}

/// Tells `take` the position of a row for each state of `process`, such that runs leave and the upper ones of the
/// least `values` are kept. Says whether there are such rows.
fn take_rows<T: Real>(
    process: &Process<T>,
    values: &[[T; 2]],
    mut take: impl FnMut(usize, u32),
) -> bool {
    if process.len() == 1 {
        let upper = |row: usize| &process.exits(row).gain[1];
        let best = process
            .rows(0)
            .reduce(|best, row| if upper(row) < upper(best) { row } else { best });
        take(0, best.unwrap_or(0) as u32);
        return !values[0][1].is_infinite();
    }
    let graph = Graph::new(process);
    for margin in [
        Slack::of(process.roundings).up,
        T::of_f64(1.0 + STIFF_MARGIN),
    ] {
        let rows = graph.leaving(graph.rows_that(|row| {
            let [_, own] = &values[graph.owners[row] as usize];
            let [_, floor] = T::trusted(exactly(T::ZERO));
            !own.is_infinite() && process.sum(row, values)[1] <= own.times(&margin).plus(&floor)
        }));
        if !rows.contains(&NO_ROW) {
            for (index, row) in rows.into_iter().enumerate() {
                take(index, row - process.rows(index).start as u32);
            }
            return true;
        }
    }
    false
}

impl<T: Real> Weigh for Weigher<'_, T> {
    fn weigh(&mut self, weights: &[Rational]) -> Result<Option<Optimised>> {
        let Stopping {
            model,
            rows,
            origins,
            limits,
            ..
        } = self.stopping;
        let roots = &model.system.initial;
        let slack = self.slack();
        let mut costs = vec![T::ZERO; origins.len()];
        for ((total, amounts), weight) in self.totals.iter().zip(&self.amounts).zip(weights) {
            let weight = T::of(weight);
            let own = if total.maximizes {
                &amounts.regrets
            } else {
                &amounts.earned
            };
            for (cost, amount) in costs.iter_mut().zip(own) {
                *cost = cost.plus(&weight.times(amount));
            }
        }
        // The costs only serve a lower bound, so one that is too small for the arithmetic may be 0.
        for cost in costs
            .iter_mut()
            .filter(|cost| **cost < T::ONE && !cost.is_moderate())
        {
            *cost = T::ZERO;
        }
        let least = Rules {
            maximizes: false,
            closed: T::INFINITY,
            top: T::INFINITY,
        };
        let mut taken = vec![0; model.len()];
        let Some(sums) = self.solve(rows, least, &costs, Some(&mut taken))? else {
            return Ok(None);
        };
        let weighed = |root: &Node| Weighed {
            least: enclosed(&outward(&sums[root.index()], &slack)).lower,
            attained: Vec::new(),
        };
        let mut found = roots.iter().map(weighed).collect_vec();

        let chain = rows.under(&taken, roots, limits)?;
        for (position, (total, weight)) in self.totals.iter().zip(weights).enumerate() {
            let rules = Rules {
                maximizes: true,
                closed: T::ZERO,
                top: total.top(),
            };
            let earned = std::mem::take(&mut self.amounts[position].earned);
            let values = self.solve(&chain, rules, &earned, None);
            self.amounts[position].earned = earned;
            let Some(values) = values? else {
                return Ok(None);
            };
            for (own, root) in found.iter_mut().zip(roots) {
                let value = &values[root.index()];
                own.attained.push(total.as_cost(&match total.payoff {
                    Payoff::Rewards { .. } if !value[1].is_zero() => {
                        enclosed(&outward(value, &slack))
                    }
                    _ => enclosed(value),
                }));
            }
            for (own, potential) in found.iter_mut().zip(&self.amounts[position].potentials) {
                own.least = match potential.finite() {
                    Some(potential) => own.least.map(|least| least - weight * potential),
                    None => Signed::MinusInfinite,
                };
            }
        }
        Ok(Some(Optimised {
            roots: found,
            policy: Policy { taken },
        }))
    }
}
