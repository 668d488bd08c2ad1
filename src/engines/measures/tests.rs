use std::cell::RefCell;

use itertools::Itertools;

use crate::base::number::{Rational, Scalar, Signed};
use crate::base::result::{Outcome, Progress, Verdict};
use crate::evidence::Evidence;
use crate::testing::rewarded::{
    Rewarded, Value, flowed, mean, reaching, total, until, with_counter,
};
use crate::testing::{check, context, number, parse, settings, subject};

const SEEDS: u64 = 24;
const CLASSES: [&str; 2] = ["classes.lead=60000", "classes.delay=0"];
const UNREDUCED: [&str; 3] = [
    "reduce.slicing=false",
    "reduce.symmetry=false",
    "reduce.dead-variables=false",
];

fn ask(model: &str, property: &str, changes: &[&str]) -> Outcome {
    check(&parse(model, &[property]), 0, &settings(changes))
}

/// Asserts that `property` gets a tight value, and that all bounds on the way meet the range `right`.
#[track_caller]
fn assert_meets(model: &str, property: &str, changes: &[&str], right: [&Value; 2]) -> Outcome {
    let document = parse(model, &[property]);
    let settings = settings(changes);
    let seen = RefCell::new(Vec::new());
    let observe = |progress: &Progress| {
        seen.borrow_mut()
            .push([&progress.lower, &progress.upper].map(Signed::clone))
    };
    let outcome = crate::check::check(
        subject(&document, 0),
        &Evidence::default(),
        &settings,
        &context(&settings),
        &observe,
    );
    let [lower, upper] = [&outcome.lower, &outcome.upper].map(Signed::clone);
    let is_tight = outcome.verdict == Verdict::Value
        && upper <= lower.map(|lower| lower * Rational::of_f64(1.0 + 1.01e-6));
    let right = right.map(|value| Signed::from(value.clone()));
    let is_sound = seen
        .take()
        .iter()
        .chain([&[lower, upper]])
        .all(|bounds| bounds[0] <= right[1] && right[0] <= bounds[1]);
    assert!(
        is_tight && is_sound,
        "{property} {changes:?} is {right:?}, not {:?} {:?}\n{model}",
        outcome.bounds(),
        outcome.reason
    );
    outcome
}

#[track_caller]
fn assert_near(model: &str, property: &str, changes: &[&str], value: f64, error: f64) -> Outcome {
    let right = [(value - error).max(0.0), value + error].map(Value::of_f64);
    assert_meets(model, property, changes, right.each_ref())
}

/// Checks the value in fractions and in doubles, with reductions and without, and as a threshold.
#[track_caller]
fn assert_value(model: &str, property: &str, value: &Value) {
    for changes in [
        &["exact=true"][..],
        &UNREDUCED,
        &["measures.first-round=1"],
        &CLASSES,
    ] {
        assert_meets(model, property, changes, [value; 2]);
    }
    let counted = with_counter(model);
    for precision in ["precision=1e-6", "precision=1e-18"] {
        assert_meets(
            &counted,
            property,
            &[&UNREDUCED[..], &[precision, "classes.share=0"]].concat(),
            [value; 2],
        );
    }
    if let (Value::Finite(value), false) = (value, property.starts_with("filter")) {
        for (relation, verdict) in [("<", Verdict::Violated), (">=", Verdict::Holds)] {
            let property = property.replace("=?", &format!("{relation}{value}"));
            assert_eq!(
                ask(model, &property, &["measures.first-round=1"]).verdict,
                verdict,
                "{property}\n{model}"
            );
        }
    }
}

fn expectations_agree(kind: &'static str) {
    let mut infinite = 0;
    for seed in 0..SEEDS {
        let model = Rewarded::random(kind, seed);
        let text = model.text();
        let states = model.target.len();
        let mut cases = vec![
            (
                "R",
                "F \"goal\"",
                model.extremes(|chain| {
                    until(chain, &model.target, |row| &row.reward).swap_remove(0)
                }),
            ),
            (
                "T",
                "F \"goal\"",
                model.extremes(|chain| until(chain, &model.target, |row| &row.time).swap_remove(0)),
            ),
            ("R{\"r\"}", "C", model.extremes(total)),
        ];
        if kind != "ctmc" {
            let rewards = (0..states)
                .map(|state| model.state_reward(state))
                .collect_vec();
            cases.push((
                "R{1}",
                "C<=5",
                model.stepped(5, &vec![Rational::ZERO; states], true),
            ));
            let long = (kind == "dtmc" && seed % 4 == 0)
                .then(|| model.stepped(40, &vec![Rational::ZERO; states], true));
            cases.extend(long.map(|values| ("R", "C<=40", values)));
            cases.push(("R", "I=3", model.stepped(3, &rewards, false)));
        }
        for (operator, path, values) in cases {
            let optima: &[_] = if kind == "mdp" {
                &["min", "max"]
            } else {
                &[""]
            };
            for (optimum, value) in optima.iter().zip(&values) {
                infinite += u64::from(value.is_infinite());
                assert_value(&text, &format!("{operator}{optimum}=? [{path}]"), value);
            }
        }
    }
    assert!(infinite > SEEDS / 2);
}

#[test]
fn expectations_of_chains_agree_with_elimination() {
    expectations_agree("dtmc");
    expectations_agree("ctmc");
}

#[test]
fn expectations_under_choices_agree_with_the_best_scheduler() {
    expectations_agree("mdp");
}

#[test]
fn means_costs_and_filters_agree_with_elimination() {
    for (kind, seed) in ["dtmc", "ctmc"].into_iter().cartesian_product(0..SEEDS / 2) {
        let model = Rewarded::random(kind, seed);
        let text = model.text();
        let chain = model.rows().concat();
        let share = mean(&chain, |state| {
            &chain[state].time * Rational::from(u8::from(model.target[state]))
        });
        let only = |state| (0..chain.len()).map(|other| other == state).collect_vec();
        let reachable = (0..chain.len())
            .filter(|&state| !reaching(&chain, &only(state))[0].is_zero())
            .collect_vec();
        let chances = reaching(&chain, &model.target);
        for (property, value) in [
            ("S=? [\"goal\"]", share),
            ("R=? [S]", mean(&chain, |state| chain[state].reward.clone())),
            ("P=? [F{\"steps\"}<=2.5 \"goal\"]", model.within_cost(0, 5)),
            (
                "P=? [F^{rew{\"steps\"}>1, rew{\"steps\"}<4} \"goal\"]",
                model.within_cost(3, 7),
            ),
            (
                "filter(min, P=? [F \"goal\"])",
                reachable
                    .iter()
                    .map(|&state| chances[state].clone())
                    .min()
                    .unwrap(),
            ),
        ] {
            assert_value(&text, property, &Value::Finite(value));
        }
        let times = until(&chain, &model.target, |row| &row.time);
        assert_value(
            &text,
            "filter(max, T=? [F \"goal\"], x>=0)",
            reachable.iter().map(|&state| &times[state]).max().unwrap(),
        );
    }
}

#[test]
fn times_agree_with_the_exponential_series() {
    for seed in 0..SEEDS {
        let model = Rewarded::random("ctmc", seed);
        let text = model.text();
        let chain = model.rows().concat();
        let target = &model.target;
        let nowhere = vec![false; chain.len()];
        let second = (0..chain.len()).map(|state| state == 1).collect_vec();
        let ones = target
            .iter()
            .map(|&is_target| f64::from(is_target))
            .collect_vec();
        let ended = target.iter().zip(&second).map(|(a, b)| a | b).collect_vec();
        let mut late = flowed(&chain, 0.5, false, &ended, ones.clone());
        late[1] = 0.0;
        let rewards = (0..chain.len())
            .map(|state| model.state_reward(state).to_f64().value())
            .collect();
        let soon = flowed(&chain, 0.75, false, target, ones.clone())[0];
        for (property, value) in [
            ("P=? [F<=0.75 \"goal\"]", soon),
            ("P=? [G<=0.75 !\"goal\"]", 1.0 - soon),
            (
                "P=? [F[2,2] \"goal\"]",
                flowed(&chain, 2.0, false, &nowhere, ones)[0],
            ),
            (
                "P=? [x!=1 U[0.25,0.75] \"goal\"]",
                flowed(&chain, 0.25, false, &second, late)[0],
            ),
            (
                "R=? [C<=1.5]",
                flowed(&chain, 1.5, true, &nowhere, vec![0.0; chain.len()])[0],
            ),
            (
                "R=? [I=0.5]",
                flowed(&chain, 0.5, false, &nowhere, rewards)[0],
            ),
        ] {
            for changes in [
                &UNREDUCED[..],
                &["measures.first-round=1"],
                &["precision=1e-18"],
            ] {
                assert_near(&text, property, changes, value, 1e-11);
            }
        }
    }
}

/// It fails about once in ten years, and is repaired in a tenth of a second.
const UNIT: &str = "ctmc module m up : bool init true;
    [] up -> 3e-9 : (up'=false); [repair] !up -> 10 : (up'=true); endmodule
    rewards !up : 1; endrewards rewards \"repairs\" [repair] true : 1; endrewards";

#[test]
fn a_stiff_unit_has_its_closed_forms() {
    let down = 3e-9 / (10.0 + 3e-9);
    let century = 3e9;
    for (property, value) in [
        ("S=? [!up]", down),
        ("P=? [F[3e9,3e9] !up]", down),
        ("R=? [C<=3e9]", down * (century - 0.1)),
        ("R{\"repairs\"}=? [C<=3e9]", 10.0 * down * (century - 0.1)),
        ("P=? [G<=3e10 up]", (-90.0_f64).exp()),
        ("T=? [F !up]", 1.0 / 3e-9),
    ] {
        assert_near(UNIT, property, &[], value, value * 1e-12);
    }
}

#[test]
fn rare_events_keep_their_relative_precision() {
    // Forty stages within a short time, among a million that need not be listed.
    let stages = "ctmc module m x : [0..1000000]; [] x<1000000 -> 1 : (x'=x+1); endmodule";
    let term = |count: i32| {
        (1..=count).fold((-0.01_f64).exp(), |product, index| {
            product * 0.01 / f64::from(index)
        })
    };
    let (value, exactly): (f64, _) = ((40..50).map(term).sum(), term(40));
    assert_near(stages, "P=? [F<=0.01 x=40]", &[], value, value * 1e-12);
    assert!(
        assert_near(
            stages,
            "P=? [F[0.01,0.01] x=40]",
            &[],
            exactly,
            exactly * 1e-12
        )
        .states()
            < 10_000
    );
    let beyond_doubles = ask(stages, "P=? [F<=1e-5 x=100]", &[]);
    assert!(
        beyond_doubles.verdict == Verdict::Value
            && beyond_doubles.lower > number("1e-659")
            && beyond_doubles.upper < number("1e-657")
    );
}

#[test]
fn long_and_large_chains_have_their_closed_forms() {
    let run = "dtmc module m x : [0..2000]; [] x<2000 -> 0.5 : (x'=x+1) + 0.5 : (x'=0); endmodule";
    let steps = Value::Finite(Rational::from((dashu_int::UBig::ONE << 2001) - 2_u8));
    assert_meets(run, "T=? [F x=2000]", &[], [&steps; 2]);
    let flip =
        "dtmc module m x : [0..1]; [] true -> (x'=1-x); endmodule rewards x=1 : 1; endrewards";
    assert_meets(
        flip,
        "R=? [C<=1e18]",
        &[],
        [&Value::Finite(number("5e17")); 2],
    );
    assert_meets(flip, "R=? [I=1000000000000000001]", &[], [&Value::ONE; 2]);
    // A ring mixes slowly and has a period; with resets it mixes at once.
    let ring = "dtmc module m x : [0..999]; [] true -> (x'=mod(x+1, 1000)); endmodule";
    assert_near(ring, "S=? [x<3]", &[], 0.003, 1e-15);
    assert_near(
        &run.replace("[] x<2000", "[] x=2000 -> (x'=0); [] x<2000"),
        "S=? [x=3]",
        &[],
        0.0625,
        1e-15,
    );
}

#[test]
fn a_threshold_lists_only_what_it_needs() {
    let walk = "mdp module m x : [0..1000000000]; done : bool;
        [far] !done & x<1000000000 -> (x'=x+1); [near] x=5 -> (done'=true); endmodule";
    for (property, verdict) in [
        ("Tmax>1000 [F done]", Verdict::Holds),
        ("Tmin>7 [F done]", Verdict::Violated),
        ("Tmin=? [F done]", Verdict::Value),
    ] {
        let outcome = ask(walk, property, &["measures.first-round=2048"]);
        assert!(
            outcome.verdict == verdict && outcome.states() <= 2048,
            "{property}: {outcome:?}"
        );
    }
}

#[test]
fn a_negative_reward_counts_however_late_it_comes() {
    let model = "dtmc module m x : [0..100]; [] x<100 -> (x'=x+1); endmodule
        rewards true : x<99 ? 90 - x : -1e6; endrewards";
    let outcome = ask(model, "R>=1 [F x=100]", &["measures.first-round=4"]);
    assert_eq!(outcome.verdict, Verdict::Violated);
    assert_eq!(ask(model, "R=? [F x=2]", &[]).exact().unwrap(), "179");
}

#[test]
fn modules_are_interchangeable_only_if_their_rewards_are() {
    let model = |rewards: &str| {
        format!(
            "ctmc module a x : [0..1]; [fix_x] x=1 -> 3 : (x'=0); [] x=0 -> 1 : (x'=1); endmodule
            module b = a [x=y, fix_x=fix_y] endmodule rewards {rewards} endrewards"
        )
    };
    for (rewards, value, blocks) in [
        ("true : x+y;", "1/2", 2),
        ("true : x+2*y;", "3/4", 0),
        ("[fix_x] true : 1; [fix_y] true : 1;", "3/2", 2),
        ("[fix_x] true : 1; [fix_y] true : 2;", "9/4", 0),
    ] {
        let outcome = ask(&model(rewards), "R=? [S]", &["reduce.slicing=false"]);
        assert_eq!(outcome.exact().unwrap(), value);
        assert!(
            outcome
                .statistics
                .counters
                .contains(&("symmetric_blocks", blocks)),
            "{rewards}"
        );
    }
}

/// Units that fail and are repaired each by itself, all at different rates, and how often each is down.
fn units(count: i32, failure: f64, repair: f64) -> (String, Vec<f64>) {
    let module = |unit| {
        format!(
            "module m{unit} d{unit} : bool; [] !d{unit} -> {unit}*{failure:e} : (d{unit}'=true); [] d{unit} -> {repair} : (d{unit}'=false); endmodule"
        )
    };
    let down = (1..=count).map(|unit| format!("(d{unit}?1:0)")).join("+");
    let shares = (1..=count)
        .map(|unit| f64::from(unit) * failure)
        .map(|rate| rate / (rate + repair));
    (
        format!(
            "ctmc {} formula down = {down}; rewards true : down; endrewards",
            (1..=count).map(module).join(" ")
        ),
        shares.collect(),
    )
}

#[test]
fn a_large_stiff_chain_ends_once_it_has_mixed() {
    // Too many states to square their matrix, and some 1e10 steps.
    let (model, shares) = units(12, 1e-9, 1.0);
    let changes = [&UNREDUCED[..], &["timeout=120"]].concat();
    let down: f64 = shares.iter().sum();
    assert_near(
        &model,
        "R=? [C<=1e9]",
        &changes,
        down * (1e9 - 1.0),
        down * 1e-2,
    );
    // The first two are a pair, which is lost at the rate of one failure while the other is down.
    let lost = -(-2.0 * 1e-9 * 2e-9 * 1e9_f64).exp_m1();
    assert_near(&model, "P=? [F<=1e9 d1 & d2]", &changes, lost, lost * 2e-8);
}

#[test]
fn large_components_have_their_closed_forms() {
    let (model, shares) = units(10, 0.125, 1.0);
    let both = shares[0] * shares[9];
    assert_near(&model, "S=? [d1 & d10]", &UNREDUCED, both, 1e-14);
    assert_near(&model, "R=? [S]", &UNREDUCED, shares.iter().sum(), 1e-13);
    // The time until two coins that are tossed beside a walk on a grid both show heads.
    let grid = "ctmc module a x : [0..69]; [] x<69 -> 9 : (x'=x+1); [] x>0 -> 9 : (x'=x-1); endmodule module b = a [x=y] endmodule
        module c h : [0..2]; [] h<2 -> 1 : (h'=h+1) + 1 : (h'=0); endmodule";
    assert_near(
        grid,
        "T=? [F h=2]",
        &[&UNREDUCED[..], &["classes.share=0"]].concat(),
        3.0,
        0.0,
    );
}

#[test]
fn a_long_queue_and_a_rare_state_have_their_means() {
    // Two queues side by side. The first is full with the probability 2^-n / (2 - 2^-n), for n places.
    let queues = |places: i32| {
        format!(
            "ctmc module a x : [0..{places}]; [] x<{places} -> 1 : (x'=x+1); [] x>0 -> 2 : (x'=x-1); endmodule
             module b y : [0..15]; [] y<15 -> 3 : (y'=y+1); [] y>0 -> 3 : (y'=y-1); endmodule
             rewards true : x + y; endrewards"
        )
    };
    assert_near(&queues(300), "R=? [S]", &UNREDUCED, 1.0 + 7.5, 1e-13);
    let full = 0.5_f64.powi(61) / 16.0;
    assert_near(
        &queues(60),
        "S=? [x=60 & y=0]",
        &UNREDUCED,
        full,
        full * 1e-14,
    );
}

/// A ring of processes that each look at their neighbours. The first is unlike the others if it is `odd`.
fn ring(kind: &str, random: &mut fastrand::Rng, is_odd: bool) -> String {
    let count = random.usize(4..6);
    let mut commands = Vec::new();
    for from in [0, 0, 1, 2] {
        let guard = random
            .choice(["true", "L<=R", "L!=R", "L>0", "L+R>1"])
            .unwrap();
        let other = random.choice(["0", "1", "L", "max(L,R)"]).unwrap();
        commands.push(format!(
            "[] X={from} & {guard} -> W : (X'={}) + 1-W : (X'={other});",
            (from + 1) % 3
        ));
    }
    let module = |own: usize| {
        let text = (commands.join(" ").replace('X', &format!("x{own}")))
            .replace('L', &format!("x{}", (own + count - 1) % count))
            .replace('R', &format!("x{}", (own + 1) % count))
            .replace('W', if is_odd && own == 0 { "1/4" } else { "1/3" });
        format!(
            "module m{own} x{own} : [0..2] init {}; {text} endmodule",
            usize::from(own == 1)
        )
    };
    let sum = (0..count).map(|own| format!("x{own}")).join("+");
    let modules = (0..count).map(module).join(" ");
    format!("{kind} {modules} formula sum = {sum}; rewards true : sum; [] sum>2 : 1; endrewards")
}

#[test]
fn a_ring_keeps_its_values_with_one_state_for_all_rotations() {
    let mut reduced_rings = 0;
    for seed in 0..SEEDS {
        let (kind, properties) = [
            ("dtmc", ["P=? [F<=7 sum>=5]", "R=? [C<=6]"]),
            ("mdp", ["Pmax=? [sum!=3 U sum>=5]", "Rmin=? [C<=6]"]),
            ("ctmc", ["P=? [F<=2 sum>=5]", "R=? [S]"]),
        ][seed as usize % 3];
        let is_odd = seed % 4 == 3;
        let model = ring(kind, &mut fastrand::Rng::with_seed(seed), is_odd);
        for property in properties {
            let plain = ask(
                &model,
                property,
                &[&UNREDUCED[..], &["precision=1e-9"]].concat(),
            );
            let ends = [&plain.lower, &plain.upper]
                .map(|end| Value::Finite(end.finite().unwrap().clone()));
            let reduced = assert_meets(&model, property, &["threads=1"], ends.each_ref());
            let mut counters = reduced.statistics.counters.iter();
            let permutations = counters
                .find(|(name, _)| *name == "symmetric_permutations")
                .unwrap()
                .1;
            assert!(!is_odd || permutations <= 1, "{model}");
            if permutations >= 3 {
                reduced_rings += 1;
            }
        }
    }
    assert!(reduced_rings >= SEEDS, "{reduced_rings}");
}

/// A latch that is set by two faults in a row, and one that a fair input sets and clears.
const TWICE: &str =
    "aag 5 2 2 2 1\n2\n4\n6 2\n8 4\n10\n8\n10 2 6\ni0 fault\ni1 data\no0 bad\no1 high\n";

#[test]
fn a_circuit_has_a_mean_time_and_a_long_run() {
    for changes in [&["classes.share=0", "few-faults.share=0"][..], &CLASSES] {
        let changes = [changes, &["input-prob=['fault=1/10']"]].concat();
        // The second of two in a row is toss 110 on average, and cycles count from 0.
        assert_eq!(
            ask(TWICE, "T=? [F \"bad\"]", &changes).exact().unwrap(),
            "109"
        );
        assert_eq!(
            ask(TWICE, "S=? [\"bad\" & \"high\"]", &changes)
                .exact()
                .unwrap(),
            "1/200"
        );
        assert_eq!(
            ask(TWICE, "T=? [F \"bad\" & !l0]", &changes)
                .exact()
                .unwrap(),
            "inf"
        );
    }
}

#[test]
fn an_action_that_never_fires_earns_nothing() {
    // The first guard is false as it stands, and the second only since `spare` never changes.
    for guard in ["false", "spare"] {
        let model = format!(
            "dtmc module m up : bool init true; spare : bool;
            [swap] {guard} -> (up'=true); [] true -> 1/4 : (up'=!up) + 3/4 : true; endmodule
            rewards up : 1; [swap] true : 50; endrewards"
        );
        for (property, value) in [
            ("R=? [S]", "1/2"),
            ("R=? [F !up]", "4"),
            ("R=? [C<=2]", "7/4"),
        ] {
            let value = Value::Finite(number(value));
            assert_meets(&model, property, &CLASSES, [&value; 2]);
            assert_meets(&model, property, &["classes.share=0"], [&value; 2]);
        }
    }
}

#[test]
fn initial_states_that_are_not_listed_yet_may_have_any_value() {
    let model = "dtmc module m x : [0..40]; [] true -> true; endmodule init true endinit
        rewards x=20 : 3; endrewards";
    for path in ["I=0", "I=1", "C<=1"] {
        let changes = ["measures.first-round=4", "classes.share=0"];
        let outcome = ask(model, &format!("R<1 [{path}]"), &changes);
        assert_eq!(outcome.verdict, Verdict::Violated, "{path}");
    }
}

#[test]
fn a_tie_is_decided_after_more_initial_states_than_a_first_round() {
    let model = "dtmc module m x : [0..99]; [] true -> 1/7 : (x'=0) + 6/7 : true; endmodule
        init true endinit rewards x>0 : 1; endrewards";
    for (property, verdict) in [
        ("R<=7 [F x=0]", Verdict::Holds),
        ("R<7 [F x=0]", Verdict::Violated),
    ] {
        let outcome = ask(
            model,
            property,
            &["measures.first-round=4", "classes.share=0"],
        );
        assert_eq!(outcome.verdict, verdict, "{property}");
    }
}

#[test]
fn a_short_horizon_is_answered_from_the_states_within_it() {
    let text = |kind: &str| {
        format!(
            "{kind} module m n : [0..1000000000];
            [up] n<1000000000 -> 1/2 : (n'=n+1) + 1/2 : true; endmodule
            rewards \"far\" n=77 : 1; endrewards rewards \"near\" n=2 : 8; endrewards"
        )
    };
    for (kind, property, value) in [
        ("dtmc", r#"R{"far"}=? [C<=4]"#, "0"),
        ("dtmc", r#"R{"far"}=? [C<=77]"#, "0"),
        ("dtmc", r#"R{"far"}=? [I=76]"#, "0"),
        ("dtmc", r#"R{"near"}=? [I=2]"#, "2"),
        ("dtmc", r#"R{"near"}=? [C<=4]"#, "5"),
        ("mdp", r#"R{"far"}max=? [C<=70]"#, "0"),
        ("ctmc", r#"R{"far"}=? [C<=0]"#, "0"),
        ("ctmc", r#"R{"far"}=? [I=0]"#, "0"),
        ("ctmc", "P=? [F<=0 n=1]", "0"),
        ("dtmc", "P=? [F<=3 n=77]", "0"),
        ("dtmc", "P=? [F<=2 P>0 [X n=3]]", "1/4"),
        ("dtmc", r#"P=? [X R{"near"}>=2 [I=1]]"#, "1/2"),
    ] {
        for exact in ["exact=false", "exact=true"]
            .into_iter()
            .take(if kind == "ctmc" { 1 } else { 2 })
        {
            let outcome = ask(&text(kind), property, &[exact, "timeout=60"]);
            assert_eq!(outcome.exact().as_deref(), Some(value), "{property}");
            assert!(outcome.states() <= 77, "{property}: {outcome:?}");
        }
    }
}
