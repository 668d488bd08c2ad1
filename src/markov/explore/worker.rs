//! What one thread of the explorer does: expands states, and reads their rewards.

use super::batch::{Batch, Ends, Visited};
use super::{PENDING, Purpose};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::markov::{Edge, Node, SparseModel};
use crate::model::{
    Amount, Chain, Class, Flat, Marks, Outline, Pace, RewardReader, Stepper, Successors, WeightId,
};

/// The reader of one reward, with what it has read.
pub(super) struct Earnings<'a> {
    pub reader: Box<dyn RewardReader + 'a>,
    pub outline: Outline,
    /// For each successor of the state that was expanded last.
    pub of_successors: Vec<Amount>,
}

impl<'a> Earnings<'a> {
    pub fn new(reader: Box<dyn RewardReader + 'a>) -> Self {
        Self {
            outline: reader.outline(),
            reader,
            of_successors: Vec::new(),
        }
    }
}

/// A successor function with its buffers, for one thread. It shares no cache line with that of another.
#[repr(align(64))]
pub(super) struct Worker<'a> {
    pub stepper: Box<dyn Stepper + 'a>,
    /// One for each reward of the model.
    pub earnings: Vec<Earnings<'a>>,
    /// These two are about the state that was expanded last.
    pub successors: Successors,
    pub targets: Vec<Node>,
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
        })
    }

    /// Reads the rewards of the successors of `state`, and gives each a target: [`Node::SAFE`] if it
    /// `is_safe`, and else [`PENDING`]. The pending ones become canonical and move to the front. Gives their number.
    #[inline]
    pub fn prepare_successors(
        &mut self,
        state: &[u64],
        is_safe: impl Fn(&[u64], &[u64]) -> bool,
    ) -> Result<usize> {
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
        Ok(pending / words)
    }

    /// Expands the states of `batch`. Without a `pace` it only reads their marks and their rewards.
    pub fn visit(
        &mut self,
        batch: &mut Batch,
        purpose: Purpose,
        pace: Option<Pace>,
        limits: &Limits,
    ) -> Result<()> {
        let words = batch.words();
        for start in (0..batch.states.len()).step_by(words) {
            limits.check()?;
            let state = &batch.states[start..start + words];
            let marks = match purpose {
                Purpose::Reaching => Marks::OPEN,
                _ => self.stepper.marks(state)?,
            };
            let goes_on = !purpose.ends_at(marks);
            for (earnings, amounts) in self.earnings.iter_mut().zip(&mut batch.amounts) {
                amounts.of_states.push(match goes_on {
                    true => earnings.reader.of_state(state)?,
                    false => None,
                });
            }
            let expands = pace.filter(|_| goes_on);
            if let Some(pace) = expands {
                // The run of a circuit that has broken a constraint stays where it is.
                if marks.stay || matches!(purpose, Purpose::MeasuringEverywhere(_)) {
                    (self.stepper).paced_successors(state, 0.0, &mut self.successors, pace)?;
                } else {
                    self.successors.clear();
                    self.successors.push(state, WeightId::ONE);
                }
                self.prepare_successors(state, |_, _| false)?;
                self.add_rows(batch);
            }
            batch.visited.push(Visited {
                marks,
                ends: pace.map(|_| Ends {
                    edges: batch.edges.len(),
                    splits: batch.splits.len(),
                }),
                has_switch: expands.is_some() && self.has_switch(),
                omits: expands.is_some() && self.successors.omits(),
            });
        }
        Ok(())
    }

    /// Whether the last of the successors is no transition, but a switch.
    fn has_switch(&self) -> bool {
        self.targets.len() > self.successors.weights.len()
    }

    /// Adds the successors to `batch`.
    fn add_rows(&self, batch: &mut Batch) {
        let successors = &self.successors;
        let edges = &mut batch.edges;
        let pending = |&weight: &WeightId| Edge {
            target: PENDING,
            weight,
        };
        let first = edges.len();
        for (entries, omitted) in successors.choices() {
            if edges.len() > first {
                batch.splits.push((edges.len() - first) as u32);
            }
            edges.extend(successors.weights[entries.clone()].iter().map(pending));
            edges.extend(omitted.map(|weight| Edge {
                target: Node::UNKNOWN,
                weight,
            }));
            for (earnings, amounts) in self.earnings.iter().zip(&mut batch.amounts) {
                if earnings.outline.pays_transitions {
                    (amounts.of_edges).extend_from_slice(&earnings.of_successors[entries.clone()]);
                    amounts.of_edges.extend(omitted.map(|_| None));
                }
            }
        }
        if self.has_switch() {
            edges.push(pending(&WeightId::ONE));
        }
        batch.successors.extend_from_slice(&successors.states);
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
