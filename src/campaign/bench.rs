//! A design with its workload and its faults, as the simulator takes them.

use super::catalogue::{self, Catalogue};
use super::design::Design;
use super::settings::Settings;
use super::stimulus::{self, Stimulus};
use super::store::Checksum;
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::model::circuit::Assumptions;
use crate::netlist::Start;
use crate::netlist::aig::{Gate, Signal};
use crate::netlist::faults::{Kind, Site};
use crate::netlist::vector::{Action, Drive, Judge, Rig};
use itertools::Itertools;
use std::hash::Hasher;

const DEFAULT_CYCLES: u32 = 1000;

/// A design with its workload, ready to be simulated. The action of each fault has its position.
pub struct Bench {
    pub rig: Rig,
    pub catalogue: Catalogue,
    /// The cycles of the reset, in which no single fault happens.
    pub first: u32,
    /// Two benches have the same only if their runs have the same fates.
    pub fingerprint: String,
}

impl Bench {
    /// Adds to the warnings of `design`.
    pub fn new(
        design: &mut Design,
        title: String,
        settings: &Settings,
        limits: &Limits,
    ) -> Result<Self> {
        let mut warnings = Vec::new();
        let mut netlist = design.netlist().clone();
        let entries = catalogue::entries(&netlist, &design.faults, settings, &mut warnings)?;
        let stimulus = settings
            .stimulus
            .as_ref()
            .map(|path| stimulus::read(path, &netlist, settings, limits))
            .transpose()?;
        let cycles = mission(settings, stimulus.as_ref(), design.reset_cycles())?;
        let drives = drives(design, stimulus, cycles, &mut warnings);

        let of_nets = design
            .faults
            .iter()
            .filter(|fault| matches!(fault.site, Site::Net(_)))
            .cloned()
            .collect_vec();
        netlist.inject(&of_nets, None);
        let triggers = netlist
            .inputs
            .signals
            .range(netlist.inputs.count..)
            .map(|(_, &signal)| signal)
            .collect_vec();
        let mut next_trigger = 0..;
        let actions = design
            .faults
            .iter()
            .map(|fault| match (fault.site, fault.kind) {
                (Site::Latch(latch), Kind::Flip) => Action::Invert(
                    fault
                        .neighbours
                        .iter()
                        .chain([&latch])
                        .map(|&latch| latch as u32)
                        .collect(),
                ),
                (Site::Latch(latch), kind) => Action::HoldLatch {
                    latch: latch as u32,
                    value: kind == Kind::StuckAt1,
                },
                (Site::Net(_), Kind::Glitch) => Action::Pulse(next_trigger.next().unwrap_or(0)),
                (Site::Net(_), _) => Action::HoldTrigger(next_trigger.next().unwrap_or(0)),
            });
        let actions = actions.collect_vec();
        let comparison = design.options.compared_outputs(&netlist)?;
        let assumptions = netlist.assumptions().collect_vec();
        let assumed = netlist.system.aig.all(assumptions);
        let is_redrawn = if design.options.assumptions == Assumptions::Redraw {
            !assumed
        } else {
            Signal::FALSE
        };
        let first = design.reset_cycles() as u32;
        let catalogue = Catalogue {
            has_alarm: !comparison.alarms.is_empty(),
            has_rates: !settings.rate.is_empty(),
            title,
            cycles,
            entries,
        };

        let mut checksum = Checksum::default();
        let system = &netlist.system;
        let gates = system.aig.gates().iter().flat_map(|gate| {
            if let Gate::And(a, b) = *gate {
                [a, b]
            } else {
                [Signal::FALSE; 2]
            }
        });
        let judged = [
            &comparison.observed[..],
            &[assumed, is_redrawn],
            &comparison.alarms,
        ]
        .concat();
        gates
            .chain(system.nexts())
            .chain(judged)
            .for_each(|signal| checksum.write(&(signal.index() as u64).to_le_bytes()));
        let starts: Vec<Start> = system.starts();
        checksum.write(
            format!(
                "{starts:?} {drives:?} {actions:?} {:?} {cycles} {}",
                catalogue.entries, comparison.alarm_within
            )
            .as_bytes(),
        );

        let judge = Judge::Compared {
            observed: comparison.observed,
            alarms: comparison.alarms,
            alarm_within: comparison.alarm_within,
            first: first as usize,
            assumed,
        };
        design.warnings.extend(warnings);
        Ok(Self {
            rig: Rig::new(system, drives, &triggers, is_redrawn, actions, judge),
            fingerprint: format!("{:016x}", checksum.finish()),
            catalogue,
            first,
        })
    }
}

/// The last cycle of a mission.
fn mission(settings: &Settings, stimulus: Option<&Stimulus>, reset_cycles: u64) -> Result<u32> {
    const LONGEST: u32 = u32::MAX / 2;
    let given = stimulus.map(|stimulus| u32::try_from(stimulus.cycles - 1).unwrap_or(u32::MAX));
    let cycles = settings.cycles.or(given).unwrap_or(DEFAULT_CYCLES);
    if let Some(given) = given.filter(|&given| given < cycles) {
        Err(Error::input(format!(
            "--cycles {cycles} goes beyond the stimulus, which ends with cycle {given}"
        )))
    } else if u64::from(cycles) <= reset_cycles {
        Err(Error::input(format!(
            "a mission that ends with cycle {cycles} has no cycle for a fault after its reset"
        )))
    } else if cycles > LONGEST {
        Err(Error::unsupported(format!(
            "a mission has at most {LONGEST} cycles"
        )))
    } else {
        Ok(cycles)
    }
}

/// What sets each input that is read. One that `--input-prob` ties keeps its value, since the proofs rely on that.
fn drives(
    design: &Design,
    stimulus: Option<Stimulus>,
    cycles: u32,
    warnings: &mut Vec<String>,
) -> Vec<(Signal, Drive)> {
    let netlist = design.netlist();
    let Some(mut stimulus) = stimulus else {
        warnings.extend(design.circuit().random_resets());
        return design
            .inputs()
            .map(|(position, signal)| (signal, Drive::Chance(design.chance(position))))
            .collect();
    };
    let is_read = netlist.system.aig.cone(
        netlist
            .system
            .nexts()
            .chain(netlist.outputs.iter().map(|port| port.signal)),
    );
    let mut random = Vec::new();
    let drives = design.inputs().map(|(position, signal)| {
        let chance = design.chance(position);
        let is_tied = [0.0, 1.0].contains(&chance);
        let given = stimulus
            .inputs
            .remove(&position)
            .filter(|_| !is_tied)
            .map(|values| values[..=cycles as usize].to_vec());
        if !is_tied
            && is_read[signal.node()]
            && given.as_ref().is_none_or(|values| values.contains(&None))
        {
            random.push(position);
        }
        (signal, given.map_or(Drive::Chance(chance), Drive::Given))
    });
    let drives = drives.collect();
    if let Some(&first) = random.first() {
        let name = netlist.input_name(first);
        warnings.push(format!("the stimulus lacks {} of the inputs, such as `{name}`, or has x or z for them; there they are random", random.len()));
    }
    drives
}
