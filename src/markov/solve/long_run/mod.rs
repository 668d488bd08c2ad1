//! The long run of a chain. Each closed component has one mean, and the other states weigh those.
//!
//! By the renewal-reward theorem, a mean is the pay from one visit of a state to the next, over the time
//! that takes. A large component is first swept: for its [`bias`], and then for [`quotients`]. For a model with choices, see [`choices`].

mod bias;
mod choices;
mod gain;
mod jumps;
mod quotients;

use std::ops::Range;

use itertools::Itertools;

use super::pass::{Pass, Pay, Values, exactly};
use super::real::Real;
use crate::base::error::Result;
use crate::base::number::Slack;
use crate::markov::choices::{Rules, outward, within};
use crate::markov::order::Order;
use crate::markov::{Edge, Node};

/// Up to this size, elimination is always quick.
const SMALL: usize = 256;
/// The length of the run that looks for a likely state.
const RUN_PER_STATE: usize = 16;
const LONGEST_RUN: usize = 1 << 18;

/// Bounds on the mean of a closed component.
pub struct Mean<T> {
    bounds: [T; 2],
    /// Whether no other method need be tried.
    is_final: bool,
}

impl<T: Real> Pass<'_, T> {
    pub fn long_run(&mut self, pay: Pay) -> Result<Values<T>> {
        if self.model.system.has_choices() {
            return self.long_run_under_choices(pay);
        }
        let system = &self.model.system;
        let order = match Order::if_connected(system, self.limits)? {
            Some(order) => order,
            None => self.order(&|_| None)?,
        };
        let mut means = Vec::new();
        // For each state of a closed component, the position of its mean.
        let mut positions = vec![u32::MAX; system.len()];
        for component in order
            .components()
            .filter(|range| order.is_closed(system, range))
        {
            self.limits.check()?;
            for state in &order.states[component.clone()] {
                positions[state.index()] = means.len() as u32;
            }
            let mean = self.mean(&order, &component, pay);
            if mean[0] > T::ONE && !mean[0].is_moderate() {
                return Ok(None);
            }
            means.push(within(mean, &self.any_value()));
        }
        // There is no time left to weigh the means, but every value lies among them.
        if self.limits.reached() && self.model.is_closed {
            let hull = means
                .into_iter()
                .reduce(|[lower, upper], [other_lower, other_upper]| {
                    [
                        if lower < other_lower {
                            lower
                        } else {
                            other_lower
                        },
                        if upper > other_upper {
                            upper
                        } else {
                            other_upper
                        },
                    ]
                });
            return Ok(hull.map(|hull| vec![hull; system.len()]));
        }
        self.total_in(&order, Pay::Nothing, &|state| {
            means.get(positions[state.index()] as usize).cloned()
        })
    }

    fn mean(&mut self, order: &Order, component: &Range<usize>, pay: Pay) -> [T; 2] {
        let states = &order.states[component.clone()];
        if states.iter().all(|&state| self.gain(pay, state).is_zero()) {
            return exactly(T::ZERO);
        } else if let Pay::TimeWhere { target } = pay
            && states
                .iter()
                .all(|&state| self.model.marks(state).target == target)
        {
            return exactly(T::ONE);
        }
        let swept = (states.len() > SMALL).then(|| T::swept_mean(self, states, pay));
        let Mean { bounds, is_final } = swept.flatten().unwrap_or(Mean {
            bounds: [T::ZERO, T::INFINITY],
            is_final: false,
        });
        if is_final || self.limits.reached() {
            return bounds;
        }
        let home = self.likely_state(order, component);
        let [paid, time] =
            [pay, Pay::Time].map(|pay| self.until_return(order, component, home, pay));
        if time[0].is_zero() || !paid[0].is_moderate() || time[1].is_infinite() {
            return bounds;
        }
        let quotient = [paid[0].over(&time[1]), paid[1].over(&time[0])];
        within(outward(&quotient, &Slack::of(1.0)), &bounds)
    }

    /// The index of the state that a random run through a component visits most often. Runs return to it soon,
    /// which doubles need.
    fn likely_state(&self, order: &Order, component: &Range<usize>) -> usize {
        let states = &order.states[component.clone()];
        let mut random = fastrand::Rng::with_seed(0);
        let mut visits = vec![0_u32; states.len()];
        let mut state = states.iter().copied().min().unwrap_or(Node::UNKNOWN);
        let weight = |edge: &Edge| self.table.interval(edge.weight).upper;
        for _ in 0..(RUN_PER_STATE * states.len()).min(LONGEST_RUN) {
            visits[order.place_of(state) - component.start] += 1;
            let edges = self.model.leaving(state);
            let mut drawn = random.f64() * edges.clone().map(weight).sum::<f64>();
            for edge in edges {
                state = edge.target;
                drawn -= weight(edge);
                if drawn < 0.0 {
                    break;
                }
            }
        }
        visits.iter().position_max().unwrap_or(0)
    }

    /// The pay from the state at the index `home` of a component back to it.
    fn until_return(
        &mut self,
        order: &Order,
        component: &Range<usize>,
        home: usize,
        pay: Pay,
    ) -> [T; 2] {
        let states = &order.states[component.clone()];
        let rules = Rules {
            maximizes: true,
            closed: T::ZERO,
            top: T::INFINITY,
        };
        let rules = std::mem::replace(&mut self.rules, rules);
        let place = |target: Node| {
            let index = order.index_within(component, target);
            index
                .filter(|&index| index as usize != home)
                .ok_or(exactly(T::ZERO))
        };
        let mut buffers = self.buffers(self.effort.tolerance);
        let mut solved = Vec::new();
        T::solve_component(self, states, pay, place, &mut buffers, &mut solved);
        self.rules = rules;
        solved.swap_remove(home)
    }
}
