//! Looks for a failing run with any one of many faults, by bounded model checking.
//!
//! The solver picks the fault, so one unrolling serves all, and those that fail soonest are found first. Each run that it
//! finds is then simulated with every other fault in its place, as in the fault dropping of test generation (Abramovici,
//! Breuer and Friedman, 1990). The instructions that bring out one bit of a register mostly bring out all.

use itertools::Itertools;
use tracing::debug;

use crate::base::error::{Error, Result};
use crate::netlist::Start;
use crate::netlist::aig::{Aig, Signal};
use crate::netlist::clauses::GateSolver;
use crate::netlist::faults::at_most_one;
use crate::netlist::frame::Frame;
use crate::netlist::simulator::{Simulator, everywhere, lanes};
use crate::netlist::sweep::{BUILT_GATE, SIMULATED_GATE, Sweeper};
use crate::netlist::tolerance::{Origin, Scenario, Subject, Timing};

/// The unrolling grows no further once it has so many gates, or so many cycles.
const MOST_GATES: usize = 3_000_000;
const MOST_CYCLES: usize = 256;
/// The work of the first SAT call, for each gate of the circuit. It doubles whenever it is not enough.
const FIRST_CALL_PER_GATE: u64 = 4000;

/// A solver's work is counted by its conflicts, and each takes as long again for so many gates.
const GATES_PER_SLOWNESS: usize = 150_000;

/// One cycle of the unrolling.
struct Cycle {
    /// In the order of the subject's.
    inputs: Vec<Signal>,
    /// The fault is allowed to happen in it. One that is not permanent does so in the first such cycle.
    may_strike: Signal,
}

/// A run that the solver has found, without its fault.
struct Test {
    first: Vec<bool>,
    inputs: Vec<Vec<bool>>,
    /// The cycles in which a fault happens.
    struck: std::ops::Range<usize>,
}

pub struct JointSearch<'a> {
    subject: &'a Subject,
    aig: Aig,
    solver: GateSolver,
    simulator: Simulator,
    /// The faults that it still looks for, each with the signal that picks it.
    picks: Vec<(usize, Signal)>,
    first: Vec<Signal>,
    cycles: Vec<Cycle>,
    /// After those cycles: the state; whether the fault has happened; whether the run goes on.
    state: Vec<Signal>,
    has_struck: Signal,
    alive: Signal,
    /// The run fails in one of the cycles that are not known to be free of failures.
    fails: Signal,
    call_work: u64,
}

impl<'a> JointSearch<'a> {
    pub fn new(subject: &'a Subject, faults: &[usize], sweeper: &Sweeper) -> Result<Self> {
        let mut aig = Aig::default();
        let picks = at_most_one(&mut aig, faults.len());
        let first = Start::state(&subject.system.starts(), &mut aig);
        Ok(Self {
            subject,
            aig,
            solver: sweeper.solver()?,
            simulator: Simulator::new(&subject.system),
            picks: faults.iter().copied().zip(picks).collect(),
            state: first.clone(),
            first,
            cycles: Vec::new(),
            has_struck: Signal::FALSE,
            alive: Signal::TRUE,
            fails: Signal::FALSE,
            call_work: FIRST_CALL_PER_GATE * subject.size(),
        })
    }

    fn can_grow(&self) -> bool {
        self.cycles.len() < MOST_CYCLES && self.aig.gates().len() < MOST_GATES
    }

    /// Whether it might still find a run.
    pub fn has_work(&self) -> bool {
        !self.picks.is_empty() && (self.can_grow() || self.fails != Signal::FALSE)
    }

    /// Looks no further for the faults that are not `wanted`.
    pub fn retain(&mut self, wanted: impl Fn(usize) -> bool) {
        for (_, pick) in self.picks.extract_if(.., |&mut (fault, _)| !wanted(fault)) {
            self.solver.require(&self.aig, &[!pick]);
        }
    }

    /// Makes one SAT call, and gives a scenario for each fault that has turned out to fail.
    pub fn advance(&mut self, sweeper: &mut Sweeper) -> Result<Vec<(usize, Scenario)>> {
        let slowness = 1 + (self.aig.gates().len() / GATES_PER_SLOWNESS) as u64;
        let before = sweeper.spent();
        let answer = match self.fails {
            Signal::FALSE => Some(false),
            fails => {
                self.solver
                    .is_possible_within(&self.aig, &[fails], self.call_work / slowness)?
            }
        };
        sweeper.spend((slowness - 1) * (sweeper.spent() - before))?;
        match answer {
            Some(true) => return self.harvest(sweeper),
            Some(false) => self.fails = Signal::FALSE,
            None => self.call_work = self.call_work.saturating_mul(2),
        }
        // Showing that no short run fails is often harder than finding a longer one that does.
        if self.can_grow() {
            self.add_cycle();
            sweeper.spend(BUILT_GATE * self.subject.size())?;
        }
        Ok(Vec::new())
    }

    fn add_cycle(&mut self) {
        let Self { subject, aig, .. } = self;
        let is_permanent = subject.timing == Timing::Permanent;
        let may_strike = if is_permanent {
            Signal::TRUE
        } else {
            aig.free()
        };
        let strikes = aig.and(may_strike, !self.has_struck);
        if !is_permanent {
            self.has_struck = aig.or(self.has_struck, may_strike);
        }
        let mut triggers = vec![Signal::FALSE; subject.triggers.len()];
        for &(fault, pick) in &self.picks {
            triggers[fault] = aig.and(pick, strikes);
        }
        let triggers = subject
            .triggers
            .iter()
            .map(|trigger| trigger.signal)
            .zip(triggers);
        let latches = subject.system.currents().zip(self.state.iter().copied());
        let frame = Frame::new(aig, &subject.system.aig, latches.chain(triggers));
        let fails_now = aig.and(self.alive, frame.of(subject.marks.fails));
        self.fails = aig.or(self.fails, fails_now);
        self.alive = aig.and(self.alive, frame.of(subject.marks.goes_on));
        self.state = frame.next_state(&subject.system);
        self.cycles.push(Cycle {
            inputs: subject
                .inputs
                .iter()
                .map(|&input| frame.of(input))
                .collect(),
            may_strike,
        });
    }

    /// The faults that fail in the run of the solver's model.
    fn harvest(&mut self, sweeper: &mut Sweeper) -> Result<Vec<(usize, Scenario)>> {
        let test = self.test();
        let faults = self.picks.iter().map(|&(fault, _)| fault).collect_vec();
        let mut found = Vec::new();
        for batch in faults.chunks(64) {
            let failed = self.simulate(&test, batch, sweeper)?;
            found.extend(lanes(failed).map(|lane| batch[lane]));
        }
        if found.is_empty() {
            return Err(Error::contradiction(
                "a run that the solver found does not fail",
            ));
        }
        debug!(
            "{} faults fail in one run of {} cycles",
            found.len(),
            test.inputs.len()
        );
        self.retain(|fault| !found.contains(&fault));
        Ok(found
            .into_iter()
            .map(|fault| (fault, self.scenario(&test, fault)))
            .collect())
    }

    fn test(&mut self) -> Test {
        let mut value = |signal: &Signal| *signal == Signal::TRUE || self.solver.value(*signal);
        let count = self.cycles.len();
        let first_strike = self
            .cycles
            .iter()
            .position(|cycle| value(&cycle.may_strike));
        let first_strike = first_strike.unwrap_or(count);
        Test {
            first: self.first.iter().map(&mut value).collect(),
            inputs: self
                .cycles
                .iter()
                .map(|cycle| cycle.inputs.iter().map(&mut value).collect())
                .collect(),
            struck: match self.subject.timing {
                Timing::Permanent => 0..count,
                Timing::Transient | Timing::AfterStartUp => first_strike..first_strike + 1,
            },
        }
    }

    /// The lanes in which `test` fails, with one of at most 64 `faults` in each.
    fn simulate(&mut self, test: &Test, faults: &[usize], sweeper: &mut Sweeper) -> Result<u64> {
        let Self {
            subject, simulator, ..
        } = self;
        for (current, &value) in subject.system.currents().zip(&test.first) {
            simulator.set(current, everywhere(value));
        }
        for trigger in &subject.triggers {
            simulator.set(trigger.signal, 0);
        }
        let mut alive = u64::MAX >> (64 - faults.len());
        let mut failed = 0;
        for (cycle, values) in test.inputs.iter().enumerate() {
            for (&input, &value) in subject.inputs.iter().zip(values) {
                simulator.set(input, everywhere(value));
            }
            for (lane, &fault) in faults.iter().enumerate() {
                let strikes = u64::from(test.struck.contains(&cycle));
                simulator.set(subject.triggers[fault].signal, strikes << lane);
            }
            simulator.evaluate();
            failed |= alive & simulator.get(subject.marks.fails);
            alive &= simulator.get(subject.marks.goes_on);
            simulator.advance();
            sweeper.spend(SIMULATED_GATE * subject.size())?;
        }
        Ok(failed)
    }

    fn scenario(&self, test: &Test, fault: usize) -> Scenario {
        let subject = self.subject;
        let free = subject
            .system
            .starts()
            .into_iter()
            .positions(|start| start == Start::Free);
        let literals = |(cycle, values): (usize, &Vec<bool>)| {
            let inputs = subject.inputs.iter().zip(values);
            let trigger = test
                .struck
                .contains(&cycle)
                .then_some(subject.triggers[fault].signal);
            inputs
                .map(|(input, value)| input.negate_if(!value))
                .chain(trigger)
                .collect()
        };
        Scenario {
            origin: Origin::Start(free.map(|latch| (latch, test.first[latch])).collect()),
            cycles: test.inputs.iter().enumerate().map(literals).collect(),
        }
    }
}
