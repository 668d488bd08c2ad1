//! The strongly connected components of a system, each after all that it leads to.
//!
//! This is Tarjan's algorithm (SIAM Journal on Computing, 1972) with an explicit stack.
//! States are collected as their visit ends,
//! so within a component, too, a state tends to follow its successors.

use std::ops::Range;

use super::{Edge, Node, System};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::model::prefetch;

const UNSEEN: u32 = 0;
const PLACED: u32 = u32::MAX;
/// So many passes look for a way back to the first state, in alternating directions.
const CONNECTING_PASSES: usize = 6;

#[derive(Default)]
pub struct Order {
    /// The states that the roots lead to, component by component.
    pub states: Vec<Node>,
    /// Where each component ends in `states`.
    ends: Vec<u32>,
    /// The place of each listed state in `states`, if it has one.
    places: Vec<u32>,
    /// Whether a root is unknown or leads to unknown mass.
    pub meets_unknown: bool,
}

struct Visit<'a> {
    state: Node,
    number: u32,
    edges: &'a [Edge],
}

impl Order {
    pub fn new(
        system: &System,
        roots: impl IntoIterator<Item = Node>,
        limits: &Limits,
    ) -> Result<Self> {
        Self::stopping(system, roots, |_| false, limits)
    }

    /// The same, as if the states that `stop` had no edges.
    pub fn stopping(
        system: &System,
        roots: impl IntoIterator<Item = Node>,
        stop: impl Fn(Node) -> bool,
        limits: &Limits,
    ) -> Result<Self> {
        let mut order = Self::default();
        // The least visit number that each state is known to lead back to.
        let mut low = vec![UNSEEN; system.len()];
        let mut path = Vec::<Visit>::new();
        let mut finished = Vec::new();
        let mut roots = roots.into_iter();
        let mut visits = 0;
        loop {
            let next = match path.last_mut() {
                Some(visit) => visit.edges.split_off_first().map(|edge| edge.target),
                None => match roots.next() {
                    None => break,
                    root => root,
                },
            };
            let seen = match next {
                Some(sink) if !sink.is_listed() => {
                    order.meets_unknown |= sink == Node::UNKNOWN;
                    continue;
                }
                Some(state) if low[state.index()] == UNSEEN => {
                    visits += 1;
                    if visits % 4096 == 0 {
                        limits.check()?;
                    }
                    low[state.index()] = visits;
                    let number = visits;
                    let edges = if stop(state) { &[] } else { system.row(state) };
                    order.meets_unknown |= edges.is_empty();
                    for edge in edges {
                        prefetch(low.as_ptr().wrapping_add(edge.target.index()));
                    }
                    path.push(Visit {
                        state,
                        number,
                        edges,
                    });
                    continue;
                }
                Some(state) => state,
                None => {
                    let Visit { state, number, .. } = path.pop().expect("its edges ran out");
                    finished.push(state);
                    if low[state.index()] == number {
                        order.place(&mut finished, &mut low, number);
                    }
                    state
                }
            };
            if let Some(Visit { state, .. }) = path.last() {
                low[state.index()] = low[state.index()].min(low[seen.index()]);
            }
        }
        for (place, state) in order.states.iter().enumerate() {
            low[state.index()] = place as u32;
        }
        order.places = low;
        Ok(order)
    }

    /// The one component of a `system` in which the first state plainly leads to all, and all lead back to it. A few
    /// passes through the rows in turn take far less time than a depth-first search, which jumps about.
    pub fn if_connected(system: &System, limits: &Limits) -> Result<Option<Self>> {
        let mut is_reached = vec![false; system.len()];
        for state in system.nodes() {
            let row = system.row_or_unknown(state);
            if state.index() > 0 && !is_reached[state.index()]
                || !row.iter().all(|edge| edge.target.is_listed())
            {
                return Ok(None);
            }
            row.iter()
                .for_each(|edge| is_reached[edge.target.index()] = true);
        }
        let mut returns = Vec::from_iter(system.nodes().map(|state| state.index() == 0));
        let mut doubtful = Vec::from_iter(system.nodes().skip(1));
        for _ in 0..CONNECTING_PASSES {
            limits.check()?;
            doubtful.retain(|&state| {
                returns[state.index()] =
                    (system.row(state).iter()).any(|edge| returns[edge.target.index()]);
                !returns[state.index()]
            });
            doubtful.reverse();
        }
        Ok((doubtful.is_empty() && system.len() > 0).then(|| Self {
            states: system.nodes().collect(),
            ends: vec![system.len() as u32],
            places: (0..system.len() as u32).collect(),
            meets_unknown: false,
        }))
    }

    /// Moves the component whose first visit has `number` from `finished` to the order.
    fn place(&mut self, finished: &mut Vec<Node>, low: &mut [u32], number: u32) {
        let outside = finished
            .iter()
            .rposition(|state| low[state.index()] < number);
        for state in finished.drain(outside.map_or(0, |last| last + 1)..) {
            low[state.index()] = PLACED;
            self.states.push(state);
        }
        self.ends.push(self.states.len() as u32);
    }

    /// The components, as ranges of [`Self::states`].
    pub fn components(&self) -> impl Iterator<Item = Range<usize>> {
        let starts = [0].iter().chain(&self.ends);
        (starts.zip(&self.ends)).map(|(&start, &end)| start as usize..end as usize)
    }

    /// The tolerance for each component. Widths add up along a path through the components.
    pub fn share_of(&self, tolerance: f64) -> f64 {
        let cyclic = self.components().filter(|range| range.len() > 1).count();
        tolerance / cyclic.max(1) as f64
    }

    /// The index of a successor within the `component`, if it lies there.
    #[inline]
    pub fn index_within(&self, component: &Range<usize>, target: Node) -> Option<u32> {
        let place = target.is_listed().then(|| self.place_of(target))?;
        place.checked_sub(component.start).map(|index| index as u32)
    }

    /// Fills in `values`, which are by [`Node::index`], one component after another. `solve` is given a
    /// component and the values so far, and appends one for each of its states.
    #[inline]
    pub fn solve_components<V>(
        &self,
        values: &mut [V],
        limits: &Limits,
        mut solve: impl FnMut(&Range<usize>, &[V], &mut Vec<V>),
    ) -> Result<()> {
        let mut solved = Vec::new();
        for component in self.components() {
            limits.check()?;
            solve(&component, values, &mut solved);
            for (state, value) in self.states[component].iter().zip(solved.drain(..)) {
                values[state.index()] = value;
            }
        }
        Ok(())
    }

    /// Whether no mass leaves a component.
    pub fn is_closed(&self, system: &System, component: &Range<usize>) -> bool {
        let stays = |node: Node| node.is_listed() && component.contains(&self.place_of(node));
        let states = self.states[component.clone()].iter();
        (states.flat_map(|&state| system.row_or_unknown(state))).all(|edge| stays(edge.target))
    }

    /// Whether every run is in a sink or in a closed component after `steps` steps.
    pub fn ends_within(&self, system: &System, steps: u64) -> bool {
        let mut longest = vec![0u32; self.states.len()];
        for component in self
            .components()
            .filter(|range| !self.is_closed(system, range))
        {
            let place = component.start;
            let row = system.row_or_unknown(self.states[place]).iter();
            for edge in row.filter(|edge| edge.target.is_listed()) {
                match self.place_of(edge.target) {
                    next if next < place => longest[place] = longest[place].max(longest[next]),
                    _ => return false,
                }
            }
            longest[place] += 1;
        }
        longest.into_iter().all(|length| u64::from(length) <= steps)
    }

    /// The place in [`Self::states`] of a state that the roots lead to.
    #[inline]
    pub fn place_of(&self, state: Node) -> usize {
        self.places[state.index()] as usize
    }
}
