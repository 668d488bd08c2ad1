//! Faults, and their injection into a netlist.
//!
//! A fault gets one more input, its *trigger*. Inject into the netlist as it was read, before
//! anything is simplified: copies of a register are equal only until each has a fault of its own.

use super::nets::Handle;
use itertools::{Itertools, izip};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::aig::{Aig, Signal};
use super::{Latch, Netlist, Start};

/// What goes wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Kind {
    /// A latch stores the inverse of its next value.
    #[serde(rename = "flip")]
    Flip,
    /// The site reads so, whatever it is given.
    #[serde(rename = "stuck-at-0")]
    StuckAt0,
    #[serde(rename = "stuck-at-1")]
    StuckAt1,
    /// A net reads inverted.
    #[serde(rename = "glitch")]
    Glitch,
}

impl Kind {
    pub const ALL: [Self; 4] = [Self::Flip, Self::StuckAt0, Self::StuckAt1, Self::Glitch];

    pub fn name(self) -> &'static str {
        match self {
            Self::Flip => "flip",
            Self::StuckAt0 => "stuck-at-0",
            Self::StuckAt1 => "stuck-at-1",
            Self::Glitch => "glitch",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }

    /// Whether it is there in every cycle, also in those of the reset.
    pub fn is_permanent(self) -> bool {
        matches!(self, Self::StuckAt0 | Self::StuckAt1)
    }
}

/// Where it goes wrong, by position among the latches or the [handles](Netlist::handles).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Site {
    Latch(usize),
    Net(usize),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub kind: Kind,
    pub site: Site,
    /// Further latches that flip with it.
    pub neighbours: Vec<usize>,
}

impl Fault {
    pub fn flip(latch: usize) -> Self {
        Self {
            kind: Kind::Flip,
            site: Site::Latch(latch),
            neighbours: Vec::new(),
        }
    }
}

/// Signals of which any one, or none, can be 1.
pub fn at_most_one(aig: &mut Aig, count: usize) -> Vec<Signal> {
    let mut selected = vec![Signal::TRUE];
    while selected.len() <= count {
        let bit = aig.free();
        let halves = selected
            .iter()
            .flat_map(|&prefix| [(prefix, bit), (prefix, !bit)]);
        selected = halves.map(|(prefix, bit)| aig.and(prefix, bit)).collect();
    }
    selected.truncate(count);
    selected
}

/// Lets only the first `most` of all times pass that one of `wanted` is 1; within a cycle they count in their order.
/// Gives what passes of each, and the latches that count.
pub fn at_most(aig: &mut Aig, wanted: &[Signal], most: u64) -> (Vec<Signal>, Vec<(Latch, Start)>) {
    let counter = (0..u64::BITS - most.leading_zeros())
        .map(|_| aig.free())
        .collect_vec();
    let mut left = counter.clone();
    let passed = wanted.iter().map(|&wanted| {
        let is_allowed = aig.any(left.iter().copied());
        let passes = aig.and(wanted, is_allowed);
        let mut borrow = passes;
        for bit in &mut left {
            let difference = aig.xor(*bit, borrow);
            borrow = aig.and(borrow, !*bit);
            *bit = difference;
        }
        passes
    });
    let passed = passed.collect();
    let latches = izip!(0.., counter, left).map(|(place, current, next)| {
        (
            Latch { current, next },
            Start::Value(most >> place & 1 == 1),
        )
    });
    (passed, latches.collect())
}

impl Netlist {
    /// Lets each of `faults` happen in each cycle in which its trigger is 1, unless it is transient and a reset is active.
    /// Once `most` have happened, no more do; within a cycle they count in their order.
    pub fn inject(&mut self, faults: &[Fault], most: Option<u64>) {
        let aig = &mut self.system.aig;
        let triggers = faults.iter().map(|_| aig.free()).collect_vec();
        let wanted =
            faults
                .iter()
                .zip(&triggers)
                .map(|(fault, &trigger)| match fault.kind.is_permanent() {
                    true => trigger,
                    false => aig.and(trigger, !self.resetting),
                });
        let wanted = wanted.collect_vec();
        let (strikes, counter) = match most {
            Some(most) => at_most(aig, &wanted, most),
            None => (wanted, Vec::new()),
        };
        self.alter_readings(faults, &strikes);
        for (fault, trigger, strikes) in izip!(faults, triggers, strikes) {
            if let (Kind::Flip, Site::Latch(latch)) = (fault.kind, fault.site) {
                for &latch in fault.neighbours.iter().chain([&latch]) {
                    let next = &mut self.system.latches[latch].next;
                    *next = self.system.aig.xor(*next, strikes);
                }
            }
            self.inputs
                .signals
                .insert(self.inputs.count + self.faults.len(), trigger);
            self.faults.push(fault.clone());
            self.strikes.push(strikes);
        }
        for (place, (latch, start)) in counter.into_iter().enumerate() {
            self.add_auxiliary_latch(format!("(faults left)[{place}]"), latch, start);
        }
    }

    /// Builds the gates anew, with what each of `faults` makes of the value that its site is read with, where it `strikes`.
    fn alter_readings(&mut self, faults: &[Fault], strikes: &[Signal]) {
        let mut readings: FxHashMap<_, _> = self.idle_handles().collect();
        let aig = &mut self.system.aig;
        for (fault, &strikes) in faults.iter().zip(strikes) {
            let mut alter = |free: Signal, value: bool| {
                let reading = readings.entry(free.node()).or_insert(free);
                *reading = aig.or(reading.negate_if(!value), strikes).negate_if(!value);
            };
            match (fault.kind, fault.site) {
                (Kind::Flip, _) => {}
                (kind, Site::Latch(latch)) => {
                    alter(self.system.latches[latch].current, kind == Kind::StuckAt1)
                }
                (kind, Site::Net(net)) => {
                    let Handle {
                        clears, inverts, ..
                    } = self.handles[net];
                    let driven = [
                        kind.is_permanent().then_some(clears),
                        (kind != Kind::StuckAt0).then_some(inverts),
                    ];
                    driven
                        .into_iter()
                        .flatten()
                        .for_each(|free| alter(free, true));
                }
            }
        }
        if readings.is_empty() {
            return;
        }
        let original = aig.clone();
        let ports = self
            .outputs
            .iter_mut()
            .chain(&mut self.bad)
            .map(|port| &mut port.signal);
        let nexts = self.system.latches.iter_mut().map(|latch| &mut latch.next);
        let roots = nexts
            .chain(ports)
            .chain(self.system.constraints.iter_mut().flatten())
            .chain([&mut self.alarm])
            .collect_vec();
        let altered = aig.import(
            &original,
            &roots.iter().map(|root| **root).collect_vec(),
            |node| readings.get(&node).copied(),
        );
        for (root, altered) in roots.into_iter().zip(altered) {
            *root = altered;
        }
    }

    /// The name of the place where `fault` happens.
    pub fn site_name(&self, fault: &Fault) -> String {
        match fault.site {
            Site::Latch(latch) => self.latch_name(latch),
            Site::Net(net) => self.handles[net]
                .symbol
                .split_whitespace()
                .next_back()
                .unwrap_or_default()
                .into(),
        }
    }
}
