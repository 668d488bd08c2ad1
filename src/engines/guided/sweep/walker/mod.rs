//! One thread of a sweep: Tarjan's algorithm, solving each component as it closes.
//!
//! An edge to a solved state is folded at once into its source's average of exits. Only edges
//! within components that are still open are kept. A walker that meets a state on which another
//! is working does that state itself too; they part again at the next unclaimed successor. In a
//! large component they never would, so the first to find one has it alone.

mod choices;

use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use self::choices::Choices;
use super::slots::{Entry, Slots};
use super::{Epoch, Terminals};
use crate::base::error::Result;
use crate::base::number::Interval;
use crate::engines::Job;
use crate::markov::{Average, Component};
use crate::model::{Class, Stepper, Successors, WeightId, hash};

/// A successor less likely than this may be omitted, which ends the sweep: a chain that omits
/// successors has too many to list.
const CUTOFF: f64 = 1e-4;

/// Of the states in a run without a choice, one in this many is stored, chosen by its hash so that
/// runs that merge soon meet. The longest gap stops a cycle that has no such state.
const RUN_SPACING: u64 = 32;
const LONGEST_GAP: u32 = 1024;

/// How many of the states stepped through are remembered, in a table that fits the cache. Runs
/// merge at one that is met again, so it is stored too.
const RECENT: usize = 1 << 16;

/// A large component gets the tolerance of one for each `Component::LARGE` of its states, up to so many. That
/// spares it a fifth of its iterations, and few such fit one path.
const MOST_PARTS: usize = 64;

/// With fewer successors than this, looking them up at once would only wait for the memory.
const LONG_ROW: usize = 4;

/// A state on the depth-first path.
struct Frame {
    /// Its place among the open states.
    position: u32,
    /// The lowest such place that it is known to reach.
    low: u32,
    /// Of the edge that led here.
    weight: WeightId,
    /// Where its part of `Walker::todo` and of `Walker::edges` begins.
    first_todo: u32,
    first_edge: u32,
    exits: Average,
}

/// An open state whose successors have all been visited.
struct Finished {
    position: u32,
    /// Where its part of `Walker::finished_edges` begins.
    first_edge: u32,
    exits: Average,
}

/// An edge to the open state at a position.
type InnerEdge = (u32, WeightId);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pause {
    /// It has used its allowance of new states.
    Spent,
    /// Every initial state has its bounds.
    Done,
    /// The chain does not suit a sweep.
    Unsuited,
    /// It is in a large component, and others are walking.
    Crowded,
}

/// It shares no cache line with that of another thread.
#[repr(align(64))]
pub struct Walker<'a> {
    id: usize,
    stepper: Box<dyn Stepper + 'a>,
    words: usize,
    terminals: Terminals,
    tolerance: f64,
    /// Where states have choices.
    choices: Option<Box<Choices>>,
    path: Vec<Frame>,
    /// The packed open states: those visited whose component has not closed.
    open: Vec<u64>,
    /// For each open state that is finished, its index in `finished`.
    finished_index: Vec<u32>,
    finished: Vec<Finished>,
    finished_edges: Vec<InnerEdge>,
    /// The inner edges of the states on the path.
    edges: Vec<InnerEdge>,
    /// The successors still to visit, packed, and their weights.
    todo_states: Vec<u64>,
    todo: Vec<WeightId>,
    /// The positions of open states whose slots another walker has claimed.
    shared: FxHashMap<Box<[u64]>, u32>,
    /// Open states that are known to be in one component, which the latest inner edge is in.
    cycle: Range<u32>,
    /// Whether the other walkers rest.
    pub is_alone: bool,
    pub component: Component,
    intervals: Vec<Interval>,
    successors: Successors,
    /// Those of them that are to be looked up: the home of each, and its index.
    homes: Vec<(usize, usize)>,
    /// Part of the hash of states stepped through, indexed by another part.
    recent: Vec<u16>,
    state: Vec<u64>,
    random: fastrand::Rng,
    /// The bounds of the first few initial states.
    pub values: Vec<Interval>,
    /// The states that it has put into the table.
    pub stored: u64,
    /// The states that it has stepped through.
    pub passed: u64,
}

impl<'a> Walker<'a> {
    pub fn new(id: usize, job: Job<'a>) -> Result<Self> {
        let (bad, safe) = match job.question.works_on_complement() {
            true => (Interval::ZERO, Interval::ONE),
            false => (Interval::ONE, Interval::ZERO),
        };
        let words = job.chain.layout().words();
        Ok(Self {
            id,
            stepper: job.chain.stepper()?,
            words,
            terminals: Terminals { bad, safe },
            tolerance: job.precision * super::TOLERANCE_SHARE,
            choices: Choices::new(job, safe).map(Box::new),
            path: Vec::new(),
            open: Vec::new(),
            finished_index: Vec::new(),
            finished: Vec::new(),
            finished_edges: Vec::new(),
            edges: Vec::new(),
            todo_states: Vec::new(),
            todo: Vec::new(),
            shared: FxHashMap::default(),
            cycle: 0..0,
            is_alone: false,
            component: Component::default(),
            intervals: Vec::new(),
            successors: Successors::default(),
            homes: Vec::new(),
            recent: vec![0; RECENT],
            state: vec![0; words],
            random: fastrand::Rng::with_seed(id as u64),
            values: Vec::new(),
            stored: 0,
            passed: 0,
        })
    }

    pub fn open_states(&self) -> u64 {
        self.finished_index.len() as u64
    }

    pub fn is_in_large_component(&self) -> bool {
        self.cycle.len() >= Component::LARGE
    }

    /// Leaves its open states to `heir`, and will begin again at the start.
    pub fn retire(&mut self, table: &Slots, heir: &mut Self) {
        self.choices.iter_mut().for_each(|choices| choices.clear());
        for state in self.open.chunks_exact(self.words) {
            if matches!(table.find(state, table.home(state)), Entry::Open { walker, .. } if walker == self.id)
            {
                let slot = table.release(state);
                if let Some(position) = heir.shared.remove(state) {
                    table.adopt(slot, self.words, heir.id, position);
                }
            }
        }
        (
            self.path,
            self.open,
            self.finished_index,
            self.finished,
            self.finished_edges,
        ) = Default::default();
        (
            self.edges,
            self.todo_states,
            self.todo,
            self.shared,
            self.cycle,
        ) = Default::default();
    }

    /// Up to `count` of the open states, packed, from all depths.
    pub fn sample(&self, count: usize) -> Vec<u64> {
        let states = self.open.chunks_exact(self.words).rev();
        let stride = states.len().div_ceil(count).max(1);
        states.step_by(stride).flatten().copied().collect()
    }

    pub fn run(&mut self, epoch: &Epoch) -> Result<Pause> {
        match self.words {
            1 => self.walk::<1>(epoch),
            2 => self.walk::<2>(epoch),
            _ => self.walk::<0>(epoch),
        }
    }

    /// `WORDS` is the length of a state, or 0 for any length.
    fn walk<const WORDS: usize>(&mut self, epoch: &Epoch) -> Result<Pause> {
        let words = if WORDS == 0 { self.words } else { WORDS };
        let mut buffer = std::mem::take(&mut self.state);
        let state = &mut buffer[..words];
        let mut allowance = 0;
        let mut paid = self.passed;
        let pause = loop {
            if allowance == 0 {
                if !self.is_alone && self.is_in_large_component() {
                    break Pause::Crowded;
                }
                allowance =
                    epoch.take_allowance(self.passed - std::mem::replace(&mut paid, self.passed));
                epoch.limits.check()?;
                if allowance == 0 {
                    break Pause::Spent;
                }
            }
            if self.choices.is_some() {
                self.end_rows(words);
            }
            let weight = match self.path.last() {
                Some(frame) if self.todo.len() == frame.first_todo as usize => {
                    if !self.is_alone && self.is_in_large_component() {
                        break Pause::Crowded;
                    }
                    self.retreat(epoch, words);
                    continue;
                }
                Some(_) => {
                    let start = self.todo_states.len() - words;
                    state.copy_from_slice(&self.todo_states[start..]);
                    self.todo_states.truncate(start);
                    self.todo.pop().unwrap_or(WeightId::ONE)
                }
                None => match epoch.initial.chunks_exact(words).nth(self.values.len()) {
                    Some(initial) => {
                        state.copy_from_slice(initial);
                        self.stepper.canonicalize(state);
                        WeightId::ONE
                    }
                    None => break Pause::Done,
                },
            };
            if self.arrive(epoch, state, weight)? {
                allowance -= 1;
                if !self.expand(epoch, state)? {
                    break Pause::Unsuited;
                }
            }
        };
        self.state = buffer;
        Ok(pause)
    }

    /// Follows an edge to `state`, and says whether that has opened it.
    #[inline(always)]
    fn arrive(&mut self, epoch: &Epoch, state: &[u64], weight: WeightId) -> Result<bool> {
        let position = self.finished_index.len() as u32;
        loop {
            match epoch.table.find(state, epoch.table.home(state)) {
                Entry::Solved(value) => self.leave(weight, value),
                Entry::Open { walker, position } if walker == self.id => {
                    self.link(weight, position)
                }
                Entry::Open { .. } => match self.shared.get(state) {
                    Some(&position) => self.link(weight, position),
                    None => {
                        self.shared.insert(state.into(), position);
                        break;
                    }
                },
                Entry::Released(slot) => match self.shared.get(state) {
                    Some(&position) => self.link(weight, position),
                    None if epoch.table.adopt(slot, state.len(), self.id, position) => break,
                    None => continue,
                },
                Entry::Absent(slot) => match self.terminal(epoch, state)? {
                    Some(value) => self.leave(weight, value),
                    None if epoch.table.claim(slot, state, self.id, position) => {
                        self.stored += 1;
                        break;
                    }
                    None => continue,
                },
            }
            return Ok(false);
        }
        self.open.extend_from_slice(state);
        self.finished_index.push(0);
        self.path.push(Frame {
            position,
            low: position,
            weight,
            first_todo: self.todo.len() as u32,
            first_edge: self.edges.len() as u32,
            exits: Average::default(),
        });
        Ok(true)
    }

    /// The value of a state that is bad or known to be safe.
    #[inline(always)]
    fn terminal(&mut self, epoch: &Epoch, state: &[u64]) -> Result<Option<Interval>> {
        Ok(match self.stepper.marks(state)?.class() {
            Class::Bad => Some(self.terminals.bad),
            Class::Open if !epoch.traps.contains(state) => None,
            Class::Open | Class::Safe => Some(self.terminals.safe),
        })
    }

    /// Records an edge from the end of the path to a state whose bounds are known.
    #[inline(always)]
    fn leave(&mut self, weight: WeightId, value: Interval) {
        match self.path.last_mut() {
            Some(frame) => frame.exits.add(self.intervals[weight.index()], value),
            None => self.values.push(value),
        }
    }

    /// Records an edge from the end of the path to an open state.
    #[inline(always)]
    fn link(&mut self, weight: WeightId, position: u32) {
        if let Some(frame) = self.path.last_mut()
            && frame.position != position
        {
            frame.low = frame.low.min(position);
            self.edges.push((position, weight));
            let joins = position < self.cycle.end;
            let start = if joins {
                position.min(self.cycle.start)
            } else {
                position
            };
            // A small cycle inside a large one's search does not hide that.
            if position < frame.position && (joins || self.cycle.len() < Component::LARGE) {
                self.cycle = start..self.finished_index.len() as u32;
            }
        }
    }

    /// Queues the successors of `state`, which has just been opened. Returns false if the sweep
    /// cannot go on.
    #[inline(always)]
    fn expand(&mut self, epoch: &Epoch, state: &mut [u64]) -> Result<bool> {
        let words = state.len();
        let depth = self.path.len() - 1;
        self.stepper
            .successors(state, CUTOFF, &mut self.successors)?;
        if self.successors.states.len() == words && !self.successors.omits() {
            self.pass_through(epoch, state)?;
        }
        if self.choices.is_some() {
            return Ok(self.queue_rows(epoch, state));
        }
        let successors = &mut self.successors;
        let first = self.todo.len();
        let entries = successors
            .states
            .chunks_exact_mut(words)
            .zip(&successors.weights);
        for (index, (successor, &weight)) in entries.enumerate() {
            if weight.index() >= self.intervals.len() {
                epoch.weights.extend_table(&mut self.intervals);
            }
            if *successor == *state {
                continue;
            }
            if epoch.traps.catches(state, successor) {
                let exits = &mut self.path[depth].exits;
                exits.add(self.intervals[weight.index()], self.terminals.safe);
                continue;
            }
            self.stepper.canonicalize(successor);
            let home = epoch.table.home(&successor[..words]);
            epoch.table.prefetch(home, words);
            self.homes.push((home, index));
        }
        // Where rows are long most successors are solved, and their slots have come by now.
        let is_long = self.homes.len() >= LONG_ROW;
        let mut exits = self.path[depth].exits;
        for (home, index) in self.homes.drain(..) {
            let successor = &successors.states[index * words..][..words];
            let weight = successors.weights[index];
            if is_long && let Entry::Solved(value) = epoch.table.find(successor, home) {
                exits.add(self.intervals[weight.index()], value);
            } else {
                self.todo_states.extend_from_slice(successor);
                self.todo.push(weight);
            }
        }
        self.path[depth].exits = exits;
        if self.id > 0 {
            self.reorder(first, words);
        }
        Ok(self.can_go_on())
    }

    #[inline(always)]
    fn can_go_on(&self) -> bool {
        let too_deep = self
            .todo
            .len()
            .max(self.edges.len() + self.finished_edges.len())
            > 1 << 31;
        !self.successors.omits() && !too_deep
    }

    /// Steps on from `state` while there is just one successor. Every state on the way has the
    /// same value, so the successors of the last stand in for those of the first, and the others
    /// need not be stored.
    #[inline(always)]
    fn pass_through(&mut self, epoch: &Epoch, state: &mut [u64]) -> Result<()> {
        for _ in 0..LONGEST_GAP {
            let next = &mut self.successors.states[..state.len()];
            if *next == *state || epoch.traps.catches(state, next) {
                break;
            }
            self.stepper.canonicalize(next);
            let hash = hash(next);
            let tag = (hash >> 48) as u16;
            if hash.is_multiple_of(RUN_SPACING)
                || std::mem::replace(&mut self.recent[(hash >> 32) as usize % RECENT], tag) == tag
                || self.stepper.marks(next)?.class() != Class::Open
            {
                break;
            }
            state.copy_from_slice(next);
            self.stepper
                .successors(state, CUTOFF, &mut self.successors)?;
            self.passed += 1;
            if self.successors.weights.len() != 1 || self.successors.omits() {
                break;
            }
        }
        Ok(())
    }

    /// Gives the successors from `first` on an order of this walker's own, which leads it away
    /// from the others.
    #[inline(always)]
    fn reorder(&mut self, first: usize, words: usize) {
        let weights = &mut self.todo[first..];
        let states = &mut self.todo_states[first * words..];
        if self.id == 1 {
            weights.reverse();
            states.reverse();
            states.chunks_exact_mut(words).for_each(<[u64]>::reverse);
        } else if weights.len() > 1 {
            let turn = self.random.usize(..weights.len());
            weights.rotate_left(turn);
            states.rotate_left(turn * words);
        }
    }

    /// Takes the last state off the path, all of its successors having been visited.
    #[inline(always)]
    fn retreat(&mut self, epoch: &Epoch, words: usize) {
        let Some(frame) = self.path.pop() else { return };
        let best = self.choices.as_mut().map(|choices| choices.end_state());
        let position = frame.position as usize;
        let closes = frame.low == frame.position;
        if closes && position + 1 == self.finished_index.len() {
            let value = best
                .unwrap_or_else(|| frame.exits.finish())
                .unwrap_or(self.terminals.safe);
            epoch
                .table
                .solve(&self.open[position * words..][..words], value);
            self.forget_from(position, words);
            return self.leave(frame.weight, value);
        }
        self.finished_index[position] = self.finished.len() as u32;
        // Where states have choices, the one exit stands for the best row that has no inner edge.
        let mut exits = frame.exits;
        if let Some(choices) = &mut self.choices {
            best.flatten()
                .into_iter()
                .for_each(|value| exits.add(Interval::ONE, value));
            choices.finish_rows();
        }
        self.finished.push(Finished {
            position: frame.position,
            first_edge: self.finished_edges.len() as u32,
            exits,
        });
        let first_edge = frame.first_edge as usize;
        self.finished_edges
            .extend_from_slice(&self.edges[first_edge..]);
        self.edges.truncate(first_edge);
        if closes {
            let value = self.close_component(epoch, position, words);
            self.leave(frame.weight, value);
        } else if let Some(parent) = self.path.last_mut() {
            parent.low = parent.low.min(frame.low);
            self.edges.push((frame.position, frame.weight));
        }
    }

    /// Solves the open states from `root` on, and returns the bounds of `root`.
    fn close_component(&mut self, epoch: &Epoch, root: usize, words: usize) -> Interval {
        let first = self.finished.len() - (self.finished_index.len() - root);
        let members = &self.finished[first..];
        let edges = self.finished_edges[members[0].first_edge as usize..].iter();
        let mut edges = edges
            .map(|&(target, weight)| (self.finished_index[target as usize] - first as u32, weight));
        if let Some(choices) = &mut self.choices {
            let edges =
                edges.map(|(target, weight)| (target, self.intervals[weight.index()].lower));
            choices.describe(members.iter().map(|member| &member.exits), edges);
        } else {
            self.component.begin(epoch.weights);
            for (index, member) in members.iter().enumerate() {
                let end = members
                    .get(index + 1)
                    .map_or(self.finished_edges.len(), |next| next.first_edge as usize);
                for (target, weight) in edges.by_ref().take(end - member.first_edge as usize) {
                    self.component.add_inner(target, weight);
                }
                self.component.end_state(&member.exits);
            }
        }
        let positions: SmallVec<[u32; 16]> = members.iter().map(|member| member.position).collect();
        self.finished_edges.truncate(members[0].first_edge as usize);
        self.finished.truncate(first);
        let parts = (positions.len() / Component::LARGE).min(MOST_PARTS);
        if parts > 0 {
            self.path.shrink_to_fit();
            self.finished.shrink_to_fit();
            self.todo.shrink_to_fit();
            self.todo_states.shrink_to_fit();
            self.edges.shrink_to_fit();
            self.finished_edges.shrink_to_fit();
        }
        let state = |index: usize| &self.open[positions[index] as usize * words..][..words];
        // The variables that are declared last change slowest, as within a word.
        match words {
            1 => self.component.arrange(|index| state(index)[0]),
            _ => self.component.arrange(|index| {
                SmallVec::<[u64; 2]>::from_iter(state(index).iter().rev().copied())
            }),
        }
        let tolerance = self.tolerance * parts.max(1) as f64;
        let values = match &mut self.choices {
            Some(choices) => choices.solve(tolerance, epoch.limits),
            None => (self.component).solve(self.terminals.safe, tolerance, epoch.limits),
        };
        for (index, &value) in values.iter().enumerate() {
            epoch.table.solve(state(index), value);
        }
        let value = values[positions.len() - 1];
        self.component.begin(epoch.weights);
        self.cycle = self.cycle.start.min(root as u32)..self.cycle.end.min(root as u32);
        self.forget_from(root, words);
        value
    }

    #[inline(always)]
    fn forget_from(&mut self, position: usize, words: usize) {
        if !self.shared.is_empty() {
            for state in self.open[position * words..].chunks_exact(words) {
                self.shared.remove(state);
            }
        }
        self.open.truncate(position * words);
        self.finished_index.truncate(position);
    }
}
