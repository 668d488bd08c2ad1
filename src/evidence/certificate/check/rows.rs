//! The transitions of the listed states, as the model gives them.
//!
//! Every successor gets a *slot*: that of a listed state, or one of four that stand for the rest.
//! The slots index vectors of bounds.

use super::MODEL_ERROR;
use rustc_hash::{FxHashMap, FxHashSet};

use super::super::{Number, Proof, Row};
use super::regions::Regions;
use super::{Failure, Judged, reject};
use crate::base::error::{Error, ErrorKind};
use crate::base::limits::Limits;
use crate::base::number::Rational;
use crate::model::{Chain, Class, Optimum, Stepper, Successors, WeightId};

pub type Slot = usize;
pub const BAD: Slot = 0;
pub const SAFE: Slot = 1;
/// Successors that the model left out, which may be bad.
pub const OMITTED: Slot = 2;
/// States that are not bad, and of which nothing else is known.
pub const UNLISTED: Slot = 3;
pub const FIRST_LISTED: Slot = 4;

/// A lower and an upper bound for each slot.
pub type Values = Vec<[Number; 2]>;

/// The probability of a transition is its weight over the total.
#[derive(Default)]
pub struct Transitions {
    pub edges: Vec<(Slot, WeightId)>,
    /// Where the edges of each choice end.
    pub ends: Vec<usize>,
    /// For a state that waits for a step window to open: where it is when the window opens.
    pub switch: Option<Slot>,
}

impl Transitions {
    pub fn choices(&self) -> impl Iterator<Item = &[(Slot, WeightId)]> {
        let starts = [&0].into_iter().chain(&self.ends);
        starts
            .zip(&self.ends)
            .map(|(&start, &end)| &self.edges[start..end])
    }

    fn end_choice(&mut self, omitted: Option<WeightId>) {
        self.edges.extend(omitted.map(|weight| (OMITTED, weight)));
        self.ends.push(self.edges.len());
    }
}

pub struct Rows<'a> {
    /// Whether the bounds are on the greatest value over the choices, if there are any.
    pub maximizes: Option<bool>,
    pub chain: &'a dyn Chain,
    pub proof: &'a Proof,
    pub limits: &'a Limits,
    stepper: Box<dyn Stepper + 'a>,
    successors: Successors,
    words: usize,
    /// The slot of each listed state that is open.
    index: FxHashMap<&'a [u64], u32>,
    /// The traps, or the invariant.
    regions: Regions<'a>,
}

/// A model with an error in a state of the proof does not have the claimed probability.
pub fn rejection(error: Error) -> Failure {
    match error.kind() {
        ErrorKind::Input => Failure::Rejected(format!("{MODEL_ERROR}: {error}")),
        _ => Failure::Error(error),
    }
}

impl<'a> Rows<'a> {
    pub fn new(
        chain: &'a dyn Chain,
        optimum: Option<Optimum>,
        proof: &'a Proof,
        limits: &'a Limits,
    ) -> Judged<Self> {
        let mut rows = Self {
            maximizes: optimum.map(|optimum| (optimum == Optimum::Greatest) != proof.misses),
            chain,
            proof,
            limits,
            stepper: chain.stepper()?,
            successors: Successors::default(),
            words: chain.layout().words(),
            index: FxHashMap::default(),
            regions: Regions::new(proof.traps.iter().chain(&proof.invariant), chain.layout()),
        };
        rows.index.reserve(proof.entries.len());
        for slot in rows.listed() {
            let state = rows.state(slot);
            // The bounds of a state that its marks settle are never used. One without a row may
            // be unreachable, so an error in its marks counts only when a transition leads there.
            let open = match rows.class(state) {
                Err(Failure::Rejected(_)) if *rows.row(slot) == Row::None => false,
                class => class? == Class::Open,
            };
            if open && rows.index.insert(state, slot as u32).is_some() {
                return reject(format!("{} is listed twice", rows.describe(slot)));
            }
        }
        Ok(rows)
    }

    pub fn listed(&self) -> std::ops::Range<Slot> {
        FIRST_LISTED..FIRST_LISTED + self.proof.entries.len()
    }

    pub fn state(&self, slot: Slot) -> &'a [u64] {
        &self.proof.states[(slot - FIRST_LISTED) * self.words..][..self.words]
    }

    fn row(&self, slot: Slot) -> &'a Row {
        &self.proof.entries[slot - FIRST_LISTED].row
    }

    pub fn describe(&self, slot: Slot) -> String {
        let state = self.chain.layout().describe(self.state(slot));
        format!("the state ({state})")
    }

    pub fn stated_bounds(&self) -> Values {
        let [never, always] = [Number::ZERO, Number::ONE].map(|bound| [bound.clone(), bound]);
        let mut values = vec![always, never];
        if self.proof.misses {
            values.swap(BAD, SAFE);
        }
        values.resize(FIRST_LISTED, [Number::ZERO, Number::ONE]);
        values.extend(self.proof.entries.iter().map(|entry| entry.bounds.clone()));
        values
    }

    fn class(&mut self, state: &[u64]) -> Judged<Class> {
        Ok(self.stepper.marks(state).map_err(rejection)?.class())
    }

    pub fn slot(&mut self, state: &[u64]) -> Judged<Slot> {
        if let Some(&slot) = self.index.get(state) {
            return Ok(slot as Slot);
        }
        Ok(match self.class(state)? {
            Class::Bad => BAD,
            Class::Safe => SAFE,
            Class::Open if self.is_proved_safe(state)? => SAFE,
            Class::Open => UNLISTED,
        })
    }

    /// Whether the regions show that the unlisted, open `state` never reaches the goal.
    fn is_proved_safe(&self, state: &[u64]) -> Judged<bool> {
        if !self.regions.contain(state) {
            return Ok(false);
        } else if self.proof.invariant.is_none() {
            return Ok(true);
        }
        // An invariant says nothing of the states that an inexact circuit takes for targets.
        let symbolic = self.chain.symbolic()?;
        if symbolic.exact {
            return Ok(true);
        }
        let mut values = vec![0; symbolic.system.aig.gates().len()];
        for (bits, variable) in symbolic.variables().zip(self.chain.layout().variables()) {
            for (bit, place) in bits.iter().zip(variable.shift..) {
                values[bit.current.node()] = state[variable.word] >> place;
            }
        }
        Ok(symbolic
            .system
            .aig
            .simulate(|node| values[node])
            .of(symbolic.target)
            & 1
            == 0)
    }

    pub fn expand(&mut self, slot: Slot, out: &mut Transitions) -> Judged<()> {
        self.limits.check()?;
        out.edges.clear();
        out.ends.clear();
        out.switch = None;
        let state = self.state(slot);
        match self.row(slot) {
            Row::None => out.end_choice(Some(WeightId::ONE)),
            Row::To(targets) => self.weigh(slot, targets, out)?,
            &Row::Listed(cutoff) => {
                let mut successors = std::mem::take(&mut self.successors);
                let listed = self.stepper.successors(state, cutoff, &mut successors);
                listed.map_err(rejection)?;
                let mut entries = successors.iter(self.words);
                for (range, omitted) in successors.choices() {
                    for (successor, weight) in entries.by_ref().take(range.len()) {
                        out.edges.push((self.slot(successor)?, weight));
                    }
                    out.end_choice(omitted);
                }
                drop(entries);
                out.switch =
                    (successors.switch(self.words).map(|state| self.slot(state))).transpose()?;
                self.successors = successors;
            }
        }
        Ok(())
    }

    /// Weighs the transitions to `targets` one by one, and counts all others as omitted.
    fn weigh(&mut self, slot: Slot, targets: &[usize], out: &mut Transitions) -> Judged<()> {
        let weights = self.chain.weights();
        let mut rest = Rational::ONE;
        let left = |rest: Rational| (rest > Rational::ZERO).then(|| weights.intern(&rest));
        let mut seen = FxHashSet::default();
        for &position in targets {
            let target = self.listed().nth(position).map(|listed| self.state(listed));
            let least = match target.filter(|&target| seen.insert(target)) {
                Some(target) => self.stepper.least_probability(self.state(slot), target),
                None => Ok(None),
            };
            let Some((target, least)) = target.zip(least.map_err(rejection)?) else {
                let state = self.describe(slot);
                return reject(format!(
                    "{state} has no transition of its own to state {position}"
                ));
            };
            out.edges.push((self.slot(target)?, weights.intern(&least)));
            rest -= least;
            // Each may need a choice of its own, and nothing is known of the others.
            if self.maximizes.is_some() {
                out.end_choice(left(std::mem::replace(&mut rest, Rational::ONE)));
            }
        }
        out.end_choice(left(rest));
        Ok(())
    }
}
