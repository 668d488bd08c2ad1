//! Quantiles of steps, of a reward and of the time, against the probabilities at one bound after another.
//! The layers that find most of them are also compared with the counter of a reward bound.

use fastrand::Rng;
use itertools::Itertools;

use super::{Tally, ask, has_value, literal, pick, text_of, try_seeds};
use crate::base::number::{Rational, Signed};
use crate::base::result::Verdict;
use crate::testing::rewarded::{Rewarded, Value, flowed, reaching};

/// The probabilities of the target within 0, 1, 2 and more steps.
fn within_steps(model: &Rewarded, better: fn(Rational, Rational) -> Rational) -> Vec<Rational> {
    let rows = model.rows();
    let start = model
        .target
        .iter()
        .map(|&is_target| u8::from(is_target).into())
        .collect_vec();
    let step = |values: &Vec<Rational>| {
        let value = |state: usize| match model.target[state] {
            true => Some(Rational::ONE),
            false => rows[state]
                .iter()
                .map(|row| row.mean(values))
                .reduce(better),
        };
        (0..rows.len()).map(value).collect()
    };
    std::iter::successors(Some(start), step)
        .take(12)
        .map(|values| values[0].clone())
        .collect()
}

fn of_time(model: &Rewarded, text: &str, rng: &mut Rng, tally: &mut Tally) -> Result<(), String> {
    let start = model
        .target
        .iter()
        .map(|&is_target| f64::from(is_target))
        .collect();
    let time = pick(rng, &[0.001, 0.05, 0.3]);
    let risk = flowed(&model.rows().concat(), time, false, &model.target, start)[0];
    if !(1e-12..=0.99).contains(&risk) {
        return Ok(());
    }
    let property = format!("quantile(max t, P<{risk:e} [F<=t \"goal\"])");
    let (outcome, story) = ask(text, &property, false, rng);
    let bounds = outcome.bounds();
    let is_near = |end: &f64| (end / time - 1.0).abs() < 1.1e-6;
    let encloses = *bounds.start() < time * (1.0 + 1e-9) && time * (1.0 - 1e-9) < *bounds.end();
    tally.count("times");
    let is_right = outcome.verdict == Verdict::Value
        && encloses
        && is_near(bounds.start())
        && is_near(bounds.end());
    is_right
        .then_some(())
        .ok_or(format!("the time is {time}: {story}"))
}

/// Layers against the exact value from the counter, under an upper or a lower bound.
fn by_layers(text: &str, rng: &mut Rng, tally: &mut Tally) -> Result<(), String> {
    let bound = format!(
        "{{\"steps\"}}{}{}",
        pick(rng, &["<=", ">=", ">"]),
        rng.u8(..6)
    );
    let path = pick(
        rng,
        &["F# \"goal\"", "x!=1 U# \"goal\"", "G# x!=1", "x!=2 W# x=1"],
    )
    .replace('#', &bound);
    let property = format!("P{}=? [{path}]", pick(rng, &["min", "max"]));
    let (exact, _) = ask(text, &property, true, rng);
    let (outcome, story) = ask(text, &property, false, rng);
    if outcome.engine == Some("layers") {
        tally.count("layers");
    }
    has_value(&outcome, &exact.lower, false)
        .then_some(())
        .ok_or(format!("the value is {}: {story}", exact.lower))
}

fn try_seed(seed: u64, tally: &mut Tally) -> Result<(), String> {
    let rng = &mut Rng::with_seed(seed ^ 0x9a47);
    let kind = pick(rng, &["dtmc", "ctmc", "mdp"]);
    let mut model = Rewarded::random(kind, seed);
    model.target[0] = false;
    let text = text_of(&model, rng);
    by_layers(&text, rng, tally)?;
    let maximizes = rng.bool();
    let (bound, unit, probabilities) = match kind {
        "ctmc" if rng.bool() => return of_time(&model, &text, rng, tally),
        "mdp" => (
            "",
            1,
            within_steps(
                &model,
                if maximizes {
                    Rational::max
                } else {
                    Rational::min
                },
            ),
        ),
        "dtmc" if rng.bool() => ("", 1, within_steps(&model, Rational::max)),
        _ => (
            "{\"steps\"}",
            2,
            (0..5).map(|most| model.within_cost(0, most)).collect(),
        ),
    };
    let ever = model.extremes(|chain| Value::Finite(reaching(chain, &model.target).swap_remove(0)));
    let ever = Signed::from(ever[usize::from(maximizes)].clone());
    let threshold = match rng.u8(..4) {
        0 => ever.fraction().clone(),
        _ => (pick(rng, &probabilities) + pick(rng, &probabilities)) / Rational::from(2),
    };
    let is_strict = rng.bool();
    let passes = |probability: &Rational| {
        *probability > threshold || *probability == threshold && !is_strict
    };
    let first = match probabilities.iter().position(passes) {
        Some(first) => Signed::from(Rational::from(first) / Rational::from(unit)),
        None if !passes(ever.fraction()) => Signed::Infinite,
        // Without choices, a probability that is attained at all is attained within as many steps as there are states.
        None if ever == threshold && kind == "dtmc" && bound.is_empty() => Signed::Infinite,
        None => return Ok(()),
    };
    let [own, opposite] = if maximizes {
        ["max", "min"]
    } else {
        ["min", "max"]
    };
    let relation = if is_strict { ">" } else { ">=" };
    let property = match rng.bool() {
        true => format!(
            "P{own}{relation}{} [F{bound}<=B \"goal\"]",
            literal(&threshold)
        ),
        false => {
            let relation = relation.replace('>', "<");
            format!(
                "P{opposite}{relation}{} [G{bound}<=B !\"goal\"]",
                literal(&(Rational::ONE - &threshold))
            )
        }
    };
    let (outcome, story) = ask(
        &text,
        &format!("quantile(min B, {property})"),
        rng.bool(),
        rng,
    );
    if !has_value(&outcome, &first, true) {
        return Err(format!("the least bound is {first}: {story}"));
    }
    tally.count(match first {
        Signed::Infinite => "infinite quantiles",
        _ if bound.is_empty() => "steps",
        _ => "rewards",
    });
    if bound.is_empty() {
        let last = first.map(|first| first - Rational::ONE);
        let (outcome, story) = {
            let relation = if is_strict { "<=" } else { "<" };
            ask(
                &text,
                &format!(
                    "quantile(B, P{own}{relation}{} [F<=B \"goal\"])",
                    literal(&threshold)
                ),
                false,
                rng,
            )
        };
        if !(has_value(&outcome, &last, true)
            || last < Signed::ZERO && outcome.verdict == Verdict::Violated)
        {
            return Err(format!("the greatest bound is {last}: {story}"));
        }
    }
    Ok(())
}

#[test]
fn every_quantile_agrees_with_the_oracle() {
    try_seeds(
        80,
        &["steps", "rewards", "times", "layers", "infinite quantiles"],
        try_seed,
    );
}

#[test]
fn a_threshold_that_is_only_approached_is_never_crossed() {
    for seed in [816, 1433, 2427, 3010, 3167] {
        try_seed(seed, &mut Tally::default()).unwrap();
    }
}
