//! `pic3 campaign`, as a user runs it.

#[path = "../common/mod.rs"]
mod common;
mod estimates;
mod long;
mod replay;
mod reports;
mod suite;
mod workloads;

use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

/// Three latches. `shown` stores the input and is the output. `hidden` stores it too, and nothing reads it. `kept`
/// keeps its value, and shows while the input is 1.
const SMALL: &str = "aag 5 1 3 2 1\n2\n4 2\n6 2\n8 8\n4\n10\n10 8 2\n\
                     i0 data\nl0 shown\nl1 hidden\nl2 kept\no0 out\no1 gated\n";

/// A folder with a design in it.
struct Bench {
    folder: TempDir,
    design: &'static str,
}

impl Bench {
    fn new(design: &'static str, text: &str) -> Self {
        let bench = Self {
            folder: tempfile::tempdir().unwrap(),
            design,
        };
        bench.write(design, text);
        bench
    }

    fn small() -> Self {
        Self::new("small.aag", SMALL)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// pic3 in this folder, with the words of `line`.
    fn command(&self, line: &str) -> Command {
        let mut command = common::command();
        command
            .current_dir(self.folder.path())
            .args(line.split_whitespace());
        command
    }

    fn pic3(&self, line: &str) -> common::Run {
        common::run(&mut self.command(line))
    }

    fn campaign(&self, options: &str) -> common::Run {
        self.pic3(&format!("campaign {} {options}", self.design))
    }

    /// The JSON of a campaign, without its times.
    fn result(&self, options: &str) -> Value {
        let mut result = self
            .campaign(&format!("--json {options}"))
            .exits(0)
            .result();
        result["stats"].take();
        result
    }
}

fn fault<'a>(result: &'a Value, site: &str) -> &'a Value {
    let mut faults = result["faults"].as_array().unwrap().iter();
    faults.find(|fault| fault["site"] == site).unwrap()
}

fn ends(interval: &Value) -> [f64; 2] {
    [0, 1].map(|end| interval[end].as_f64().unwrap())
}

#[track_caller]
fn assert_holds(interval: &Value, value: f64) {
    let [lower, upper] = ends(interval);
    assert!(
        lower <= value && value <= upper,
        "{interval} misses {value}"
    );
}

#[test]
fn statuses_shares_and_rates_are_those_of_the_closed_form() {
    let result =
        Bench::small().result("--cycles 2 --rate *=1FIT --rate kept=4FIT --confidence 0.9999");
    let statuses = ["shown", "hidden", "kept"].map(|site| fault(&result, site)["status"].clone());
    assert_eq!(statuses, ["dangerous", "safe", "dangerous"]);
    assert_eq!(ends(&fault(&result, "hidden")["undetected"]), [0.0, 0.0]);
    assert_holds(&fault(&result, "shown")["undetected"], 1.0);
    // A flip in cycle 0 has two cycles to show, and one in cycle 1 has one.
    assert_holds(&fault(&result, "kept")["undetected"], 0.625);
    assert_holds(&fault(&result, "kept")["latent"], 0.375);
    assert_holds(&result["total"]["fit"], 1.0 + 4.0 * 0.625);
}

#[test]
fn faults_on_nets_have_the_shares_of_the_closed_form() {
    // `data` shows a cycle later, so two of its values count. The gate `g5` is always 0.
    for (kind, of_input, of_gate) in [
        ("stuck-at-0", 0.75, 0.0),
        ("stuck-at-1", 0.75, 1.0),
        ("glitch", 1.0, 1.0),
    ] {
        let result = Bench::small().result(&format!(
            "--cycles 2 --fault {kind} --nets * --confidence 0.9999"
        ));
        assert_holds(&fault(&result, "data")["undetected"], of_input);
        assert_holds(&fault(&result, "g5")["undetected"], of_gate);
        let status = if of_gate == 0.0 { "safe" } else { "dangerous" };
        assert_eq!(fault(&result, "g5")["status"], status);
    }
}

#[test]
fn a_budget_decides_the_exit_code() {
    let bench = Bench::small();
    for (options, code) in [
        ("--rate *=1FIT --budget 2.5FIT", 0),
        ("--rate *=1FIT --budget 1FIT", 1),
        ("--budget 0", 1),
        ("--budget 0 --sites hidden", 0),
        ("--budget 1FIT", 2),
    ] {
        bench
            .campaign(&format!("--cycles 20 {options}"))
            .exits(code);
    }
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let bench = Bench::small();
    let on = |threads: usize| {
        bench.result(&format!(
            "--cycles 5 --fault flip --fault stuck-at-1 --seed 7 --threads {threads}"
        ))
    };
    assert_eq!(on(1), on(3));
}

#[test]
fn a_certificate_is_rejected_once_a_safe_latch_is_read() {
    let bench = Bench::new("voted.aag", include_str!("../stored/4/toggle.aag"));
    let result = bench.result("--cycles 20 --certificate safe.cert");
    assert_eq!(result["total"]["safe"], 3);
    bench.pic3("verify voted.aag safe.cert").exits(0);

    let bench = Bench::small();
    bench.result("--cycles 20 --certificate safe.cert");
    bench.write("other.aag", &SMALL.replace("10 8 2", "10 8 6"));
    bench.pic3("verify small.aag safe.cert").exits(0);
    bench.pic3("verify other.aag safe.cert").exits(1);
}

#[test]
fn wrong_options_are_explained() {
    let bench = Bench::small();
    for (options, message) in [
        ("--fault glitch", "a glitch needs a net"),
        ("--sites nothing", "nothing"),
        ("--rate *=fast", "rate `*=fast`"),
        ("--cycles 0", "no cycle for a fault"),
        ("--input-prob data=any", "no scheduler"),
        ("--csv small.aag", "small.aag"),
    ] {
        bench.campaign(options).exits(2).says(message);
    }
    assert_eq!(bench.read("small.aag"), SMALL);
}

/// So many latches keep their values, and show only after one of 2^40 inputs has opened a lock.
fn locked(latches: usize) -> String {
    const KEY: usize = 40;
    let open = 2 * (1 + KEY + latches);
    let kept = (1 + KEY..=KEY + latches).map(|variable| 2 * variable);
    let mut gates = Vec::new();
    let mut and = |left: usize, right: usize| {
        let own = open + 2 * (1 + gates.len());
        gates.push(format!("{own} {left} {right}"));
        own
    };
    let fits = (1..=KEY).fold(1, |all, input| and(all, 2 * input + input % 2));
    let stays_shut = and(open + 1, fits + 1);
    let outputs: Vec<_> = kept
        .clone()
        .map(|latch| and(latch, open).to_string())
        .collect();
    let mut lines = vec![format!(
        "aag {} {KEY} {} {latches} {}",
        open / 2 + gates.len(),
        latches + 1,
        gates.len()
    )];
    lines.extend((1..=KEY).map(|input| (2 * input).to_string()));
    lines.extend(kept.map(|latch| format!("{latch} {latch}")));
    lines.push(format!("{open} {}", stays_shut + 1));
    [lines, outputs, gates].concat().join("\n") + "\n"
}

#[test]
fn one_run_that_no_simulation_finds_shows_a_whole_register_to_be_dangerous() {
    let bench = Bench::new("locked.aag", &locked(70));
    for kind in ["flip", "stuck-at-1"] {
        let options =
            format!("--fault {kind} --cycles 4 --runs 512 --set campaign.effort=5 --json -vv");
        let run = bench
            .campaign(&format!("{options} --vcd run.vcd --show l69"))
            .exits(0);
        assert!(
            run.stderr.contains("70 faults fail in one run"),
            "{}",
            run.stderr
        );
        assert_eq!(fault(&run.result(), "l69")["status"], "dangerous");
    }
}

#[test]
fn a_fault_that_can_only_ring_an_alarm_is_safe_without_any_proof() {
    let bench = Bench::small();
    let result = bench.result("--cycles 20 --alarm gated --certificate safe.cert");
    assert_eq!(fault(&result, "kept")["status"], "safe");
    assert_eq!(fault(&result, "shown")["status"], "dangerous");
    assert!(!bench.read("safe.cert").contains("contain"));
    bench.pic3("verify small.aag safe.cert").exits(0);
}
