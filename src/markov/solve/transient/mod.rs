//! Values after a number of steps, or after a time.
//!
//! A CTMC is *uniformised* (Jensen, 1953): each state gets a loop that brings its rate up to the same for
//! all. The number of steps within a time then has a Poisson distribution, which weighs the values after
//! each.
//!
//! | file | step |
//! |---|---|
//! | `poisson` | takes the steps one by one, and weighs them |
//! | `flow`, `leap` | those of a chain in doubles, and their end once the chain has mixed |
//! | `chebyshev` | a long time of a stiff chain in far fewer steps |
//! | `lanes` | those of a process with choices in doubles |
//! | `doubling` | very many steps of a small chain |

mod chebyshev;
mod doubling;
mod flow;
mod lanes;
mod leap;
mod poisson;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use self::lanes::Lanes;
use self::poisson::{Stepping, after_steps, after_time};
use super::pass::{Pass, Pay, Settled, Values, exactly};
use super::real::Real;
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::base::number::{Rational, Scalar, Slack, Wide};
use crate::markov::Node;
use crate::markov::choices::{Process, Recorder, outward, within};

/// Rounding may take this many times the tolerance, which is an eighth of the precision.
const ROUNDING_SHARE: f64 = 2.0;
/// The roundings of more steps would leave a long float few digits.
const MOST_STEPS: f64 = 1e24;

pub enum Duration {
    Steps(u64),
    Time(Rational),
}

impl Duration {
    /// A length that is no time is a whole number.
    pub fn of(length: &Rational, is_time: bool) -> Self {
        match is_time {
            true => Self::Time(length.clone()),
            false => Self::Steps(u64::try_from(length.floor()).unwrap_or(u64::MAX)),
        }
    }

    /// For a model with choices, which has no time.
    pub fn steps(&self) -> Result<u64> {
        match self {
            Self::Steps(steps) => Ok(*steps),
            Self::Time(_) => Err(Error::internal()),
        }
    }
}

/// A stretch of a run: how long it is, what it is paid, and where it ends early.
pub struct Passage<'a, T> {
    pub duration: Duration,
    pub pay: Pay,
    pub settled: Settled<'a, T>,
}

impl<'a, T> Passage<'a, T> {
    pub fn unpaid(duration: Duration, settled: Settled<'a, T>) -> Self {
        Self {
            duration,
            pay: Pay::Nothing,
            settled,
        }
    }
}

/// The greatest upper bound among `values`.
fn greatest<'a, T: Scalar + 'a>(values: impl Iterator<Item = &'a [T; 2]>) -> T {
    values.fold(
        T::ZERO,
        |most, [_, upper]| if *upper > most { upper.clone() } else { most },
    )
}

/// The most that one step pays.
fn greatest_gain<T: Real>(process: &Process<T>) -> T {
    greatest((0..process.row_count()).map(|row| &process.exits(row).gain))
}

fn check_mean_steps(steps: f64) -> Result<()> {
    let error = || Error::limit("the time bound is too long for these rates");
    (steps <= MOST_STEPS).then_some(()).ok_or_else(error)
}

/// A process with the values of its states.
struct Stepped<'a, T> {
    process: &'a Process<T>,
    values: Vec<[T; 2]>,
    next: Vec<[T; 2]>,
    taken: u64,
    recorder: Option<&'a mut Recorder>,
}

impl<'a, T> Stepped<'a, T> {
    fn new(
        process: &'a Process<T>,
        values: Vec<[T; 2]>,
        recorder: Option<&'a mut Recorder>,
    ) -> Self {
        Self {
            process,
            values,
            next: Vec::new(),
            taken: 0,
            recorder,
        }
    }
}

impl<T: Real> Stepping<T> for Stepped<'_, T> {
    fn step(&mut self) {
        let states = 0..self.process.len();
        if let Some(recorder) = &mut self.recorder {
            for state in states.clone() {
                recorder.observe(self.process, state, &self.values, self.taken);
            }
        }
        self.next.clear();
        self.next
            .extend(states.map(|state| self.process.best(state, &self.values)));
        std::mem::swap(&mut self.values, &mut self.next);
        self.taken += 1;
    }

    fn value(&self, state: usize) -> [T; 2] {
        self.values[state].clone()
    }

    fn greatest(&self) -> [T; 2] {
        [greatest(self.values.iter()), greatest_gain(self.process)]
    }

    fn roundings(&self) -> f64 {
        self.process.roundings
    }
}

/// The bounds of the `wanted` states after `count` steps, if the numbers suit [`Lanes`].
pub fn step_in_lanes(
    process: &Process<f64>,
    start: &[[f64; 2]],
    count: u64,
    wanted: &[usize],
    limits: &Limits,
) -> Result<Values<f64>> {
    let Some(mut lanes) = Lanes::new(process, start, limits) else {
        return Ok(None);
    };
    let team = lanes.team.clone();
    team.within(|| after_steps(&mut lanes, count, wanted, limits).map(Some))
}

impl<T: Real> Pass<'_, T> {
    /// The pay during `passage`, and the value in `start` of where a run then is. Only the `wanted`
    /// states get tight bounds.
    pub fn after(
        &mut self,
        passage: Passage<T>,
        mut start: Vec<[T; 2]>,
        wanted: &[Node],
    ) -> Result<Values<T>> {
        let any = self.any_value();
        let settled = passage.settled;
        self.limits
            .reserve(3 * self.model.len() * size_of::<[T; 2]>())?;
        let is_instant = match &passage.duration {
            Duration::Steps(steps) => *steps == 0,
            Duration::Time(time) => {
                // Any time is enough to leave a state whose rates are not known.
                for (state, value) in self.model.nodes().zip(&mut start) {
                    if let Some(given) = self.given(settled, state) {
                        *value = given;
                    }
                }
                time.is_zero()
            }
        };
        if is_instant {
            let slack = Slack::of(1.0);
            let rounded = |value: &[T; 2]| match value[1].is_zero() {
                true => value.clone(),
                false => within(outward(value, &slack), &any),
            };
            return Ok(Some(start.iter().map(rounded).collect()));
        }
        let earns = match wanted {
            [state] if self.plainly_earns(*state, &passage, &start) => vec![true; start.len()],
            _ => self.may_earn(&passage, &start)?,
        };
        let needs_steps =
            |state: &&Node| self.given(settled, **state).is_none() && earns[state.index()];
        let wanted = wanted
            .iter()
            .filter(needs_steps)
            .map(|state| state.index())
            .collect_vec();
        let found = match wanted.is_empty() {
            true => Some(Vec::new()),
            false => T::take_steps(self, &passage, &start, &wanted)?,
        };
        let Some(found) = found else {
            return Ok(None);
        };
        for ((state, value), earns) in self.model.nodes().zip(&mut start).zip(earns) {
            let unsolved = if earns { any.clone() } else { exactly(T::ZERO) };
            *value = self.given(settled, state).unwrap_or(unsolved);
        }
        for (state, value) in wanted.into_iter().zip(found) {
            start[state] = within(value, &any);
        }
        Ok(Some(start))
    }

    /// The same for all states and a number of `steps`, each of which `recorder` sees.
    pub fn record_steps(
        &mut self,
        steps: u64,
        pay: Pay,
        start: Vec<[T; 2]>,
        recorder: &mut Recorder,
    ) -> Result<Values<T>> {
        let process = self.whole_process(pay, &|_| None);
        if !process.is_fit {
            return Ok(None);
        }
        let all = (0..process.len()).collect_vec();
        let mut stepped = Stepped::new(&process, start, Some(recorder));
        after_steps(&mut stepped, steps, &all, self.limits).map(Some)
    }

    /// Whether a search from `root` meets something that is worth more than 0. It mostly ends long before
    /// the components of all states would be found.
    fn plainly_earns(&mut self, root: Node, passage: &Passage<T>, start: &[[T; 2]]) -> bool {
        let system = &self.model.system;
        let mut is_seen = vec![false; system.len()];
        let mut pending = vec![root];
        while let Some(state) = pending.pop() {
            if let Some([_, upper]) = self.given(passage.settled, state) {
                match upper.is_zero() {
                    true => continue,
                    false => return true,
                }
            } else if !start[state.index()][1].is_zero() || !self.gain(passage.pay, state).is_zero()
            {
                return true;
            }
            let targets = system.row(state).iter().map(|edge| edge.target);
            pending.extend(targets.filter(|target| {
                let seen = is_seen.get_mut(target.index());
                seen.is_none_or(|seen| !std::mem::replace(seen, true))
            }));
        }
        false
    }

    /// Whether each state may come to have a positive value.
    fn may_earn(&mut self, passage: &Passage<T>, start: &[[T; 2]]) -> Result<Vec<bool>> {
        let order = self.order(passage.settled)?;
        let system = &self.model.system;
        let mut earns = vec![false; system.len()];
        for component in order.components() {
            let states = &order.states[component];
            let may_earn = |target: Node| earns.get(target.index()) != Some(&false);
            let any_earns = states.iter().any(|&state| {
                !start[state.index()][1].is_zero()
                    || match self.given(passage.settled, state) {
                        Some([_, upper]) => !upper.is_zero(),
                        None => {
                            system.row(state).iter().any(|edge| may_earn(edge.target))
                                || !self.gain(passage.pay, state).is_zero()
                        }
                    }
            });
            for state in states {
                earns[state.index()] = any_earns;
            }
        }
        Ok(earns)
    }

    /// The bounds of the `wanted` states, in any arithmetic and with any choices.
    pub fn step_as_process(
        &mut self,
        passage: &Passage<T>,
        start: &[[T; 2]],
        wanted: &[usize],
    ) -> Result<Values<T>> {
        let tolerance = self.effort.tolerance;
        let (process, mean) = match &passage.duration {
            &Duration::Steps(steps) => (
                self.whole_process(passage.pay, passage.settled),
                steps.into(),
            ),
            Duration::Time(time) => {
                let (process, rate) = self.uniformised(passage)?;
                (process, time * rate)
            }
        };
        let steps = mean.to_f64().value();
        check_mean_steps(steps)?;
        let is_double = T::ROUNDOFF == f64::ROUNDOFF;
        if T::ROUNDOFF > 0.0 && !is_double && doubling::pays(&process, start, steps) {
            let values = match passage.duration {
                Duration::Steps(count) => {
                    doubling::after_steps(&process, count, start, self.limits)?
                }
                Duration::Time(_) => doubling::after_time(
                    &process,
                    Wide::of(&mean),
                    start,
                    wanted,
                    tolerance,
                    self.limits,
                )?,
            };
            return Ok(Some(
                wanted.iter().map(|&state| values[state].clone()).collect(),
            ));
        } else if !process.is_fit
            || is_double && T::ROUNDOFF * steps * process.roundings > ROUNDING_SHARE * tolerance
        {
            return Ok(None);
        }
        let stepped = &mut Stepped::new(&process, start.to_vec(), None);
        Ok(Some(match passage.duration {
            Duration::Steps(count) => {
                match T::step_quickly(&process, start, count, wanted, self.limits)? {
                    Some(values) => values,
                    None => after_steps(stepped, count, wanted, self.limits)?,
                }
            }
            Duration::Time(_) => {
                after_time(stepped, Wide::of(&mean), tolerance, wanted, self.limits)?
            }
        }))
    }

    /// The process of a CTMC, and its number of steps in a unit of time.
    fn uniformised(&mut self, passage: &Passage<T>) -> Result<(Process<T>, Rational)> {
        let model = self.model;
        // A loop is a difference, so the rates are added exactly, once for each list of them.
        let mut known = FxHashMap::default();
        let mut rates = Vec::new();
        let mut rate_of_state = Vec::new();
        for state in model.nodes() {
            self.limits.check()?;
            let edges = model
                .leaving(state)
                .filter(|_| (passage.settled)(state).is_none());
            let ids: SmallVec<[_; 8]> = edges.map(|edge| edge.weight).collect();
            rate_of_state.push(*known.entry(ids).or_insert_with_key(|ids| {
                rates.push(
                    ids.iter()
                        .fold(Rational::ZERO, |sum, &id| sum + self.table.exact(id)),
                );
                rates.len() - 1
            }));
        }
        let fastest = rates.iter().max().filter(|rate| !rate.is_zero());
        let fastest = fastest.cloned().unwrap_or(Rational::ONE);
        let loop_rate = |rate: &Rational| (*rate != fastest).then(|| T::of(&(&fastest - rate)));
        let loops = rates.iter().map(loop_rate).collect_vec();

        let mut process = Process::new(self.rules.clone());
        process.keeps_loops = true;
        for (state, rate) in model.nodes().zip(rate_of_state) {
            if let Some(value) = self.given(passage.settled, state) {
                process.add_given(&value);
                continue;
            }
            for edge in model.leaving(state) {
                let weight = self.weights.get(edge.weight).clone();
                match edge.target.is_listed() {
                    true => process.add_inner(edge.target.index() as u32, weight),
                    false => process.add_exit(&weight, &self.any_value()),
                }
            }
            if let Some(weight) = &loops[rate] {
                process.add_inner(state.index() as u32, weight.clone());
            }
            process.add_reward(self.gain(passage.pay, state), model.system.row(state).len());
            process.end_row();
            process.end_state();
        }
        Ok((process, fastest))
    }
}
