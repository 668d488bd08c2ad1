//! Some consecutive states on their way through the explorer: taken from the model, expanded, and moved back.

use std::ops::Range;

use super::worker::node_of;
use super::{PENDING, Purpose};
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::markov::{Edge, Node, SparseModel};
use crate::model::{Amount, Marks, Stepper};

/// So many look-ups wait for the memory together.
const PREFETCHED: usize = 64;

/// It shares no cache line with the next, which another thread may be filling.
#[derive(Default)]
#[repr(align(64))]
pub(super) struct Batch {
    nodes: Range<usize>,
    /// A copy of its packed states, since the model changes while they are expanded.
    pub states: Vec<u64>,
    pub visited: Vec<Visited>,
    pub edges: Vec<Edge>,
    pub splits: Vec<u32>,
    /// The targets of the edges that lead to [`PENDING`].
    pub successors: Vec<u64>,
    /// One for each reward of the model.
    pub amounts: Vec<Amounts>,
    /// Why it is not whole. That is told in its turn, so the first error of the model is the same for any threads.
    pub failure: Option<Error>,
}

pub(super) struct Visited {
    pub marks: Marks,
    /// Where its edges and its splits end in the batch; `None` if it was only marked.
    pub ends: Option<Ends>,
    /// Whether its last edge is no transition, but its switch.
    pub has_switch: bool,
    pub omits: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Ends {
    pub edges: usize,
    pub splits: usize,
}

/// One reward: for each state, and for each edge if edges earn anything.
#[derive(Default)]
pub(super) struct Amounts {
    pub of_states: Vec<Amount>,
    pub of_edges: Vec<Amount>,
}

impl Batch {
    pub fn begin(&mut self, model: &SparseModel, nodes: Range<usize>) {
        self.states.clear();
        self.states.extend_from_slice(model.states(nodes.clone()));
        self.nodes = nodes;
        self.visited.clear();
        self.edges.clear();
        self.splits.clear();
        self.successors.clear();
        self.amounts
            .resize_with(model.all_rewards().count(), Amounts::default);
        for amounts in &mut self.amounts {
            amounts.of_states.clear();
            amounts.of_edges.clear();
        }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The length of a packed state.
    pub fn words(&self) -> usize {
        self.states.len() / self.len()
    }

    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    /// Lists its successors, and gives its states their rows, marks and rewards.
    pub fn move_into(
        &mut self,
        model: &mut SparseModel,
        purpose: Purpose,
        stepper: &mut dyn Stepper,
        limits: &Limits,
    ) -> Result<()> {
        if let Some(failure) = self.failure.take() {
            return Err(failure);
        }
        let words = self.words();
        let mut pending = self.edges.iter_mut().filter(|edge| edge.target == PENDING);
        for successors in self.successors.chunks(PREFETCHED * words) {
            limits.check()?;
            model.prefetch(successors);
            for (successor, edge) in successors.chunks_exact(words).zip(&mut pending) {
                edge.target = node_of(model, successor, purpose, stepper)?;
            }
        }
        let mut starts = Ends::default();
        for (node, visited) in self.nodes.clone().map(Node::listed).zip(&self.visited) {
            if purpose.measure().is_some() {
                model.marks.push(visited.marks);
            }
            let Some(ends) = visited.ends else {
                continue;
            };
            let row = starts.edges..ends.edges - usize::from(visited.has_switch);
            let switch = visited.has_switch.then(|| self.edges[row.end].target);
            let edges = self.edges[row.clone()].iter().copied();
            (model.system).set_rows(
                node,
                edges,
                &self.splits[starts.splits..ends.splits],
                switch,
            );
            for (rewards, amounts) in model.all_rewards_mut().zip(&self.amounts) {
                if rewards.outline.pays_transitions {
                    rewards.set_edges(node, &amounts.of_edges[row.clone()]);
                }
            }
            if visited.omits {
                model.cutoffs.insert(node, 0.0);
            }
            starts = ends;
        }
        for (rewards, amounts) in model.all_rewards_mut().zip(&self.amounts) {
            rewards.of_states.extend_from_slice(&amounts.of_states);
        }
        Ok(())
    }
}
