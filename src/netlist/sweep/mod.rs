//! SAT sweeping: shows that signals of a combinational circuit are never 1, by merging equal gates from
//! the inputs up (Kuehlmann, ICCAD 2004; Mishchenko, Chatterjee, Brayton and Een, ICCAD 2006).
//!
//! Simulation guesses which gates are equal, and only a SAT call merges them. The circuits here compare
//! two copies of one design, so most of a copy vanishes by structural hashing once a few gates have merged.
//! Hence the stages, each on what the one before has left: merges that a small `window` proves, brief SAT
//! calls on the goals, merges by SAT calls on whole cones, and patient calls on the goals.

mod classes;
mod parity;
#[cfg(test)]
mod tests;
mod window;

use fastrand::Rng;
use itertools::Itertools;

pub use classes::Classes;

use super::aig::{Aig, Gate, Signal, Simulation};
use super::clauses::GateSolver;
use super::simulator::everywhere;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::sat::{Effort, Sat};

/// The work of simulating a gate on one word, and of building one.
pub const SIMULATED_GATE: u64 = 2;
pub const BUILT_GATE: u64 = 50;
/// Work is reported, and the limits are looked at, in portions of this size.
const PORTION: u64 = 200_000;
/// Words of random patterns before the first guess.
const FIRST_WORDS: usize = 8;
/// The most work of a brief SAT call, beyond so much for each gate in the solver.
const BRIEF_CALL: u64 = 1_000_000;
const BRIEF_CALL_PER_GATE: u64 = 200;
/// After so many brief calls without an answer, the rest wait for the merges.
const MOST_BRIEF_FAILURES: usize = 4;
/// A solver is replaced after so many calls, since each pays for all the cones that it has seen.
const CALLS_PER_SOLVER: usize = 200;
/// An answer has at most so many words of counterexamples.
const MOST_COUNTEREXAMPLES: usize = 16;

pub enum Answer {
    Proved,
    /// In each of these, some pattern makes some goal 1.
    Refuted(Vec<Simulation>),
    /// The positions of the goals that are not settled. The others are proved.
    Open(Vec<usize>),
}

/// The solver, the limits and the count of work that some proofs share.
pub struct Sweeper<'a> {
    pub sat: &'a Sat,
    pub limits: &'a Limits,
    pub random: Rng,
    effort: Effort,
    /// Is told the work since its last call.
    pace: &'a dyn Fn(u64),
    reported: u64,
    windows: window::Known,
}

/// What is left of the goals.
struct Miter {
    aig: Aig,
    goals: Vec<Signal>,
    /// For each free node of `aig` in turn, its node in the circuit that was asked about.
    origins: Vec<usize>,
}

/// Values of the free nodes of a miter in turn.
type Patterns = Vec<u64>;

impl Miter {
    fn open_goals(&self) -> impl Iterator<Item = usize> {
        self.goals.iter().positions(|&goal| goal != Signal::FALSE)
    }

    fn simulate(&self, patterns: &Patterns) -> Simulation {
        let mut words = patterns.iter();
        self.aig.simulate(|_| words.next().copied().unwrap_or(0))
    }

    fn is_refuted_by(&self, values: &Simulation) -> bool {
        self.goals.iter().any(|&goal| values.of(goal) != 0)
    }

    /// Only the cones of the goals. `free` has the origins of the free nodes of `aig` in turn.
    fn cut_out(aig: &Aig, goals: &[Signal], free: impl IntoIterator<Item = usize>) -> Self {
        let inside = aig.cone(goals.iter().copied());
        let mut free = free.into_iter();
        let mut origins = Vec::new();
        let mut copy = Aig::default();
        let mut images = vec![Signal::FALSE; inside.len()];
        for (node, gate) in aig.gates().iter().enumerate() {
            match *gate {
                Gate::Free => {
                    if let Some(origin) = free.next().filter(|_| inside[node]) {
                        images[node] = copy.free();
                        origins.push(origin);
                    }
                }
                Gate::And(a, b) if inside[node] => {
                    images[node] = copy.and(image(&images, a), image(&images, b))
                }
                Gate::And(..) | Gate::False => {}
            }
        }
        Self {
            goals: goals.iter().map(|&goal| image(&images, goal)).collect(),
            aig: copy,
            origins,
        }
    }
}

fn image(images: &[Signal], signal: Signal) -> Signal {
    images[signal.node()].negate_if(signal.is_negated())
}

impl<'a> Sweeper<'a> {
    pub fn new(sat: &'a Sat, limits: &'a Limits, seed: u64, pace: &'a dyn Fn(u64)) -> Self {
        Self {
            sat,
            limits,
            random: Rng::with_seed(seed),
            effort: Effort::default(),
            pace,
            reported: 0,
            windows: window::Known::default(),
        }
    }

    /// All work so far, in units of about a nanosecond.
    pub fn spent(&self) -> u64 {
        self.effort.spent()
    }

    /// Counts `work`, and fails at a limit.
    pub fn spend(&mut self, work: u64) -> Result<()> {
        self.effort.spend(work);
        if self.spent() - self.reported < PORTION {
            return Ok(());
        }
        (self.pace)(self.spent() - self.reported);
        self.reported = self.spent();
        self.limits.check()
    }

    /// 64 random values. In a quarter of the patterns nearly all signals are 0, and in a quarter nearly
    /// all are 1, which is where wide comparisons hold and counters carry.
    pub fn mixed_word(&mut self) -> u64 {
        let [a, b, c, d] = [(); 4].map(|()| self.random.u64(..));
        let rare = a & b & c & (d | 0x00ff_00ff << 32);
        a & u64::MAX >> 32 | (rare ^ u64::MAX << 48) & u64::MAX << 32
    }

    /// A new one, whose work counts.
    pub fn solver(&self) -> Result<GateSolver> {
        Ok(GateSolver::new(
            self.sat.counting_solver(self.limits, &self.effort)?,
        ))
    }

    /// Whether each of `goals` is always 0. No stage is begun, and no SAT call goes on, after about
    /// `patience` work. With 0, only windows are asked about.
    pub fn refute(&mut self, aig: &Aig, goals: &[Signal], patience: u64) -> Result<Answer> {
        if goals.iter().all(|&goal| goal == Signal::FALSE) {
            return Ok(Answer::Proved);
        }
        let mut miter = Miter::cut_out(aig, goals, aig.free_nodes().map(Signal::node));
        self.spend(BUILT_GATE * miter.aig.gates().len() as u64)?;
        let mut found = self.merge(&mut miter, None)?;
        let end = self.spent().saturating_add(patience);
        if found.is_empty() {
            found = self.ask_goals(&mut miter, Call::Brief, end)?;
        }
        if found.is_empty() && self.spent() < end {
            found = self.merge(&mut miter, Some(end))?;
        }
        if found.is_empty() {
            found = self.ask_goals(&mut miter, Call::Patient, end)?;
        }
        let open = miter.open_goals().collect_vec();
        if found.is_empty() {
            return Ok(if open.is_empty() {
                Answer::Proved
            } else {
                Answer::Open(open)
            });
        }
        self.spend(SIMULATED_GATE * (found.len() * aig.gates().len()) as u64)?;
        let counterexamples = found.iter().map(|patterns| {
            aig.simulate(|node| match miter.origins.binary_search(&node) {
                Ok(position) => patterns[position],
                Err(_) => self.mixed_word(),
            })
        });
        Ok(Answer::Refuted(counterexamples.collect()))
    }

    /// Merges the gates of `miter` that windows show to be equal, and those that SAT calls do before the
    /// work reaches `end`. If it meets counterexamples, it gives those and leaves `miter` as it is.
    fn merge(&mut self, miter: &mut Miter, end: Option<u64>) -> Result<Vec<Patterns>> {
        if miter.open_goals().next().is_none() {
            return Ok(Vec::new());
        }
        let size = miter.aig.gates().len();
        let zeros = miter.simulate(&Vec::new());
        let mut classes = Classes::new(
            (0..size)
                .map(|node| zeros.holds(Signal::of_node(node)))
                .collect(),
        );
        let mut found = Vec::new();
        for _ in 0..FIRST_WORDS {
            self.spend(4 * SIMULATED_GATE * size as u64)?;
            let patterns = miter.origins.iter().map(|_| self.mixed_word()).collect();
            let values = miter.simulate(&patterns);
            if miter.is_refuted_by(&values) {
                found.push(patterns);
            } else if found.is_empty() {
                classes.split_by_values(|node| values.of(Signal::of_node(node)), u64::MAX);
            }
        }
        if !found.is_empty() {
            return Ok(found);
        }

        let mut builder = parity::Builder::default();
        let mut images = vec![Signal::FALSE; size];
        // For each node of the builder, what it has been merged into.
        let mut merged = vec![Signal::FALSE];
        let mut solver = Recycled::default();
        for (node, gate) in miter.aig.gates().iter().enumerate().skip(1) {
            self.spend(BUILT_GATE)?;
            let built = match *gate {
                Gate::And(a, b) => builder.and(image(&images, a), image(&images, b)),
                Gate::Free | Gate::False => builder.aig.free(),
            };
            let is_new = built.node() >= merged.len() && *gate != Gate::Free;
            merged.extend((merged.len()..builder.aig.gates().len()).map(Signal::of_node));
            while is_new && classes.leader(node) != node {
                let leader =
                    images[classes.leader(node)].negate_if(classes.is_opposite_to_leader(node));
                let mut are_equal = self.are_locally_equal(&builder.aig, [built, leader])?;
                if !are_equal && end.is_some_and(|end| self.spent() < end) {
                    let differ = builder.aig.xor(built, leader);
                    let work = solver.brief_call();
                    match solver.ask(self, &builder.aig, differ, work)? {
                        Reply::Never => are_equal = true,
                        Reply::Unknown => {}
                        Reply::At(mut patterns) => {
                            // The builder does not have the later free nodes yet.
                            patterns.resize_with(miter.origins.len(), || self.mixed_word());
                            self.spend(2 * SIMULATED_GATE * size as u64)?;
                            let values = miter.simulate(&patterns);
                            if miter.is_refuted_by(&values) {
                                return Ok(vec![patterns]);
                            } else if classes
                                .split_by_values(|node| values.of(Signal::of_node(node)), u64::MAX)
                            {
                                continue;
                            }
                        }
                    }
                }
                if are_equal {
                    merged[built.node()] = leader.negate_if(built.is_negated());
                }
                break;
            }
            images[node] = image(&merged, built);
        }
        let goals = miter
            .goals
            .iter()
            .map(|&goal| image(&images, goal))
            .collect_vec();
        *miter = Miter::cut_out(&builder.aig, &goals, miter.origins.iter().copied());
        Ok(Vec::new())
    }

    /// Asks about each goal until the work reaches `end`, and gives the counterexamples.
    fn ask_goals(&mut self, miter: &mut Miter, call: Call, end: u64) -> Result<Vec<Patterns>> {
        let mut solver = Recycled::default();
        let mut found = Vec::new();
        let mut failures = 0;
        let mut open = miter
            .open_goals()
            .map(|position| miter.goals[position])
            .unique()
            .collect_vec();
        open.reverse();
        let mut proved = rustc_hash::FxHashSet::default();
        while let Some(goal) = open.pop() {
            let left = end.saturating_sub(self.spent());
            if left == 0 || failures == MOST_BRIEF_FAILURES || found.len() == MOST_COUNTEREXAMPLES {
                break;
            }
            let work = match call {
                Call::Brief => left.min(solver.brief_call()),
                Call::Patient => left,
            };
            match solver.ask(self, &miter.aig, goal, work)? {
                Reply::Never => drop(proved.insert(goal)),
                Reply::Unknown => failures += 1,
                Reply::At(patterns) => {
                    self.spend(SIMULATED_GATE * miter.aig.gates().len() as u64)?;
                    let values = miter.simulate(&patterns);
                    open.retain(|&other| values.of(other) == 0);
                    found.push(patterns);
                }
            }
        }
        for goal in miter.goals.iter_mut().filter(|goal| proved.contains(goal)) {
            *goal = Signal::FALSE;
        }
        if found.is_empty() && !proved.is_empty() {
            *miter = Miter::cut_out(&miter.aig, &miter.goals, miter.origins.iter().copied());
        }
        Ok(found)
    }
}

#[derive(Clone, Copy)]
enum Call {
    Brief,
    Patient,
}

enum Reply {
    Never,
    /// The signal is 1 in all of these.
    At(Patterns),
    Unknown,
}

/// A solver that is replaced now and then.
#[derive(Default)]
struct Recycled {
    solver: Option<GateSolver>,
    calls: usize,
}

impl Recycled {
    fn brief_call(&self) -> u64 {
        let variables = self
            .solver
            .as_ref()
            .map_or(0, |gates| gates.solver.variables());
        BRIEF_CALL + BRIEF_CALL_PER_GATE * variables as u64
    }

    /// Where `signal` is 1, if that is found within `work`.
    fn ask(
        &mut self,
        sweeper: &mut Sweeper,
        aig: &Aig,
        signal: Signal,
        work: u64,
    ) -> Result<Reply> {
        let solver = match &mut self.solver {
            Some(solver) if !self.calls.is_multiple_of(CALLS_PER_SOLVER) => solver,
            worn => worn.insert(sweeper.solver()?),
        };
        self.calls += 1;
        let answer = solver.is_possible_within(aig, &[signal], work)?;
        sweeper.spend(0)?;
        match answer {
            None => return Ok(Reply::Unknown),
            Some(false) => return Ok(Reply::Never),
            Some(true) => {}
        }
        // What the signal does not depend on in this model is random, so that it tells more.
        let model = aig.simulate(|node| solver.value(Signal::of_node(node)).into());
        let mut needed = vec![false; aig.gates().len()];
        needed[signal.node()] = true;
        aig.justify(&mut needed, |_, [a, b]| {
            match [model.holds(a), model.holds(b)] {
                [true, true] => None,
                [false, false] if sweeper.random.bool() => Some(a),
                [_, false] => Some(b),
                [false, true] => Some(a),
            }
        });
        sweeper.spend(2 * SIMULATED_GATE * needed.len() as u64)?;
        let patterns = aig.free_nodes().map(|free| match needed[free.node()] {
            true => everywhere(model.holds(free)),
            false => sweeper.mixed_word(),
        });
        Ok(Reply::At(patterns.collect()))
    }
}
