//! Failure bounds for circuits beside their twins: those of the reference suite, and our own.

mod common;

use std::path::{Path, PathBuf};
use std::process::Command;

use common::{Run, bounds, project, rational, suite, tool};
use serde::Deserialize;

/// A line of the suite's `netlists/bounds.jsonl`.
#[derive(Deserialize)]
struct Case {
    tier: String,
    model: PathBuf,
    property: String,
    arguments: Vec<String>,
    #[serde(default)]
    settled: bool,
    between: Option<[String; 2]>,
    at_most: String,
}

fn cases() -> Vec<Case> {
    let text = std::fs::read_to_string(suite::folder().join("netlists/bounds.jsonl")).unwrap();
    text.lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

fn quick_cases() -> impl Iterator<Item = Case> {
    cases().into_iter().filter(|case| case.tier == "quick")
}

fn case(name: &str) -> Case {
    cases()
        .into_iter()
        .find(|case| case.model.file_stem().unwrap() == name)
        .unwrap()
}

impl Case {
    fn path(&self) -> PathBuf {
        suite::folder().join(&self.model)
    }

    /// The engine for rare faults goes first, so that the others do not take the time of an unoptimised build.
    fn command(&self, property: &str) -> Command {
        let mut command = common::command();
        command
            .arg(self.path())
            .args(&self.arguments)
            .args(["--prop", property]);
        command.args(["--json", "--precision=0.01", "--set=rare-faults.lead=60000"]);
        command
    }

    /// Checks `property`, which must end with `code`, and has its certificate verified. Gives what that proves.
    fn certified(&self, property: &str, code: i32) -> serde_json::Value {
        let folder = tempfile::tempdir().unwrap();
        let certificate = folder.path().join("proof.cert");
        common::run(
            self.command(property)
                .arg("--certificate")
                .arg(&certificate),
        )
        .exits(code);
        verify(&self.path(), &certificate).exits(0).result()
    }

    fn assert_overlaps(&self, result: &serde_json::Value) {
        let (lower, upper) = bounds(result);
        if let Some([least, most]) = &self.between {
            assert!(
                lower <= rational(most) && rational(least) <= upper,
                "{:?}: {result}",
                self.model
            );
        }
    }
}

fn verify(model: &Path, certificate: &Path) -> Run {
    common::run(
        common::command()
            .arg("verify")
            .args([model, certificate])
            .arg("--json"),
    )
}

#[test]
#[cfg_attr(not(suite), ignore = "needs the reference suite")]
fn the_quick_circuits_get_their_bounds_with_certificates() {
    for case in quick_cases().filter(|case| !case.settled) {
        let path = case.property.strip_prefix("P=?").unwrap();
        case.assert_overlaps(&case.certified(&format!("P<={}{path}", case.at_most), 0));
        if case.between.is_some() {
            case.assert_overlaps(&case.certified(&format!("P>0{path}"), 0));
        }
    }
}

fn assert_settles(is_wanted: impl Fn(&str) -> bool) {
    for case in quick_cases().filter(|case| case.settled && is_wanted(case.model.to_str().unwrap()))
    {
        let result = case.certified(&case.property, 0);
        let (lower, upper) = bounds(&result);
        assert!(upper <= lower * rational("1.0101"), "{result}");
        case.assert_overlaps(&result);
    }
}

#[test]
#[cfg_attr(not(suite), ignore = "needs the reference suite")]
fn the_small_plain_circuits_get_their_values() {
    assert_settles(|name| !name.contains("voted"));
}

#[test]
#[cfg_attr(not(suite), ignore = "needs the reference suite")]
fn a_small_voted_circuit_gets_its_value() {
    assert_settles(|name| name.contains("voted"));
}

#[test]
#[cfg_attr(not(suite), ignore = "needs the reference suite")]
fn protected_circuits_survive_one_flip_and_voted_ones_fail_by_two() {
    let is_protected = |case: &Case| {
        let name = case.model.to_str().unwrap();
        name.contains('-') && !name.contains("holes")
    };
    for case in quick_cases().filter(is_protected) {
        let never = || case.command(r#"P<=0 [F "bad"]"#);
        common::run(never().arg("--max-faults=1")).exits(0);
        if case.model.to_str().unwrap().contains("voted") {
            let folder = tempfile::tempdir().unwrap();
            let witness = folder.path().join("run.aiw");
            common::run(never().args(["--max-faults=2", "--witness"]).arg(&witness)).exits(1);
            assert_eq!(
                std::fs::read_to_string(witness)
                    .unwrap()
                    .matches("c flip")
                    .count(),
                2
            );
        }
    }
}

#[test]
#[cfg_attr(not(suite), ignore = "needs the reference suite")]
fn a_voted_circuit_keeps_its_second_order_for_a_lifetime() {
    // 31 triples have 93 pairs.
    common::run(&mut case("b11-voted").command(r#"P<=9.31e-11 [F<=1000000000000000000 "bad"]"#))
        .exits(0);
}

#[test]
#[cfg_attr(not(suite), ignore = "needs the reference suite")]
fn the_certificate_of_a_sound_design_is_rejected_for_one_with_holes() {
    let folder = tempfile::tempdir().unwrap();
    let certificate = folder.path().join("proof.cert");
    let sound = case("b14-voted");
    common::run(
        sound
            .command(r#"P<=1e-24 [F<=1000 "bad"]"#)
            .arg("--certificate")
            .arg(&certificate),
    )
    .exits(0);
    verify(&sound.path(), &certificate).exits(0);
    verify(&case("b14-voted-holes").path(), &certificate).exits(1);
}

#[test]
#[cfg_attr(not(suite), ignore = "needs the reference suite")]
fn a_timer_fails_at_the_rate_of_all_its_flips() {
    if tool("yosys").is_none() {
        return;
    }
    for width in [10, 16] {
        let mut command = common::command();
        command
            .arg(suite::folder().join("netlists/timer.v"))
            .arg(format!("--const=W={width}"));
        command.args([
            "--reset=rst=1:1",
            "--flip=dut.*=0.72FIT",
            "--clock=200MHz",
            "--precision=0.01",
            "--json",
        ]);
        let result = common::run(command.args(["--prop", r#"T=? [F "bad"]"#]))
            .exits(0)
            .result();
        for end in result["clock"]["fit"].as_array().unwrap() {
            assert!(
                (end.as_f64().unwrap() / (0.72 * f64::from(width)) - 1.0).abs() < 0.01,
                "{result}"
            );
        }
    }
}

#[test]
#[cfg_attr(not(suite), ignore = "needs the reference suite")]
fn a_witness_has_one_flip_where_one_suffices() {
    if tool("yosys").is_none() {
        return;
    }
    for engine in ["--set=rare-faults.share=100", "--set=rare-faults.share=0"] {
        let mut command = common::command();
        command.arg(suite::folder().join("netlists/one-flip.v"));
        command.args([
            "--reset=rst=1:1",
            "--flip=dut.*=1e-9",
            "--witness=-",
            engine,
        ]);
        let run = common::run(command.args(["--prop", r#"P<=0 [F "bad"]"#])).exits(1);
        assert_eq!(run.stdout.matches("c flip").count(), 1, "{}", run.stdout);
    }
}

#[test]
fn a_transmitter_gets_its_failure_rate_by_register() {
    if tool("yosys").is_none() {
        return;
    }
    let mut command = common::command();
    command.arg(project("examples/uart/uart.v")).args([
        "--const=DIVIDER=2",
        "--reset=rst=1:1",
        "--observe=*",
    ]);
    command.args([
        "--flip=*=0.72FIT",
        "--clock=200MHz",
        "--precision=0.01",
        "--rank-faults",
        "--json",
    ]);
    let result = common::run(command.args(["--prop", r#"T=? [F "bad"]"#]))
        .exits(0)
        .result();
    let registers = result["ranking"]["registers"].as_array().unwrap();
    let fit = |value: &serde_json::Value| [0, 1].map(|end| value["fit"][end].as_f64().unwrap());
    let of = |name: &str| {
        fit(registers
            .iter()
            .find(|register| register["name"] == name)
            .unwrap())
    };
    // Every flip of the counter of bits shows.
    let [lower, upper] = of("bits");
    assert!(
        lower <= 2.88 && 2.8 <= upper && upper - lower < 0.03,
        "{result}"
    );
    // So does every flip of the line's own flip-flop, but without those nothing may bound the mean time.
    let [lower, upper] = of("tx");
    assert!((0.7..=0.72).contains(&lower) && 0.72 <= upper, "{result}");
    let is_warned = result["warnings"]
        .to_string()
        .contains("`tx` has only a lower bound");
    assert_eq!(is_warned, upper - lower > 0.03, "{result}");
    let [least, most] = fit(&result["clock"]);
    let [lower, upper] = [0, 1].map(|end| {
        registers
            .iter()
            .map(|register| fit(register)[end])
            .sum::<f64>()
    });
    assert!(
        lower <= most && least <= upper && most < 30.0 * 0.72,
        "{result}"
    );
}

/// A bit that is kept three times and toggled by the input. The voter reads the copies of `voted`, in AIGER's literals.
fn tripled_toggle(voted: [usize; 3]) -> String {
    let [a, b, c] = voted;
    format!(
        "aag 12 1 3 1 8\n2\n4 25\n6 25\n8 25\n19\n10 {a} {b}\n12 {b} {c}\n14 {a} {c}\n16 11 13\n18 16 15\n20 19 3\n22 18 2\n24 21 23\n\
         i0 toggle\nl0 a\nl1 b\nl2 c\no0 out\n"
    )
}

#[test]
fn a_certificate_that_proves_less_or_claims_more_is_rejected() {
    let folder = tempfile::tempdir().unwrap();
    let [model, holed, certificate, changed] =
        ["toggle.aag", "holed.aag", "proof.cert", "changed.cert"]
            .map(|name| folder.path().join(name));
    std::fs::write(&model, tripled_toggle([4, 6, 8])).unwrap();
    std::fs::write(&holed, tripled_toggle([4, 6, 9])).unwrap();
    let mut command = common::command();
    command
        .arg(&model)
        .args([
            "--observe=*",
            "--flip=*=1e-9",
            "--set=rare-faults.lead=60000",
            "--certificate",
        ])
        .arg(&certificate);
    common::run(command.args(["--prop", r#"P<=3.1e-15 [F<=1000 "bad"]"#])).exits(0);
    verify(&model, &certificate).exits(0);
    verify(&holed, &certificate).exits(1);
    let text = std::fs::read_to_string(&certificate).unwrap();
    let judged = |text: &str| {
        std::fs::write(&changed, text).unwrap();
        verify(&model, &changed)
    };
    for line in text.lines().filter(|line| line.starts_with("part")) {
        judged(&text.replace(&format!("{line}\n"), "")).exits(1);
    }
    for (old, new, code) in [
        ("parity v1", "parity !v1", 1),
        ("recover 1 0 1", "recover 1 0 2", 1),
        ("recover 1 0 1", "recover 0 1 1", 1),
        ("recover 1 0 1", "recover 0 0 1", 2),
        ("\npart", "\ngroup\npart", 1),
        ("*=1e-9", "*=1e-8", 1),
        ("\nend", "\nscenario reference\ncycle v6\ncycle\nend", 1),
        ("\nend", "\nscenario start\ncycle v99\nend", 2),
        ("\nend", "\nlisting 0 0 0\nend", 2),
    ] {
        assert!(text.contains(old), "{text}");
        judged(&text.replace(old, new)).exits(code);
    }
}
