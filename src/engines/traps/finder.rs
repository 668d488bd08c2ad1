//! Decides which states to prove hopeless, and on which variables.
//!
//! Each random run offers two kinds of attempt. Its last state starts a new support for every
//! reason why it is not bad. And the last state before it enters a known trap may be hopeless as
//! well, which a few more variables would show; so a trap grows backward along the runs until
//! the state before it really can reach bad.

use rustc_hash::FxHashMap;

use super::abstraction::{Abstraction, Support};
use super::budget::{self, Budget};
use super::induction::{self, Finding};
use super::largest::Largest;
use super::refine::{Guide, Refiner};
use super::seeds::{Target, Walker};
use super::{Settings, TrapSet};
use crate::base::error::Result;
use crate::ic3;
use crate::model::{Chain, Context, Region, Symbolic, VarId};

/// How many states a search offers to [`TrapFinder::learn`]. It is well above [`FRUITLESS_RUNS`],
/// so the runs of a turn mostly start in different states.
pub const SAMPLE_SIZE: usize = 64;
/// A turn ends after this many runs in a row without a trap. If one run in eight gave a trap, 24
/// would all miss with a probability of 4%.
const FRUITLESS_RUNS: usize = 24;
/// What failed is tried again only with this many times the work. So all earlier failures together
/// cost at most a seventh of the last attempt.
const RETRY_FACTOR: u64 = 8;
/// A trap that holds at least one in this many states of its run probably saves the search much
/// work, so its cost is refunded. One that holds only the end of a run saves little.
const PAYING_SHARE: usize = 3;
/// A program of this size is encoded within the first allowance. So much more takes as long as a state of it does.
const FREE_SIZE: u64 = 1000;
const SIZE_PER_STATE: u64 = 2;

/// Looks for traps, and remembers what did not pay. It is `Send`.
pub struct TrapFinder<'a> {
    chain: &'a dyn Chain,
    context: &'a Context,
    settings: &'a Settings,
    ic3: &'a ic3::Settings,
    /// So many states are expanded before the search has cost as much as its circuit would.
    first_look: u64,
    prover: Option<TrapProver<'a>>,
}

impl<'a> TrapFinder<'a> {
    /// Costs little until the first call of `learn`.
    pub fn new(
        chain: &'a dyn Chain,
        settings: &'a Settings,
        ic3: &'a ic3::Settings,
        context: &'a Context,
    ) -> Self {
        Self {
            settings,
            ic3,
            chain,
            context,
            first_look: chain.program().map_or(0, |(program, _)| {
                program.size().saturating_sub(FREE_SIZE) / SIZE_PER_STATE
            }),
            prover: None,
        }
    }

    /// Adds to `traps` those that it can prove around `sample`, which holds packed open states
    /// from the edge of the search, and says whether there were any. The effort is deterministic,
    /// and in proportion to `expanded`, the states expanded so far, and to its past success.
    pub fn learn(&mut self, traps: &mut TrapSet, sample: &[u64], expanded: u64) -> Result<bool> {
        if self.settings.effort <= 0.0 || sample.is_empty() || expanded < self.first_look {
            return Ok(false);
        }
        let prover = match self.prover {
            Some(ref mut prover) => prover,
            None => self.prover.insert(TrapProver::new(self)?),
        };
        let before = traps.regions().len();
        let sample: Vec<_> = sample.chunks_exact(self.chain.layout().words()).collect();
        prover.turn(traps, &sample, expanded)?;
        Ok(traps.regions().len() > before)
    }
}

/// A support, with what is known of its traps.
#[derive(Default)]
struct Family {
    support: Support,
    largest: Option<Largest>,
    /// The last trap that was added for it, and the fraction of local states in that.
    trap: Option<Region>,
    fraction: f64,
    /// The budget under which its BDDs last grew too large.
    outgrew: u64,
    /// After a failed attempt, it rests until this many states have been expanded.
    rests_until: u64,
    /// The work spent on it that no trap has paid back.
    unpaid_work: u64,
}

enum Attempt {
    Proved,
    /// The chain can follow an abstract run to its end.
    Escapes,
    /// A single step took all of the budget.
    TooHard,
    /// The budget ended between two steps; the support has kept its progress.
    Paused,
}

struct TrapProver<'a> {
    chain: &'a dyn Chain,
    context: &'a Context,
    enlarges: bool,
    ic3: &'a ic3::Settings,
    symbolic: &'a Symbolic,
    walker: Walker<'a>,
    target: Target<'a>,
    refiner: Refiner<'a>,
    budget: Budget,
    expanded: u64,
    families: Vec<Family>,
    /// The supports that seeds have grown to without giving a trap yet.
    unproved: FxHashMap<Vec<VarId>, Family>,
}

impl<'a> TrapProver<'a> {
    fn new(finder: &TrapFinder<'a>) -> Result<Self> {
        let TrapFinder {
            chain,
            context,
            settings,
            ic3,
            ..
        } = *finder;
        let symbolic = chain.symbolic()?;
        let layout = chain.layout();
        Ok(Self {
            chain,
            context,
            enlarges: settings.enlarge,
            ic3,
            symbolic,
            walker: Walker::new(chain.stepper()?, context.seed),
            target: Target::new(symbolic, layout),
            refiner: Refiner::new(symbolic, layout, context),
            budget: Budget::new(settings.effort),
            expanded: 0,
            families: Vec::new(),
            unproved: FxHashMap::default(),
        })
    }

    fn turn(&mut self, traps: &mut TrapSet, sample: &[&[u64]], expanded: u64) -> Result<()> {
        self.expanded = expanded;
        self.budget.earn(expanded);
        let known = traps.regions().len();
        let spent = self.budget.spent();
        let mut fruitless = 0;
        while fruitless < FRUITLESS_RUNS && !self.budget.is_spent() {
            self.context.limits.check()?;
            let before = traps.regions().len();
            self.budget.charge(1, budget::SUCCESSOR);
            if let Some(run) = self.walker.run(sample, &mut self.budget) {
                self.start_supports(&run, traps)?;
                self.extend(&run, traps)?;
            }
            let found = traps.regions().len() > before;
            fruitless = if found { 0 } else { fruitless + 1 };
        }
        if fruitless >= FRUITLESS_RUNS {
            self.budget.back_off();
        }
        tracing::debug!(
            expanded,
            new = traps.regions().len() - known,
            work = self.budget.spent() - spent,
            "looked for traps"
        );
        Ok(())
    }

    /// Starts a support for each reason, not covered by a trap yet, why `run` does not end in bad.
    fn start_supports(&mut self, run: &[Vec<u64>], traps: &mut TrapSet) -> Result<()> {
        let end = &run[run.len() - 1];
        let mut used = vec![false; self.chain.layout().variables().len()];
        while !self.budget.is_spent() {
            for variable in traps.variables_holding(end) {
                used[variable.index()] = true;
            }
            let Some(seed) = self.target.seed(end, &used, &mut self.budget) else {
                break;
            };
            for variable in &seed {
                used[variable.index()] = true;
            }
            let last = seed.is_empty();
            let grown = |family: &Family| family.support.includes(&seed);
            if !self.families.iter().any(grown) {
                let mut family = self.unproved.remove(&seed).unwrap_or_else(|| Family {
                    support: Support::around(&seed, self.symbolic, &mut self.budget),
                    ..Family::default()
                });
                self.attempt(&mut family, run, run.len() - 1, traps)?;
                if family.trap.is_some() {
                    self.families.push(family);
                } else {
                    self.unproved.insert(seed, family);
                }
            }
            if last {
                break;
            }
        }
        Ok(())
    }

    /// Grows each trap backward along `run`.
    fn extend(&mut self, run: &[Vec<u64>], traps: &mut TrapSet) -> Result<()> {
        let layout = self.chain.layout();
        let mut families = std::mem::take(&mut self.families);
        for family in &mut families {
            while !self.budget.is_spent() {
                let outside = |state: &Vec<u64>| match (&family.largest, &family.trap) {
                    (Some(largest), _) => !largest.contains(state),
                    (None, trap) => !trap
                        .as_ref()
                        .is_some_and(|trap| trap.contains(layout, state)),
                };
                let Some(last) = run.partition_point(outside).checked_sub(1) else {
                    break;
                };
                if !self.attempt(family, run, last, traps)? {
                    break;
                }
            }
        }
        self.families = families;
        Ok(())
    }

    /// Tries to put state `index` of `run` into a trap of `family`, and says whether it did.
    fn attempt(
        &mut self,
        family: &mut Family,
        run: &[Vec<u64>],
        index: usize,
        traps: &mut TrapSet,
    ) -> Result<bool> {
        if self.expanded < family.rests_until {
            return Ok(false);
        }
        let spent = self.budget.spent();
        let known = traps.regions().len();
        let attempt = self.prove(family, &run[index], traps)?;
        if let Some(largest) = &family.largest {
            let fraction = largest.fraction();
            if fraction > family.fraction * (1.0 + 1e-9) {
                family.fraction = fraction;
                family.trap = Some(largest.region().clone());
                self.install(largest.region(), Some(&family.support.variables), traps);
            }
        }
        family.unpaid_work += self.budget.spent() - spent;
        if traps.regions().len() > known {
            let trap = &traps.regions()[known];
            let outside = run.partition_point(|state| !trap.contains(self.chain.layout(), state));
            if (run.len() - outside) * PAYING_SHARE >= run.len() {
                self.budget.refund(std::mem::take(&mut family.unpaid_work));
            }
        }
        // With the largest trap at hand, the next attempt starts with a cheap walk.
        let failed = match attempt {
            Attempt::Proved | Attempt::Paused => false,
            Attempt::Escapes => family.largest.is_none(),
            Attempt::TooHard => true,
        };
        if failed {
            family.rests_until = self.expanded.saturating_mul(RETRY_FACTOR).max(1);
            self.budget.back_off();
        }
        Ok(matches!(attempt, Attempt::Proved))
    }

    /// Refines the support of `family` until it settles `state`.
    fn prove(
        &mut self,
        family: &mut Family,
        state: &[u64],
        traps: &mut TrapSet,
    ) -> Result<Attempt> {
        let layout = self.chain.layout();
        loop {
            self.context.limits.check()?;
            let run;
            let guide: &dyn Guide = match &family.largest {
                Some(largest) if largest.contains(state) => return Ok(Attempt::Proved),
                Some(largest) => largest,
                None if self.budget.is_spent() => return Ok(Attempt::Paused),
                None => {
                    let support = &family.support.clone();
                    let budget = &mut self.budget;
                    let abstraction = Abstraction::new(self.symbolic, layout, support, budget);
                    if family.trap.is_some() && self.enlarge(family, &abstraction) {
                        continue;
                    }
                    let budget = &mut self.budget;
                    match induction::prove(
                        &abstraction,
                        support,
                        state,
                        layout,
                        self.ic3,
                        self.context,
                        budget,
                    )? {
                        Finding::Undecided => return Ok(Attempt::TooHard),
                        Finding::Escape(found) => run = found,
                        Finding::Trap(region) => {
                            if !self.enlarge(family, &abstraction) {
                                self.install(&region, None, traps);
                                family.trap = Some(region);
                            }
                            return Ok(Attempt::Proved);
                        }
                    }
                    &run
                }
            };
            let walker = &mut self.walker;
            let budget = &mut self.budget;
            match self
                .refiner
                .refine(&family.support, guide, state, walker, budget)?
            {
                Some(support) => (family.support, family.largest) = (support, None),
                None => return Ok(Attempt::Escapes),
            }
        }
    }

    /// Tries to find the largest trap over the support of `family`.
    fn enlarge(&mut self, family: &mut Family, abstraction: &Abstraction) -> bool {
        let means = self.budget.step();
        if self.enlarges && means / RETRY_FACTOR >= family.outgrew {
            let support = &family.support;
            let layout = self.chain.layout();
            family.largest = Largest::new(abstraction, support, layout, &mut self.budget);
            if family.largest.is_none() {
                family.outgrew = means;
            }
        }
        family.largest.is_some()
    }

    /// Adds `region`, and its images under the swaps of one of its blocks with each other block.
    fn install(&mut self, region: &Region, largest_over: Option<&[VarId]>, traps: &mut TrapSet) {
        let layout = self.chain.layout();
        tracing::trace!(
            ?largest_over,
            clauses = region.clauses.len(),
            "found a trap"
        );
        traps.add(layout, region.clone(), largest_over, &mut self.budget);
        let literals = || region.clauses.iter().flatten();
        let read =
            |block: &&Vec<VarId>| literals().any(|literal| block.contains(&literal.atom.variable));
        for group in self.chain.symmetries() {
            let Some(own) = group.iter().find(read) else {
                continue;
            };
            for other in group.iter().filter(|&other| other != own) {
                let pairs = own.iter().zip(other).chain(other.iter().zip(own));
                let swap: FxHashMap<_, _> = pairs.collect();
                let image = |id: &VarId| **swap.get(id).unwrap_or(&id);
                let mut copy = region.clone();
                for literal in copy.clauses.iter_mut().flatten() {
                    literal.atom.variable = image(&literal.atom.variable);
                }
                let support: Option<Vec<_>> =
                    largest_over.map(|variables| variables.iter().map(image).collect());
                traps.add(layout, copy, support.as_deref(), &mut self.budget);
            }
        }
    }
}
