//! Symbolic bisimulation: finds the classes of states that have the same future, without listing any state.
//!
//! It is signature refinement on decision diagrams (Derisavi, TACAS 2007; Wimmer, Derisavi and Hermanns,
//! Performance Evaluation 2010). The settings and the JSON output call this engine `classes`.
//!
//! | file | step |
//! |---|---|
//! | `order`, `differences` | guess how to lay out the decision diagrams |
//! | `circuit` | tries those guesses on a circuit |
//! | `reach`, `invariant` | narrow the states down to those that matter |
//! | `refine` | splits them into classes |
//! | `rank` | solves them once for each fault site that is switched off |
//! | `list` | or else lists them, without the data |
//!
//! The classes are a small chain, which the bounds solve like any other.

mod circuit;
mod differences;
mod invariant;
mod list;
mod order;
mod rank;
mod reach;
mod refine;
#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use tracing::{debug, info};

use self::circuit::Circuit;
use self::refine::{Partition, Scope};
use super::{
    Engine, Job, Listed, ListedClasses, MILLISECOND, Proof, Ranked, Ranker, Safe, Search, Share,
    Strategy, Turn, Work,
};
use crate::base::error::{Error, Result};
use crate::base::result::Effect;
use crate::bdd::{Bdd, Store, WATCHED_STEPS, Watch};

use crate::markov::{self, Demand, Explorer, Instance};
use crate::model::dynamics::{Dynamics, Moves};
use crate::model::factors::{Factors, Place, Plan};
use crate::model::{Chain, Horizon, Objectives, delayed};
use crate::netlist::aig::Signal;

crate::base::table::settings! {
    keys {
        /// The time for classes of states, in percent of what suits the kind of model; 0 is none.
        share: u32 = 100,
        /// The other engines work alone for this many milliseconds, as their own counts estimate.
        delay: u32 = 10,
        /// This engine works alone for so many milliseconds first.
        lead: u32 = 0,
    }
}

/// The engine again, on ever more faults of a circuit, in case the diagrams for all are too large.
pub mod few_faults {
    crate::base::table::settings! {
        keys {
            /// The time for classes of the states after few faults, in percent of that for all.
            share: u32 = 100,
            /// The other engines work alone for this many milliseconds, as their own counts estimate.
            delay: u32 = 10,
        }
    }
}

/// The classes of a CTMC are those of its embedded chain, with the mean reward of each jump.
const OBJECTIVES: Objectives = Objectives {
    horizons: &[Horizon::Unbounded, Horizon::Steps, Horizon::LongRun],
    ..Objectives::ALL
};

/// One step on diagrams that do not fit the processor's caches.
const STEP: Work = 100;
/// What a node takes in the tables that double.
const NODE_BYTES: usize = 24;
/// The weight beside the guided search, which seldom finishes a circuit, and mostly does a program.
const CIRCUIT_WEIGHT: f64 = 3.0;
const PROGRAM_WEIGHT: f64 = 1.0 / 8.0;
/// Evidence about single states of a program is easier to read, so the other engines get this much longer.
const PROOF_DELAY: Work = 20;
/// A program whose diagrams hold this many states for each step that they took is worth eight ninths of
/// the time, until it has so many classes.
const PROMISING_STATES: f64 = 4.0;
const PROMISING_DISCOUNT: f64 = PROGRAM_WEIGHT / 8.0;
const PROMISING_CLASSES: usize = 4096;

/// Encoding a program and ordering its variables cannot be divided into turns. So the other engines first get as much
/// work as that takes for each unit of its size, beyond what the usual delay covers.
const ORDERING: Work = 5000;
const FREE_SIZE: u64 = 2000;

/// With more inputs, the successors of one state may take the guided search longer than this engine
/// needs for all. So it goes first, for about as long as its first guesses take.
const FEW_INPUTS: usize = 12;
const CIRCUIT_LEAD: Work = 50 * MILLISECOND;

/// Whether the states are those of a circuit, and their probabilities matter. IC3 does better where
/// only a path is asked for.
fn suits(job: Job) -> bool {
    let is_qualitative = matches!(&job.question.demand, Demand::Threshold(_, threshold) if threshold.is_int())
        && job.question.measure.is_none();
    job.chain.inputs() > 0 && !is_qualitative
}

fn share(job: Job, percent: u32, delay: u32) -> Option<Share> {
    let weight = if suits(job) {
        CIRCUIT_WEIGHT
    } else {
        PROGRAM_WEIGHT
    };
    // A record of SMT queries is about one system.
    (percent > 0
        && job.strategy == Strategy::Guided
        && job.bounds.record.is_none()
        && !(job.objective.horizon == Horizon::LongRun && job.chain.is_continuous())
        && !job.wants_choices)
        .then(|| Share {
            lead: 0,
            delay: Work::from(delay)
                * MILLISECOND
                * if job.wants_proof && !suits(job) {
                    PROOF_DELAY
                } else {
                    1
                },
            weight: weight * f64::from(percent) / 100.0,
        })
}

impl Engine for Settings {
    fn name(&self) -> &'static str {
        "classes"
    }

    fn objectives(&self) -> Objectives {
        OBJECTIVES
    }

    fn share(&self, job: Job) -> Option<Share> {
        let mut share = share(job, self.share, self.delay)?;
        if suits(job) && job.chain.inputs() > FEW_INPUTS {
            share.lead = CIRCUIT_LEAD;
            share.delay = 0;
        }
        if let Some((program, _)) = job.chain.program().filter(|_| self.delay > 0) {
            share.delay += program.size().saturating_sub(FREE_SIZE) * ORDERING;
        }
        share.lead += Work::from(self.lead) * MILLISECOND;
        Some(share)
    }

    fn run(&self, job: Job, turn: &dyn Turn) -> Search {
        let (search, _) = run(job, None, turn, Faults::All);
        search
    }
}

impl Engine for few_faults::Settings {
    fn name(&self) -> &'static str {
        "few-faults"
    }

    fn objectives(&self) -> Objectives {
        OBJECTIVES
    }

    fn share(&self, job: Job) -> Option<Share> {
        share(job, self.share, self.delay).filter(|_| suits(job))
    }

    fn run(&self, job: Job, turn: &dyn Turn) -> Search {
        let (search, _) = run(job, None, turn, Faults::Few);
        search
    }
}

impl Ranker for Settings {
    fn rank(&self, job: Job, sites: &[usize], turn: &dyn Turn) -> Ranked {
        rank(job, sites, turn, Faults::All)
    }
}

impl Ranker for few_faults::Settings {
    fn rank(&self, job: Job, sites: &[usize], turn: &dyn Turn) -> Ranked {
        rank(job, sites, turn, Faults::Few)
    }
}

/// Whose states are refined.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Faults {
    All,
    /// Those of runs with one fault, then with two, and so on.
    Few,
}

fn rank(job: Job, sites: &[usize], turn: &dyn Turn, faults: Faults) -> Ranked {
    let (search, effects) = run(job, Some(sites), turn, faults);
    Ranked {
        effects,
        stopped: search.stopped,
    }
}

/// With `sites`, their effects are found in place of an answer.
fn run(
    job: Job,
    sites: Option<&[usize]>,
    turn: &dyn Turn,
    faults: Faults,
) -> (Search, Vec<Effect>) {
    let limits = &job.context.limits;
    let is_promising = AtomicBool::new(false);
    let reserved = AtomicUsize::new(0);
    let watch = |nodes: usize| {
        let discount = if is_promising.load(Relaxed) {
            PROMISING_DISCOUNT
        } else {
            1.0
        };
        turn.spend(((WATCHED_STEPS * STEP) as f64 * discount) as Work);
        // Giving up before the tables double leaves the memory to the other engines.
        let has_grown = reserved.fetch_max(nodes.next_power_of_two(), Relaxed) < nodes;
        !limits.reached() && (!has_grown || limits.reserve(2 * nodes * NODE_BYTES).is_ok())
    };
    let mut classes = Classes {
        job,
        sites,
        turn,
        watch: &watch,
        is_promising: &is_promising,
        search: Search::default(),
        effects: Vec::new(),
    };
    let mut run = || {
        let Some(dynamics) = &Dynamics::of(job.chain, job.question.measure.as_ref())? else {
            return Ok(());
        };
        match Circuit::of(dynamics) {
            Some(circuit) => circuit::run(&mut classes, circuit, faults),
            None => classes.run(dynamics),
        }
    };
    classes.search.stopped = run().err();
    (classes.search, classes.effects)
}

struct Classes<'a> {
    job: Job<'a>,
    /// Those to rank, if that is the task.
    sites: Option<&'a [usize]>,
    turn: &'a dyn Turn,
    watch: Watch<'a>,
    is_promising: &'a AtomicBool,
    search: Search,
    effects: Vec<Effect>,
}

impl<'a> Classes<'a> {
    fn store(&self) -> Store<'a> {
        let mut store = Store::default();
        store.watch = Some(self.watch);
        store
    }

    fn is_done(&self) -> bool {
        self.search.assessment.decision.is_some() || Effect::are_tight(&self.effects)
    }

    fn is_late(&self) -> bool {
        self.job.question.steps.from > 0
    }

    /// The result of an operation on diagrams, or why it has given up.
    fn within_limits<T>(&self, result: Option<T>) -> Result<T> {
        self.job.context.limits.check()?;
        result.ok_or_else(|| Error::limit("the decision diagrams do not fit the memory limit"))
    }

    /// For a program, or a CNF model that is no circuit.
    fn run(&mut self, dynamics: &Dynamics) -> Result<()> {
        let mut order = order::from_structure(dynamics).swap_remove(0);
        // Below the choices, each has the diagram of its own commands.
        let inputs = Place::inputs(dynamics);
        (order.places).sort_by_key(
            |place| !matches!(place, Place::Input(input) if dynamics.choices.contains(&inputs[*input])),
        );
        let plan = Plan {
            order,
            ..Plan::default()
        };
        let view = Factors::new(dynamics, &plan, self.is_late(), self.store());
        let mut view = self.within_limits(view)?;
        debug!(steps = view.store.steps(), "transitions for classes");
        let mut found = 0.0;
        // Symmetry shrinks the guided search by more than any count of states shows.
        let is_plain = self.job.chain.symmetries().is_empty();
        let all = (view.bits.len() as f64).exp2();
        let around = reach::reachable(&mut view, |view, new| {
            found += view.store.density(new) * all;
            let enough = PROMISING_STATES * view.store.steps() as f64;
            if is_plain && found > enough && !self.is_promising.swap(true, Relaxed) {
                debug!(steps = view.store.steps(), "the classes look promising");
            }
        });
        let around = self.within_limits(around)?;
        debug!(
            steps = view.store.steps(),
            states = found,
            "reachable states for classes"
        );
        if self.meets_error(dynamics, &mut view, around)? {
            return Ok(());
        }
        let mut scope = reach::whole(&mut view, around);
        if Objectives::EVER.contains(self.job.objective) && !self.job.wants_proof {
            scope = scope.and_then(|scope| reach::undecided(&mut view, &scope));
        }
        let partition = scope.and_then(|scope| self.refine(&mut view, &scope));
        self.solve(view, self.within_limits(partition)?, &plan)
    }

    /// Whether the model has an error in a `reachable` state. The other engines name its place.
    fn meets_error(&self, dynamics: &Dynamics, view: &mut Factors, reachable: Bdd) -> Result<bool> {
        let is_sound =
            dynamics.error == Signal::FALSE && matches!(dynamics.moves, Moves::Functions(_));
        let erroneous = self.within_limits(view.store.and(reachable, view.sets.unknown))?;
        Ok(!is_sound && erroneous != Bdd::FALSE)
    }

    fn refine(&self, view: &mut Factors, scope: &Scope) -> Option<Partition> {
        let mut partition = Partition::new(view, scope)?;
        while !partition.is_stable() {
            partition.refine(view)?;
            tracing::trace!(steps = view.store.steps(), "{} classes", partition.len());
            self.is_promising
                .fetch_and(partition.len() < PROMISING_CLASSES, Relaxed);
        }
        Some(partition)
    }

    /// Hands the classes of a stable partition to the bounds.
    fn solve(&mut self, mut view: Factors, partition: Partition, plan: &Plan) -> Result<()> {
        let Job {
            question,
            context,
            wants_proof,
            ..
        } = self.job;
        info!(
            "{} classes of states after {} rounds of refinement",
            partition.len(),
            partition.rounds
        );
        self.search.counters = vec![
            ("classes", partition.len() as u64),
            ("refinements", partition.rounds),
        ];
        let classes =
            wants_proof.then(|| self.within_limits(view.list(partition.classes, plan.clone())));
        let mut chain: Box<dyn Chain> =
            Box::new(self.within_limits(partition.into_quotient(&mut view))?);
        drop(view);
        let classes = classes.transpose()?;
        let limits = &context.limits;
        if question.is_delayed() {
            chain = delayed(chain);
        }
        let listing = Explorer::new(&*chain, question.measure.as_ref(), limits)?.into_whole()?;
        let mut found = markov::backend(self.job.bounds)?.assess(Instance {
            report: &|bounds| self.turn.report(bounds, 0),
            ..Instance::new(&listing, chain.weights(), question, limits)
        })?;
        self.search.proof = classes.map(|classes| {
            Proof::Listed(Box::new(Listed {
                listing,
                safe: Safe::Traps(Vec::new()),
                classes: Some(ListedClasses { classes, chain }),
            }))
        });
        // Evidence must find the bounds that its proof justifies.
        if !(wants_proof && found.decision.is_some()) {
            found.tighten(&self.search.assessment);
        }
        self.turn.report(&found, 0);
        self.search.assessment = found;
        Ok(())
    }
}
