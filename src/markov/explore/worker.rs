//! What one thread of the explorer does: expands states, and looks their successors up.

use super::{PENDING, Purpose};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::markov::{Edge, Node, SparseModel};
use crate::model::{
    Amount, Chain, Class, Flat, Marks, Outline, Pace, RewardReader, Stepper, Successors, WeightId,
};
use std::ops::Range;

/// What a thread has found for some consecutive states.
#[derive(Default)]
pub(super) struct Batch {
    pub states: Vec<Visited>,
    pub edges: Vec<Edge>,
    pub splits: Vec<u32>,
    /// The targets of the edges that lead to [`PENDING`].
    pub unlisted: Vec<u64>,
}

pub(super) struct Visited {
    pub marks: Marks,
    /// Where its edges and its splits end in the batch.
    pub edges_end: usize,
    pub splits_end: usize,
    /// Whether its last edge is no transition, but its switch.
    pub has_switch: bool,
    pub omits: bool,
}

/// The reader of one reward, with what it has read.
pub(super) struct Earnings<'a> {
    pub reader: Box<dyn RewardReader + 'a>,
    pub outline: Outline,
    /// For each successor of the state that was expanded last.
    pub of_successors: Vec<Amount>,
    /// For each state of the batch, and for each of its edges if edges earn anything.
    pub of_states: Vec<Amount>,
    pub of_edges: Vec<Amount>,
}

impl<'a> Earnings<'a> {
    pub fn new(reader: Box<dyn RewardReader + 'a>) -> Self {
        Self {
            outline: reader.outline(),
            reader,
            of_successors: Vec::new(),
            of_states: Vec::new(),
            of_edges: Vec::new(),
        }
    }
}

/// A successor function with its buffers, for one thread.
pub(super) struct Worker<'a> {
    pub stepper: Box<dyn Stepper + 'a>,
    /// One for each reward of the model.
    pub earnings: Vec<Earnings<'a>>,
    /// These two are about the state that was expanded last.
    pub successors: Successors,
    pub targets: Vec<Node>,
    pub batch: Batch,
}

impl<'a> Worker<'a> {
    pub fn new(chain: &'a dyn Chain, purpose: Purpose<'a>) -> Result<Self> {
        let mut earnings = Vec::new();
        if let Some(measure) = purpose.measure() {
            for reward in measure.rewards() {
                earnings.push(Earnings::new(chain.reward_reader(reward)?));
            }
            if earnings.is_empty() {
                earnings.push(Earnings::new(Box::new(Flat::NOTHING)));
            }
        }
        Ok(Self {
            stepper: chain.stepper()?,
            earnings,
            successors: Successors::default(),
            targets: Vec::new(),
            batch: Batch::default(),
        })
    }

    /// Reads the rewards of the successors of `state`, and gives each a target: [`Node::SAFE`] if it
    /// `is_safe`, and else [`PENDING`]. The pending ones become canonical and move to the front.
    #[inline]
    pub fn prepare_successors(
        &mut self,
        model: &SparseModel,
        state: &[u64],
        is_safe: impl Fn(&[u64], &[u64]) -> bool,
    ) -> Result<()> {
        for earnings in &mut self.earnings {
            let amounts = &mut earnings.of_successors;
            amounts.clear();
            if earnings.outline.pays_transitions {
                (earnings.reader).of_transitions(state, &mut self.successors, amounts)?;
            }
        }
        self.targets.clear();
        let states = &mut self.successors.states;
        let words = state.len();
        let mut pending = 0;
        for start in (0..states.len()).step_by(words) {
            let successor = &mut states[start..start + words];
            if is_safe(state, successor) {
                self.targets.push(Node::SAFE);
                continue;
            }
            self.stepper.canonicalize(successor);
            if pending < start {
                states.copy_within(start..start + words, pending);
            }
            pending += words;
            self.targets.push(PENDING);
        }
        model.prefetch(&states[..pending]);
        Ok(())
    }

    /// Fills the batch with `states`. Without a `pace` it only reads their marks and their rewards.
    pub fn visit(
        &mut self,
        model: &SparseModel,
        states: Range<usize>,
        purpose: Purpose,
        pace: Option<Pace>,
        limits: &Limits,
    ) -> Result<()> {
        self.batch.states.clear();
        self.batch.edges.clear();
        self.batch.splits.clear();
        self.batch.unlisted.clear();
        for earnings in &mut self.earnings {
            earnings.of_states.clear();
            earnings.of_edges.clear();
        }
        for node in states.map(Node::listed) {
            limits.check()?;
            let state = model.state(node);
            let marks = match purpose {
                Purpose::Reaching => Marks::OPEN,
                _ => self.stepper.marks(state)?,
            };
            let goes_on = !purpose.ends_at(marks);
            for earnings in &mut self.earnings {
                earnings.of_states.push(match goes_on {
                    true => earnings.reader.of_state(state)?,
                    false => None,
                });
            }
            let pace = pace.filter(|_| goes_on);
            if let Some(pace) = pace {
                // The run of a circuit that has broken a constraint stays where it is.
                if marks.stay || matches!(purpose, Purpose::MeasuringEverywhere(_)) {
                    (self.stepper).paced_successors(state, 0.0, &mut self.successors, pace)?;
                } else {
                    self.successors.clear();
                    self.successors.push(state, WeightId::ONE);
                }
                self.prepare_successors(model, state, |_, _| false)?;
                self.add_rows(model, state.len());
            }
            self.batch.states.push(Visited {
                marks,
                edges_end: self.batch.edges.len(),
                splits_end: self.batch.splits.len(),
                has_switch: pace.is_some() && self.targets.len() > self.successors.weights.len(),
                omits: pace.is_some() && self.successors.omits(),
            });
        }
        Ok(())
    }

    /// Adds the successors to the batch, with the nodes of those that `model` has.
    pub fn add_rows(&mut self, model: &SparseModel, words: usize) {
        let Batch {
            edges,
            splits,
            unlisted,
            ..
        } = &mut self.batch;
        let successors = &self.successors;
        let mut edge = |state: &[u64], weight| {
            let target = model.find(state).unwrap_or_else(|| {
                unlisted.extend_from_slice(state);
                PENDING
            });
            Edge { target, weight }
        };
        let first = edges.len();
        for (entries, omitted) in successors.choices() {
            if edges.len() > first {
                splits.push((edges.len() - first) as u32);
            }
            for entry in entries.clone() {
                let state = &successors.states[entry * words..][..words];
                edges.push(edge(state, successors.weights[entry]));
            }
            edges.extend(omitted.map(|weight| Edge {
                target: Node::UNKNOWN,
                weight,
            }));
            for earnings in &mut self.earnings {
                if earnings.outline.pays_transitions {
                    (earnings.of_edges).extend_from_slice(&earnings.of_successors[entries.clone()]);
                    earnings.of_edges.extend(omitted.map(|_| None));
                }
            }
        }
        if self.targets.len() > successors.weights.len() {
            edges.extend(
                successors
                    .switch(words)
                    .map(|copy| edge(copy, WeightId::ONE)),
            );
        }
    }
}

/// The node of the canonical `state`, which is listed if it is new and no sink stands for it.
#[inline]
pub(super) fn node_of(
    model: &mut SparseModel,
    state: &[u64],
    purpose: Purpose,
    stepper: &mut dyn Stepper,
) -> Result<Node> {
    if let Some(node) = model.find(state) {
        return Ok(node);
    }
    let class = match purpose {
        Purpose::Reaching => stepper.marks(state)?.class(),
        _ => Class::Open,
    };
    Ok(match class {
        Class::Bad => Node::BAD,
        Class::Safe => Node::SAFE,
        Class::Open => model.add(state),
    })
}
