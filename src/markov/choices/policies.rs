//! Policy iteration: solves the chain of one row for each state by elimination, switches states to
//! better rows, and repeats. That takes no longer for long runs than for short ones.
//!
//! In exact arithmetic the last chain has the solution. Otherwise it is solved again with a *leak*:
//! each step gains, or loses, a tiny share of the value. That leaves every row more room than
//! rounding takes, and one pass proves the result to be a bound.

use itertools::Itertools;

use super::graph::{Graph, NO_ROW, Quorum};
use super::process::{Exits, outward, within};
use super::{Number, Process, Rules};
use crate::base::limits::Limits;
use crate::base::number::{Scalar, Slack, Wide};
use crate::markov::linear::average;
use crate::markov::linear::elimination::{Elimination, Equation, Progress};

/// The leaks to try, as multiples of the error of one step.
const LEAKS: [f64; 3] = [8.0, 128.0, 4096.0];
/// Rounding could make policies go round in a circle. They seldom need more than twenty turns.
const MOST_TURNS: usize = 400;
/// Elimination is given up when it has added this many edges, which take gigabytes.
const MOST_EDGES: usize = 1 << 25;
/// It looks at that after this much work.
const SLICE: u64 = 1 << 22;

pub struct Policies {
    rows: Vec<u32>,
}

enum Failure {
    /// Of work, or of memory or time.
    Lack,
    /// The arithmetic does not suffice.
    Rounding,
}

/// One way to solve a process.
struct Attempt<'a, T> {
    graph: &'a Graph<'a, T>,
    /// The states whose value is known.
    fixed: &'a [Option<T>],
    work: u64,
    limits: &'a Limits,
}

impl Policies {
    /// The rows that look best by `bounds`, as far as runs leave under them.
    pub fn new<T: Number>(graph: &Graph<T>, bounds: &[[T; 2]]) -> Self {
        let process = graph.process;
        let rules = &graph.process.rules;
        let end = usize::from(!rules.maximizes && !rules.top.is_infinite());
        let best = |state| {
            let value = |row| process.sum(row, bounds)[end].clone();
            let best = process.rows(state).reduce(|best, row| {
                if rules.prefers(&value(row), &value(best)) {
                    row
                } else {
                    best
                }
            });
            best.map_or(NO_ROW, |row| row as u32)
        };
        let mut policies = Self {
            rows: (0..process.len()).map(best).collect(),
        };
        if !policies.leaves(graph, |state| bounds[state][0] == bounds[state][1]) {
            policies.rows = graph.leaving(graph.rows_that(|_| true));
        }
        policies
    }

    /// Whether runs leave, or get to a state whose value `is_known`, so that its row is never used. Only where a reward
    /// keeps runs from staying can a policy fail to.
    fn leaves<T: Number>(&self, graph: &Graph<T>, is_known: impl Fn(usize) -> bool) -> bool {
        if !graph.process.rules.top.is_infinite() {
            return true;
        }
        let owner = |row: usize| graph.owners[row] as usize;
        let taken = graph.rows_that(|row| self.rows[owner(row)] == row as u32);
        let ends = |row: usize| is_known(owner(row)) || !graph.process.exits(row).mass.is_zero();
        let (_, rows) = graph.attract(ends, taken, Quorum::One);
        !rows.contains(&NO_ROW)
    }

    /// Tightens `bounds`, with `work` for each elimination. Says whether that was enough.
    pub fn tighten<T: Number>(
        &mut self,
        graph: &Graph<T>,
        bounds: &mut [[T; 2]],
        work: u64,
        limits: &Limits,
    ) -> bool {
        let fixed = bounds
            .iter()
            .map(|[lower, upper]| (lower == upper).then(|| lower.clone()))
            .collect_vec();
        let found = self.enclose(&Attempt {
            graph,
            fixed: &fixed,
            work,
            limits,
        });
        for (own, found) in bounds.iter_mut().zip(found.iter().flatten()) {
            *own = within(found.clone(), own);
        }
        !matches!(found, Err(Failure::Lack))
    }

    /// The same in long floats. The doubles are taken as exact: by the matrix-tree theorem, their
    /// errors move the solution by twice their sum over the states, however long the runs are.
    pub fn tighten_stiff(
        &mut self,
        graph: &Graph<f64>,
        bounds: &mut [[f64; 2]],
        work: u64,
        limits: &Limits,
    ) -> bool {
        let process = graph.process;
        let wide = |number: f64| {
            if number.is_finite() {
                Wide::of_f64(number)
            } else {
                Wide::INFINITY
            }
        };
        let Rules {
            maximizes,
            closed,
            top,
        } = process.rules;
        let mut long = Process::new(Rules {
            maximizes,
            closed: wide(closed),
            top: wide(top),
        });
        for state in 0..process.len() {
            for row in process.rows(state) {
                process
                    .edges(row)
                    .iter()
                    .for_each(|&(target, weight)| long.add_inner(target, wide(weight)));
                let &Exits {
                    mass,
                    gain,
                    hull,
                    terms,
                } = process.exits(row);
                long.add_exits(&Exits {
                    mass: wide(mass),
                    gain: gain.map(wide),
                    hull: hull.map(wide),
                    terms,
                });
                long.end_row();
            }
            long.end_state();
        }
        let fixed = bounds
            .iter()
            .map(|own| (own[0] == own[1]).then(|| wide(own[0])))
            .collect_vec();
        let found = self.enclose(&Attempt {
            graph: &Graph::new(&long),
            fixed: &fixed,
            work,
            limits,
        });
        let slack = average::outward(2.0 * process.len() as f64 * process.roundings);
        for (own, [lower, upper]) in bounds.iter_mut().zip(found.iter().flatten()) {
            *own = within(
                f64::trusted([
                    lower.interval().lower * slack.lower,
                    upper.interval().upper * slack.upper,
                ]),
                own,
            );
        }
        !matches!(found, Err(Failure::Lack))
    }

    fn enclose<T: Number>(&mut self, attempt: &Attempt<T>) -> Result<Vec<[T; 2]>, Failure> {
        let process = attempt.graph.process;
        let error = process.roundings * T::ROUNDOFF;
        let mut bounds = self.optimise(attempt, 1, error * LEAKS[0], None)?;
        if T::ROUNDOFF == 0.0 {
            return Ok(bounds);
        }
        let estimates = bounds.clone();
        let slack = Slack::of(process.roundings);
        'ends: for end in 0..2 {
            for leak in LEAKS.map(|multiple| multiple * error) {
                let mut values = Self {
                    rows: self.rows.clone(),
                }
                .optimise(attempt, end, leak, Some(&estimates))?;
                values
                    .iter_mut()
                    .for_each(|value| *value = [value[end].clone(), value[end].clone()]);
                let is_bound = |state: usize| {
                    let best = process.best(state, &values);
                    let own = &values[state][end];
                    let next = outward(&best, &slack);
                    attempt.fixed[state].is_some()
                        || own.is_zero() && (end == 0 || best[1].is_zero())
                        || [*own <= next[0], *own >= next[1]][end]
                };
                if (0..process.len()).all(is_bound) {
                    bounds
                        .iter_mut()
                        .zip(values)
                        .for_each(|(own, found)| own[end] = found[end].clone());
                    continue 'ends;
                }
            }
            return Err(Failure::Rounding);
        }
        Ok(bounds)
    }

    /// Switches rows until none is better at this `end` by a quarter of `leak`, and gives the values.
    /// There is only a leak with `estimates` of them.
    fn optimise<T: Number>(
        &mut self,
        attempt: &Attempt<T>,
        end: usize,
        leak: f64,
        estimates: Option<&[[T; 2]]>,
    ) -> Result<Vec<[T; 2]>, Failure> {
        let process = attempt.graph.process;
        let rules = &attempt.graph.process.rules;
        let share = T::of_f64(leak);
        let margin = T::ONE.plus(&T::of_f64(leak / 4.0));
        let margin = if rules.maximizes {
            margin
        } else {
            T::ONE.over(&margin)
        };
        for _ in 0..if T::ROUNDOFF == 0.0 {
            usize::MAX
        } else {
            MOST_TURNS
        } {
            let equation = |(state, &row): (usize, &u32)| {
                if let Some(value) = &attempt.fixed[state] {
                    return Equation {
                        inner: Vec::new(),
                        exit: T::ONE,
                        gain: [value.clone(), value.clone()],
                    };
                }
                let Exits { mass, gain, .. } = process.exits(row as usize);
                let mut exit = mass.clone();
                let mut gain = gain.clone();
                match (estimates, end) {
                    (None, _) => {}
                    (_, 0) => exit = exit.plus(&share),
                    (Some(estimates), _) => {
                        gain[1] = gain[1].plus(&share.times(&estimates[state][1]))
                    }
                }
                Equation {
                    inner: process.edges(row as usize).to_vec(),
                    exit,
                    gain,
                }
            };
            let values = attempt.eliminate(self.rows.iter().enumerate().map(equation).collect())?;
            let before = self.rows.clone();
            for (state, own) in self
                .rows
                .iter_mut()
                .enumerate()
                .filter(|&(state, _)| attempt.fixed[state].is_none())
            {
                let mut best = process.sum(*own as usize, &values)[end].times(&margin);
                for row in process.rows(state) {
                    let value = process.sum(row, &values)[end].clone();
                    if rules.prefers(&value, &best) {
                        (*own, best) = (row as u32, value);
                    }
                }
            }
            if self.rows == before {
                return Ok(values);
            } else if !self.leaves(attempt.graph, |state| attempt.fixed[state].is_some()) {
                self.rows = before;
                break;
            }
        }
        Err(Failure::Rounding)
    }
}

impl<T: Number> Attempt<'_, T> {
    fn eliminate(&self, equations: Vec<Equation<T>>) -> Result<Vec<[T; 2]>, Failure> {
        let mut elimination = Elimination::new(equations);
        let mut work = self.work;
        let most_edges = elimination.edges + MOST_EDGES;
        while work > 0 && elimination.edges < most_edges && !self.limits.reached() {
            match elimination.advance(work.min(SLICE), self.limits) {
                Progress::Solved(values) => return Ok(values),
                Progress::OutOfRange => return Err(Failure::Rounding),
                Progress::Unfinished => work = work.saturating_sub(SLICE),
            }
        }
        Err(Failure::Lack)
    }
}
