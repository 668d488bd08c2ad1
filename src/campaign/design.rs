//! A design with its faults, as it is simulated, proved and replayed.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::bench::Bench;
use super::catalogue::{self};
use super::settings::Settings;
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::model::Layout;
use crate::model::circuit::{Circuit, Options, Trace};
use crate::netlist::Netlist;
use crate::netlist::aig::Signal;
use crate::netlist::faults::{Fault, Site};
use crate::netlist::slice::Slice;
use crate::netlist::tolerance::{Marks, Origin, Scenario, Subject, Timing};
use crate::netlist::vector::Workload;

/// A run in which one fault fails.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Danger {
    /// In this lane of the references of `seed`, with the fault in `cycle`.
    Simulated {
        seed: u64,
        is_exploring: bool,
        lane: usize,
        cycle: u32,
    },
    /// The latches without a start value that start at 1, and for each cycle the inputs that are 1, all by position.
    Searched {
        start: Vec<usize>,
        inputs: Vec<Vec<usize>>,
        cycle: u32,
    },
}

/// A circuit with its resets, and the faults that it can have.
pub struct Design {
    circuit: Circuit,
    pub options: Options,
    pub faults: Vec<Fault>,
    pub warnings: Vec<String>,
}

/// The faults of one timing, with all that they can reach of the design and its twin.
pub struct Class {
    pub subject: Subject,
    /// For each trigger, its fault.
    pub faults: Vec<usize>,
    /// The faults that no path leads from to an observed output. They can at most ring an alarm.
    pub unseen: Vec<usize>,
    /// The names of its latches, faults and inputs in turn.
    pub layout: Layout,
    /// For each latch and each input, its position in the design.
    origins: Vec<usize>,
    positions: Vec<usize>,
}

impl Design {
    /// `circuit` has had no options yet.
    pub fn new(circuit: &Circuit, options: &Options, settings: &Settings) -> Result<Self> {
        let without_twin = Options {
            input_prob: options.input_prob.clone(),
            reset: options.reset.clone(),
            ..Options::default()
        };
        let circuit = circuit.with_options(&without_twin)?;
        if (0..circuit.netlist().inputs.count).any(|position| circuit.chance(position).is_none()) {
            return Err(
                Error::input("a campaign has no scheduler, so no input can be `any`")
                    .note("its statuses hold for all inputs in any case"),
            );
        }
        Ok(Self {
            faults: catalogue::faults(circuit.netlist(), settings)?,
            warnings: circuit.doubts().to_vec(),
            options: options.clone(),
            circuit,
        })
    }

    pub fn netlist(&self) -> &Netlist {
        self.circuit.netlist()
    }

    pub fn circuit(&self) -> &Circuit {
        &self.circuit
    }

    pub fn reset_cycles(&self) -> u64 {
        self.netlist().reset_cycles()
    }

    /// The inputs that are read, each with its position.
    pub fn inputs(&self) -> impl Iterator<Item = (usize, Signal)> {
        self.netlist()
            .inputs
            .signals
            .iter()
            .map(|(&position, &signal)| (position, signal))
    }

    /// The probability that the input at `position` is 1.
    pub fn chance(&self, position: usize) -> f64 {
        self.circuit
            .chance(position)
            .map_or(0.5, |chance| chance.to_f64().value())
    }

    /// The inputs that have one value in all cycles.
    fn tied(&self) -> Vec<(Signal, bool)> {
        let is_tied = |position: usize| {
            self.circuit
                .chance(position)
                .is_some_and(|chance| chance.is_int())
        };
        let tied = self.inputs().filter(|&(position, _)| is_tied(position));
        tied.map(|(position, signal)| (signal, self.chance(position) == 1.0))
            .collect()
    }

    /// For each of `faults`, whether a path leads from it to an observed output.
    fn are_observable(&self, faults: &[Fault]) -> Result<Vec<bool>> {
        let mut netlist = self.netlist().clone();
        netlist.inject(faults, None);
        let observed = self.options.compared_outputs(&netlist)?.observed;
        let slice = Slice::new(&netlist.system, &observed, &self.tied());
        let read: FxHashSet<_> = slice.inputs.iter().map(|input| input.original).collect();
        let triggers = netlist.inputs.signals.range(netlist.inputs.count..);
        Ok(triggers
            .map(|(_, trigger)| read.contains(trigger))
            .collect())
    }

    /// The design beside its twin, with these faults.
    fn compared(&self, faults: &[Fault]) -> Result<Netlist> {
        let mut netlist = self.netlist().clone();
        netlist.add_twin(&self.options.compared_outputs(&netlist)?);
        netlist.inject(faults, None);
        Ok(netlist)
    }

    /// The classes that have faults.
    pub fn classes(&self) -> Result<Vec<Class>> {
        let all = [Timing::Transient, Timing::Permanent]
            .into_iter()
            .filter_map(|timing| {
                let members = self
                    .faults
                    .iter()
                    .positions(|fault| fault.kind.is_permanent() == (timing == Timing::Permanent));
                Some(members.collect_vec())
                    .filter(|members| !members.is_empty())
                    .map(|members| self.class(timing, &members))
            });
        all.collect()
    }

    fn class(&self, timing: Timing, members: &[usize]) -> Result<Class> {
        let own_faults = members
            .iter()
            .map(|&fault| self.faults[fault].clone())
            .collect_vec();
        let mut netlist = self.compared(&own_faults)?;
        let assumptions = netlist.assumptions().collect_vec();
        let aig = &mut netlist.system.aig;
        let assumed = aig.all(assumptions);
        let fails = aig.and(assumed, netlist.bad[0].signal);
        let goes_on = aig.all([assumed, !netlist.alarm, !fails]);
        let tied = self.tied();
        let slice = Slice::new(&netlist.system, &[fails, goes_on], &tied);

        let positions: FxHashMap<_, _> = netlist
            .inputs
            .signals
            .iter()
            .map(|(&position, &signal)| (signal, position))
            .collect();
        let kept = slice
            .inputs
            .iter()
            .map(|input| (positions[&input.original], input.signal))
            .sorted_unstable()
            .collect_vec();
        let (inputs, triggers) =
            kept.split_at(kept.partition_point(|&(position, _)| position < netlist.inputs.count));
        let faults = triggers
            .iter()
            .map(|(position, _)| members[position - netlist.inputs.count])
            .collect_vec();
        let kept_latch = |latch: usize| slice.origins.binary_search(&latch).ok();
        let after_reset = netlist
            .after_reset
            .iter()
            .filter(|_| timing != Timing::Permanent);
        let after_reset = after_reset
            .filter_map(|&(latch, value)| Some((kept_latch(latch)?, value)))
            .collect();
        let marks = Marks {
            fails: slice.roots[0],
            goes_on: slice.roots[1],
        };
        let signals =
            |kept: &[(usize, Signal)]| kept.iter().map(|&(_, signal)| signal).collect_vec();
        let mut subject = Subject::new(
            slice.system,
            marks,
            &signals(triggers),
            signals(inputs),
            after_reset,
        );
        subject.timing = timing;
        // A stuck site shows in the cycle of its trigger. Only that of a latch is the same as an error of that latch.
        for (trigger, &fault) in subject
            .triggers
            .iter_mut()
            .zip(&faults)
            .filter(|_| timing == Timing::Permanent)
        {
            trigger.latch = match self.faults[fault].site {
                Site::Latch(latch) => kept_latch(latch),
                Site::Net(_) => trigger.latch,
            };
        }
        let mut layout = Layout::default();
        let latches = slice.origins.iter().map(|&latch| netlist.latch_name(latch));
        for name in latches.chain(
            triggers
                .iter()
                .chain(inputs)
                .map(|&(position, _)| netlist.input_name(position).into()),
        ) {
            layout.add_bool(name);
        }
        let in_slice: FxHashSet<_> = faults.iter().collect();
        let unseen = members.iter().zip(self.are_observable(&own_faults)?);
        let unseen =
            unseen.filter(|&(fault, is_observable)| !is_observable || !in_slice.contains(fault));
        Ok(Class {
            unseen: unseen.map(|(&fault, _)| fault).collect(),
            positions: inputs.iter().map(|&(position, _)| position).collect(),
            origins: slice.origins,
            subject,
            faults,
            layout,
        })
    }

    /// The run of `danger` with `fault`, up to its failure. `bench` is this design's.
    pub fn replay(
        &self,
        fault: usize,
        danger: &Danger,
        bench: &Bench,
        limits: &Limits,
    ) -> Result<Trace> {
        let netlist = self.compared(&self.faults[fault..=fault])?;
        let count = netlist.inputs.count;
        let (ones, mut cycles, struck) = match danger {
            &Danger::Simulated {
                seed,
                is_exploring,
                lane,
                cycle,
            } => {
                let workload = if is_exploring {
                    Workload::Exploring
                } else {
                    Workload::Usual
                };
                let (first, cycles) =
                    bench
                        .rig
                        .replay(lane, bench.catalogue.cycles as usize, workload, seed)?;
                let by_position = |values: Vec<bool>| {
                    let mut all = vec![false; count];
                    self.inputs()
                        .zip(values)
                        .for_each(|((position, _), value)| all[position] = value);
                    all
                };
                (
                    first.into_iter().positions(|value| value).collect(),
                    cycles.into_iter().map(by_position).collect_vec(),
                    cycle,
                )
            }
            Danger::Searched {
                start,
                inputs,
                cycle,
            } => {
                let value = |ones: &[usize], position| {
                    ones.contains(&position) || self.chance(position) == 1.0
                };
                let cycles = inputs
                    .iter()
                    .map(|ones| (0..count).map(|position| value(ones, position)).collect());
                (start.clone(), cycles.collect(), *cycle)
            }
        };
        for (values, cycle) in cycles.iter_mut().zip(0..) {
            values.push(cycle == struck || self.faults[fault].kind.is_permanent());
        }
        let mut trace = Trace::record(&netlist, &ones, cycles, limits)?;
        let failure = trace.properties.cycles.iter().position(|raised| raised[0]);
        trace.truncate(
            1 + failure.ok_or_else(|| {
                Error::contradiction("the run of a dangerous fault does not fail")
            })?,
        );
        Ok(trace)
    }
}

impl Class {
    /// The fault that `scenario` has, with its run.
    pub fn danger(&self, scenario: &Scenario) -> Option<(usize, Danger)> {
        let subject = &self.subject;
        let Origin::Start(given) = &scenario.origin else {
            return None;
        };
        let struck = |literals: &Vec<Signal>| {
            subject
                .triggers
                .iter()
                .position(|trigger| literals.last() == Some(&trigger.signal))
        };
        let (cycle, trigger) = scenario
            .cycles
            .iter()
            .zip(0..)
            .find_map(|(literals, cycle)| Some((cycle, struck(literals)?)))?;
        let ones = |literals: &Vec<Signal>| {
            let inputs = subject.inputs.iter().zip(&self.positions);
            inputs
                .filter(|(input, _)| literals.contains(input))
                .map(|(_, &position)| position)
                .collect()
        };
        let danger = Danger::Searched {
            start: given
                .iter()
                .filter(|(_, value)| *value)
                .map(|&(latch, _)| self.origins[latch])
                .collect(),
            inputs: scenario.cycles.iter().map(ones).collect(),
            cycle,
        };
        Some((self.faults[trigger], danger))
    }
}
