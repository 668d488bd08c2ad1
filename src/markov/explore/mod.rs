//! The explorer: fills a [`SparseModel`] from the successor function of a chain.
//!
//! A caller either names each state to expand, as the guided search does, or lets the explorer go
//! breadth first. Then all threads expand *batches* of states, while one of them first lists the successors
//! of the batches before, in their order. So the numbering does not depend on the threads.
//!
//! A breadth-first search may have a *horizon*. A state that is that many steps from the start is never
//! left by a run that counts, so it gets a loop in place of its transitions.

mod batch;
mod worker;

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use self::batch::Batch;
use self::worker::{Worker, node_of};

use super::sparse::Rewards;
use super::{Edge, Node, SparseModel};
use crate::base::error::Result;
use crate::base::limits::{Limits, Team};
use crate::base::process::apart;
use crate::model::{Chain, Class, Extent, InitialStates, Marks, Measure, Pace, WeightId};

/// A thread takes about so many transitions at a time, and all together so many before they wait for each other.
const BATCH_EDGES: usize = 1 << 11;
const ROUND_EDGES: usize = 1 << 16;
/// Fewer transitions than this are found before another thread has woken.
const LEAST_EDGES: usize = 1 << 11;
/// Listing a state takes as long as so many transitions.
const STATE_EDGES: usize = 12;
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
    /// Batches that have been listed, for their buffers.
    spare_batches: Vec<Batch>,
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
        if purpose.measure().is_some() {
            model.layout = chain.layout().clone();
        }
        Ok(Self {
            chain,
            purpose,
            limits,
            workers: vec![worker],
            team: None,
            spare_batches: Vec::new(),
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
        let pending = worker.prepare_successors(state, is_safe)?;
        self.model
            .prefetch(&worker.successors.states[..pending * words]);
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
        self.spare_batches = Vec::new();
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
            let end = layer_end.unwrap_or(usize::MAX).min(budget);
            self.visit(self.next..end, Some(pace), self.limits)?;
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
        match self.purpose.measure() {
            Some(_) => self.visit(self.model.marks.len()..usize::MAX, None, limits),
            None => Ok(()),
        }
    }

    /// Expands those of `states` that are listed, or come to be. Without a `pace` they are only marked.
    fn visit(
        &mut self,
        mut states: Range<usize>,
        pace: Option<SharedPace>,
        limits: &Limits,
    ) -> Result<()> {
        let mut expanded: Vec<Batch> = Vec::new();
        loop {
            let in_flight: usize = expanded.iter().map(Batch::len).sum();
            let width = pace.map_or(1, |_| self.width);
            let waiting = self.model.len().min(states.end) - states.start;
            // Half of a narrow frontier stays for the next round, so that no thread is idle while the first half is
            // listed. The first rounds are small, since a state of a circuit may take long.
            let count = ((waiting + in_flight).div_ceil(2).max(LEAST_EDGES / width))
                .min(ROUND_EDGES.div_ceil(width))
                .min(pace.map_or(usize::MAX, |_| states.start + 1))
                .min(waiting);
            if count + in_flight == 0 {
                return Ok(());
            }
            let threads = ((count + in_flight) * width / LEAST_EDGES).clamp(1, limits.threads());
            let size = (BATCH_EDGES / width).min(count.div_ceil(threads)).max(1);
            let end = states.start + count;
            let mut fresh: Vec<Batch> = Vec::new();
            for first in (states.start..end).step_by(size) {
                let mut batch = self.spare_batches.pop().unwrap_or_default();
                batch.begin(&self.model, first..end.min(first + size));
                fresh.push(batch);
            }
            states.start = end;
            self.run_round(&mut expanded, &mut fresh, threads, pace, limits)?;
            if let Some(pace) = pace.filter(|_| in_flight > 0) {
                let edges: usize = expanded.iter().map(Batch::edge_count).sum();
                self.width = edges / in_flight + 1;
                pace(edges + STATE_EDGES * in_flight);
            }
            self.spare_batches.append(&mut expanded);
            expanded = fresh;
        }
    }

    /// Lists the successors of the `expanded` batches, and meanwhile expands the `fresh` ones.
    fn run_round(
        &mut self,
        expanded: &mut [Batch],
        fresh: &mut [Batch],
        threads: usize,
        pace: Option<SharedPace>,
        limits: &Limits,
    ) -> Result<()> {
        while self.workers.len() < threads {
            self.workers
                .push(apart(|| Worker::new(self.chain, self.purpose))?);
        }
        let purpose = self.purpose;
        let fresh = Mutex::new(fresh.iter_mut());
        let next_fresh = || fresh.lock().unwrap_or_else(PoisonError::into_inner).next();
        let mut listing = Some(Listing {
            model: &mut self.model,
            next: &mut self.next,
            batches: expanded,
        });
        let work = |worker: &mut Worker, listing: Option<Listing>| {
            if let Some(Listing {
                model,
                next,
                batches,
            }) = listing
            {
                for batch in batches {
                    batch.move_into(model, purpose, &mut *worker.stepper, limits)?;
                    *next += pace.map_or(0, |_| batch.len());
                }
            }
            while let Some(batch) = next_fresh() {
                let failure = worker
                    .visit(batch, purpose, pace.map(|pace| pace as Pace), limits)
                    .err();
                batch.failure = failure;
                if batch.failure.is_some() {
                    break;
                }
            }
            Ok(())
        };
        if threads == 1 {
            return work(&mut self.workers[0], listing);
        }
        let team = self.team.get_or_insert_with(|| Team::new(limits.threads()));
        let tasks = (self.workers[..threads].iter_mut()).map(|worker| (worker, listing.take()));
        let results = team.map(tasks, |(worker, listing)| work(worker, listing));
        results.into_iter().collect()
    }
}

/// The part of a round that only one thread can do.
struct Listing<'a> {
    model: &'a mut SparseModel,
    /// As [`Explorer::next`].
    next: &'a mut usize,
    batches: &'a mut [Batch],
}
