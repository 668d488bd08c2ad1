//! The guided search, the compiled successor function and the reductions, against closed forms.

mod common;

use common::{Rational, Run, encloses, rational};
use serde_json::Value;

const UNREDUCED: &[&str] = &[
    "--set=reduce.slicing=false",
    "--set=reduce.dead-variables=false",
    "--set=reduce.symmetry=false",
];

fn run(model: &str, property: &str, options: &[&str]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.pm");
    std::fs::write(&path, model).unwrap();
    let fixed = ["--json", "--timeout", "100", "--prop", property];
    common::run(common::command().arg(path).args(fixed).args(options))
}

/// The result of `P=? [path]`, which must enclose `value`.
#[track_caller]
fn value_of(model: &str, path: &str, options: &[&str], value: &Rational) -> Value {
    let result = run(model, &format!("P=? [{path}]"), options)
        .exits(0)
        .result();
    assert!(encloses(&result, value), "{result} misses {value}");
    result
}

fn count(result: &Value, name: &str) -> u64 {
    result["stats"][name].as_u64().unwrap()
}

fn power(base: &str, exponent: usize) -> Rational {
    (0..exponent).fold(Rational::ONE, |product, _| product * rational(base))
}

/// `item(0)`, `item(1)` and so on, joined.
fn each(n: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..n).map(item).collect::<Vec<_>>().join(separator)
}

/// `n` tasks with seven states each, of which four can still end in failure. Each fails with the
/// probability 1/6; the label holds when all have.
fn tasks(n: usize) -> String {
    let task = |i| {
        format!(
            "module task{i} t{i} : [0..6];
               [] t{i}=0 -> 1/2 : (t{i}'=1) + 1/2 : (t{i}'=4);
               [] t{i}=1 -> 1/2 : (t{i}'=2) + 1/2 : (t{i}'=5);
               [] t{i}=2 -> 1/2 : (t{i}'=1) + 1/2 : (t{i}'=3);
               [] t{i}=4 | t{i}=5 -> 1/2 : (t{i}'=9-t{i}) + 1/2 : (t{i}'=6);
             endmodule"
        )
    };
    let bad = each(n, " & ", |i| format!("t{i}=3"));
    format!("dtmc\n{}\nlabel \"bad\" = {bad};", each(n, "\n", task))
}

#[test]
fn traps_keep_the_search_to_the_danger_states() {
    for threads in ["--threads=1", "--threads=2", "--threads=5"] {
        let options = [UNREDUCED, &[threads]].concat();
        let result = value_of(&tasks(8), "F \"bad\"", &options, &power("1/6", 8));
        assert!(
            count(&result, "states") * 10 <= 12 * 4_u64.pow(8),
            "{result}"
        );
        assert!(count(&result, "swept_states") > 0, "{result}");
    }
}

#[test]
#[cfg_attr(not(suite), ignore = "needs the reference suite; set PIC3_SUITE")]
fn the_suite_meets_its_state_counts_by_traps_alone() {
    let dice = 4_u64.pow(9) * 12 / 10;
    let limits = [
        ("dice-9-0.pm", dice),
        ("biased-9.pm", dice),
        ("crowds.prism TotalRuns=6,CrowdSize=15", 750_000),
    ];
    for case in common::suite::cases() {
        if let Some((_, most)) = limits
            .iter()
            .find(|(name, _)| case.name().starts_with(name))
        {
            let run = common::run(case.command().args(UNREDUCED));
            case.judge(&run).unwrap();
            assert!(count(&run.result(), "states") <= *most, "{}", run.stdout);
        }
    }
}

#[test]
fn one_thread_gives_the_same_bounds_every_time() {
    let options = [UNREDUCED, &["--threads=1"]].concat();
    let [first, second] = [(); 2].map(|()| {
        let result = value_of(&tasks(7), "F \"bad\"", &options, &power("1/6", 7));
        (
            common::bounds(&result),
            count(&result, "states"),
            count(&result, "sat_calls"),
        )
    });
    assert_eq!(first, second);
}

#[test]
fn a_far_threshold_needs_fewer_states_than_the_value() {
    // By default a round would end just before the last of the 4^7 danger states.
    let unreduced = [UNREDUCED, &["--set=guided.first-round=100"]].concat();
    for (n, options) in [(7, &unreduced[..]), (12, &[])] {
        // The sweep or the classes would finish so small a model before the rounds do.
        let rounds = [
            "--set=guided.sweep-after=1000000",
            "--set=classes.share=0",
            "--threads=1",
        ];
        let options = &[options, &rounds].concat();
        let value = power("1/6", n);
        let all = count(&value_of(&tasks(n), "F \"bad\"", options, &value), "states");
        for (factor, code) in [("10", 0), ("1/10", 1)] {
            let property = format!("P<{} [F \"bad\"]", &value * rational(factor));
            let result = run(&tasks(n), &property, options).exits(code).result();
            assert!(count(&result, "states") < all, "{result} against {all}");
        }
    }
}

#[test]
fn both_verdicts_come_early_among_trillions_of_danger_states() {
    // Each of the 10^14 places of the walk can fail, and the odds are 1 to 99 in all of them.
    let model = "dtmc module walk
        x : [0..9999999]; y : [0..9999999]; end : [0..2];
        [] end=0 -> 0.45 : (x'=mod(x+1, 10000000)) + 0.45 : (y'=mod(y+1, 10000000))
                  + 0.001 : (end'=1) + 0.099 : (end'=2);
        endmodule";
    for (threshold, code) in [("0.0101", 0), ("0.0099", 1)] {
        let property = format!("P<{threshold} [F end=1]");
        let result = run(model, &property, UNREDUCED).exits(code).result();
        assert!(encloses(&result, &rational("0.01")), "{result}");
        assert!(count(&result, "states") < 100_000, "{result}");
    }
    // The sweep gets lost here, and must leave the rounds their turn.
    let options = [
        UNREDUCED,
        &["--precision=1e-3", "--set=guided.sweep-after=0"],
    ]
    .concat();
    value_of(model, "F end=1", &options, &rational("0.01"));
}

#[test]
fn the_sweep_steps_through_runs_that_merge_loop_and_fan_out() {
    // A third of the mass ends in a cycle, and the rest at a hub from which 1 in 12 fails.
    let spokes = each(12, " + ", |i| format!("1/12 : (spoke'={})", i + 1));
    let model = format!(
        "dtmc module m
           x : [0..3000]; lane : [0..3]; spoke : [0..12];
           [] lane=0 -> 1/3 : (lane'=1) + 1/3 : (lane'=2) + 1/3 : (lane'=2) & (x'=700);
           [] lane=1 -> (x'=mod(x+1, 2500));
           [] lane=2 & x<3000 -> (x'=x+1);
           [] lane=2 & x=3000 & spoke=0 -> {spokes};
         endmodule"
    );
    let sweep = [
        "--set=guided.sweep-after=0",
        "--set=guided.first-round=100",
        "--set=traps.effort=0",
    ];
    for (path, value) in [("F spoke=5", "1/18"), ("G spoke!=5", "17/18")] {
        let result = value_of(
            &model,
            path,
            &[UNREDUCED, &sweep].concat(),
            &rational(value),
        );
        assert!(count(&result, "swept_states") > 5000, "{result}");
    }
}

#[test]
fn independent_guards_outgrow_one_decision_tree() {
    // The flags are set in a random order, so each is as likely as any other to be the last.
    let flags = each(12, " ", |i| format!("f{i} : bool;"));
    let commands = each(12, " ", |i| format!("[tick] !f{i} -> (f{i}'=true);"));
    let model = format!(
        "dtmc module flags {flags} {commands} endmodule
         module clock odd : bool; [tick] true -> 1/2 : (odd'=!odd) + 1/2 : true; endmodule"
    );
    let last = format!(
        "F !f0 & odd & {}",
        each(11, " & ", |i| format!("f{}", i + 1))
    );
    value_of(&model, &last, UNREDUCED, &rational("1/24"));
}

#[test]
fn long_lists_of_cases_are_dispatched_by_value_or_by_halving() {
    for (stride, test) in [(1, "="), (1000, "="), (1000, ">=")] {
        let case = |i| {
            let here = i * stride;
            let next = (i + 1) * stride;
            format!(
                "[] s{test}{here} & s<{next} & !out -> 0.999 : (s'={next}) + 0.001 : (out'=true);"
            )
        };
        let cases = each(600, "\n", case);
        let last = 600 * stride;
        let model = format!("dtmc module m s : [0..{last}]; out : bool; {cases} endmodule");
        value_of(&model, &format!("F s={last}"), &[], &power("0.999", 600));
    }
}

#[test]
fn many_synchronising_coins_are_multiplied_out() {
    let coin = |i| {
        format!(
            "module c{i} x{i} : [0..2]; [toss] x{i}=0 -> 1/3 : (x{i}'=1) + 2/3 : (x{i}'=2); endmodule"
        )
    };
    let model = format!("dtmc {}", each(10, " ", coin));
    let path = format!("F x0=2 & {}", each(9, " & ", |i| format!("x{}=1", i + 1)));
    value_of(
        &model,
        &path,
        UNREDUCED,
        &(power("1/3", 9) * rational("2/3")),
    );
}

#[test]
fn symmetry_keeps_one_state_an_orbit() {
    let result = value_of(&tasks(20), "F \"bad\"", &[], &power("1/6", 20));
    assert_eq!(count(&result, "symmetric_blocks"), 20);
    assert!(
        count(&result, "states") < 23 * 22 * 21 / 6 + 500,
        "{result}"
    );

    // The property treats one task differently from the rest.
    let path = format!("F t0=6 & {}", each(5, " & ", |i| format!("t{}=3", i + 1)));
    let result = value_of(&tasks(6), &path, &[], &(power("1/6", 5) * rational("5/6")));
    assert_eq!(count(&result, "symmetric_blocks"), 5);
}

#[test]
fn symmetry_finds_blocks_within_one_module() {
    let variables =
        each(4, " ", |i| format!("a{i} : [0..2];")) + &each(4, " ", |i| format!("b{i} : bool;"));
    let toss =
        |i| format!("[] !b{i} -> 1/3 : (a{i}'=2) & (b{i}'=true) + 2/3 : (a{i}'=1) & (b{i}'=true);");
    let model = format!(
        "dtmc module all {variables} {} endmodule",
        each(4, " ", toss)
    );
    // At least three of the four show 2.
    let result = value_of(&model, "F a0+a1+a2+a3>=7", &[], &rational("9/81"));
    assert_eq!(count(&result, "symmetric_blocks"), 4);
}

/// Each of three balls goes into one of four bins, each of which has room for `room`. A full bin
/// stops the game.
fn bins(room: usize) -> String {
    let variables = each(4, " ", |i| format!("n{i} : [0..3];"));
    let choose = each(4, " + ", |i| {
        format!("1/4 : (bin'={}) & (left'=left-1)", i + 1)
    });
    let drop = |i| {
        format!(
            "[] bin={} & n{i}<{room} -> (n{i}'=n{i}+1) & (bin'=0);",
            i + 1
        )
    };
    format!(
        "dtmc module game left : [0..3] init 3; bin : [0..4]; {variables}
           [] bin=0 & left>0 -> {choose}; {} endmodule",
        each(4, " ", drop)
    )
}

#[test]
fn slicing_proves_guard_conditions_by_listing_and_by_ic3() {
    for (options, by_ic3) in [(&[][..], false), (&["--set=reduce.listing-limit=0"], true)] {
        let result = value_of(&bins(3), "F n0=1", options, &rational("37/64"));
        assert_eq!(count(&result, "sliced_variables"), 3);
        assert_eq!(count(&result, "proved_conditions"), 3);
        assert_eq!(count(&result, "sat_calls") > 0, by_ic3);

        // Two balls in another bin now stop the game before a third can reach the first bin.
        let result = value_of(&bins(1), "F n0=1", options, &rational("34/64"));
        assert_eq!(count(&result, "sliced_variables"), 0);
    }
}

#[test]
fn a_short_search_does_not_wait_for_a_long_proof() {
    // `n<9` always holds, but only the 180,000 states behind `x=2` show it, and those are hardly ever reached.
    let model = "dtmc module m x : [0..2]; a : [0..300]; b : [0..300]; n : [0..9];
        [] x=0 & n<9 -> 1/3 : (x'=1) + 2/3-1e-30 : (x'=1) & (a'=1) + 1e-30 : (x'=2);
        [] x=2 -> 1/4 : (a'=mod(a+1,301)) + 1/4 : (b'=mod(b+a,301)) + 1/4 : (n'=mod(n+1,2)) + 1/4 : (x'=b=77 ? 0 : 2);
        endmodule";
    let result = value_of(model, "F x=1 & a=0", &["--threads=1"], &rational("1/3"));
    assert_eq!(count(&result, "proved_conditions"), 0);
    assert_eq!(count(&result, "sat_calls"), 0);
}

#[test]
fn slicing_keeps_a_condition_that_fails_beyond_the_sample() {
    let model = "dtmc module m
        fuel : [0..400] init 400; end : [0..2];
        [] end=0 & fuel>0 -> 0.99 : (fuel'=fuel-1) + 0.01 : (end'=1);
        endmodule
        module n
        far : [0..400]; [] end=0 & far<400 -> (far'=far+1);
        endmodule";
    let result = value_of(model, "G end=0", &[], &power("0.99", 400));
    assert_eq!(count(&result, "proved_conditions"), 0);
    assert_eq!(count(&result, "sliced_variables"), 1);
}

#[test]
fn a_difference_of_two_negative_numbers_divides_like_a_positive_zero() {
    let model = "dtmc module m s : [0..3] init 1; v : [-1..2] init -1;
        [] 1/(s*v - (-1)) >= 0 -> (s'=3); endmodule";
    value_of(model, "F s=3", &[], &Rational::ONE);
}

#[test]
fn commands_that_become_identical_still_count() {
    let model = "dtmc module m x : [0..2]; y : [0..2];
        [] x=0 -> (x'=1) & (y'=1); [] x=0 -> (x'=1) & (y'=2); [] x=0 -> (x'=2); endmodule
        module idle z : bool; [] true -> (z'=!z); endmodule";
    let result = value_of(model, "F x=1", &[], &rational("2/3"));
    assert_eq!(count(&result, "sliced_variables"), 2);
    value_of(model, "F<=1 x=1", &[], &rational("1/2"));
}

#[test]
fn slicing_hides_no_error() {
    let errors = [
        ("[] true -> (y'=y+1);", "outside its range"),
        ("[] y=0 -> 0.5 : (y'=1) + 0.4 : (y'=2);", "sum to 0.9"),
        ("[] y/y>0 -> (y'=1);", "the guard has no value"),
        ("[] true -> (y'=mod(1, y));", "the update of y has no value"),
        ("[] true -> y-1 : (y'=1) + 2-y : true;", "is negative"),
    ];
    for (command, cause) in errors {
        let model = format!(
            "dtmc module m x : [0..2]; [] x=0 -> 0.5 : (x'=1) + 0.5 : (x'=2); endmodule
             module other y : [0..2]; {command} endmodule"
        );
        run(&model, "P=? [F x=1]", &[])
            .exits(2)
            .says(cause)
            .says(":2:")
            .says("in state");
    }
}

#[test]
fn a_filter_picks_one_end_of_a_wide_range() {
    // A fair walk from x reaches 200 before 0 with the probability x/200.
    let model = "dtmc module m x : [0..200];
        [] x>0 & x<200 -> 1/2 : (x'=x+1) + 1/2 : (x'=x-1); endmodule init x>=10 & x<=150 endinit";
    for (end, value) in [("min", "1/20"), ("max", "3/4")] {
        let property = format!("filter({end}, P=? [F x=200], \"init\")");
        let result = run(model, &property, &[]).exits(0).result();
        let (lower, upper) = common::bounds(&result);
        assert!(encloses(&result, &rational(value)), "{result}");
        assert!(upper < lower * rational("1.000002"), "{result}");
    }
    let some = "filter(exists, P>0.7 [F x=200], \"init\")";
    run(model, some, &[]).exits(0);
    run(model, some, &["--certificate=/dev/null"])
        .exits(2)
        .says("opposite bound");
}

#[test]
fn a_dead_value_is_forgotten() {
    // The sample is read once after it is drawn, and then only waits to be overwritten. Nothing
    // reads the round once pc is 5.
    let draw = each(10, " + ", |i| format!("1/10 : (sample'={i}) & (pc'=1)"));
    let model = format!(
        "dtmc module m pc : [0..5]; sample : [0..9]; round : [0..3];
           [] pc=0 & round<3 -> {draw};
           [] pc=1 -> (pc'=sample=9 ? 5 : 2);
           [] pc=2 | pc=3 -> (pc'=pc+1);
           [] pc=4 & round<3 -> (pc'=0) & (round'=round+1);
         endmodule"
    );
    let [on, off] =
        [&[], UNREDUCED].map(|options| value_of(&model, "F pc=5", options, &rational("0.271")));
    assert_eq!(count(&on, "dead_variables"), 2);
    assert!(
        2 * count(&on, "states") < count(&off, "states"),
        "{on} {off}"
    );
}
