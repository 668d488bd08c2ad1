//! Makes a certificate from a decided search.
//!
//! Bounds that merely enclose the solution need not satisfy its inequalities state by state. So
//! the system is solved again with a *leak*: each state loses a tiny share of its mass to the worst
//! outcome, which leaves more room in every inequality than rounding takes. The checker is the
//! judge of each attempt; the leak grows until it accepts, and exact values are the last resort.
//! Where states have choices, the bounds satisfy the inequalities as they are.

use std::collections::VecDeque;

use super::check::{self, Failure, Obligations, Range, Regions};
use super::{Arithmetic, Certificate, Entry, Header, Number, Proof, Row};
use crate::base::error::{Error, Result};
use crate::base::number::{Interval, Rational, Rounding, decimal, parse_rational};
use crate::base::number::{Signed, outward};
use crate::base::result::Verdict;
use crate::engines::Safe;
use crate::evidence::{Answer, Findings};
use crate::markov::{self, Decision, Demand, Edge, Node, Solution, System};
use crate::model::Filter;
use crate::model::SimpleQuery;

/// The relative leaks to try, as powers of two.
const LEAKS: [i32; 4] = [-45, -40, -35, -28];
/// The least that doubles can meet, so that solving adds next to nothing to the bounds.
const TOLERANCE: f64 = 1e-14;
/// Where states have choices, a looser one is tried first, since it is far quicker.
const BEST_TOLERANCES: [f64; 3] = [1e-8, TOLERANCE, 0.0];
/// A positive upper bound is kept above this, out of the range where doubles lose precision.
const TINY: f64 = 1e-280;
/// An exact result on at most this many states gets an exact certificate. Fractions grow with more.
const FEW_STATES: usize = 256;
/// The share of the precision by which certified bounds may be wider than the reported ones.
pub const WIDENING: f64 = 1.0 / 8.0;
/// The digits of the claimed bounds, where they are not exact.
const DIGITS: usize = 17;

/// How to get the bounds of the listed states.
#[derive(Clone, Copy)]
enum Method {
    Leak(i32),
    Exact,
    /// Where states have choices: within this tolerance, or with 0 exactly.
    Best(f64),
    /// The checker takes the steps, from no bounds at all.
    Steps(Arithmetic),
}

pub fn certificate(findings: Findings) -> Result<Certificate> {
    let Findings {
        question,
        assessment,
        listing,
        ..
    } = findings;
    let query = findings.subject.simple_query()?;
    let few_steps = question.steps.to.unwrap_or(question.steps.from) <= FEW_STATES as u64;
    let small = listing.len() <= FEW_STATES && few_steps;
    let exact = matches!(question.demand, Demand::Exact);
    let methods = match (
        question.steps.to,
        exact || small && assessment.lower == assessment.upper,
    ) {
        (None, true) if question.optimum.is_some() => vec![Method::Best(0.0)],
        (None, false) if question.optimum.is_some() => BEST_TOLERANCES.map(Method::Best).into(),
        (None, true) => vec![Method::Exact],
        (None, false) => (LEAKS.map(Method::Leak).into_iter().chain([Method::Exact])).collect(),
        (Some(_), true) => vec![Method::Steps(Arithmetic::Exact)],
        (Some(_), false) => {
            let all = [Arithmetic::Double, Arithmetic::Long, Arithmetic::Exact];
            all.map(Method::Steps).into()
        }
    };
    let mut builder = Builder {
        findings,
        misses: question.works_on_complement(),
        estimates: None,
    };
    let mut objection = String::new();
    for method in methods {
        let Some(proof) = builder.proof(method)? else {
            continue;
        };
        match builder.header(&proof, query) {
            Ok(header) => return Ok(Certificate { header, proof }),
            Err(Failure::Error(error)) => return Err(error),
            Err(Failure::Rejected(reason)) => objection = reason,
        }
        tracing::debug!("an attempt at a certificate failed: {objection}");
    }
    Err(uncertified(&objection))
}

/// What the checker's `range` shows, if that is as good as the result of the search.
pub fn header(
    answer: Answer,
    query: &SimpleQuery,
    range: Range,
    is_exact: bool,
) -> Result<Header, Failure> {
    let Answer {
        subject,
        question,
        assessment: reported,
        ..
    } = answer;
    let misses = question.works_on_complement() && !query.is_expectation();
    let range = range.of_property(misses, query);
    let scale = query.scale();
    let shorten = |bound: &Signed, rounding| {
        let near_one = misses != query.negated;
        let digits = if near_one { 2 * DIGITS } else { DIGITS };
        bound.map(|value| {
            let short = parse_rational(&decimal(value, digits, rounding)).ok();
            short.filter(|_| !is_exact).unwrap_or(value.clone())
        })
    };
    let header = Header {
        name: subject.property.name.clone(),
        property: subject.property.text.clone(),
        definitions: super::claim::definitions(subject.property),
        constants: subject.constants.to_vec(),
        input_prob: subject.model.input_probabilities().to_vec(),
        options: Header::options_of(subject.model),
        claim: match reported.decision {
            Some(Decision::Holds) => Verdict::Holds,
            Some(Decision::Violated) => Verdict::Violated,
            _ => Verdict::Value,
        },
        lower: shorten(&range.lower, Rounding::Down),
        upper: shorten(&range.upper, Rounding::Up),
        scale,
    };
    range.implies(&header, query)?;
    let slack = match question.demand {
        Demand::Threshold(..) => return Ok(header),
        Demand::Precision(precision) => Number::Double(precision * WIDENING).exact(),
        Demand::Exact => Rational::ZERO,
    };
    let times = |bound: &Signed, factor: Rational| bound.map(|value| value * factor);
    let (lower, upper) = match question.filter {
        Filter::Least => (&header.lower, &range.undercut),
        Filter::Greatest => (&range.reached, &header.upper),
        Filter::All | Filter::NotAll => (&header.lower, &header.upper),
    };
    if *lower < times(&reported.lower, Rational::ONE - &slack)
        || *upper > times(&reported.upper, Rational::ONE + &slack)
    {
        let (lower, upper) = outward(lower, upper).into_inner();
        return Err(Failure::Rejected(format!(
            "its proof gives only [{lower:e}, {upper:e}]"
        )));
    }
    Ok(header)
}

/// The error for a result whose certificate the checker rejects. It may have met an error of the model that the search did not.
pub fn uncertified(objection: &str) -> Error {
    if objection.starts_with(super::check::MODEL_ERROR) {
        return Error::input(objection);
    }
    Error::backend(format!("the result cannot be certified: {objection}"))
        .note("do not trust it; the SAT solver or pic3 is at fault")
}

struct Builder<'a> {
    findings: Findings<'a>,
    misses: bool,
    /// The solution without a leak.
    estimates: Option<Vec<Interval>>,
}

impl Builder<'_> {
    fn system(&self) -> &System {
        &self.findings.listing.system
    }

    fn header(&self, proof: &Proof, query: &SimpleQuery) -> Result<Header, Failure> {
        let Findings {
            chain,
            question,
            context,
            ..
        } = self.findings;
        let mut obligations = Obligations::new(chain, proof, context);
        let range = check::range(
            chain,
            question.steps,
            question.optimum,
            proof,
            &mut obligations,
            context,
        )?;
        let answer = self.findings.answer();
        header(answer, query, range, proof.arithmetic == Arithmetic::Exact)
    }

    /// `None` if the arithmetic of `method` does not suffice.
    fn proof(&mut self, method: Method) -> Result<Option<Proof>> {
        let Findings {
            chain,
            listing,
            question,
            context,
            ..
        } = self.findings;
        let system = &listing.system;
        let mut order = None;
        let (mut bounds, arithmetic) = match method {
            Method::Best(0.0) => {
                let solution =
                    Solution::new(system, chain.weights(), question, 0.0, &context.limits)?
                        .ok_or_else(Error::internal)?;
                order = Some(solution.order);
                (
                    solution
                        .values
                        .into_iter()
                        .map(|bounds| bounds.map(Number::new))
                        .collect(),
                    Arithmetic::Exact,
                )
            }
            Method::Best(tolerance) => {
                let Some(solution) = Solution::new(
                    system,
                    chain.weights(),
                    question,
                    tolerance,
                    &context.limits,
                )?
                else {
                    return Ok(None);
                };
                order = Some(solution.order);
                (
                    solution
                        .values
                        .into_iter()
                        .map(|bounds| bounds.map(Number::Double))
                        .collect(),
                    Arithmetic::Double,
                )
            }
            Method::Leak(leak) => (self.leaking(leak)?, Arithmetic::Double),
            Method::Exact => (self.exact()?, Arithmetic::Exact),
            Method::Steps(arithmetic) => {
                (vec![[Number::ZERO, Number::ONE]; system.len()], arithmetic)
            }
        };
        let mut proof = Proof {
            misses: self.misses,
            arithmetic,
            initial: system.initial.len(),
            traps: Vec::new(),
            invariant: None,
            states: Vec::new(),
            entries: Vec::new(),
        };
        match self.findings.safe {
            Safe::Traps(traps) => proof.traps.clone_from(traps),
            Safe::Invariant(region) => proof.invariant = Some(region.clone()),
        }
        let traps = Regions::new(&proof.traps, chain.layout());
        let mut order = order.unwrap_or_else(|| self.witness_order(&bounds));
        order.retain(|&node| match system.row(node) {
            [] => proof.invariant.is_some(),
            _ => !traps.contain(listing.state(node)),
        });
        let mut positions = vec![0; system.len()];
        for (position, node) in order.iter().enumerate() {
            positions[node.index()] = position;
        }
        let mut stepper = chain.stepper()?;
        for node in order {
            let state = listing.state(node);
            let edges = system.row(node);
            let row = match listing.cutoffs.get(&node) {
                None if edges.is_empty() || stepper.marks(state)?.target => Row::None,
                None => Row::Listed(0.0),
                Some(cutoff) if cutoff.is_finite() => Row::Listed(cutoff.min(1.0)),
                Some(_) => {
                    let listed = edges.iter().filter(|edge| edge.target.is_listed());
                    Row::To(listed.map(|edge| positions[edge.target.index()]).collect())
                }
            };
            let mut stated = [Number::ZERO, Number::ONE];
            if row != Row::None && system.switch(node).is_none() {
                std::mem::swap(&mut stated, &mut bounds[node.index()]);
            }
            proof.states.extend_from_slice(state);
            proof.entries.push(Entry {
                row,
                bounds: stated,
            });
        }
        Ok(Some(proof))
    }

    fn exact(&self) -> Result<Vec<[Number; 2]>> {
        let weights = self.findings.chain.weights();
        let limits = &self.findings.context.limits;
        let solve =
            |unknown_is_bad| markov::exact_values(self.system(), weights, unknown_is_bad, limits);
        let lower = solve(false)?;
        let is_open = |node| {
            let row = self.system().row(node);
            row.is_empty() || row.iter().any(|edge| edge.target == Node::UNKNOWN)
        };
        let upper = match self.system().nodes().any(is_open) {
            true => solve(true)?,
            false => lower.clone(),
        };
        let bounds = lower
            .into_iter()
            .zip(upper)
            .map(|(lower, upper)| match self.misses {
                true => [Rational::ONE - upper, Rational::ONE - lower].map(Number::new),
                false => [lower, upper].map(Number::new),
            });
        Ok(bounds.collect())
    }

    fn solve(&self, system: &System) -> Result<Vec<Interval>> {
        let Findings { chain, context, .. } = self.findings;
        markov::values(
            system,
            chain.weights(),
            self.misses,
            TOLERANCE,
            &context.limits,
        )
    }

    /// Bounds that differ from the averages of their successors by a relative `2^leak`.
    fn leaking(&mut self, leak: i32) -> Result<Vec<[Number; 2]>> {
        let estimates = match self.estimates.take() {
            Some(estimates) => estimates,
            None => self.solve(self.system())?,
        };
        let share = 2f64.powi(leak);
        let (nothing, all) = if self.misses {
            (Node::BAD, Node::SAFE)
        } else {
            (Node::SAFE, Node::BAD)
        };
        let lower = self.solve(&self.with_leak(nothing, |_| share))?;
        let upper = self.solve(&self.with_leak(
            all,
            |node| match estimates[node.index()].upper {
                0.0 => 0.0,
                value => share * value.max(TINY) / (1.0 - value).max(share),
            },
        ))?;
        self.estimates = Some(estimates);
        let bounds = lower.into_iter().zip(upper).map(|(lower, upper)| {
            let lower = if lower.lower < TINY { 0.0 } else { lower.lower };
            [lower, upper.upper.min(1.0)].map(Number::Double)
        });
        Ok(bounds.collect())
    }

    /// The system with one more edge in each row: to `sink`, with about `share` of its weight.
    fn with_leak(&self, sink: Node, share: impl Fn(Node) -> f64) -> System {
        let weights = self.findings.chain.weights();
        let mut table = Vec::new();
        weights.extend_table(&mut table);
        let mut powers = vec![None; 1 << 11];
        let mut leaking = System::default();
        let mut row = Vec::new();
        for node in self.system().nodes() {
            row.clear();
            row.extend_from_slice(self.system().row(node));
            let total: f64 = row
                .iter()
                .map(|edge| table[edge.weight.index()].upper)
                .sum();
            let exponent = (total * share(node)).to_bits() >> 52;
            if (1..2047).contains(&exponent) {
                let power = || Number::Double(f64::from_bits(exponent << 52)).exact();
                let weight =
                    powers[exponent as usize].get_or_insert_with(|| weights.intern(&power()));
                row.push(Edge {
                    target: sink,
                    weight: *weight,
                });
            }
            leaking.add_state();
            leaking.set_row(node, &row);
        }
        leaking
    }

    /// All nodes, so that each one whose bounds say that it reaches bad comes after a successor
    /// that does: breadth first, backward from bad.
    fn witness_order(&self, bounds: &[[Number; 2]]) -> Vec<Node> {
        let system = self.system();
        let claims_reach = |node: &Node| match self.misses {
            _ if self.findings.question.steps.to.is_some() => true,
            false => bounds[node.index()][0] != Number::ZERO,
            true => bounds[node.index()][1] != Number::ONE,
        };
        let bad = system.len();
        let edges = || {
            system.nodes().filter(claims_reach).flat_map(|from| {
                system
                    .row(from)
                    .iter()
                    .filter_map(move |edge| match edge.target {
                        Node::BAD => Some((bad, from)),
                        to => to.is_listed().then_some((to.index(), from)),
                    })
            })
        };
        let mut starts = vec![0; bad + 2];
        edges().for_each(|(to, _)| starts[to] += 1);
        for index in 1..starts.len() {
            starts[index] += starts[index - 1];
        }
        let mut predecessors = vec![Node::BAD; starts[bad + 1]];
        for (to, from) in edges() {
            starts[to] -= 1;
            predecessors[starts[to]] = from;
        }
        let mut order = Vec::new();
        let mut placed = vec![false; bad];
        let mut queue = VecDeque::from([bad]);
        while let Some(to) = queue.pop_front() {
            for &from in &predecessors[starts[to]..starts[to + 1]] {
                if !std::mem::replace(&mut placed[from.index()], true) {
                    order.push(from);
                    queue.push_back(from.index());
                }
            }
        }
        order.extend(system.nodes().filter(|node| !placed[node.index()]));
        order
    }
}
