//! The proofs of a campaign: an examiner for each class of faults, and the passing of what they find to the state.

use std::cmp::Reverse;

use itertools::Itertools;

use super::design::Class;
use super::result::Status;
use super::state::State;
use crate::base::error::Result;
use crate::engines::rare_faults::examiner::{Examiner, Status as Standing};
use crate::engines::{MILLISECOND, Work};
use crate::ic3;
use crate::netlist::sweep::Sweeper;

/// The work of each method in the first round: so much, and so much for each gate.
const FIRST_PATIENCE: Work = 4 * MILLISECOND;
const PATIENCE_PER_GATE: Work = 2000;
const GROWTH: Work = 4;
/// A design equals its twin by construction, so that proof gets only so many rounds.
const TWIN_ROUNDS: u32 = 3;

/// How the faults that no containment covers are examined.
#[derive(Clone, Copy, Debug)]
pub enum Way {
    /// By one search for failing runs, which never shows a fault to be safe.
    Together,
    Alone,
}

/// What each [`Way`] has cost, and how many faults it has given a status.
#[derive(Default)]
pub struct Record {
    work: [Work; 2],
    settled: [u64; 2],
}

impl Record {
    pub fn add(&mut self, way: Way, work: Work, settled: usize) {
        // A way that has nothing left to do must not keep the turn.
        self.work[way as usize] += work.max(self.work.iter().sum::<Work>() / 64).max(1);
        self.settled[way as usize] += settled as u64;
    }

    /// The one that is behind its share. A way that has settled all so far gets up to eight times the work of the other.
    pub fn next_way(&self) -> Way {
        let all = 1 + self.settled.iter().sum::<u64>();
        let weighed =
            |way: Way| self.work[way as usize] / (1 + 8 * self.settled[way as usize] / all);
        if weighed(Way::Together) <= weighed(Way::Alone) {
            Way::Together
        } else {
            Way::Alone
        }
    }
}

pub struct Clearing<'a> {
    examiners: Vec<(&'a Class, Examiner<'a>)>,
    /// That of the next round of containments.
    pub patience: Work,
}

impl<'a> Clearing<'a> {
    /// Examines only the faults that have no status yet.
    pub fn new(
        classes: &'a [Class],
        reset_cycles: u64,
        ic3: &'a ic3::Settings,
        state: &mut State,
        sweeper: &mut Sweeper,
    ) -> Result<Self> {
        let size = classes
            .iter()
            .map(|class| class.subject.size())
            .max()
            .unwrap_or(0);
        let patience = FIRST_PATIENCE + PATIENCE_PER_GATE * size;
        let mut examiners = Vec::new();
        for class in classes {
            class
                .unseen
                .iter()
                .try_for_each(|&fault| state.set_safe(fault))?;
            if class
                .faults
                .iter()
                .all(|&fault| state.statuses[fault] != Status::Unknown)
            {
                continue;
            }
            let mut examiner = Examiner::new(&class.subject, reset_cycles, ic3, sweeper)?;
            for round in 0..TWIN_ROUNDS {
                if examiner.is_safe_without_faults(patience * GROWTH.pow(round), sweeper)?
                    == Some(true)
                {
                    examiners.push((class, examiner));
                    break;
                }
            }
        }
        Ok(Self {
            examiners,
            patience,
        })
    }

    /// Lets each examiner take `step`, and keeps what it has proved, also where a limit has ended it.
    fn each(
        &mut self,
        state: &mut State,
        mut step: impl FnMut(&Class, &mut Examiner, &mut State) -> Result<()>,
    ) -> Result<()> {
        for (class, examiner) in &mut self.examiners {
            for (standing, &fault) in examiner.statuses.iter_mut().zip(&class.faults) {
                if *standing == Standing::Open && state.statuses[fault] != Status::Unknown {
                    *standing = Standing::SetAside;
                }
            }
            if !examiner.statuses.contains(&Standing::Open) {
                continue;
            }
            let stepped = step(class, examiner, state);
            for trigger in examiner.faults_with(Standing::Harmless) {
                state.set_safe(class.faults[trigger])?;
            }
            state.add_proofs(class.subject.timing, &examiner.proofs);
            stepped?;
        }
        Ok(())
    }

    /// Whether it can still work on one of the faults that are `wanted`.
    pub fn has_work(&self, state: &State, wanted: impl Fn(usize) -> bool) -> bool {
        self.examiners.iter().any(|(class, examiner)| {
            let mut open = examiner
                .faults_with(Standing::Open)
                .into_iter()
                .map(|trigger| class.faults[trigger]);
            open.any(|fault| wanted(fault) && state.statuses[fault] == Status::Unknown)
        })
    }

    /// Proves what vanishes at once, which needs no simulation first.
    pub fn find_recovery(&mut self, state: &mut State, sweeper: &mut Sweeper) -> Result<()> {
        let patience = self.patience;
        self.each(state, |_, examiner, _| {
            examiner.find_recovery(patience, sweeper).map(drop)
        })
    }

    /// One round of the proofs that clear many faults at once.
    pub fn find_containments(&mut self, state: &mut State, sweeper: &mut Sweeper) -> Result<()> {
        let patience = self.patience;
        self.patience = patience.saturating_mul(GROWTH);
        self.each(state, |_, examiner, _| {
            examiner.find_recovery(patience, sweeper)?;
            if examiner.statuses.contains(&Standing::Open)
                && examiner.strengthen(patience, sweeper)?
            {
                examiner.find_recovery(patience, sweeper)?;
            }
            examiner.find_containments(patience, sweeper).map(drop)
        })
    }

    /// Asks about the `wanted` faults, the most frequent first, for about `patience` work in each class.
    pub fn examine(
        &mut self,
        way: Way,
        wanted: impl Fn(usize) -> bool,
        patience: Work,
        state: &mut State,
        sweeper: &mut Sweeper,
    ) -> Result<()> {
        self.each(state, |class, examiner, state| {
            let open = examiner
                .faults_with(Standing::Open)
                .into_iter()
                .filter(|&trigger| wanted(class.faults[trigger]));
            let rate = |trigger: usize| state.catalogue.entries[class.faults[trigger]].rate;
            let order = open
                .sorted_by_key(|&trigger| Reverse(rate(trigger).to_bits()))
                .collect_vec();
            let scenarios = match way {
                Way::Together => examiner.examine_together(&order, patience, sweeper)?,
                Way::Alone => examiner.examine_alone(&order, patience, sweeper)?,
            };
            let mut dangers = scenarios
                .iter()
                .filter_map(|scenario| class.danger(scenario));
            dangers.try_for_each(|(fault, danger)| state.set_dangerous(fault, danger))
        })
    }
}
