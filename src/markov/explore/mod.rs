//! The explorer: fills a [`SparseModel`] from the successor function of a chain.
//!
//! A caller either names each state to expand, as the guided search does, or lets the explorer go
//! breadth first. Then threads expand a batch of states and look their successors up, and one thread
//! lists those that were not found, in their order. So the numbering does not depend on the threads.
//!
//! A breadth-first search may have a *horizon*. A state that is that many steps from the start is never
//! left by a run that counts, so it gets a loop in place of its transitions.

mod worker;

use std::ops::Range;

use self::worker::{Worker, node_of};

use super::sparse::Rewards;
use super::{Edge, Node, SparseModel};
use crate::base::error::Result;
use crate::base::limits::{Limits, Team};
use crate::model::{Chain, Class, Extent, InitialStates, Marks, Measure, Pace, WeightId};

/// A thread takes about so many transitions at a time. They stay in its cache.
const BATCH_EDGES: usize = 1 << 14;
/// Fewer transitions than this are found before another thread has woken.
const LEAST_EDGES: usize = 1 << 10;
/// Listing a state takes as long as so many transitions.
const STATE_EDGES: usize = 12;
/// So many look-ups wait for the memory together.
const PREFETCHED: usize = 32;
/// Limits are polled after this many successors, since one state may have millions.
const UNCHECKED_SUCCESSORS: usize = 1 << 12;

/// Stands for a successor whose node is still to be found. It is no sink that a worker could mean.
const PENDING: Node = Node::BAD;

/// Is told the number of transitions found, from any thread, and may hold the search up.
type SharedPace<'a> = &'a (dyn Fn(usize) + Sync);

/// What is listed, and which states are expanded.
#[derive(Clone, Copy)]
enum Purpose<'a> {
    /// The probability of the chain's goal. The states that decide it are merged into sinks.
    Reaching,
    /// States are listed with their marks and rewards, and expanded while the measure goes on.
    Measuring(&'a Measure),
    /// The same, and every state is expanded.
    MeasuringEverywhere(&'a Measure),
}

impl<'a> Purpose<'a> {
    fn measure(self) -> Option<&'a Measure> {
        match self {
            Self::Reaching => None,
            Self::Measuring(measure) | Self::MeasuringEverywhere(measure) => Some(measure),
        }
    }

    /// Whether nothing matters that a run does after a listed state with these marks.
    fn ends_at(self, marks: Marks) -> bool {
        let Self::Measuring(measure) = self else {
            return false;
        };
        match &measure.extent {
            Extent::Path(Some(period)) if period.from.is_some() => !marks.stay,
            Extent::Path(_) => marks.class() != Class::Open,
            Extent::Reaching => marks.target,
            Extent::Total(_) | Extent::Instant(_) | Extent::LongRun => false,
        }
    }
}

pub struct Explorer<'a> {
    chain: &'a dyn Chain,
    purpose: Purpose<'a>,
    limits: &'a Limits,
    workers: Vec<Worker<'a>>,
    team: Option<Team>,
    pub model: SparseModel,
    /// The initial states that are listed, as the chain gave them.
    initial: InitialStates,
    /// Whether the chain gave fewer than it was asked for, and so has no more to give.
    is_initial_exhausted: bool,
    /// Breadth first, the states before this one are expanded, or need not be.
    next: usize,
    horizon: Option<u64>,
    /// Under a horizon: how many states are within no step of the start, within one, and so on.
    layer_ends: Vec<usize>,
    /// How many transitions the states of the last batch had on average.
    width: usize,
}

impl<'a> Explorer<'a> {
    /// For `measure`, or without one for the probability of the goal of `chain`.
    pub fn new(
        chain: &'a dyn Chain,
        measure: Option<&'a Measure>,
        limits: &'a Limits,
    ) -> Result<Self> {
        Self::with_purpose(
            chain,
            measure.map_or(Purpose::Reaching, Purpose::Measuring),
            limits,
        )
    }

    /// For the value of `measure` in every state, also in those that come after its runs have ended.
    pub fn everywhere(
        chain: &'a dyn Chain,
        measure: &'a Measure,
        limits: &'a Limits,
    ) -> Result<Self> {
        Self::with_purpose(chain, Purpose::MeasuringEverywhere(measure), limits)
    }

    fn with_purpose(
        chain: &'a dyn Chain,
        purpose: Purpose<'a>,
        limits: &'a Limits,
    ) -> Result<Self> {
        let worker = Worker::new(chain, purpose)?;
        let mut model = SparseModel::new(chain.layout().words());
        let outlines = worker
            .earnings
            .iter()
            .map(|earnings| earnings.outline.clone());
        let mut rewards = outlines.map(Rewards::new);
        model.rewards = rewards.next().unwrap_or_default();
        model.further_rewards = rewards.collect();
        model.is_continuous = chain.is_continuous();
        Ok(Self {
            chain,
            purpose,
            limits,
            workers: vec![worker],
            team: None,
            model,
            initial: InitialStates {
                states: Vec::new(),
                complete: false,
            },
            is_initial_exhausted: false,
            next: 0,
            horizon: None,
            layer_ends: Vec::new(),
            width: 1,
        })
    }

    /// Ends the breadth-first search so many steps from the start. It must then have all the initial
    /// states that it is going to get before it expands any.
    pub fn within(self, horizon: Option<u64>) -> Self {
        Self { horizon, ..self }
    }

    /// The model of all states that the initial ones lead to.
    pub fn into_whole(mut self) -> Result<SparseModel> {
        self.list_initial_states(usize::MAX, &|_| {})?;
        self.expand_breadth_first(usize::MAX, &|_| {})?;
        Ok(self.model)
    }

    /// Lists the first `most` initial states. [`Node::UNKNOWN`] stands for any others.
    pub fn list_initial_states(&mut self, most: usize, pace: Pace) -> Result<()> {
        let initial = self.chain.initial(most)?;
        let count = initial.states.len() / self.chain.layout().words();
        self.is_initial_exhausted = count < most;
        self.start_from(initial, pace)
    }

    /// Makes `initial` the initial states. They must begin with those that are listed already.
    pub fn start_from(&mut self, initial: InitialStates, pace: Pace) -> Result<()> {
        let words = self.chain.layout().words();
        let known = self.initial.states.len() / words;
        let mut nodes = self.model.system.initial[..known].to_vec();
        let stepper = &mut *self.workers[0].stepper;
        let mut canonical = vec![0; words];
        for state in initial.states.chunks_exact(words).skip(known) {
            self.limits.check()?;
            pace(STATE_EDGES);
            canonical.copy_from_slice(state);
            stepper.canonicalize(&mut canonical);
            nodes.push(node_of(&mut self.model, &canonical, self.purpose, stepper)?);
        }
        nodes.extend((!initial.complete).then_some(Node::UNKNOWN));
        self.model.system.initial = nodes;
        self.initial = initial;
        Ok(())
    }

    pub fn initial_states(&self) -> &InitialStates {
        &self.initial
    }

    /// Whether asking the chain for more initial states would give any.
    pub fn lacks_initial_states(&self) -> bool {
        !self.initial.complete && !self.is_initial_exhausted
    }

    /// Gives `node` its rows, for the probability of the goal. Successors less likely than `cutoff` may
    /// be left out, and those that `is_safe` holds of, given the state before, are not listed. `pace` is
    /// that of the stepper. Returns the number of successors.
    #[inline]
    pub fn expand_state(
        &mut self,
        node: Node,
        cutoff: f64,
        is_safe: impl Fn(&[u64], &[u64]) -> bool,
        pace: Pace,
    ) -> Result<usize> {
        let worker = &mut self.workers[0];
        let state = self.model.state(node);
        let words = state.len();
        (worker.stepper).paced_successors(state, cutoff, &mut worker.successors, pace)?;
        worker.prepare_successors(&self.model, state, is_safe)?;
        let pending = worker
            .targets
            .iter_mut()
            .filter(|target| **target == PENDING);
        let states = worker.successors.states.chunks_exact(words);
        for (count, (target, state)) in (1..).zip(pending.zip(states)) {
            if count % UNCHECKED_SUCCESSORS == 0 {
                self.limits.check()?;
            }
            *target = node_of(&mut self.model, state, self.purpose, &mut *worker.stepper)?;
        }
        (self.model).expand(node, &worker.successors, cutoff, &worker.targets);
        Ok(worker.targets.len())
    }

    /// Frees all but the model. Nothing can be expanded afterwards.
    pub fn retire(&mut self) {
        self.workers = Vec::new();
    }

    /// How many states the breadth-first search has been through.
    pub fn expanded(&self) -> usize {
        self.next
    }

    /// The state that it expands next, unless it is at its end.
    pub fn next_state(&self) -> Option<&[u64]> {
        (!self.is_finished()).then(|| self.model.state(Node::listed(self.next)))
    }

    pub fn is_finished(&self) -> bool {
        let steps_taken = self.layer_ends.len().saturating_sub(1) as u64;
        self.next == self.model.len() || self.horizon == Some(steps_taken)
    }

    /// Under a horizon: how many states are within no step of the start, within one, and so on.
    pub fn layer_ends(&self) -> &[usize] {
        &self.layer_ends
    }

    /// Expands states until there are none left, or until `budget` are done in all.
    pub fn expand_breadth_first(&mut self, budget: usize, pace: SharedPace) -> Result<()> {
        if self.horizon.is_some() && self.layer_ends.is_empty() {
            self.layer_ends.push(self.model.len());
        }
        while self.next < budget && !self.is_finished() {
            self.model.marks.truncate(self.next);
            for rewards in self.model.all_rewards_mut() {
                rewards.of_states.truncate(self.next);
            }
            let layer_end = self.layer_ends.last().copied();
            let end = layer_end.unwrap_or(self.model.len()).min(budget);
            self.next = self.visit_batch(self.next..end, Some(pace), self.limits)?;
            if layer_end == Some(self.next) {
                self.layer_ends.push(self.model.len());
            }
        }
        self.mark_frontier(self.limits)?;
        if self.is_finished() {
            self.close();
        }
        Ok(())
    }

    /// Gives the states at the horizon their loops.
    fn close(&mut self) {
        let model = &mut self.model;
        model.first_at_horizon = Some(self.next).filter(|&first| first < model.len());
        for target in model.nodes().skip(self.next) {
            let weight = WeightId::ONE;
            model.system.set_row(target, &[Edge { target, weight }]);
        }
        model.is_closed = self.initial.complete && model.cutoffs.is_empty();
    }

    /// Gives the states that wait their marks and rewards, which a limit may have kept them from.
    pub fn mark_frontier(&mut self, limits: &Limits) -> Result<()> {
        while self.purpose.measure().is_some() && self.model.marks.len() < self.model.len() {
            self.visit_batch(self.model.marks.len()..self.model.len(), None, limits)?;
        }
        Ok(())
    }

    /// Takes a batch from the start of `states`, and gives where it ends. Without a `pace` the states are
    /// only marked.
    fn visit_batch(
        &mut self,
        states: Range<usize>,
        pace: Option<SharedPace>,
        limits: &Limits,
    ) -> Result<usize> {
        let width = pace.map_or(1, |_| self.width);
        // The first batches are small, since a state of a circuit may take long.
        let most = (BATCH_EDGES.div_ceil(width)).min(pace.map_or(usize::MAX, |_| self.next + 1));
        let threads = (states.len().min(most) * width / LEAST_EDGES).clamp(1, limits.threads());
        while self.workers.len() < threads {
            self.workers.push(Worker::new(self.chain, self.purpose)?);
        }
        let share = states.len().div_ceil(threads).min(most);
        let start_of = |worker: usize| states.end.min(states.start + worker * share);
        let model = &self.model;
        let purpose = self.purpose;
        let work = |(index, worker): (usize, &mut Worker)| {
            let own = start_of(index)..start_of(index + 1);
            worker.visit(model, own, purpose, pace.map(|pace| pace as Pace), limits)
        };
        let mut workers = self.workers[..threads].iter_mut().enumerate();
        if threads == 1 {
            workers.try_for_each(work)?;
        } else {
            let team = self.team.get_or_insert_with(|| Team::new(limits.threads()));
            team.map(workers, work)
                .into_iter()
                .collect::<Result<()>>()?;
        }
        let mut edges = 0;
        for worker in 0..threads {
            edges += self.workers[worker].batch.edges.len();
            self.take_over(worker, start_of(worker), pace.is_some())?;
        }
        if let Some(pace) = pace {
            let expanded = start_of(threads) - states.start;
            self.width = edges / expanded + 1;
            pace(edges + STATE_EDGES * expanded);
        }
        Ok(start_of(threads))
    }

    /// Moves the batch of a `worker`, which begins with the state `first`, into the model.
    fn take_over(&mut self, worker: usize, first: usize, has_rows: bool) -> Result<()> {
        let Worker {
            batch,
            stepper,
            earnings,
            ..
        } = &mut self.workers[worker];
        let model = &mut self.model;
        let words = self.chain.layout().words();
        let pending = batch.edges.iter_mut().filter(|edge| edge.target == PENDING);
        for (index, edge) in pending.enumerate() {
            let rest = &batch.unlisted[index * words..];
            if index % PREFETCHED == 0 {
                model.prefetch(&rest[..rest.len().min(PREFETCHED * words)]);
            }
            edge.target = node_of(model, &rest[..words], self.purpose, &mut **stepper)?;
        }
        let mut edges_start = 0;
        let mut splits_start = 0;
        for (node, visited) in (first..).map(Node::listed).zip(&batch.states) {
            if has_rows {
                let row = edges_start..visited.edges_end - usize::from(visited.has_switch);
                let switch = visited.has_switch.then(|| batch.edges[row.end].target);
                let splits = &batch.splits[splits_start..visited.splits_end];
                let edges = batch.edges[row.clone()].iter().copied();
                model.system.set_rows(node, edges, splits, switch);
                for (rewards, earnings) in model.all_rewards_mut().zip(earnings.iter()) {
                    if earnings.outline.pays_transitions {
                        rewards.set_edges(node, &earnings.of_edges[row.clone()]);
                    }
                }
                if visited.omits {
                    model.cutoffs.insert(node, 0.0);
                }
            }
            if self.purpose.measure().is_some() {
                model.marks.push(visited.marks);
            }
            edges_start = visited.edges_end;
            splits_start = visited.splits_end;
        }
        for (rewards, earnings) in model.all_rewards_mut().zip(earnings.iter()) {
            rewards.of_states.extend_from_slice(&earnings.of_states);
        }
        Ok(())
    }
}
