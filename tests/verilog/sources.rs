//! Macros, file lists, libraries, `FORMAL`, the cache, and what helps a user to start.

use serde_json::json;

use crate::Design;
use crate::common::{project, run};

const AT_ONCE: &str = r#"F<=0 "bad""#;

#[test]
fn a_file_list_brings_sources_folders_and_macros() {
    let files = [
        (
            "ip/all.f",
            "// The whole design\n+incdir+${IP}/headers+none +define+LOW=1+HIGH=2\n-F more/parts.f\n-y cells  # by name\ntop.v\n",
        ),
        ("ip/more/parts.f", "/* none\n yet */ \"a part.v\""),
        (
            "ip/more/a part.v",
            "module part(input x, output y); gate g(x, y); endmodule",
        ),
        (
            "ip/cells/gate.v",
            "module gate(input x, output y); assign y = !x; endmodule",
        ),
        ("ip/cells/unused.v", "not Verilog"),
        ("ip/headers/sum.vh", "`define SUM (`LOW + `HIGH)"),
        (
            "ip/top.v",
            "`include \"sum.vh\"\nmodule top(input [`SUM-1:0] a); wire y; part p(&a, y); always @* assert (y); endmodule",
        ),
        ("wrong.f", "ip/top.v\n-GN=3"),
        ("endless.f", "-f endless.f"),
    ];
    let Some(design) = Design::new(&files) else {
        return;
    };
    let property = format!("--prop=P=? [{AT_ONCE}]");
    for (arguments, expected) in [
        (&["-f", "ip/all.f"][..], "1/8"),
        (&["ip/all.f", "-DHIGH=3"], "1/16"),
    ] {
        let run = run(design
            .command()
            .env("IP", "ip")
            .args(arguments)
            .args(["--json", "--exact", &property]));
        assert_eq!(run.exits(0).result()["exact"], expected);
    }
    design
        .pic3(&["info", "-f", "ip/all.f"])
        .exits(2)
        .says("`IP` is not set")
        .says("all.f:2:");
    design
        .pic3(&["wrong.f"])
        .exits(2)
        .says("`-GN=3` is not supported")
        .says("wrong.f:2:");
    design
        .pic3(&["endless.f"])
        .exits(2)
        .says("include each other");
}

#[test]
fn formal_is_undefined_on_request_and_under_a_twin() {
    let text = "module m(input clk, d, output reg q = 0); always @(posedge clk) q <= d; always @* assert (d);
      `ifdef FORMAL reg seen = 0; always @(posedge d) seen <= 1; `endif endmodule";
    let Some(design) = Design::of(text) else {
        return;
    };
    design.ask(AT_ONCE, &[]).exits(2).says("several clocks");
    assert_eq!(design.probability(AT_ONCE, &["--no-formal"]), "1/2");
    assert_eq!(
        design.probability(r#"F<=1 "bad""#, &["--observe=q", "--flip=*=1/10"]),
        "1/10"
    );
}

#[test]
fn inner_signals_can_be_observed_and_be_alarms() {
    let text = "module core(input clk, d, output reg a = 0); reg b = 0; always @(posedge clk) {a, b} <= {d, d}; wire differs = a != b; endmodule
      module m(input clk, d, output q); core c(clk, d, q); endmodule";
    let Some(design) = Design::of(text) else {
        return;
    };
    let within = r#"F<=1 "bad""#;
    assert_eq!(
        design.probability(within, &["--flip=*=1/10", "--observe=c.differs"]),
        "9/50"
    );
    assert_eq!(
        design.probability(within, &["--flip=*=1/10", "--alarm=c.differs"]),
        "1/100"
    );
    design
        .ask(within, &["--observe=c.same"])
        .exits(2)
        .says("matches no");
}

#[test]
fn a_netlist_is_kept_until_anything_changes() {
    let text = "`include \"limit.vh\"\nmodule m #(parameter N = 0) (input [2:0] a); reg [3:0] t[0:7]; initial $readmemh(\"rom.hex\", t);
      always @* assert (t[a] + N < `LIMIT); endmodule";
    let files = [
        ("rtl/m.v", text),
        ("rtl/limit.vh", "`define LIMIT 7"),
        ("rtl/rom.hex", "0 1 2 3 4 5 6 7"),
    ];
    let Some(design) = Design::new(&files) else {
        return;
    };
    let check = |options: &[&str], expected: &str, is_kept: bool| {
        let property = format!("--prop=P=? [{AT_ONCE}]");
        let run = design
            .pic3(&[&["rtl/m.v", "-v", "--json", "--exact", &property], options].concat())
            .exits(0);
        assert_eq!(run.result()["exact"], expected);
        assert_eq!(
            run.stderr.contains("that of an earlier run"),
            is_kept,
            "{run:?}"
        );
    };
    check(&[], "1/8", false);
    check(&[], "1/8", true);
    check(&["--set=verilog.cache=false"], "1/8", false);
    check(&["--const=N=1"], "1/4", false);
    design.write("rtl/limit.vh", "`define LIMIT 5");
    check(&[], "3/8", false);
    design.write("rtl/rom.hex", "7 7 7 7 0 0 0 0");
    check(&[], "1/2", false);
    design.write("rom.hex", "0 0 0 0 0 0 0 0");
    check(&[], "0", false);
    for entry in design
        .folder()
        .join("cache/pic3/netlists-1")
        .read_dir()
        .unwrap()
    {
        std::fs::write(entry.unwrap().path(), "{\"flat\":").unwrap();
    }
    check(&[], "0", false);
}

const COUNTERS: &str = "module counter(input clk, rst_n, output reg [3:0] n); always @(posedge clk) n <= rst_n ? n + 1 : 0; endmodule
  module m(input clk, rst_n, first, output [3:0] n); reg seen; always @(posedge clk) seen <= first;
    counter left(clk, rst_n, n); always @* low: assert (n < 9); endmodule";

#[test]
fn info_shows_what_a_design_holds() {
    let Some(design) = Design::of(COUNTERS) else {
        return;
    };
    let outline = design.pic3(&["info", "m.sv", "--json"]).exits(0).result();
    for (key, expected) in [
        ("top", json!("m")),
        (
            "clocks",
            json!([{"name": "clk", "period": 1, "edges": ["rising"]}]),
        ),
        (
            "likely_resets",
            json!([{"name": "rst_n", "value": 0, "flip_flops": 4, "option": "rst_n=0:2"}]),
        ),
        ("outputs", json!(["n[3:0]"])),
        ("assertions", json!(["low"])),
        ("flip_flops_by_module", json!({"": 1, "left": 4})),
    ] {
        assert_eq!(outline[key], expected);
    }
    assert!(
        design
            .pic3(&["info", "m.sv"])
            .exits(0)
            .stdout
            .contains("--reset rst_n=0:2")
    );
    let model = project("examples/retry.pm");
    let outline = design
        .pic3(&[
            "info",
            model.to_str().unwrap(),
            "--const=retries=2",
            "--json",
        ])
        .exits(0)
        .result();
    assert_eq!(
        [&outline["type"], &outline["labels"]],
        [&json!("dtmc"), &json!(["lost", "delivered"])]
    );
}

#[test]
fn a_reset_that_is_left_random_is_pointed_out() {
    let Some(design) = Design::of(COUNTERS) else {
        return;
    };
    let within = r#"F<=20 "bad""#;
    design
        .ask(within, &[])
        .exits(0)
        .says("pass --reset rst_n=0:2");
    for option in ["--reset=rst_n=0:1", "--input-prob=rst_n=0.99"] {
        assert!(
            !design
                .ask(within, &[option])
                .exits(0)
                .stderr
                .contains("looks like a reset")
        );
    }
}

#[test]
fn info_shows_a_design_that_lacks_what_formal_tools_would_read() {
    let text = "module m(input clk, d, output reg q);\n always @(posedge clk) q <= d;\n\
                `ifdef FORMAL\n`include \"checks.svh\"\n`endif\nendmodule\n";
    let Some(design) = Design::new(&[("m.sv", text)]) else {
        return;
    };
    let shown = design.pic3(&["info", "m.sv"]).exits(0);
    assert!(
        shown.stderr.contains("checks.svh is not found"),
        "{}",
        shown.stderr
    );
    let refused = design.pic3(&["m.sv"]).exits(2);
    assert!(refused.stderr.contains("--no-formal"), "{}", refused.stderr);
}
