//! The checker. It believes nothing in a certificate, and takes all transitions from the model.
//!
//! 0. Classes, if there are any, must be stable; their chain then takes the place of the model.
//! 1. `closure`: a SAT solver confirms that the regions make the unlisted states safe.
//! 2. `rows`: the model gives the transitions of the listed states.
//! 3. `inductive`: the listed bounds satisfy the inequalities of those transitions. Under a step
//!    bound, `window` computes bounds by taking the steps.
//! 4. `initial`: the bounds of the initial states imply the claim.
//!
//! A procedure replaces steps 0 to 3: `ladder` or `split` computes the bounds from the model alone.
//! So does an `argument` about rare faults, after a SAT solver has confirmed its proofs.
//! For an expectation, `expectation` and `graph` replace steps 1 to 3.
//!
//! A certificate says nothing about errors, so a qualitative claim is followed by a search for one.

mod argument;
mod closure;
pub(super) mod expectation;
mod graph;
mod inductive;
mod initial;
mod ladder;
mod regions;
mod rows;
mod split;
mod window;

use crate::engines::rare_faults::sums::Mission;
use std::path::Path;

pub use argument::Judge;
pub(super) use closure::Obligations;
pub(super) use regions::Regions;

use super::claim::{self, Asked};
use super::read::Reader;
use super::{Header, Proof};
use crate::base::error::{Error, ErrorKind};
use crate::base::limits::{Limits, out_of_memory};
use crate::base::number::{Rational, Wide};
use crate::base::result::Verdict;
use crate::bdd::Store;
use crate::engines::model_errors;
use crate::engines::{Procedure, safety};
use crate::formats::{self, Request};
use crate::model::Context;
use crate::model::circuit::Finding;
use crate::model::dynamics::Dynamics;
use crate::model::factors::{Factors, Quotient};
use crate::model::{Chain, Measure, Optimum, Steps, delayed};
pub(super) use initial::Range;
use rows::Rows;

/// So begins the reason of a rejection that is no fault of the certificate.
pub(super) const MODEL_ERROR: &str = "the model has an error";

pub enum Failure {
    /// The certificate does not justify its claim, for this reason.
    Rejected(String),
    /// It could not be judged.
    Error(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

pub(super) type Judged<T> = Result<T, Failure>;

pub(super) fn reject<T>(reason: String) -> Judged<T> {
    Err(Failure::Rejected(reason))
}

/// A claim that has been proved.
pub struct Accepted {
    pub header: Header,
    /// The certificate's definitions that the claim depends on.
    pub definitions: Vec<String>,
    pub states: usize,
    pub clauses: usize,
    pub warnings: Vec<String>,
}

/// Judges the certificate at `path`. With `dimacs`, also writes there a formula that is
/// unsatisfiable exactly if the SAT solver's part of the judgement is right.
pub fn verify(
    model: impl Into<Request>,
    path: &Path,
    dimacs: Option<&Path>,
    context: &Context,
) -> Result<Accepted, Failure> {
    let request = model.into();
    let judged = verify_as_read(request.clone(), path, dimacs, context);
    let fits_no_netlist = match &judged {
        Err(Failure::Rejected(_)) => true,
        Err(Failure::Error(error)) => error.kind() == ErrorKind::Input,
        Ok(_) => false,
    };
    if fits_no_netlist && formats::is_verilog(&request) {
        let first = Request {
            is_first_reading: true,
            ..request
        };
        match verify_as_read(first, path, dimacs, context) {
            Err(Failure::Error(error)) if error.kind() == ErrorKind::Limit => {
                return Err(error.into());
            }
            Ok(accepted) => return Ok(accepted),
            Err(_) => {}
        }
    }
    judged
}

fn verify_as_read(
    mut request: Request,
    path: &Path,
    dimacs: Option<&Path>,
    context: &Context,
) -> Judged<Accepted> {
    let mut reader = Reader::open(path)?;
    let mut header = reader.header()?;
    super::complete_request(&mut request, &header.options, &header.input_prob)?;
    let Asked {
        model,
        query,
        definitions,
    } = claim::ask(&request, &mut header)?;
    let optimum = query.optimum(model.has_choices())?;
    let (model, goal) = model
        .extended(&query)?
        .map_or((model, query.goal.clone()), |(model, goal)| {
            (model.into(), goal)
        });
    let (chain, steps) = model.chain(&goal, context)?;
    let body = Body {
        steps,
        optimum,
        measure: query.measure.as_ref(),
        dimacs,
        context,
    };
    let Shown {
        range,
        misses,
        states,
        clauses,
    } = body.check(chain, &mut reader)?;
    range
        .of_property(misses && query.measure.is_none(), &query)
        .implies(&header, &query)?;
    let finding = Finding {
        query: &query,
        verdict: header.claim,
        bounds: header.bounds(),
    };
    let warnings = model
        .circuit()
        .map_or(Vec::new(), |circuit| circuit.warn(&finding, context));
    let holds = header.claim != Verdict::Violated;
    let ic3 = safety::Settings::default().for_ic3(&Default::default());
    let decided = model_errors::Decided {
        goal: &goal,
        threshold: query.threshold_of_goal(),
        holds,
    };
    model_errors::exclude(&*model, decided, &Default::default(), &ic3, context)
        .map_err(rows::rejection)?;
    Ok(Accepted {
        header,
        definitions,
        warnings,
        states,
        clauses,
    })
}

/// What the lines after the header are about.
#[derive(Clone, Copy)]
struct Body<'a> {
    steps: Steps,
    optimum: Option<Optimum>,
    measure: Option<&'a Measure>,
    dimacs: Option<&'a Path>,
    context: &'a Context,
}

/// What those lines show.
struct Shown {
    range: Range,
    /// Whether that is of missing the goal.
    misses: bool,
    states: usize,
    clauses: usize,
}

impl Body<'_> {
    fn check(self, chain: Box<dyn Chain>, reader: &mut Reader) -> Judged<Shown> {
        let Self {
            steps,
            optimum,
            measure,
            dimacs,
            context,
        } = self;
        if reader.version >= 4
            && let Some((argument, model)) =
                super::argument::read(reader, chain.exposure(), &context.limits)?
        {
            let Some(mission) = Mission::of(steps, measure, optimum) else {
                return reject(
                    "an argument about rare faults does not answer such a property".into(),
                );
            };
            return argument::check(&argument, &model, mission, dimacs, context);
        }
        if reader.version >= 2
            && measure.is_none()
            && let Some((procedure, misses)) = super::procedure::read(reader, chain.layout())?
        {
            if optimum.is_some() {
                return reject("a procedure knows no choices".into());
            } else if let Some(dimacs) = dimacs {
                Obligations::new(&*chain, &Proof::default(), context).write_dimacs(dimacs)?;
            }
            let range = follow(procedure, &*chain, steps, misses, &context.limits)?;
            return Ok(Shown {
                range,
                misses,
                states: 0,
                clauses: 0,
            });
        }
        listed(chain, self, reader)
    }
}

/// Reads the states and regions of a certificate, and gives what they prove.
fn listed(mut chain: Box<dyn Chain>, body: Body, reader: &mut Reader) -> Judged<Shown> {
    let Body {
        steps,
        optimum,
        measure,
        dimacs,
        context,
    } = body;
    let original = match reader.begins_classes()? {
        true => Some(quotient(&*chain, steps, measure, reader, context)?),
        false => None,
    };
    let original = original.map(|quotient| std::mem::replace(&mut chain, Box::new(quotient)));
    if steps.from > 0 {
        chain = delayed(chain);
    }
    let proof = reader.proof(chain.layout(), &context.limits)?;
    // Classes have no circuit, so nothing about them is left to a SAT solver.
    if original.is_some() || measure.is_some() {
        if !proof.traps.is_empty() || proof.invariant.is_some() {
            return reject("classes and expectations cannot have traps or an invariant".into());
        } else if measure.is_none() && !chain.initial(proof.initial.max(1))?.complete {
            return reject("the class of an initial state is unknown, or not counted".into());
        }
    }

    let mut obligations = Obligations::new(&*chain, &proof, context);
    let closed = obligations.check_closure();
    let range = closed.and_then(|()| match measure {
        Some(measure) => expectation::range(&*chain, measure, optimum, &proof, &context.limits),
        None => range(&*chain, steps, optimum, &proof, &mut obligations, context),
    });
    if let Some(dimacs) = dimacs {
        let none = original
            .as_ref()
            .map(|original| Obligations::new(&**original, &proof, context));
        none.unwrap_or(obligations).write_dimacs(dimacs)?;
    }
    let regions = proof.traps.iter().chain(&proof.invariant);
    Ok(Shown {
        range: range?,
        misses: proof.misses,
        states: proof.entries.len(),
        clauses: regions.map(|region| region.clauses.len()).sum(),
    })
}

/// What following `procedure` shows of the initial states: of missing the goal, or else of reaching it.
pub(super) fn follow(
    procedure: Procedure,
    chain: &dyn Chain,
    steps: Steps,
    misses: bool,
    limits: &Limits,
) -> Judged<Range> {
    let values = match procedure {
        Procedure::Split { terms } => split::values(chain, steps, misses, terms, limits)?,
        Procedure::Counter { .. } if steps != Steps::ANY => {
            return reject("a counter's levels are not doubled under a step bound".into());
        }
        Procedure::Counter {
            counter,
            is_exact: true,
        } => ladder::values::<Rational>(chain, counter, misses, limits)?,
        Procedure::Counter { counter, .. } => {
            ladder::values::<Wide>(chain, counter, misses, limits)?
        }
    };
    Ok(Range::of(
        values
            .into_iter()
            .map(|bounds| (bounds.map(Into::into), true)),
    ))
}

/// The chain of the classes that `reader` is about to give, if they are stable on `chain`.
fn quotient(
    chain: &dyn Chain,
    steps: Steps,
    measure: Option<&Measure>,
    reader: &mut Reader,
    context: &Context,
) -> Judged<Quotient> {
    let Some(dynamics) = Dynamics::of(chain, measure)? else {
        return reject("the model has no decision diagrams, and so no classes".into());
    };
    let classes = super::classes::read(reader, &dynamics, &context.limits)?;
    let mut store = Store::default();
    let watch = |_| !context.limits.reached();
    store.watch = Some(&watch);
    let view = Factors::new(&dynamics, &classes.plan, steps.from > 0, store);
    let quotient = view.and_then(|mut view| view.quotient(&classes));
    context.limits.check()?;
    let quotient = quotient.ok_or_else(out_of_memory)?;
    quotient.or_else(|reason| reject(format!("the classes are wrong: {reason}")))
}

/// What `proof` shows of the initial states, provided that its regions are closed.
pub(super) fn range(
    chain: &dyn Chain,
    steps: Steps,
    optimum: Option<Optimum>,
    proof: &Proof,
    obligations: &mut Obligations,
    context: &Context,
) -> Judged<Range> {
    let limits = &context.limits;
    let mut rows = Rows::new(chain, optimum, proof, limits)?;
    let mut values = rows.stated_bounds();
    if steps.to.is_none() {
        inductive::check(&mut rows, &values)?;
    }
    if steps != Steps::ANY {
        values = window::bounds(&mut rows, values, steps)?;
    }
    initial::range(&mut rows, &values, obligations)
}
