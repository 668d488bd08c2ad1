//! A reward that is negative in one state, against all schedulers without memory.

use fastrand::Rng;
use itertools::Itertools;

use super::{Tally, ask, has_value, literal, pick, text_of, try_seeds};
use crate::base::error::ErrorKind;
use crate::base::number::{Enclosed, Rational, Signed};
use crate::base::result::Verdict;
use crate::testing::number;
use crate::testing::rewarded::{Rewarded, Row, Value, mean, total, until};

const LOSS: &str = "3/2";

/// A model whose state `losing` has the reward `-LOSS` in place of its own.
struct Losing {
    model: Rewarded,
    losing: usize,
}

impl Losing {
    /// The gains and the losses of a step by `row` from `state`.
    fn parts(&self, state: usize, row: &Row) -> [Rational; 2] {
        match state == self.losing {
            true => [
                &row.reward - self.model.state_reward(state) * &row.time,
                number(LOSS) * &row.time,
            ],
            false => [row.reward.clone(), Rational::ZERO],
        }
    }

    fn net(&self, state: usize, row: &Row) -> Rational {
        let [gain, loss] = self.parts(state, row);
        gain - loss
    }

    /// The `value` of the gains and of the losses of `chain`.
    fn of_parts(&self, chain: &[Row], value: impl Fn(&[Row]) -> Value) -> [Signed; 2] {
        [0, 1].map(|part| {
            let row = |(state, row): (usize, &Row)| Row {
                reward: self.parts(state, row)[part].clone(),
                ..row.clone()
            };
            value(&chain.iter().enumerate().map(row).collect_vec()).into()
        })
    }

    fn within(&self, steps: usize, better: fn(Rational, Rational) -> Rational) -> Rational {
        let rows = self.model.rows();
        let step = |values: Vec<Rational>, _| {
            let best = |state: usize| {
                rows[state]
                    .iter()
                    .map(|row| self.net(state, row) + row.mean(&values))
                    .reduce(better)
            };
            (0..rows.len()).filter_map(best).collect()
        };
        (0..steps)
            .fold(vec![Rational::ZERO; rows.len()], step)
            .swap_remove(0)
    }
}

fn difference(parts: &[Signed; 2]) -> Option<Signed> {
    let [gains, losses] = parts.clone().map(|part| Enclosed::new(part.clone(), part));
    Some(gains.plus(&losses.negated())?.lower)
}

fn try_seed(seed: u64, tally: &mut Tally) -> Result<(), String> {
    let rng = &mut Rng::with_seed(seed ^ 0x516);
    let kind = pick(rng, &["dtmc", "ctmc", "mdp", "mdp"]);
    let mut model = Rewarded::random(kind, seed);
    if rng.bool() {
        model = model.with_sinks();
    }
    let losing = rng.usize(..model.target.len() - 1);
    let loss = literal(&(-number(LOSS) - model.state_reward(losing)));
    let text = text_of(&model, rng).replace(
        "rewards \"r\"",
        &format!("rewards \"r\" x={losing} : {loss};"),
    );
    let own = Losing { model, losing };
    let model = &own.model;
    let chains = model
        .rows()
        .into_iter()
        .multi_cartesian_product()
        .collect_vec();
    for maximizes in [false, true] {
        let best = |values: Vec<Signed>| {
            if maximizes {
                values.into_iter().max()
            } else {
                values.into_iter().min()
            }
        };
        let totals = chains
            .iter()
            .map(|chain| own.of_parts(chain, total))
            .collect_vec();
        let is_defined =
            !(0..2).all(|part| totals.iter().any(|parts| parts[part] == Signed::Infinite));
        let reaching = chains.iter().map(|chain| {
            let parts = own.of_parts(chain, |chain| {
                until(chain, &model.target, |row| &row.reward).swap_remove(0)
            });
            difference(&parts).unwrap_or(Signed::Infinite)
        });
        let means = chains
            .iter()
            .map(|chain| mean(chain, |state| own.net(state, &chain[state])).into());
        let mut cases = vec![
            (
                "C",
                best(totals.iter().filter_map(difference).collect()).filter(|_| is_defined),
            ),
            ("F \"goal\"", best(reaching.collect())),
            ("S", best(means.collect())),
        ];
        if kind != "ctmc" {
            cases.push((
                "C<=3",
                Some(
                    own.within(
                        3,
                        if maximizes {
                            Rational::max
                        } else {
                            Rational::min
                        },
                    )
                    .into(),
                ),
            ));
        }
        for (path, value) in cases {
            let plain = format!("R{}=? [{path}]", if maximizes { "max" } else { "min" });
            let is_exact = rng.u8(..4) == 0;
            let (outcome, story) = ask(&text, &plain, is_exact, rng);
            let may_repeat_loss = kind == "mdp" && !maximizes && path.starts_with('F');
            let is_refused = outcome
                .reason()
                .is_some_and(|error| error.kind() == ErrorKind::Unsupported);
            tally.count(match &value {
                None if outcome.verdict == Verdict::Error => "no value",
                Some(_) if may_repeat_loss && is_refused => "losses without end",
                Some(value) if has_value(&outcome, value, is_exact) => match value {
                    Signed::Finite(value) if *value < Rational::ZERO => "negative values",
                    Signed::Finite(_) => "other values",
                    _ => "infinite values",
                },
                _ => return Err(format!("the value is {value:?}: {story}")),
            });
        }
    }
    Ok(())
}

#[test]
fn every_signed_expectation_agrees_with_the_oracle() {
    try_seeds(
        40,
        &[
            "negative values",
            "other values",
            "infinite values",
            "no value",
        ],
        try_seed,
    );
}

#[test]
fn a_policy_may_lead_into_states_whose_value_is_known() {
    for seed in [1229, 4573, 7191, 9429] {
        try_seed(seed, &mut Tally::default()).unwrap();
    }
}
