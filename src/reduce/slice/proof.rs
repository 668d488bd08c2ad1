//! Proves that no reachable state violates a guard condition.
//!
//! The question is asked of the condition's own cone. That is often small enough to list, which
//! is much faster than a SAT solver; otherwise IC3 gets a budget.

use super::cone::{Cone, Roots};
use crate::base::error::{ErrorKind, Result};
use crate::engines::{SAT_CALL, TRANSITION, Work};
use crate::ic3::{self, Answer, Ic3};
use crate::markov::{Node, SparseModel};
use crate::model::atoms;
use crate::model::program::Program;
use crate::model::program::compile::ProgramChain;
use crate::model::{Chain, Context, Expr, Goal, Successors};
use crate::reduce::{PASS, Pace};

/// The SAT calls for one condition. A hard one is given up, which only leaves the slice larger.
const IC3_BUDGET: u64 = 3_000;
/// A circuit with more gates gets fewer calls in proportion, since each takes longer.
const USUAL_GATES: u64 = 4_000;
/// Neither method would get to the end of a variable with so many values. If there is one, both
/// budgets are divided by `HASTE`, which leaves enough for a condition that plainly holds.
const LONG_RANGE: u64 = 1 << 20;
const HASTE: u64 = 64;
/// So many transitions count as one state towards the listing limit; ordinary rows are far shorter.
const LONG_ROW: usize = 256;

/// IC3 tells its work after so many SAT calls, each of which takes at least this for a gate.
const UNCOUNTED_CALLS: u64 = 50;
const CALL_PER_GATE: Work = 20;
/// After one proof a smaller slice is in sight, so the work is divided by this.
const DISCOUNT: Work = 16;

/// The work of expanding a state of a program of this [size](Program::size).
pub fn expansion(size: u64) -> Work {
    6 * TRANSITION + size / 8
}

pub struct Prover<'a> {
    pub context: &'a Context,
    pace: Pace<'a>,
    has_succeeded: bool,
    listing_limit: u64,
    ic3: &'a ic3::Settings,
    /// A question was too hard for both methods. The next is likely to be, too.
    exhausted: bool,
}

impl<'a> Prover<'a> {
    pub fn new(
        listing_limit: u64,
        ic3: &'a ic3::Settings,
        context: &'a Context,
        pace: Pace<'a>,
    ) -> Self {
        Self {
            listing_limit,
            ic3,
            context,
            pace,
            has_succeeded: false,
            exhausted: false,
        }
    }

    pub fn spend(&self, work: Work) {
        (self.pace)(if self.has_succeeded {
            work / DISCOUNT
        } else {
            work
        });
    }

    pub fn proves_unreachable(&mut self, program: &Program, target: Expr) -> Result<bool> {
        if self.exhausted {
            return Ok(false);
        }
        let goal = Goal::eventually(target);
        let (slice, goal) =
            Cone::new(program, &Roots::of_goal(program, &goal)).project(program, &goal);
        let size = slice.size();
        self.spend(size * PASS);
        let chain = ProgramChain::new(slice, &goal, &self.context.limits);
        chain.silence();
        let is_long = chain
            .layout()
            .variables()
            .iter()
            .any(|variable| variable.size() >= LONG_RANGE);
        let haste = if is_long { HASTE } else { 1 };
        let listed = self.by_listing(&chain, (self.listing_limit / haste) as usize, size);
        let answer = listed.and_then(|answer| match answer {
            None => self.by_ic3(&chain, IC3_BUDGET / haste),
            decided => Ok(decided),
        });
        match answer {
            Ok(answer) => {
                self.exhausted = answer.is_none();
                self.has_succeeded |= answer == Some(true);
                Ok(answer == Some(true))
            }
            Err(error) if matches!(error.kind(), ErrorKind::Input | ErrorKind::Unsupported) => {
                Ok(false)
            }
            Err(error) => Err(error),
        }
    }

    /// Whether the target is unreachable, if that is decided.
    fn by_listing(&self, chain: &dyn Chain, limit: usize, size: u64) -> Result<Option<bool>> {
        let mut stepper = chain.stepper()?;
        let words = chain.layout().words();
        let initial = chain.initial(limit)?;
        if !initial.complete {
            return Ok(None);
        }
        let mut listing = SparseModel::new(words);
        let mut successors = Successors {
            states: initial.states,
            ..Successors::default()
        };
        let mut transitions = 0;
        for next in 0..=limit {
            self.spend(expansion(size));
            self.context.limits.check()?;
            for state in successors.states.chunks_exact(words) {
                if listing.find(state).is_none() {
                    if stepper.marks(state)?.target {
                        return Ok(Some(false));
                    }
                    listing.add(state);
                }
            }
            if next == listing.len() {
                return Ok(Some(true));
            } else if listing.len() > limit || transitions / LONG_ROW > limit {
                break;
            }
            let state = listing.state(Node::listed(next));
            stepper.successors(state, 0.0, &mut successors)?;
            transitions += successors.weights.len();
        }
        Ok(None)
    }

    fn by_ic3(&self, chain: &dyn Chain, calls: u64) -> Result<Option<bool>> {
        let layout = chain.layout();
        let encoding = self.context.encoding;
        let atoms = Vec::from_iter(layout.ids().flat_map(|id| encoding.atoms(layout, id)));
        let task = atoms::task(chain.symbolic()?.clone(), layout, &atoms);
        let gates = task.system.aig.gates().len() as u64;
        let calls = calls * USUAL_GATES / USUAL_GATES.max(gates);
        let mut ic3 = Ic3::new(
            task,
            self.ic3.clone(),
            &self.context.sat,
            &self.context.limits,
        );
        loop {
            let before = ic3.calls();
            match ic3.run(UNCOUNTED_CALLS.min(calls - before))? {
                Answer::Safe(_) => return Ok(Some(true)),
                Answer::Unsafe(_) => return Ok(Some(false)),
                Answer::Unknown if ic3.calls() >= calls => return Ok(None),
                Answer::Unknown => {
                    self.spend((ic3.calls() - before) * SAT_CALL.max(gates * CALL_PER_GATE))
                }
            }
        }
    }
}
