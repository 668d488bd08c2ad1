//! The options that make the settings. Each is a short way to set one key.

use std::path::PathBuf;

use clap::ValueHint::FilePath;
use toml::Value;

use crate::base::error::{Error, Result};
use crate::check::settings::{Config, Settings};

const LIMITS: &str = "Precision and limits";
const DESIGNS: &str = "Reading a design";
const CIRCUITS: &str = "Driving a circuit";
const FAULTS: &str = "Faults in a circuit";
const SOLVERS: &str = "Solvers and strategy";
const SETTINGS: &str = "Settings";
/// Those under which the help lists these options.
pub const HEADINGS: [&str; 6] = [LIMITS, DESIGNS, CIRCUITS, FAULTS, SOLVERS, SETTINGS];

#[derive(clap::Args, Default, PartialEq)]
pub struct Options {
    /// The relative width at which P=? stops [default: 1e-6]
    #[arg(long, value_name = "WIDTH", overrides_with = "precision", help_heading = LIMITS)]
    precision: Option<f64>,
    /// Also estimate by simulation, with a confidence such as 0.99; the precision is then 0.02 by default, and in a campaign 0.05
    #[arg(long, value_name = "LEVEL", overrides_with = "confidence", help_heading = LIMITS)]
    confidence: Option<f64>,
    /// Answer P=? with a fraction
    #[arg(long, overrides_with = "exact", help_heading = LIMITS)]
    exact: bool,
    /// Stop each property after this time, with the bounds so far
    #[arg(long, value_name = "SECONDS", overrides_with = "timeout", help_heading = LIMITS)]
    timeout: Option<f64>,
    /// Stop at this much memory, as in 512M or 8G, with the bounds so far
    #[arg(long, value_name = "SIZE", overrides_with = "memory_limit", help_heading = LIMITS)]
    memory_limit: Option<String>,
    /// Worker threads [default: one for each core]
    #[arg(long, value_name = "N", overrides_with = "threads", help_heading = LIMITS)]
    threads: Option<u32>,
    /// The seed of all random choices [default: 0]
    #[arg(long, value_name = "N", overrides_with = "seed", help_heading = LIMITS)]
    seed: Option<i64>,

    /// The top module or entity, if there are several; --const sets its parameters
    #[arg(long, value_name = "MODULE", overrides_with = "top", help_heading = DESIGNS)]
    top: Option<String>,
    /// A further file; repeatable
    #[arg(long, value_name = "FILE", value_hint = FilePath, help_heading = DESIGNS)]
    source: Vec<PathBuf>,
    /// A list of files, with +incdir+ and +define+; repeatable
    #[arg(long, short = 'f', value_name = "FILE", value_hint = FilePath, help_heading = DESIGNS)]
    file_list: Vec<PathBuf>,
    /// Verilog: a folder in which NAME.sv or NAME.v is the source of a missing module or package; repeatable
    #[arg(long, short = 'y', value_name = "FOLDER", help_heading = DESIGNS)]
    library: Vec<PathBuf>,
    /// Verilog: a folder to search for included files; repeatable
    #[arg(long, short = 'I', value_name = "FOLDER", help_heading = DESIGNS)]
    include: Vec<PathBuf>,
    /// Verilog: a macro; repeatable
    #[arg(long, short = 'D', value_name = "NAME[=TEXT]", help_heading = DESIGNS)]
    define: Vec<String>,
    /// Verilog: define SYNTHESIS in place of FORMAL
    #[arg(long, overrides_with = "no_formal", help_heading = DESIGNS)]
    no_formal: bool,
    /// The cells of a gate-level netlist; repeatable
    #[arg(long, value_name = "FILE", value_hint = FilePath, help_heading = DESIGNS)]
    liberty: Vec<PathBuf>,
    /// An input is a clock whose period is so many cycles; repeatable
    #[arg(long, value_name = "NAME=CYCLES", help_heading = DESIGNS)]
    period: Vec<String>,

    /// An input has VALUE in the first CYCLES cycles, in which nothing fails or flips, and the other value ever after
    #[arg(long, value_name = "NAME=VALUE:CYCLES", help_heading = CIRCUITS)]
    reset: Vec<String>,
    /// The probability that matching inputs are 1 in a cycle, or `any` to leave them to a scheduler; the last match wins
    #[arg(long, value_name = "GLOB=P", help_heading = CIRCUITS)]
    input_prob: Vec<String>,
    /// A run that breaks an assumption ends, or its inputs are drawn again [default: end]
    #[arg(long, value_parser = ["end", "redraw"], overrides_with = "assumptions", help_heading = CIRCUITS)]
    assumptions: Option<String>,
    /// Also print times, and failure rates in FIT, for a clock such as 200MHz
    #[arg(long, value_name = "RATE", overrides_with = "clock", help_heading = CIRCUITS)]
    clock: Option<String>,
    /// Check each property once for each assertion, in place of "bad"
    #[arg(long, overrides_with = "each_assertion", help_heading = CIRCUITS)]
    each_assertion: bool,

    /// The probability that each matching latch has its next value inverted in a cycle, or with --clock a rate such as 0.72FIT; the last match wins
    #[arg(long, value_name = "GLOB=P", help_heading = FAULTS)]
    flip: Vec<String>,
    /// "bad" is raised where a matching output differs from that of a twin without faults; repeatable
    #[arg(long, value_name = "GLOB", help_heading = FAULTS)]
    observe: Vec<String>,
    /// Matching outputs are alarms, and a run ends without failing where one differs from the twin's; repeatable
    #[arg(long, value_name = "GLOB", help_heading = FAULTS)]
    alarm: Vec<String>,
    /// A wrong output is forgiven if an alarm rings within N cycles [default: 0]
    #[arg(long, value_name = "N", overrides_with = "alarm_within", help_heading = FAULTS)]
    alarm_within: Option<u32>,
    /// A run has at most K flips
    #[arg(long, value_name = "K", overrides_with = "max_faults", help_heading = FAULTS)]
    max_faults: Option<u32>,
    /// Tell what each fault site adds to the result
    #[arg(long, overrides_with = "rank_faults", help_heading = FAULTS)]
    rank_faults: bool,

    /// A built-in SAT solver, or an IPASIR shared library by path or file name [default: cadical]
    #[arg(long, value_name = "NAME|LIBRARY", overrides_with = "sat", help_heading = SOLVERS)]
    sat: Option<String>,
    /// The search; backward is the paper's [default: guided]
    #[arg(long, value_parser = ["guided", "backward"], overrides_with = "strategy", help_heading = SOLVERS)]
    strategy: Option<String>,
    /// Who decides the linear system: native, z3 or smtlib:COMMAND [default: native]
    #[arg(long, value_name = "BACKEND", overrides_with = "bounds", help_heading = SOLVERS)]
    bounds: Option<String>,
    /// The literals that stand for an integer variable
    #[arg(long, value_parser = ["binary", "one-hot", "order"], overrides_with = "encoding", help_heading = SOLVERS)]
    encoding: Option<String>,
    /// Re-check every model and core that the SAT solver returns
    #[arg(long, overrides_with = "sat_recheck", help_heading = SOLVERS)]
    sat_recheck: bool,
    /// Record the SAT calls as incremental DIMACS
    #[arg(long, value_name = "FILE", value_hint = FilePath, help_heading = SOLVERS)]
    sat_record: Option<String>,
    /// Record the SMT queries as a script that replays
    #[arg(long, value_name = "FILE", value_hint = FilePath, help_heading = SOLVERS)]
    bounds_record: Option<String>,

    /// TOML settings, which the options override [default: ./pic3.toml if present]
    #[arg(long, value_name = "FILE", help_heading = SETTINGS)]
    config: Option<PathBuf>,
    /// A named set of settings: paper, or one from the TOML file
    #[arg(long, value_name = "NAME", help_heading = SETTINGS)]
    profile: Option<String>,
    /// Any setting that `pic3 config` lists, as in sat.recheck=true; repeatable
    #[arg(long, value_name = "KEY=VALUE", help_heading = SETTINGS)]
    set: Vec<String>,
}

/// The settings in force. Later options win over earlier ones, and all win over the file.
pub fn settings(options: &[&Options]) -> Result<Settings> {
    let config = match options.iter().rev().find_map(|given| given.config.as_ref()) {
        Some(path) => Config::read(path)?,
        None => Config::implicit()?,
    };
    let profile = options
        .iter()
        .rev()
        .find_map(|given| given.profile.as_deref());
    let mut settings = config.settings(profile)?;
    for given in options {
        given.apply(&mut settings)?;
    }
    Ok(settings)
}

impl Options {
    fn apply(&self, settings: &mut Settings) -> Result<()> {
        let text = |option: &Option<String>| option.clone().map(Value::from);
        let flag = |given: bool| given.then_some(Value::from(true));
        let values = [
            ("sat.solver", text(&self.sat)),
            ("strategy", text(&self.strategy)),
            ("bounds.backend", text(&self.bounds)),
            ("encoding", text(&self.encoding)),
            ("precision", self.precision.map(Value::from)),
            ("confidence", self.confidence.map(Value::from)),
            ("exact", flag(self.exact)),
            ("timeout", self.timeout.map(Value::from)),
            ("memory-limit", text(&self.memory_limit)),
            ("threads", self.threads.map(Value::from)),
            ("seed", self.seed.map(Value::from)),
            ("alarm-within", self.alarm_within.map(Value::from)),
            ("max-faults", self.max_faults.map(Value::from)),
            ("assumptions", text(&self.assumptions)),
            ("clock", text(&self.clock)),
            ("rank-faults", flag(self.rank_faults)),
            ("each-assertion", flag(self.each_assertion)),
            ("verilog.top", text(&self.top)),
            (
                "verilog.formal",
                self.no_formal.then_some(Value::from(false)),
            ),
            ("sat.recheck", flag(self.sat_recheck)),
            ("sat.record", text(&self.sat_record)),
            ("bounds.record", text(&self.bounds_record)),
        ];
        let given = values
            .into_iter()
            .filter_map(|(key, value)| Some((key, value?)));
        settings.assign_all(given.collect())?;
        for assignment in &self.set {
            let (key, value) = assignment.split_once('=').ok_or_else(|| {
                Error::input(format!("`--set {assignment}` is not of the form KEY=VALUE"))
            })?;
            settings.set(key.trim(), value.trim())?;
        }
        settings.input_prob.extend_from_slice(&self.input_prob);
        settings.flip.extend_from_slice(&self.flip);
        settings.reset.extend_from_slice(&self.reset);
        settings.observe.extend_from_slice(&self.observe);
        settings.alarm.extend_from_slice(&self.alarm);
        settings.verilog.sources.extend_from_slice(&self.source);
        settings.verilog.lists.extend_from_slice(&self.file_list);
        settings.verilog.period.extend_from_slice(&self.period);
        settings
            .verilog
            .liberty
            .splice(..0, self.liberty.iter().cloned());
        settings
            .verilog
            .libraries
            .splice(..0, self.library.iter().cloned());
        // The first folder that has a file wins.
        settings
            .verilog
            .include
            .splice(..0, self.include.iter().cloned());
        settings.verilog.define.extend_from_slice(&self.define);
        Ok(())
    }
}
