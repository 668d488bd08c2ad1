//! All that a campaign has found so far, and what it is about to do.

use std::collections::{BTreeMap, VecDeque};

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::batch::Batch;
use super::bench::Bench;
use super::catalogue::{Catalogue, Hierarchy};
use super::design::Danger;
use super::result::Status;
use super::store::Part;
use super::tally::{Stratum, Tallies};
use crate::base::error::{Error, Result};
use crate::netlist::tolerance::{Proofs, Timing};

/// The proofs about the faults of one timing that rest on one invariant.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Section {
    pub timing: Timing,
    pub proofs: Proofs,
}

/// What has been done, in the units that decide what comes next.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Effort {
    /// The batches that have been planned for each stratum, and for hunting.
    pub measuring_batches: [u64; 2],
    pub hunting_batches: u64,
    /// The runs that each hunted fault has had.
    pub hunted_runs: u64,
    pub hunting_work: u64,
    pub proving_work: u64,
    /// Of all purposes.
    pub runs: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct State {
    pub fingerprint: String,
    pub seed: u64,
    pub part: Part,
    /// The parts whose runs it has taken in.
    pub merged: Vec<Part>,
    pub catalogue: Catalogue,
    pub statuses: Vec<Status>,
    pub dangers: BTreeMap<usize, Danger>,
    pub sections: Vec<Section>,
    /// For each fault, once the measurement has begun.
    pub strata: Vec<Stratum>,
    pub tallies: Tallies,
    /// The batches that are planned and not done, and the faults that those of a hunt are about.
    pub pending: VecDeque<Batch>,
    pub hunted: Vec<usize>,
    pub effort: Effort,
}

impl State {
    pub fn new(bench: &Bench, hierarchy: &Hierarchy, seed: u64, part: Part) -> Self {
        let faults = bench.catalogue.entries.len();
        Self {
            fingerprint: bench.fingerprint.clone(),
            catalogue: bench.catalogue.clone(),
            merged: Vec::new(),
            statuses: vec![Status::Unknown; faults],
            dangers: BTreeMap::new(),
            sections: Vec::new(),
            strata: Vec::new(),
            tallies: Tallies::new(faults, hierarchy),
            pending: VecDeque::new(),
            hunted: Vec::new(),
            effort: Effort::default(),
            seed,
            part,
        }
    }

    pub fn unknown(&self) -> Vec<usize> {
        self.statuses
            .iter()
            .positions(|&status| status == Status::Unknown)
            .collect()
    }

    /// Fails if `fault` has the opposite status already.
    fn set_status(&mut self, fault: usize, status: Status) -> Result<()> {
        if ![Status::Unknown, status].contains(&self.statuses[fault]) {
            let site = &self.catalogue.entries[fault].site;
            return Err(Error::contradiction(format!(
                "a fault of `{site}` is proved safe, and has failed in a run"
            )));
        }
        self.statuses[fault] = status;
        Ok(())
    }

    pub fn set_safe(&mut self, fault: usize) -> Result<()> {
        self.set_status(fault, Status::Safe)
    }

    pub fn set_dangerous(&mut self, fault: usize, danger: Danger) -> Result<()> {
        self.dangers.entry(fault).or_insert(danger);
        self.set_status(fault, Status::Dangerous)
    }

    /// Keeps what is new among `proofs`.
    pub fn add_proofs(&mut self, timing: Timing, proofs: &Proofs) {
        let is_alike = |section: &&mut Section| {
            section.timing == timing
                && section.proofs.invariant == proofs.invariant
                && section.proofs.unreachable == proofs.unreachable
        };
        let Some(Section { proofs: known, .. }) = self.sections.iter_mut().find(is_alike) else {
            // Those that a stronger invariant has taken over need no second check.
            for section in self
                .sections
                .iter_mut()
                .filter(|section| section.timing == timing)
            {
                section
                    .proofs
                    .containments
                    .retain(|containment| !proofs.containments.contains(containment));
            }
            self.sections.retain(|section| {
                !(section.proofs.containments.is_empty() && section.proofs.solitary.is_empty())
            });
            return self.sections.push(Section {
                timing,
                proofs: proofs.clone(),
            });
        };
        let containments = proofs
            .containments
            .iter()
            .filter(|containment| !known.containments.contains(containment));
        known
            .containments
            .extend(containments.cloned().collect_vec());
        let solitary = proofs.solitary.iter().filter(|solitary| {
            known
                .solitary
                .iter()
                .all(|other| other.fault != solitary.fault)
        });
        known.solitary.extend(solitary.cloned().collect_vec());
    }

    /// Takes in another part of the same campaign.
    pub fn merge(&mut self, other: Self) -> Result<(), String> {
        let parts = [other.part].into_iter().chain(other.merged).collect_vec();
        if other.fingerprint != self.fingerprint
            || other.seed != self.seed
            || other.statuses.len() != self.statuses.len()
        {
            return Err("it is about another design, other options or another seed".into());
        } else if parts
            .iter()
            .any(|part| *part == self.part || self.merged.contains(part))
        {
            return Err("its runs have been taken in already".into());
        } else if other.strata != self.strata {
            return Err("it began to measure with other faults proved safe; run all parts with the same solver and settings".into());
        }
        let statuses = other
            .statuses
            .iter()
            .enumerate()
            .filter(|(_, status)| **status != Status::Unknown);
        for (fault, &status) in statuses {
            self.set_status(fault, status)
                .map_err(|error| error.message().to_owned())?;
        }
        for (fault, danger) in other.dangers {
            self.dangers.entry(fault).or_insert(danger);
        }
        other
            .sections
            .iter()
            .for_each(|section| self.add_proofs(section.timing, &section.proofs));
        self.tallies.merge(&other.tallies);
        self.effort.runs += other.effort.runs;
        self.merged.extend(parts);
        Ok(())
    }
}
