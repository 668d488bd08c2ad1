//! Solves the whole danger set depth first, keeping two numbers a state and no transitions.
//!
//! A component is solved as soon as it closes, while its states are still in the cache. Threads
//! walk the same chain in different orders and share what they solve. The work goes in *epochs*;
//! between them the table grows and new traps take effect.

mod slots;
mod table;
#[cfg(test)]
mod tests;
mod walker;

use std::hint::spin_loop;
use std::sync::atomic::{AtomicU64, Ordering};

use self::slots::Slots;
use self::table::Table;
use self::walker::{Pause, Walker};
use crate::base::error::Result;
use crate::base::limits::{Limits, stack};
use crate::base::number::Interval;
use crate::base::process::apart;
use crate::engines::traps::{SAMPLE_SIZE, TrapFinder, TrapSet};
use crate::engines::{Job, TRANSITION, Turn, Work};
use crate::model::{Objectives, Weights};

pub const OBJECTIVES: Objectives = Objectives {
    optima: Objectives::DECISIONS.optima,
    ..Objectives::EVER
};

/// Small, since many sweeps are short. The table doubles as it fills.
const FIRST_SLOTS: usize = 1 << 14;

/// The widths of the components along a path add up, so each gets this share of the precision.
const TOLERANCE_SHARE: f64 = 1e-3;

/// How many states a walker may open before it asks again. Fewer would make the walkers contend.
const ALLOWANCE: u64 = 256;

/// With fewer open states than this a sweep is not lost, since every sweep begins by going deep. In a
/// large component all states stay open, so there it is only lost once they take gigabytes.
const LOST_DEPTH: [u64; 2] = [1 << 19, 1 << 23];

/// The work for a state that is opened, with its transitions.
const STATE: Work = 8 * TRANSITION;

/// The values of bad and of safe states.
#[derive(Clone, Copy)]
struct Terminals {
    bad: Interval,
    safe: Interval,
}

/// What the walkers share during an epoch.
struct Epoch<'a> {
    table: Slots<'a>,
    traps: &'a TrapSet,
    weights: &'a Weights,
    initial: &'a [u64],
    limits: &'a Limits,
    turn: &'a dyn Turn,
    /// How many more states may be opened. The table has room for them.
    room: AtomicU64,
}

impl Epoch<'_> {
    /// `passed` states have been stepped through since the last call.
    fn take_allowance(&self, passed: u64) -> u64 {
        self.turn.spend(ALLOWANCE * STATE + passed * TRANSITION);
        let take = |room: u64| Some(room.saturating_sub(ALLOWANCE));
        let room = self
            .room
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, take);
        room.unwrap_or(0).min(ALLOWANCE)
    }

    /// Runs `walker`. Whatever stops it stops the others too.
    fn run(&self, walker: &mut Walker) -> Result<Pause> {
        let pause = walker.run(self);
        self.room.store(0, Ordering::Relaxed);
        pause
    }
}

pub enum SweepEnd {
    /// Bounds for each initial state, on the side that the question works on.
    Values(Vec<Interval>),
    /// The chain does not suit a sweep, or memory does not allow one.
    Abandoned,
}

pub struct Sweep<'a> {
    job: Job<'a>,
    initial: Vec<u64>,
    table: Table,
    walkers: Vec<Walker<'a>>,
}

impl<'a> Sweep<'a> {
    pub fn new(job: Job<'a>, initial: &[u64]) -> Result<Self> {
        let walkers = (0..job.context.limits.threads()).map(|id| apart(|| Walker::new(id, job)));
        Ok(Self {
            job,
            initial: initial.to_vec(),
            table: Table::new(FIRST_SLOTS, job.chain.layout().words())?,
            walkers: walkers.collect::<Result<_>>()?,
        })
    }

    pub fn expanded(&self) -> u64 {
        self.stored() + self.walkers.iter().map(|walker| walker.passed).sum::<u64>()
    }

    /// The states of large components whose values were proposed and then proved.
    pub fn proposed(&self) -> u64 {
        self.walkers
            .iter()
            .map(|walker| walker.component.proposed)
            .sum()
    }

    /// Whether it has gone far and solved little, as in a chain too large to come back from.
    pub fn seems_lost(&self) -> bool {
        let open = self.walkers.iter().map(Walker::open_states).sum::<u64>();
        let is_in_component = self.walkers[0].is_in_large_component();
        open > LOST_DEPTH[usize::from(is_in_component)] && open > self.stored() / 8 * 7
    }

    fn stored(&self) -> u64 {
        self.walkers.iter().map(|walker| walker.stored).sum()
    }

    /// How many states the table may hold before probes get long.
    fn capacity(&self) -> u64 {
        self.table.slots().count as u64 / 8 * 5
    }

    /// Runs one epoch, and looks for more traps: beside the walkers if there are several threads.
    pub fn advance(
        &mut self,
        traps: &mut TrapSet,
        finder: &mut TrapFinder,
        turn: &dyn Turn,
    ) -> Result<Option<SweepEnd>> {
        if self.stored() > self.capacity() / 8 * 7 && !self.grow() {
            return Ok(Some(SweepEnd::Abandoned));
        }
        let sample = self.walkers[0].sample(SAMPLE_SIZE);
        let expanded = self.expanded();
        let mut learned = traps.clone();
        let mut learn = || finder.learn(&mut learned, &sample, expanded);
        let epoch = Epoch {
            table: self.table.slots(),
            traps,
            weights: self.job.chain.weights(),
            initial: &self.initial,
            limits: &self.job.context.limits,
            turn,
            room: AtomicU64::new(self.capacity() - self.stored()),
        };
        let all = self.walkers.len();
        let walking = if self.walkers[0].is_in_large_component() {
            1
        } else {
            all
        };
        self.walkers
            .iter_mut()
            .for_each(|walker| walker.is_alone = walking == 1);
        let pauses = match &mut self.walkers[..walking] {
            [walker] if all == 1 => {
                let pause = epoch.run(walker)?;
                if pause == Pause::Spent {
                    learn()?;
                }
                vec![pause]
            }
            walkers => {
                turn.set_wide(true);
                let (pauses, learning) =
                    stack::side_by_side(walkers, |walker| epoch.run(walker), learn)?;
                turn.set_wide(false);
                learning.and(pauses.into_iter().collect())?
            }
        };
        *traps = learned;
        if let Some(done) = pauses.iter().position(|&pause| pause == Pause::Done) {
            let values = std::mem::take(&mut self.walkers[done].values);
            return Ok(Some(SweepEnd::Values(values)));
        }
        if let Some(owner) = self.walkers[..walking]
            .iter()
            .position(Walker::is_in_large_component)
        {
            self.walkers.swap(0, owner);
            let (owner, others) = self.walkers.split_at_mut(1);
            others
                .iter_mut()
                .for_each(|other| other.retire(&self.table.slots(), &mut owner[0]));
        }
        let is_unsuited = pauses.contains(&Pause::Unsuited);
        Ok(is_unsuited.then_some(SweepEnd::Abandoned))
    }

    /// Enlarges the table, if memory allows.
    fn grow(&mut self) -> bool {
        let slots = self.table.slots().count * 2;
        let bytes = Table::bytes(
            if cfg!(target_os = "linux") {
                slots / 2
            } else {
                slots
            },
            self.job.chain.layout().words(),
        );
        self.job.context.limits.reserve(bytes).is_ok() && self.table.grow(slots).is_ok()
    }
}
