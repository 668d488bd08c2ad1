//! The stages of a campaign.
//!
//! 1. *Clearing:* a short hunt finds the plainly dangerous faults, and containments prove whole groups of the others safe.
//! 2. *Measuring:* faults are drawn by their rates until the total is precise.
//! 3. *Hunting:* the faults that still have no status get many more runs, half of them with unusual inputs.
//! 4. *Proving:* those that are left go to bounded model checking together, and to IC3 one at a time.
//!
//! Effort is counted and not timed, so the same seed gives the same result, unless a limit ends it.

use std::path::Path;
use std::time::Instant;

use itertools::Itertools;
use tracing::info;

use super::batch::{Purpose, Urn};
use super::bench::Bench;
use super::catalogue::Hierarchy;
use super::clearing::{Clearing, Record, Way};
use super::design::{Class, Design};
use super::planner::Planner;
use super::result::{Figures, Status};
use super::state::State;
use super::store::{self, Part};
use super::tally::{STRATA, Stratum};
use crate::base::error::Result;
use crate::base::limits::Team;
use crate::check::settings::Settings;
use crate::engines::{MILLISECOND, Work};
use crate::model::Context;
use crate::netlist::sweep::Sweeper;

const SECOND: Work = 1000 * MILLISECOND;

/// The work for a stage at the default effort: so much for each gate, within these limits.
struct Allowance {
    per_gate: Work,
    least: Work,
    most: Work,
}

const CLEARING: Allowance = Allowance {
    per_gate: 100_000,
    least: SECOND / 2,
    most: 8 * SECOND,
};
const HUNTING: Allowance = Allowance {
    per_gate: 1_500_000,
    least: 2 * SECOND,
    most: 24 * SECOND,
};
const PROVING: Allowance = Allowance {
    per_gate: 300_000,
    least: SECOND,
    most: 8 * SECOND,
};
/// Rounds of containments begin up to this much work at any effort, since one that holds spares most of the runs.
const FIRST_ROUNDS: Work = 2 * SECOND / 3;
/// Each fault gets so many runs before the proofs, and so many in a whole hunt.
const PILOT_RUNS: u64 = 8;
const MOST_HUNTED_RUNS: u64 = 1 << 16;
/// So few faults get a brief attempt each before the measurement, which they might spare.
const FEW_FAULTS: usize = 32;
/// Single faults are examined for so long between two looks at the state.
const PROVING_TURN: Work = SECOND / 4;
/// A round of containments takes about four times its patience, and gets a third of the last stage.
const CONTAINMENT_PAUSE: Work = 8;
/// Saving takes at most this part of the time.
const SAVING_DIVISOR: u32 = 20;

/// How far a campaign has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CampaignProgress {
    /// `clearing`, `measuring`, `hunting` or `proving`.
    pub stage: &'static str,
    /// About the part of that stage that is done, from 0 to 1.
    pub done: f64,
    /// All faults so far.
    pub total: Figures,
}

pub struct Driver<'a> {
    pub design: &'a Design,
    pub bench: &'a Bench,
    pub hierarchy: &'a Hierarchy,
    pub planner: Planner,
    pub settings: &'a Settings,
    pub context: &'a Context,
    pub observe: &'a mut dyn FnMut(&CampaignProgress),
    /// Where the state is kept, and when it may next be saved.
    pub file: Option<&'a Path>,
    pub next_save: Instant,
    pub team: Team,
    pub state: State,
}

impl Driver<'_> {
    /// Runs the stages that are left.
    pub fn run(&mut self) -> Result<()> {
        let Context {
            sat, limits, seed, ..
        } = self.context;
        let has_proofs = self.settings.campaign.proofs;
        let classes = if has_proofs {
            self.design.classes()?
        } else {
            Vec::new()
        };
        let sweeper = &mut Sweeper::new(sat, limits, *seed, &|_| {});
        let mut clearing = None;
        if self.state.strata.is_empty() {
            if has_proofs {
                clearing = Some(self.clear(&classes, sweeper)?);
            }
            let stratum = |&status: &Status| {
                if status == Status::Safe {
                    Stratum::Cleared
                } else {
                    Stratum::Open
                }
            };
            self.state.strata = self.state.statuses.iter().map(stratum).collect();
            self.save()?;
        }
        self.measure()?;
        if !has_proofs {
            return Ok(());
        }
        let allowed = self.allowed(&HUNTING, self.bench.rig.cycle_work());
        while self.state.effort.hunting_work < allowed
            && self.state.effort.hunted_runs < MOST_HUNTED_RUNS
            && self.hunt(self.state.part, PILOT_RUNS)?
        {
            self.tell(
                "hunting",
                self.state.effort.hunting_work as f64 / allowed as f64,
            );
        }
        let clearing = match clearing {
            Some(clearing) => clearing,
            None => self.new_clearing(&classes, sweeper)?,
        };
        self.prove(clearing, size(&classes), sweeper)
    }

    pub fn is_measured(&self) -> bool {
        let is_counted = |stratum| self.planner.completion(&self.state, stratum) >= 1.0;
        !self.state.strata.is_empty() && STRATA.into_iter().all(is_counted)
    }

    fn allowed(&self, allowance: &Allowance, gates: u64) -> Work {
        let work = allowance
            .per_gate
            .saturating_mul(gates)
            .clamp(allowance.least, allowance.most);
        work / 100 * Work::from(self.settings.campaign.effort)
    }

    fn tell(&mut self, stage: &'static str, done: f64) {
        let total = self.planner.total(&self.state);
        (self.observe)(&CampaignProgress {
            stage,
            done: done.min(1.0),
            total,
        });
    }

    /// The first stage is not saved in part, so that a campaign that begins anew finds the same strata.
    pub fn save(&mut self) -> Result<()> {
        let Some(path) = self.file.filter(|_| !self.state.strata.is_empty()) else {
            return Ok(());
        };
        let start = Instant::now();
        store::save(path, &self.state)?;
        self.next_save = Instant::now() + SAVING_DIVISOR * start.elapsed();
        Ok(())
    }

    fn save_if_due(&mut self) -> Result<()> {
        if Instant::now() >= self.next_save {
            self.save()
        } else {
            Ok(())
        }
    }

    fn new_clearing<'c>(
        &mut self,
        classes: &'c [Class],
        sweeper: &mut Sweeper,
    ) -> Result<Clearing<'c>>
    where
        Self: 'c,
    {
        Clearing::new(
            classes,
            self.design.reset_cycles(),
            &self.settings.ic3,
            &mut self.state,
            sweeper,
        )
    }

    /// The first stage. It is the same in all parts.
    fn clear<'c>(&mut self, classes: &'c [Class], sweeper: &mut Sweeper) -> Result<Clearing<'c>>
    where
        Self: 'c,
    {
        self.tell("clearing", 0.0);
        let mut clearing = self.new_clearing(classes, sweeper)?;
        clearing.find_recovery(&mut self.state, sweeper)?;
        let allowed = self.allowed(&CLEARING, size(classes));
        while self.state.effort.hunted_runs < PILOT_RUNS
            && self.state.effort.hunting_work < allowed
            && self.hunt(Part::WHOLE, PILOT_RUNS)?
        {}
        // A round costs several times all before it, so one is begun only early, or after one that has paid.
        let mut has_paid = true;
        let latest_start =
            |has_paid: bool| FIRST_ROUNDS.max(if has_paid { allowed } else { allowed / 3 });
        while clearing.has_work(&self.state, |_| true) && sweeper.spent() < latest_start(has_paid) {
            let before = self.state.unknown().len();
            clearing.find_containments(&mut self.state, sweeper)?;
            has_paid = 10 * self.state.unknown().len() < 9 * before;
            info!(
                "{} faults have no status after {} ms of proofs",
                self.state.unknown().len(),
                sweeper.spent() / MILLISECOND
            );
            self.tell("clearing", sweeper.spent() as f64 / allowed as f64);
            if clearing.patience > 4 * latest_start(true) {
                break;
            }
        }
        if self.state.unknown().len() <= FEW_FAULTS {
            clearing.examine(Way::Alone, |_| true, allowed / 4, &mut self.state, sweeper)?;
        }
        Ok(clearing)
    }

    fn measure(&mut self) -> Result<()> {
        loop {
            self.simulate(self.state.part)?;
            self.state.pending = self.planner.measuring(&mut self.state);
            if self.state.pending.is_empty() {
                info!(
                    "the measurement is done after {} runs of all kinds",
                    self.state.effort.runs
                );
                return Ok(());
            }
        }
    }

    /// One wave on the faults without a status. Says whether there are any.
    fn hunt(&mut self, part: Part, least_runs: u64) -> Result<bool> {
        let faults = self.state.unknown();
        if faults.is_empty() {
            return Ok(false);
        }
        self.state.pending = self.planner.hunting(&mut self.state, faults, least_runs);
        self.simulate(part).map(|()| true)
    }

    /// The last stage. With a timeout it goes on until that, and hunts and looks for containments in between.
    fn prove(&mut self, mut clearing: Clearing, size: u64, sweeper: &mut Sweeper) -> Result<()> {
        let part = self.state.part;
        let is_own = |fault: usize| part.has(fault);
        let is_patient = self.settings.quota().time.is_some();
        let allowed = self.allowed(&PROVING, size);
        let mut since_containments = 0;
        let mut record = Record::default();
        while clearing.has_work(&self.state, is_own)
            && (is_patient || self.state.effort.proving_work < allowed)
        {
            let before = sweeper.spent();
            let unknown = self.state.unknown().len();
            let way = record.next_way();
            clearing.examine(
                way,
                is_own,
                PROVING_TURN.min(allowed),
                &mut self.state,
                sweeper,
            )?;
            record.add(
                way,
                sweeper.spent() - before,
                unknown - self.state.unknown().len(),
            );
            since_containments += sweeper.spent() - before;
            if is_patient && since_containments / CONTAINMENT_PAUSE >= clearing.patience {
                clearing.find_containments(&mut self.state, sweeper)?;
                since_containments = 0;
            }
            self.state.effort.proving_work += (sweeper.spent() - before).max(1);
            if is_patient && self.state.effort.hunting_work < self.state.effort.proving_work {
                self.hunt(part, PILOT_RUNS)?;
            }
            self.tell(
                "proving",
                self.state.effort.proving_work as f64 / allowed as f64,
            );
            self.save_if_due()?;
        }
        Ok(())
    }

    /// Simulates the pending batches as those of `part`, as many at once as there are threads, and takes them in in order.
    fn simulate(&mut self, part: Part) -> Result<()> {
        let entries = &self.bench.catalogue.entries;
        let of_stratum = |stratum| {
            Urn::new(
                self.state
                    .strata
                    .iter()
                    .positions(|&own| own == stratum)
                    .map(|fault| (fault, entries[fault].rate)),
            )
        };
        let measured = STRATA.map(of_stratum);
        let hunted = Urn::new(self.state.hunted.iter().map(|&fault| (fault, 1.0)));
        while !self.state.pending.is_empty() {
            let batches = self
                .state
                .pending
                .iter()
                .take(2 * self.team.threads())
                .copied()
                .collect_vec();
            let bench = self.bench;
            let seed = self.state.seed;
            let limits = &self.context.limits;
            let results = self.team.map(batches.iter(), |batch| {
                let urn = match batch.purpose {
                    Purpose::Measure(stratum) => &measured[stratum as usize],
                    Purpose::Hunt => &hunted,
                };
                batch.simulate(bench, urn, seed, part, limits)
            });
            for (batch, fates) in batches.iter().zip(results) {
                let fates = fates?;
                match batch.purpose {
                    Purpose::Measure(stratum) => {
                        self.state
                            .tallies
                            .add(self.hierarchy, stratum, fates.lanes())
                    }
                    Purpose::Hunt => self.state.effort.hunting_work += fates.work,
                }
                self.state.effort.runs += batch.runs as u64;
                self.state.pending.pop_front();
                for (fault, danger) in fates.dangers {
                    self.state.set_dangerous(fault, danger)?;
                }
            }
            if batches[0].purpose != Purpose::Hunt {
                let done = STRATA.map(|stratum| self.planner.completion(&self.state, stratum));
                self.tell("measuring", done[0].min(done[1]));
            }
            self.save_if_due()?;
        }
        Ok(())
    }
}

fn size(classes: &[Class]) -> u64 {
    classes.iter().map(|class| class.subject.size()).sum()
}
