//! From an [`Argument`] to bounds on the probability of failing, or on the mean time to failure.
//!
//! All sums are exact fractions, apart from the exponentials, which are rounded outward.
//!
//! | file | holds |
//! | --- | --- |
//! | `cuts` | the sets of faults that no proof covers, and their summed probability |
//! | `failures` | the probabilities of the scenarios |
//! | `blocks` | a long run as a sequence of blocks that each begin without an error |
//! | `compound` | the probability that one of many independent events happens |

mod blocks;
mod compound;
mod cuts;
mod failures;

use rustc_hash::FxHashMap;

use super::listing::Evaluation;
use crate::base::number::{Enclosed, Rational, Rounding, Scalar, Signed};
use crate::engines::argument::Argument;
use crate::markov::{Enclosure, Extremes, Question};
use crate::model::circuit::FaultModel;
use crate::model::{Extent, Measure, Optimum, Steps};
use crate::netlist::aig::Signal;
use crate::netlist::tolerance::Proofs;
use blocks::{Blocks, Failing, Linear};
use compound::one_minus_exp;
pub use cuts::Rates;
use cuts::{CutSets, Polynomial};
use failures::Failures;

/// The lower bound on a mean time from the cut sets is a sum with about so many terms in each mean lifetime.
const TERMS_PER_LIFETIME: u32 = 64;
const LIFETIMES: u32 = 8;

/// What is asked of a circuit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mission {
    /// The probability of failing in the first so many cycles, or ever. With `is_steered`, a scheduler wants that.
    Probability {
        cycles: Option<u64>,
        is_steered: bool,
    },
    /// The number of the cycle that fails, on average.
    MeanTime,
}

impl Mission {
    /// `steps` are those of the circuit's chain.
    pub fn of(steps: Steps, measure: Option<&Measure>, optimum: Option<Optimum>) -> Option<Self> {
        let Some(measure) = measure else {
            let is_steered = optimum == Some(Optimum::Greatest);
            return (steps.from == 0).then_some(Self::Probability {
                cycles: steps.to,
                is_steered,
            });
        };
        let is_time = measure
            .reward
            .as_ref()
            .is_some_and(|reward| reward.is_time());
        (is_time && matches!(measure.extent, Extent::Reaching)).then_some(Self::MeanTime)
    }

    pub fn asked_by(question: &Question) -> Option<Self> {
        Self::of(question.steps, question.measure.as_ref(), question.optimum)
    }

    pub fn cycles(self) -> Option<u64> {
        match self {
            Self::Probability { cycles, .. } => cycles,
            Self::MeanTime => None,
        }
    }
}

fn exposed_cycles(model: &FaultModel, cycles: u64) -> Rational {
    let exposed = model.exposed(cycles);
    (exposed.end - exposed.start).into()
}

/// At most so likely, a run of so many `cycles` fails without one of `events`; and with fewer than two faults.
pub fn unaccounted(
    model: &FaultModel,
    rates: &Rates,
    proofs: &Proofs,
    events: &[Vec<usize>],
    cycles: u64,
) -> [Rational; 2] {
    let begin = model.reset_cycles.max(proofs.invariant.settled as u64);
    let cuts = CutSets::of_all(model, rates, proofs, events, begin);
    let exposed = exposed_cycles(model, cycles);
    let open = proofs
        .harmless(model.faults.len())
        .into_iter()
        .enumerate()
        .filter(|&(_, is_harmless)| !is_harmless);
    let alone = rates.of_events(&open.map(|(fault, _)| vec![fault]).collect::<Vec<_>>());
    [
        cuts.unlisted.at(&exposed),
        cuts.all.coefficient(0) + alone * exposed,
    ]
}

/// A sum, and how much of it goes if one fault never happens.
#[derive(Clone, Default)]
struct Shares {
    total: Rational,
    of_faults: FxHashMap<usize, Rational>,
}

impl Shares {
    /// Adds an `amount` that needs each of `faults`, which are distinct.
    fn add(&mut self, faults: &[usize], amount: Rational) {
        for &fault in faults {
            *self.of_faults.entry(fault).or_default() += &amount;
        }
        self.total += amount;
    }

    fn without(&self, fault: Option<usize>) -> Rational {
        match fault.and_then(|fault| self.of_faults.get(&fault)) {
            Some(own) => &self.total - own,
            None => self.total.clone(),
        }
    }
}

/// The initial state with the least or the greatest value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extreme {
    Least,
    Greatest,
}

/// The results of a listing, weighted by the probabilities of its events.
#[derive(Default)]
struct Listed {
    /// Of one of its events in a cycle.
    mass: Rational,
    depth: Rational,
    window: Rational,
    /// Whether the limit on the flips leaves room for a fault beside an event.
    admits_more: bool,
    /// For each extreme: bounds on the sum, over the events and cycles, of failing through that one alone.
    alone: [[Shares; 2]; 2],
    /// For each cycle, on average: at least so likely is an event that fails,
    fails: Shares,
    /// and at most so likely one that does not recover.
    harms: Shares,
    /// In any one cycle, at most so likely is an event that does neither.
    lingers: Rational,
}

impl Listed {
    fn new(
        model: &FaultModel,
        rates: &Rates,
        events: &[Vec<usize>],
        evaluation: &Evaluation,
    ) -> Self {
        let fewest = events.iter().map(Vec::len).min().unwrap_or(0);
        let mut listed = Self {
            depth: evaluation.depth.into(),
            window: evaluation.window.into(),
            admits_more: !model.excludes(fewest + 1),
            ..Self::default()
        };
        for column in &evaluation.columns {
            let own = &events[column.events.clone()];
            let mass = rates.of_events(own);
            let needed: &[usize] = if let [event] = own { event } else { &[] };
            let weighted = |value: f64| Rational::of_f64(value) * &mass;
            for (sums, bounds) in listed.alone.iter_mut().zip(column.alone) {
                sums[0].add(needed, weighted(bounds.lower));
                sums[1].add(needed, weighted(bounds.upper));
            }
            listed.fails.add(needed, weighted(column.fails));
            listed.harms.add(needed, weighted(column.harms));
            listed.lingers += weighted(column.lingers);
            listed.mass += mass;
        }
        listed
    }
}

pub struct Sums<'a> {
    model: &'a FaultModel<'a>,
    rates: &'a Rates,
    mission: Mission,
    /// The first cycle in which the reset is over and the invariant holds.
    begin: u64,
    /// Those that no proof covers, and those that none covers which leaves no error behind.
    cuts: CutSets,
    lasting: CutSets,
    failures: Failures,
    listed: Option<Listed>,
    /// A lower bound on the mean time from `cuts` alone.
    least_time: Signed,
}

impl<'a> Sums<'a> {
    /// `evaluation` is that of the argument's listing.
    pub fn new(
        model: &'a FaultModel<'a>,
        rates: &'a Rates,
        mission: Mission,
        argument: &Argument,
        evaluation: Option<&Evaluation>,
    ) -> Self {
        let proofs = &argument.proofs;
        let begin = model.reset_cycles.max(proofs.invariant.settled as u64);
        let listing = argument.listing.as_ref().zip(evaluation);
        let events = listing.map_or(&[][..], |(plan, _)| &plan.events);
        let mut sums = Self {
            cuts: CutSets::of_all(model, rates, proofs, events, begin),
            lasting: CutSets::of_lasting(model, rates, proofs, events, begin),
            failures: Failures::new(model, rates, mission, &argument.scenarios),
            listed: listing.map(|(_, evaluation)| Listed::new(model, rates, events, evaluation)),
            least_time: Signed::ZERO,
            model,
            rates,
            mission,
            begin,
        };
        if mission == Mission::MeanTime {
            sums.least_time = sums.time_to_a_cut_set();
        }
        sums
    }

    pub fn extremes(&self) -> Extremes {
        let [least, greatest] = [Extreme::Least, Extreme::Greatest].map(|extreme| {
            let Enclosed { lower, upper } = self.bounds(extreme, None);
            Enclosure {
                lower,
                upper,
                above_lower: false,
            }
        });
        Extremes { least, greatest }
    }

    /// Whether the bounds without `fault` can differ from those without another that is as likely.
    pub fn singles_out(&self, fault: usize) -> bool {
        self.failures.needs(fault)
            || self
                .listed
                .iter()
                .any(|listed| listed.harms.of_faults.contains_key(&fault))
    }

    /// Bounds on the value of one initial state, if the fault `without` never happens.
    pub fn bounds(&self, extreme: Extreme, without: Option<usize>) -> Enclosed {
        let blocks = self.blocks(without);
        let Mission::Probability { cycles, .. } = self.mission else {
            let anywhere = self.time_from_anywhere(without);
            let upper =
                anywhere.map_or(Signed::Infinite, |time| blocks.greatest_time(&time).into());
            return Enclosed::new(blocks.least_time().max(self.least_time.clone()), upper);
        };
        if self.model.subject.marks.fails == Signal::FALSE {
            return Enclosed::exactly(0);
        }
        let exposed = cycles.map(|cycles| exposed_cycles(self.model, cycles));
        let mut upper = self.any_cut_set(&self.cuts.all, exposed.as_ref());
        let mut lower = self.failures.chance_from_the_start(extreme, without);
        if let Some((listed, exposed)) = self.listed.as_ref().zip(exposed.as_ref()) {
            // An event is either the only fault of its run, or may do anything.
            let another = exposed * &self.rates.total;
            let [least, most] = listed.alone[extreme as usize]
                .each_ref()
                .map(|sum| sum.without(without));
            let accompanied = if listed.admits_more {
                exposed * &listed.mass * &another
            } else {
                Rational::ZERO
            };
            upper = upper.min(self.cuts.unlisted.at(exposed) + most + accompanied);
            lower = lower.max(least * (Rational::ONE - another));
        }
        let never_fails = |listed: &Listed| {
            !listed.admits_more && listed.alone[extreme as usize][1].without(without).is_zero()
        };
        if self.listed.as_ref().is_some_and(never_fails) {
            upper = upper.min(self.any_cut_set(&self.cuts.unlisted, exposed.as_ref()));
        }
        upper = upper.min(blocks.greatest_probability(cycles));
        lower = lower.max(blocks.least_probability(cycles));
        if let Some(escape) = self
            .failures
            .chance_from_anywhere(without)
            .filter(|_| !self.is_fragile())
        {
            let tries = cycles.map(|cycles| cycles.saturating_sub(self.begin) / escape.cycles);
            let once = |tries| {
                one_minus_exp(
                    &(Rational::from(tries) * &escape.probability),
                    Rounding::Down,
                )
            };
            lower = lower.max(tries.map_or(Rational::ONE, once));
        }
        Enclosed::new(lower.into(), upper.into())
    }

    /// Whether even a fault that is proved harmless can keep a run from failing later: by an alarm, or by using up
    /// the flips.
    fn is_fragile(&self) -> bool {
        self.model.subject.may_end() || self.model.limit.is_some()
    }

    /// At most so likely is one of the cut sets of `sum` in so many `cycles`, or ever.
    ///
    /// They all grow with the faults, so by the inequality of Harris (1960) none happens at least as often as if they
    /// were independent.
    fn any_cut_set(&self, sum: &Polynomial, cycles: Option<&Rational>) -> Rational {
        let Some(sum) = cycles
            .map(|cycles| sum.at(cycles))
            .or_else(|| sum.constant())
        else {
            return Rational::ONE;
        };
        let exponent = &sum / (Rational::ONE - &self.rates.greatest);
        one_minus_exp(&exponent, Rounding::Up).min(sum)
    }

    /// The mean time is the sum over the cycles of the probability of outliving each.
    fn time_to_a_cut_set(&self) -> Signed {
        let sum = &self.cuts.all;
        if let Some(constant) = sum.constant() {
            return if constant < Rational::ONE {
                Signed::Infinite
            } else {
                Signed::ZERO
            };
        }
        let mut step = Rational::ONE;
        while sum.at(&(&step * Rational::from(2 * TERMS_PER_LIFETIME))) < Rational::ONE {
            step *= Rational::from(2);
        }
        let survivals = (1..=2 * TERMS_PER_LIFETIME * LIFETIMES).map(|term| {
            Rational::ONE - self.any_cut_set(sum, Some(&(&step * Rational::from(term))))
        });
        let total = survivals.fold(Rational::ZERO, |total, survival| total + survival);
        (total * step).into()
    }

    /// An upper bound on the mean time from any state at all.
    fn time_from_anywhere(&self, without: Option<usize>) -> Option<Rational> {
        let escape = self
            .failures
            .chance_from_anywhere(without)
            .filter(|_| !self.is_fragile())?;
        Some(Rational::from(self.begin) + Rational::from(escape.cycles) / &escape.probability)
    }

    fn blocks(&self, without: Option<usize>) -> Blocks {
        let any_fault = &self.rates.total;
        let lasting = &self.lasting;
        let recovery = Rational::from(lasting.recovery);
        // A fault that is harmless may not have vanished when its block ends.
        let pending = lasting.all.coefficient(0) + &recovery * any_fault;
        let disturbed = Linear {
            rate: if self.is_fragile() {
                any_fault.clone()
            } else {
                lasting.all.coefficient(1)
            },
            offset: pending.clone(),
        };
        let mut blocks = Blocks {
            spoiled: vec![Linear {
                rate: lasting.all.coefficient(1),
                offset: pending.clone(),
            }],
            is_fragile: self.is_fragile(),
            lingering: None,
            failing: Vec::new(),
            disturbed,
        };
        let failing =
            |rate: Rational, peak: &Rational, length: &Rational, offset: Rational| Failing {
                offset: offset + (length + Rational::from(self.begin)) * &rate,
                isolation: (Rational::ONE - length * any_fault).max(Rational::ZERO),
                peak: peak.clone(),
                rate,
            };
        let (certain, length) = self.failures.chance_from_any_reference(without);
        blocks.failing.push(failing(
            certain.clone(),
            &certain,
            &length.into(),
            Rational::ZERO,
        ));
        if let Some(listed) = &self.listed {
            let Listed {
                mass,
                depth,
                window,
                ..
            } = listed;
            let unsettled = Rational::from(2) * window * mass;
            let interfered = if listed.admits_more {
                mass * any_fault * (depth + recovery)
            } else {
                Rational::ZERO
            };
            let other = lasting.unlisted.coefficient(1) + interfered;
            let offset = pending + depth * mass;
            blocks.spoiled.push(Linear {
                rate: listed.harms.without(without) + &other,
                offset: &offset + &unsettled,
            });
            blocks.lingering = Some(Linear {
                rate: &listed.lingers + other,
                offset,
            });
            blocks.failing.push(failing(
                listed.fails.without(without),
                mass,
                depth,
                unsettled,
            ));
        }
        blocks
    }
}
