//! Follows one error through 64 references at once, and evaluates only the gates that it reaches.
//!
//! It is parallel-pattern single-fault propagation (Waicukauski, Eichelberger, Forlenza, Lindbloom and
//! McCarthy, 1985). An error that a voter masks costs a few gates, however large the circuit is.

use itertools::Itertools;

use super::Subject;
use super::worklist::Worklist;
use crate::base::error::Result;
use crate::netlist::aig::{Gate, Signal, Simulation};
use crate::netlist::fanout::Reader;
use crate::netlist::invariant::Invariant;
use crate::netlist::simulator::everywhere;
use crate::netlist::sweep::{SIMULATED_GATE, Sweeper};

/// The work for a gate that an error reaches.
const EVENT: u64 = 12;

/// 64 runs without faults, simulated as far as they are asked for.
pub struct References {
    /// Before the first cycle that is not simulated yet.
    state: Vec<u64>,
    /// Those of the first cycles. Later ones are random.
    inputs: Vec<Vec<u64>>,
    cycles: Vec<Simulation>,
}

impl References {
    pub fn new(state: Vec<u64>, inputs: Vec<Vec<u64>>) -> Self {
        Self {
            state,
            inputs,
            cycles: Vec::new(),
        }
    }

    pub fn random(subject: &Subject, invariant: &Invariant, sweeper: &mut Sweeper) -> Self {
        let state = subject.random_states(invariant, sweeper);
        Self::new(state, Vec::new())
    }

    fn extend(&mut self, cycles: usize, subject: &Subject, sweeper: &mut Sweeper) -> Result<()> {
        let system = &subject.system;
        while self.cycles.len() < cycles {
            let mut free = vec![0; system.aig.gates().len()];
            for (current, &value) in system.currents().zip(&self.state) {
                free[current.node()] = value;
            }
            for trigger in &subject.triggers {
                free[trigger.signal.node()] = everywhere(trigger.signal.is_negated());
            }
            let given = self.inputs.get(self.cycles.len());
            for (position, input) in subject.inputs.iter().enumerate() {
                free[input.node()] =
                    given.map_or_else(|| sweeper.mixed_word(), |values| values[position]);
            }
            let values = system.aig.simulate(|node| free[node]);
            self.state = system.nexts().map(|next| values.of(next)).collect();
            self.cycles.push(values);
            sweeper.spend(2 * SIMULATED_GATE * subject.size())?;
        }
        Ok(())
    }
}

impl Subject {
    /// 64 random states that keep `invariant`, after the reset.
    pub fn random_states(&self, invariant: &Invariant, sweeper: &mut Sweeper) -> Vec<u64> {
        let mut state = (0..self.latches())
            .map(|_| sweeper.mixed_word())
            .collect_vec();
        invariant.complete(&mut state);
        for &(latch, value) in &self.after_reset {
            state[latch] = everywhere(value);
        }
        state
    }

    /// The free node that `fault` first inverts.
    pub(super) fn source(&self, fault: usize) -> Signal {
        let trigger = self.triggers[fault];
        trigger
            .latch
            .map_or(trigger.signal, |latch| self.system.latches[latch].current)
    }
}

/// What has become of an error.
pub struct Fate {
    /// The runs that have failed, or outlived their reference.
    pub failed: u64,
    /// Those that have not ended while they had an error.
    pub surviving: u64,
    /// The latches that are wrong at the time that was asked for, in runs that outlive the last cycle.
    pub errors: Vec<usize>,
}

pub struct Propagator<'a> {
    subject: &'a Subject,
    /// For each node, the runs in which it is wrong.
    wrong: Vec<u64>,
    /// For each node, whether the marks depend on it within a cycle.
    decides_marks: Vec<bool>,
    /// The nodes to evaluate for the marks, and those that can wait until a run is known to go on.
    pending: Worklist,
    deferred: Worklist,
    /// The nodes that the latest error has reached, in each cycle anew.
    pub reached: Vec<u32>,
}

impl<'a> Propagator<'a> {
    pub fn new(subject: &'a Subject) -> Self {
        let nodes = subject.system.aig.gates().len();
        Self {
            subject,
            wrong: vec![0; nodes],
            decides_marks: subject
                .system
                .aig
                .cone([subject.marks.fails, subject.marks.goes_on]),
            pending: Worklist::new(nodes),
            deferred: Worklist::new(nodes),
            reached: Vec::new(),
        }
    }

    /// Inverts `source` in the first cycle, and follows the error for `cycles` and `grace` more. It gives
    /// the errors after `cycles`.
    pub fn follow(
        &mut self,
        source: Signal,
        references: &mut References,
        cycles: usize,
        grace: usize,
        sweeper: &mut Sweeper,
    ) -> Result<Fate> {
        let subject = self.subject;
        let mut sources = vec![(source, u64::MAX)];
        let mut errors = Vec::new();
        let mut alive = u64::MAX;
        let mut failed = 0;
        self.reached.clear();
        for cycle in 0..cycles + grace {
            references.extend(cycle + 1, subject, sweeper)?;
            let values = &references.cycles[cycle];
            let first = self.reached.len();
            let mut stored = Vec::new();
            for &(source, runs) in &sources {
                self.wrong[source.node()] = runs;
                self.reach(source.node());
            }
            while let Some(node) = self.pending.pop() {
                self.evaluate(node, values, u64::MAX, &mut stored);
            }
            let faulty = |signal: Signal| values.of(signal) ^ self.wrong[signal.node()];
            let marks = subject.marks;
            alive &= !values.of(marks.fails);
            failed |=
                alive & (faulty(marks.fails) | faulty(marks.goes_on) & !values.of(marks.goes_on));
            alive &= faulty(marks.goes_on) & values.of(marks.goes_on);
            let is_state_needed = cycle + 1 == cycles || cycle + 1 < cycles + grace;
            let followed = alive & everywhere(is_state_needed);
            while let Some(node) = self.deferred.pop() {
                self.evaluate(node, values, followed, &mut stored);
            }
            for &node in &self.reached[first..] {
                self.wrong[node as usize] = 0;
            }
            stored.retain(|&(_, runs)| runs & alive != 0);
            let latches = &subject.system.latches;
            sources = stored
                .iter()
                .map(|&(latch, runs)| (latches[latch].current, runs & alive))
                .collect();
            if cycle + 1 == cycles {
                errors = stored;
            }
            if sources.is_empty() {
                break;
            }
        }
        sweeper.spend(EVENT * self.reached.len() as u64)?;
        let surviving = errors.into_iter().filter(|&(_, runs)| runs & alive != 0);
        Ok(Fate {
            failed,
            surviving: alive,
            errors: surviving.map(|(latch, _)| latch).collect(),
        })
    }

    /// Passes on the error of `node` in the `followed` runs, and adds the latches that store it to `stored`.
    #[inline]
    fn evaluate(
        &mut self,
        node: usize,
        values: &Simulation,
        followed: u64,
        stored: &mut Vec<(usize, u64)>,
    ) {
        self.reached.push(node as u32);
        if let Gate::And(a, b) = self.subject.system.aig.gates()[node] {
            let faulty =
                (values.of(a) ^ self.wrong[a.node()]) & (values.of(b) ^ self.wrong[b.node()]);
            self.wrong[node] = faulty ^ values.of(Signal::of_node(node));
        }
        self.wrong[node] &= followed;
        if self.wrong[node] == 0 {
            return;
        }
        for reader in self.subject.fanout.readers(node) {
            match reader {
                Reader::Gate(gate) => self.reach(gate),
                Reader::Latch(latch) => stored.push((latch, self.wrong[node])),
            }
        }
    }

    #[inline]
    fn reach(&mut self, node: usize) {
        if self.decides_marks[node] {
            self.pending.insert(node);
        } else {
            self.deferred.insert(node);
        }
    }
}
