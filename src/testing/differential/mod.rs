//! Every way to an answer against an exact oracle, on seeded random models.
//!
//! | file | a seed is |
//! |---|---|
//! | `paths` | a program that may be erroneous, and a path formula |
//! | `measures` | a DTMC, CTMC or MDP with rewards, and its expectations, times and long run |
//! | `ltl` | such a model, and an LTL formula |
//! | `multi` | an MDP with rewards, and several objectives |
//! | `quantiles` | a DTMC, CTMC or MDP, and the bound at which a probability crosses a threshold |
//! | `signed` | such a model, with a reward that is negative in one state |
//! | `faults` | a protected circuit beside its twin, for the engine for rare faults alone |
//! | `campaigns` | a small design with one kind of fault, and the status and the shares of each site |
//! | `rankings` | a circuit with flips, and what each of them adds to the result |
//!
//! `PIC3_DIFFERENTIAL=FIRST..END` picks the seeds.

mod campaigns;
mod faults;
mod ltl;
mod measures;
mod multi;
mod paths;
mod quantiles;
mod rankings;
mod signed;

use std::collections::BTreeMap;
use std::ops::Range;

use fastrand::Rng;
use itertools::Itertools;

use super::rewarded::{Rewarded, with_counter};
use super::{check, number, parse, settings};
use crate::base::number::{Enclosed, Rational, Signed};
use crate::base::result::{Outcome, Verdict};

/// How often each kind of comparison was made.
#[derive(Debug, Default)]
struct Tally {
    counts: BTreeMap<&'static str, u64>,
}

impl Tally {
    fn count(&mut self, what: &'static str) {
        *self.counts.entry(what).or_default() += 1;
    }
}

/// One of `options`.
fn pick<T: Clone>(rng: &mut Rng, options: &[T]) -> T {
    options[rng.usize(..options.len())].clone()
}

/// Checks `property` on the model `text` with random reductions and rounds. Also gives what repeats that.
fn ask(text: &str, property: &str, is_exact: bool, rng: &mut Rng) -> (Outcome, String) {
    let mut changes = vec![
        "timeout=60".into(),
        format!("exact={is_exact}"),
        format!("measures.first-round={}", pick(rng, &[1, 3, 4096])),
        pick(
            rng,
            &[
                "classes.share=0",
                "classes.lead=60000",
                "guided.first-round=1",
            ],
        )
        .into(),
        pick(
            rng,
            &["layers.share=0", "layers.share=100", "layers.lead=60000"],
        )
        .into(),
    ];
    for reduction in ["slicing", "dead-variables", "symmetry"] {
        changes.push(format!("reduce.{reduction}={}", rng.bool()));
    }
    let outcome = check(&parse(text, &[property]), 0, &settings(&changes));
    let story = format!("{property} {changes:?}\n{outcome:?}\n{text}");
    (outcome, story)
}

/// The text of `model`, at times with a counter that makes it too large to be solved in fractions unasked.
fn text_of(model: &Rewarded, rng: &mut Rng) -> String {
    match rng.u8(..4) {
        0 => with_counter(&model.text()),
        _ => model.text(),
    }
}

/// `value` as a constant of a property.
fn literal(value: &Rational) -> String {
    format!("{}.0/{}.0", value.numerator(), value.denominator())
}

/// Whether `outcome` gives `value` exactly, or else with the default precision.
fn has_value(outcome: &Outcome, value: &Signed, is_exact: bool) -> bool {
    let bounds = Enclosed::new(outcome.lower.clone(), outcome.upper.clone());
    let precision = number(if is_exact { "0" } else { "1.01e-6" });
    outcome.verdict == Verdict::Value
        && bounds.lower <= *value
        && *value <= bounds.upper
        && bounds.is_within(&precision)
}

/// Runs `trial` on the seeds below `quick`, or on those of the environment. Unless these are fewer, each of
/// the `expected` kinds of comparison must occur.
fn try_seeds(quick: u64, expected: &[&str], trial: impl Fn(u64, &mut Tally) -> Result<(), String>) {
    let seeds: Range<u64> = std::env::var("PIC3_DIFFERENTIAL").map_or(0..quick, |text| {
        let ends = text.split("..").map(|end| end.parse().expect("a seed"));
        let (first, end) = ends.collect_tuple().expect("FIRST..END");
        first..end
    });
    let mut tally = Tally::default();
    let failures = seeds.clone().filter_map(|seed| {
        let failure = trial(seed, &mut tally).err()?;
        Some(format!("seed {seed}: {failure}"))
    });
    let failures = failures.take(5).collect_vec();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    println!("seeds {seeds:?}: {:?}", tally.counts);
    if seeds.end - seeds.start >= quick {
        let is_missing = |what: &&&str| !tally.counts.contains_key(**what);
        let missing = expected.iter().filter(is_missing).collect_vec();
        assert!(missing.is_empty(), "there was no case of {missing:?}");
    }
}
