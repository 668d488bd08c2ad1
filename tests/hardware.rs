//! Circuits that Yosys has written as AIGER: their values, their witnesses in Icarus Verilog, and
//! waveforms.

mod common;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use common::{Rational, Run, bounds, encloses, pic3, project, rational, run, tool};
use itertools::Itertools;

const REACH: &str = r#"P=? [F "bad"]"#;

fn make(build: &Path, arguments: &[&str]) -> Option<Run> {
    tool("yosys")?;
    let mut make = Command::new(tool("make")?);
    make.args(["-s", "-C"]).arg(project("tests/tmr"));
    make.arg(format!("BUILD={}", build.display()));
    make.arg(format!("PIC3='{}' --json", env!("CARGO_BIN_EXE_pic3")));
    Some(run(make.args(arguments)).exits(0))
}

/// Bounds on `1 - (1 - chance)^trials`, from the first three terms of its alternating series.
fn at_least_once(chance: &Rational, trials: u64) -> (Rational, Rational) {
    let next = |term: &Rational, taken: u64| {
        term * chance * Rational::from(trials - taken) / Rational::from(taken + 1)
    };
    let first = next(&Rational::ONE, 0);
    let second = next(&first, 1);
    let third = next(&second, 2);
    let fourth = next(&third, 3);
    let upper = first - second + third;
    (&upper - fourth, upper)
}

/// The probability of two or three faults among three.
fn outvoted(fault: &Rational) -> Rational {
    fault * fault * (rational("3") - rational("2") * fault)
}

#[test]
fn the_registers_agree_with_their_closed_forms() {
    let build = tempfile::tempdir().unwrap();
    let Some(run) = make(build.path(), &[]) else {
        return;
    };
    let fault = rational("1e-9");
    for (result, chance) in run
        .results()
        .iter()
        .zip_eq([fault.clone(), outvoted(&fault)])
    {
        let (least, greatest) = at_least_once(&chance, 32 * 1_000_000);
        let (lower, upper) = bounds(result);
        assert!(lower <= greatest && least <= upper, "{result}");
        assert!(&upper - lower <= upper * rational("1e-3"), "{result}");
    }
}

#[test]
fn a_narrow_register_gets_its_exact_value_under_both_strategies() {
    let build = tempfile::tempdir().unwrap();
    if make(build.path(), &["WIDTH=2"]).is_none() {
        return;
    }
    let expected = Rational::ONE - (Rational::ONE - outvoted(&rational("0.1"))).pow(2 * 5);
    let model = build.path().join("tmr-2.aig");
    for strategy in ["guided", "backward"] {
        let mut command = common::command();
        command
            .arg(&model)
            .args(["--json", "--exact", "--strategy", strategy]);
        command.args([
            "--input-prob",
            "fault*=0.1",
            "--prop",
            r#"P=? [F<=5 "bad"]"#,
        ]);
        let result = run(&mut command).exits(0).result();
        assert_eq!(result["exact"], expected.to_string());
        assert!(encloses(&result, &expected));
    }
}

/// The value of each variable at each time, as the `vcd` crate reads the file.
fn waves(path: &Path) -> BTreeMap<String, Vec<u64>> {
    let text = fs::read(path).unwrap();
    let mut parser = vcd::Parser::new(&text[..]);
    let mut names = BTreeMap::new();
    let mut pending = vec![(String::new(), parser.parse_header().unwrap().items)];
    while let Some((scope, items)) = pending.pop() {
        for item in items {
            match item {
                vcd::ScopeItem::Scope(inner) => pending.push((inner.identifier, inner.items)),
                vcd::ScopeItem::Var(var) => {
                    names.insert(var.code, format!("{scope}.{}", var.reference));
                }
                _ => {}
            }
        }
    }
    let (mut now, mut waves) = (BTreeMap::new(), BTreeMap::<String, Vec<u64>>::new());
    let append = |high: u64, bit| 2 * high + u64::from(bit == vcd::Value::V1);
    for command in parser {
        match command.unwrap() {
            vcd::Command::ChangeScalar(code, bit) => drop(now.insert(code, append(0, bit))),
            vcd::Command::ChangeVector(code, bits) => {
                now.insert(code, bits.iter().fold(0, append));
            }
            vcd::Command::Timestamp(time) => {
                for (code, &value) in &now {
                    let wave = waves.entry(names[code].clone()).or_default();
                    wave.resize(time as usize, value);
                }
            }
            _ => {}
        }
    }
    waves
}

#[test]
fn a_witness_fails_the_verilog_in_independent_simulators() {
    let build = tempfile::tempdir().unwrap();
    let file = |name: &str| build.path().join(name);
    let Some(made) = make(build.path(), &["witness", "WIDTH=4"]) else {
        return;
    };
    let said = made.stdout + &made.stderr;
    assert!(said.contains("Assert") && said.contains("failed"), "{said}");

    let witness = fs::read_to_string(file("tmr-4.aiw")).unwrap();
    let lines = witness.lines().collect_vec();
    assert_eq!(
        (&lines[..2], lines.len(), lines[5]),
        (&["1", "b0"][..], 6, ".")
    );
    assert_eq!(lines[3..5].concat().matches('1').count(), 2, "{witness}");

    // Yosys's map has a line `input POSITION BIT NAME` for each input.
    let map = fs::read_to_string(file("tmr-4.map")).unwrap();
    let mut bench =
        "module bench; reg clk = 0; reg [3:0] fault_a, fault_b, fault_c; wire [3:0] q;\n\
                     tmr #(.WIDTH(4)) register(clk, fault_a, fault_b, fault_c, q);\ninitial begin\n"
            .to_owned();
    for inputs in &lines[3..5] {
        for line in map.lines().filter(|line| line.contains(" fault_")) {
            let (_, position, bit, name) = line.split(' ').collect_tuple().unwrap();
            let value = &inputs[position.parse::<usize>().unwrap()..][..1];
            bench += &format!("{name}[{bit}] = {value};\n");
        }
        bench += "#1 $display(\"%0d\", q); clk = 1; #1 clk = 0;\n";
    }
    fs::write(file("bench.v"), bench + "end endmodule\n").unwrap();
    let (Some(compiler), Some(simulator)) = (tool("iverilog"), tool("vvp")) else {
        return;
    };
    let sources = [file("bench.v"), project("tests/tmr/register.v")];
    run(Command::new(compiler)
        .arg("-o")
        .arg(file("bench"))
        .args(sources))
    .exits(0);
    let printed = run(Command::new(simulator).arg(file("bench")))
        .exits(0)
        .stdout;
    let outputs: Vec<u64> = printed.lines().map(|line| line.parse().unwrap()).collect();
    assert!(outputs[0] == 2 && outputs[1] != 2, "{outputs:?}");

    let waves = waves(&file("tmr-4.vcd"));
    assert_eq!(waves["outputs.q"], outputs);
    assert_eq!(waves["bad.b0"], [0, 1]);
}

/// Checks the model `text` with `--witness` and `--vcd`, and gives the folder of the two files.
fn evidence(text: &str, options: &[&str]) -> (Run, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("model"), text).unwrap();
    let mut command = common::command();
    command
        .current_dir(&folder)
        .args(["model", "--vcd", "run.vcd"]);
    if text.starts_with("aag") {
        command.args(["--witness", "run.aiw"]);
    }
    (run(command.args(options)), folder)
}

#[test]
fn a_witness_keeps_constraints_resets_and_windows() {
    // Property 1 is `armed & key & !often`. `key` has no reset, `armed` follows `rare`, and the
    // constraint wants `must`. The last input and the last latch do not matter.
    let text = "aag 9 4 3 0 2 2 1\n2\n4\n6\n8\n10 2\n12 12 12\n14 15 1\n0\n18\n6\n16 10 12\n18 16 5\n\
                i0 rare\ni1 often\ni2 must\ni3 $end \u{7}é\nl0 armed\nl1 key\n";
    let biases = ["--input-prob", "rare=0.01", "--input-prob", "often=0.9"];
    for (property, code, cycles) in [
        (REACH, 0, "1110\n0010\n"),
        (r#"P<=0 [F "bad"]"#, 1, "1110\n0010\n"),
        (r#"P=? [F=3 "bad"]"#, 0, "0110\n0110\n1110\n0010\n"),
    ] {
        let (run, folder) = evidence(text, &[&biases[..], &["--prop", property]].concat());
        run.exits(code);
        let witness = fs::read_to_string(folder.path().join("run.aiw")).unwrap();
        assert_eq!(witness, format!("1\nb1\n011\n{cycles}.\n"), "{property}");
        let waves = waves(&folder.path().join("run.vcd"));
        assert_eq!(waves["latches.l2"][..2], [1, 0]);
        assert_eq!(waves["inputs._$end"], waves["inputs.__"]);
    }
}

#[test]
fn without_a_failing_run_nothing_is_written() {
    let (run, folder) = evidence("aag 0 0 0 1 0\n0\n", &[]);
    run.exits(0).says("no failing run");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn any_model_has_a_waveform_but_only_a_circuit_a_witness() {
    let text = "dtmc module m x : [-2..1] init 1; odd : bool init true;\n\
                [] x>-2 -> 0.9:(x'=x-1)&(odd'=!odd) + 0.1:(x'=-2); endmodule label \"bad\" = x=-2;";
    let (checked, folder) = evidence(text, &[]);
    checked.exits(0);
    let waves = waves(&folder.path().join("run.vcd"));
    let values = waves["variables.x"].iter().map(|&bits| bits as i32);
    assert_eq!(values.collect_vec(), [1, 0, -1, -2]);
    assert_eq!(waves["variables.odd"], [1, 0, 1, 0]);
    assert_eq!(waves["bad.reached"], [0, 0, 0, 1]);

    let paths = ["model", "run.aiw"].map(|name| folder.path().join(name).into_os_string());
    pic3([&paths[0], &"--witness".into(), &paths[1]])
        .exits(2)
        .says("needs a circuit");
}

#[test]
fn a_witness_names_every_raised_property_and_a_waveform_shows_whole_buses() {
    let text = "aag 3 1 2 0 0 3\n2\n4 2\n6 6\n4\n0\n4\nl0 v[0]\nl1 !v[1]\n";
    let (run, folder) = evidence(text, &[]);
    run.exits(0);
    let witness = fs::read_to_string(folder.path().join("run.aiw")).unwrap();
    assert_eq!(witness, "1\nb0b2\n00\n1\n0\n.\n");
    assert_eq!(waves(&folder.path().join("run.vcd"))["latches.v"], [2, 3]);
}

/// Synthesises `verilog` by the script in the manual, with `options` for `write_aiger`.
fn synthesise(verilog: &str, options: &str) -> Option<tempfile::TempDir> {
    let manual = fs::read_to_string(project("docs/reference/circuits.md")).unwrap();
    let mut blocks = manual.split("```");
    let script = blocks.find(|block| block.trim().starts_with("read_verilog"));
    let script = script.unwrap().replace("-symbols", options);
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("design.v"), verilog).unwrap();
    fs::write(folder.path().join("design.ys"), script).unwrap();
    let mut yosys = Command::new(tool("yosys")?);
    run(yosys.current_dir(&folder).args(["-q", "design.ys"])).exits(0);
    Some(folder)
}

fn ask(folder: &tempfile::TempDir, property: &str, options: &[&str]) -> Run {
    let mut command = common::command();
    command.current_dir(folder).args(options);
    run(command.args(["design.aig", "--json", "--exact", "--prop", property]))
}

#[test]
fn the_script_keeps_guarded_assertions_whole_buses_and_open_start_values() {
    let verilog = "module design(input clk, enable, fault);
          reg [3:0] history = 4'b0100;
          reg mode;
          always @(posedge clk) begin history <= {2'b01, history[0], fault}; mode <= mode; end
          always @* if (enable) assert (!history[0]);
        endmodule";
    for options in ["-symbols", "-symbols -zinit"] {
        let Some(folder) = synthesise(verilog, options) else {
            return;
        };
        let value = |property| ask(&folder, property, &["--input-prob", "fault=0.1"]).exits(0);
        assert_eq!(value(r#"P=? [F<=1 "bad"]"#).result()["exact"], "1/20");
        assert_eq!(value("P=? [F=2 history=7]").result()["exact"], "1/100");
        let top = value("P<=0 [F history>8]");
        assert!(!top.stderr.contains("compared"), "{top:?}");
        value("P<=0 [F history=16]").says("only reach 15");
        let open = ask(&folder, "P<=0 [F mode]", &[]).exits(1);
        assert_eq!(open.stderr.contains("-zinit"), options.contains("-zinit"));
    }
}

#[test]
fn a_signal_named_bad_that_hides_an_assertion_is_pointed_out() {
    let text = |symbol| format!("aag 1 1 0 1 0 1\n2\n0\n2\n{symbol} bad\n");
    let safe = ["--prop", r#"P<=0 [F "bad"]"#];
    let (hidden, _) = evidence(&text("o0"), &safe);
    hidden.exits(0).says("not the bad-state properties");
    let (shown, _) = evidence(&text("b0"), &safe);
    assert_eq!(shown.exits(1).stderr, "");
}

#[test]
fn a_proof_that_the_assumptions_cut_short_says_where_the_last_run_ends() {
    let verilog = "module design(input clk, reset, go, slow);
          reg [9:0] count = 0;
          always @(posedge clk) if (!slow || count != 3) count <= count + 1;
          always @* begin assume (count < 700); assume (go); assume (!reset || !go); end
          always @* assert (count != 800);
        endmodule";
    let Some(folder) = synthesise(verilog, "-symbols") else {
        return;
    };
    let safe = r#"P<=0 [F "bad"]"#;
    for (property, tied, code, last) in [
        (safe, "go=0", 0, Some(0)),
        (safe, "reset=1", 0, Some(0)),
        (r#"P=? [F<=700 "bad"]"#, "slow=0", 0, Some(700)),
        (r#"P>=1 [G !"bad"]"#, "slow=0", 0, Some(700)),
        (r#"P<=0 [F<=699 "bad"]"#, "slow=0", 0, None),
        ("P<=0 [F count=5]", "slow=0", 1, None),
        // A run can wait at 3 forever.
        (safe, "slow=0.5", 0, None),
    ] {
        let said = ask(&folder, property, &["--input-prob", tied]).exits(code);
        match last {
            Some(cycle) => drop(said.says(&format!("every run, the last one in cycle {cycle},"))),
            None => assert_eq!(said.stderr, "", "{property}"),
        }
    }
    let options = ["--input-prob", "go=0", "--certificate", "proof"];
    ask(&folder, safe, &options).exits(0);
    let mut verify = common::command();
    verify.current_dir(&folder);
    let verified = run(verify.args(["verify", "design.aig", "proof"]));
    verified.exits(0).says("the last one in cycle 0,");
}
