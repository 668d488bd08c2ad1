//! From a run of the chain back to the whole circuit: all of its signals in each cycle.

use crate::netlist::faults::{Kind, Site};
use itertools::Itertools;

use super::Circuit;
use super::chain::CircuitChain;
use super::options::likelier;
use super::spread::bit;
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::model::Pick;
use crate::netlist::names::shown;
use crate::netlist::simulator::Simulator;
use crate::netlist::{Netlist, Port, Start};

/// Named signals, and their values in each cycle.
#[derive(Default)]
pub struct Signals {
    pub names: Vec<String>,
    pub cycles: Vec<Vec<bool>>,
}

/// A run of the whole circuit, with signals in the order of its file.
pub struct Trace {
    /// All latches, also those that are no part of the design.
    pub(super) first_state: Vec<bool>,
    pub inputs: Signals,
    pub latches: Signals,
    /// The sites of the faults, and whether each happens in a cycle. A flip is at its end.
    pub flips: Signals,
    kinds: Vec<Kind>,
    pub outputs: Signals,
    /// Those of the twin, if there is one.
    pub expected: Signals,
    /// The bad-state properties, or the outputs of a circuit that has none.
    pub properties: Signals,
}

/// What makes one run of a circuit. Any other latch starts at its own value or at 0, any other input takes
/// its likelier value, and no other flip happens that is not certain.
pub struct Stimulus {
    /// Latches by position, with their start values.
    pub start: Vec<(usize, bool)>,
    /// For each cycle, inputs and triggers by position, with their values.
    pub cycles: Vec<Vec<(usize, bool)>>,
}

impl CircuitChain {
    /// What makes `states`, a run of this chain, with one cycle for each transition. `picks` are those of a
    /// scheduler in each cycle, if there is one.
    pub fn stimulus(&self, states: &[Vec<u64>], picks: &[Pick]) -> Result<Stimulus> {
        let origins = self.cone.origins.iter().enumerate();
        let start = origins.map(|(index, &origin)| (origin, bit(&states[0], index)));
        let mut cycles: Vec<Vec<_>> = Vec::new();
        let mut previous = None;
        let no_pick = Pick::default();
        let picks = picks.iter().chain(std::iter::repeat(&no_pick));
        for step @ ((from, to), pick) in states.iter().tuple_windows().zip(picks) {
            self.context.limits.check()?;
            if previous.replace(step) == Some(step) {
                cycles.extend_from_within(cycles.len() - 1..);
                continue;
            }
            let values = self.likeliest_inputs([from, to], pick)?;
            let values = values
                .ok_or_else(|| Error::backend("the failing run is not a run of the circuit"))?;
            let values = self.cone.coins.iter().zip(values);
            let unusual =
                values.filter(|(coin, value)| *value != (coin.likelier() && !coin.is_flip));
            cycles.push(unusual.map(|(coin, value)| (coin.index, value)).collect());
        }
        Ok(Stimulus {
            start: start.collect(),
            cycles,
        })
    }
}

impl Circuit {
    pub fn replay(&self, stimulus: &Stimulus, limits: &Limits) -> Result<Trace> {
        let netlist = &self.netlist;
        let usual = (0..netlist.inputs.count + netlist.faults.len()).map(|position| {
            let probability = self.probability(position);
            if self.is_trigger(position) {
                probability.is_one()
            } else {
                likelier(&probability)
            }
        });
        let usual = usual.collect_vec();
        let ones = stimulus
            .start
            .iter()
            .filter(|(_, value)| *value)
            .map(|&(latch, _)| latch);
        let cycles = stimulus.cycles.iter().map(|values| {
            let mut inputs = usual.clone();
            values
                .iter()
                .for_each(|&(position, value)| inputs[position] = value);
            inputs
        });
        Trace::record(netlist, &ones.collect_vec(), cycles, limits)
    }
}

impl Trace {
    /// The run of `netlist` in which, of the latches without a start value, `ones` start at 1. Each of `cycles` has the value
    /// of each input and trigger.
    pub fn record(
        netlist: &Netlist,
        ones: &[usize],
        cycles: impl IntoIterator<Item = Vec<bool>>,
        limits: &Limits,
    ) -> Result<Self> {
        // Of two latches that start alike, one that does not matter may have been given 0.
        let starts = netlist.system.starts();
        let mut free = vec![false; starts.len()];
        for &latch in ones {
            match starts[latch] {
                Start::Like(other) => free[other] = true,
                Start::Value(_) | Start::Free => free[latch] = true,
            }
        }
        let mut free = starts
            .iter()
            .zip(free)
            .filter(|&(&start, _)| start == Start::Free);
        let first_state = Start::values(
            &starts,
            |value| value,
            || free.next().is_some_and(|(_, value)| value),
        );
        let mut simulator = Simulator::new(&netlist.system);
        for (current, &value) in netlist.system.currents().zip(&first_state) {
            simulator.set(current, value.into());
        }
        let mut trace = Self::without_cycles(netlist, first_state);
        for inputs in cycles {
            limits.check()?;
            trace.add_cycle(netlist, &mut simulator, &inputs);
        }
        Ok(trace)
    }

    /// Keeps so many `cycles`.
    pub fn truncate(&mut self, cycles: usize) {
        let Self {
            inputs,
            latches,
            flips,
            outputs,
            expected,
            properties,
            ..
        } = self;
        for signals in [inputs, latches, flips, outputs, expected, properties] {
            signals.cycles.truncate(cycles);
        }
    }

    fn without_cycles(netlist: &Netlist, first_state: Vec<bool>) -> Self {
        let inputs = (0..netlist.inputs.count).map(|position| netlist.input_name(position).into());
        let flips = netlist.faults.iter().map(|fault| netlist.site_name(fault));
        let kind = if netlist.bad.is_empty() { 'o' } else { 'b' };
        Self {
            first_state,
            inputs: Signals {
                names: inputs.collect(),
                cycles: Vec::new(),
            },
            latches: Signals::named('l', netlist.design_latches().iter()),
            flips: Signals {
                names: flips.collect(),
                cycles: Vec::new(),
            },
            outputs: Signals::named('o', netlist.outputs.iter().map(|port| &port.symbol)),
            kinds: netlist.faults.iter().map(|fault| fault.kind).collect(),
            expected: Signals::named('o', netlist.expected.iter().map(|port| &port.symbol)),
            properties: Signals::named(kind, netlist.properties().iter().map(|port| &port.symbol)),
        }
    }

    /// Simulates and records one cycle. `inputs` has the value at each position, triggers included.
    fn add_cycle(&mut self, netlist: &Netlist, simulator: &mut Simulator, inputs: &[bool]) {
        for (&position, &signal) in &netlist.inputs.signals {
            simulator.set(signal, inputs[position].into());
        }
        simulator.evaluate();
        let mut own = inputs[..netlist.inputs.count].to_vec();
        for reset in &netlist.resets {
            own[reset.input] = simulator.holds(reset.signal);
        }
        self.inputs.cycles.push(own);
        let flips = netlist
            .strikes
            .iter()
            .map(|&strikes| simulator.holds(strikes));
        self.flips.cycles.push(flips.collect());
        let read = |ports: &[Port]| {
            ports
                .iter()
                .map(|port| simulator.holds(port.signal))
                .collect()
        };
        self.outputs.cycles.push(read(&netlist.outputs));
        self.expected.cycles.push(read(&netlist.expected));
        self.properties.cycles.push(read(netlist.properties()));
        let latches = netlist
            .system
            .currents()
            .take(netlist.design_latches().len());
        let mut latches = latches
            .map(|current| simulator.holds(current))
            .collect_vec();
        for (fault, &strikes) in netlist.faults.iter().zip(&netlist.strikes) {
            if let Site::Latch(latch) = fault.site
                && fault.kind.is_permanent()
                && simulator.holds(strikes)
            {
                latches[latch] = fault.kind == Kind::StuckAt1;
            }
        }
        self.latches.cycles.push(latches);
        simulator.advance();
    }

    /// Each fault with its cycle and its site. One that is permanent comes once.
    pub fn upsets(&self) -> impl Iterator<Item = (Kind, usize, &str)> {
        let cycles = self.flips.cycles.iter().enumerate();
        let all = cycles.flat_map(move |(cycle, all)| {
            let sites = all.iter().positions(|&happens| happens);
            sites.map(move |site| (self.kinds[site], cycle, self.flips.names[site].as_str()))
        });
        all.filter(|&(kind, cycle, _)| cycle == 0 || !kind.is_permanent())
    }
}

impl Signals {
    fn named<'a>(kind: char, symbols: impl Iterator<Item = &'a Option<String>>) -> Self {
        let name = |(index, symbol): (_, &Option<_>)| shown(symbol.as_ref(), kind, index).into();
        Self {
            names: symbols.enumerate().map(name).collect(),
            cycles: Vec::new(),
        }
    }
}
