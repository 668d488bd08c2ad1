//! The ranking of fault sites, against the exact result with each site switched off in turn.

use fastrand::Rng;
use itertools::Itertools;

use super::{Tally, pick, try_seeds};
use crate::base::number::{Rational, Signed};
use crate::base::result::Verdict;
use crate::model::circuit::sample::Sample;
use crate::testing::rewarded::{Row, reaching, until};
use crate::testing::{check, number, parse, settings};

const FLIPS: [&str; 6] = ["0", "1e-9", "1e-9", "1/1000", "1/8", "7/8"];
const ENGINES: [&[&str]; 3] = [&[], &["classes.share=0"], &["few-faults.share=0"]];
/// The oracle takes every set of flips in every state.
const MOST_LATCHES: usize = 3;

#[derive(Clone, Copy)]
enum Question {
    Within(u64),
    Ever,
    MeanTime,
}

impl Question {
    fn text(self) -> String {
        match self {
            Self::Within(cycles) => format!("P=? [F<={cycles} \"bad\"]"),
            Self::Ever => "P=? [F \"bad\"]".into(),
            Self::MeanTime => "T=? [F \"bad\"]".into(),
        }
    }

    /// The value on `sample`, whose latches have these probabilities of a flip.
    fn value(self, sample: &Sample, flips: &[Rational]) -> Signed {
        // The states are the values of the latches, and then "bad".
        let bad = 1 << flips.len();
        let chance = |flipped: usize| {
            let each = flips
                .iter()
                .enumerate()
                .map(|(latch, flip)| match flipped >> latch & 1 {
                    1 => flip.clone(),
                    _ => Rational::ONE - flip,
                });
            each.fold(Rational::ONE, |product, factor| product * factor)
        };
        let row = |latches: usize| {
            let mut next = vec![Rational::ZERO; bad + 1];
            for (inputs, mass) in sample.assignments() {
                let cycle = sample.cycle(latches, inputs);
                for flipped in 0..bad {
                    let fails = latches == bad || cycle.bad;
                    next[if fails { bad } else { cycle.next ^ flipped }] += &mass * chance(flipped);
                }
            }
            Row {
                next,
                reward: Rational::ZERO,
                time: Rational::ONE,
            }
        };
        let chain = (0..=bad).map(row).collect_vec();
        let target = (0..=bad).map(|state| state == bad).collect_vec();
        let start = sample.initial().next().expect("a state");
        match self {
            Self::Within(cycles) => {
                let mut values = target
                    .iter()
                    .map(|&is_bad| u8::from(is_bad).into())
                    .collect_vec();
                for _ in 0..=cycles {
                    values = chain.iter().map(|row| row.mean(&values)).collect();
                }
                values.swap_remove(start).into()
            }
            Self::Ever => reaching(&chain, &target).swap_remove(start).into(),
            // Cycles count from 0.
            Self::MeanTime => {
                Signed::from(until(&chain, &target, |row| &row.time).swap_remove(start))
                    .map(|steps| steps - Rational::ONE)
            }
        }
    }
}

/// A small circuit with one initial state and no constraint.
fn circuit(rng: &mut Rng) -> Sample {
    let samples = std::iter::repeat_with(|| Sample::new(rng.u64(..)));
    let mut small = samples.filter(|sample| (1..=MOST_LATCHES).contains(&sample.latches.len()));
    let mut sample = small.next().expect("the samples do not end");
    sample.constraints.clear();
    for (_, reset) in &mut sample.latches {
        reset.get_or_insert(false);
    }
    sample
}

fn try_seed(seed: u64, tally: &mut Tally) -> Result<(), String> {
    let rng = &mut Rng::with_seed(seed);
    let mut sample = circuit(rng);
    let mut flips = sample
        .latches
        .iter()
        .map(|_| number(pick(rng, &FLIPS)))
        .collect_vec();
    flips[0] = number(pick(rng, &FLIPS[1..]));
    let cycles = rng.u64(..5);
    let question = pick(
        rng,
        &[
            Question::Within(cycles),
            Question::Within(cycles),
            Question::Ever,
            Question::MeanTime,
        ],
    );
    let flip_options = flips
        .iter()
        .enumerate()
        .map(|(latch, flip)| format!("l{latch}={flip}"));
    let mut changes = vec![
        "rank-faults=true".into(),
        "timeout=60".into(),
        format!("flip={:?}", flip_options.collect_vec()),
        format!("input-prob={:?}", sample.input_prob()),
    ];
    changes.extend(pick(rng, &ENGINES).iter().map(|change| change.to_string()));
    let text = sample.ascii();
    let outcome = check(&parse(&text, &[&question.text()]), 0, &settings(&changes));
    let story = |flaw: String| {
        format!(
            "{flaw}: {} {changes:?}\n{outcome:?}\n{text}",
            question.text()
        )
    };

    let value = question.value(&sample, &flips);
    if outcome.verdict == Verdict::Error || outcome.lower > value || outcome.upper < value {
        return Err(story(format!("the value is {value}")));
    }
    let (Signed::Finite(value), Some(ranking)) = (value, &outcome.ranking) else {
        tally.count("without a ranking to compare");
        return Ok(());
    };
    for (name, effect) in &ranking.sites {
        let index: usize = name[1..]
            .parse()
            .expect("a site is `l` or `i` and a number");
        let without = if name.starts_with('l') {
            let mut fewer = flips.clone();
            fewer[index] = Rational::ZERO;
            question.value(&sample, &fewer)
        } else {
            let likelier = u8::from(sample.biases[index] > number("1/2")).into();
            let bias = std::mem::replace(&mut sample.biases[index], likelier);
            let without = question.value(&sample, &flips);
            sample.biases[index] = bias;
            without
        };
        let fall = match without {
            Signed::Finite(without) => Signed::Finite(&value - without),
            _ => Signed::MinusInfinite,
        };
        if effect.fall.lower > fall || effect.fall.upper < fall {
            return Err(story(format!("without {name} the result falls by {fall}")));
        }
        tally.count(match outcome.verdict {
            _ if fall == Signed::ZERO => "harmless sites",
            Verdict::Value => "falls",
            _ => "falls of an unfinished ranking",
        });
    }
    Ok(())
}

#[test]
fn every_fall_is_that_of_the_circuit_without_the_site() {
    try_seeds(100, &["harmless sites", "falls"], try_seed);
}

#[test]
fn a_property_that_depends_on_no_input_has_a_ranking_too() {
    for seed in [121, 250] {
        try_seed(seed, &mut Tally::default()).unwrap();
    }
}
