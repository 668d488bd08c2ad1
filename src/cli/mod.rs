//! The command line.

pub(crate) mod campaign;
mod check;
mod compare;
mod convert;
mod info;
mod manual;
pub(crate) mod options;
pub(crate) mod outputs;
mod solvers;
mod terminal;
mod verify;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::error::ErrorKind;
use clap::{ArgAction, Parser, Subcommand};
use signal_hook::consts::{SIGINT, SIGTERM};

pub use crate::base::process::Allocator;

use crate::api::{Canceller, Checker};
use crate::base::error::{Error, Result};
use crate::base::limits::stack::guarded;
use crate::base::output;
use crate::base::process::{self, Heard, Worker};
use crate::check::settings::Settings;
use crate::model::Context;
use options::Options;

const EXAMPLES: &str = "\
Examples:
  Bound the probability that a protocol fails:
    pic3 model.pm --const N=16 --prop 'P=? [F \"bad\"]'
  Find which flip-flops of a design can do harm, and how often:
    pic3 campaign core.v --reset rst=1:2 --rate '*=0.72FIT' --report core.html
  Check a model with another SAT solver:
    pic3 --sat libcadical.so model.cnf";

const HELP: &str = "{about}\n\n{before-help}{usage-heading} {usage}\n\n{all-args}{after-help}";

const EXIT_CODES: &str = "\
Exit codes:
  0  every property holds or has its value
  1  a property is violated
  2  wrong call, error in the model, or unsupported property
  3  undecided within the limits
  4  a back end could not be loaded or failed, or pic3 found a bug of its own";

/// Proves bounds on the probability that a Markov model or a circuit fails
#[derive(Parser)]
#[command(name = "pic3", version, help_template = HELP)]
#[command(before_help = EXAMPLES, after_help = EXIT_CODES)]
#[command(arg_required_else_help = true, subcommand_negates_reqs = true)]
#[command(override_usage = "pic3 [OPTIONS] <MODEL> [PROPERTIES]\n       pic3 <COMMAND> ...")]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    /// Log the search on standard error; twice for more
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,
    #[command(flatten)]
    check: check::Arguments,
    #[command(flatten)]
    options: Options,
}

#[derive(Subcommand)]
enum Command {
    /// Prove which faults of a design are harmless, and measure the rest
    Campaign(Box<Configured<campaign::Arguments>>),
    /// Show a design's clocks, likely resets, ports and flip-flops, or another model's variables and labels
    Info(Configured<info::Arguments>),
    /// Write any model in the CNF format, or a circuit as AIGER
    Convert(Configured<convert::Arguments>),
    /// Print the settings in force, as TOML
    Config(Options),
    /// List the SAT solvers found, or test one against the IPASIR contract
    Solvers(solvers::Arguments),
    /// Run models, solvers and strategies side by side
    Compare(compare::Arguments),
    /// Re-check a certificate without trusting the search
    Verify(Configured<verify::Arguments>),
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the man page
    Man,
}

// The arguments of a subcommand that also takes the options for settings.
#[derive(clap::Args)]
struct Configured<A: clap::Args> {
    #[command(flatten)]
    own: A,
    #[command(flatten)]
    options: Options,
}

/// Runs the `pic3` command with the arguments of this process.
pub fn main() -> ExitCode {
    run_with(std::env::args_os()).into()
}

/// Runs the command line `words`, and gives its exit code.
pub(crate) fn run_with(words: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = parse(words.into_iter().collect());
    output::reserve_standard_output();
    terminal::start_logging(arguments.verbose);
    process::report_crashes();
    let result = match arguments.command {
        None => check::run(arguments.check, &arguments.options, arguments.verbose > 0),
        Some(_) if arguments.check != check::Arguments::default() => Err(Error::input(
            "the model and its options must follow the name of the command",
        )),
        Some(command) => guarded(|| run(command, &arguments.options)),
    };
    result.unwrap_or_else(|error| report(&error))
}

/// A file list after `-f` stands in for a model that is missing.
fn parse(words: Vec<OsString>) -> Arguments {
    Arguments::try_parse_from(&words).unwrap_or_else(|error| {
        let option = words
            .iter()
            .position(|word| word == "-f" || word == "--file-list");
        let Some(option) = option.filter(|_| error.kind() == ErrorKind::MissingRequiredArgument)
        else {
            error.exit()
        };
        let list = &words[option + 1..=option + 1];
        Arguments::parse_from([&words[..option], list, &words[option..]].concat())
    })
}

/// Shows `error`, and gives its exit code.
fn report(error: &Error) -> u8 {
    terminal::show_error(error);
    error.kind().exit_code()
}

/// Makes Ctrl-C and `SIGTERM` cancel. Should a handler be refused, its signal ends the process.
fn cancel_on_signals() -> Canceller {
    let canceller = Canceller::default();
    for signal in [SIGINT, SIGTERM] {
        let _ = signal_hook::flag::register(signal, canceller.flag.clone());
    }
    canceller
}

/// Runs a subcommand; `before` are the options in front of its name.
fn run(command: Command, before: &Options) -> Result<u8> {
    let print = |text: &str| output::print(text).map(|()| 0);
    match command {
        Command::Info(arguments) => arguments.run(before),
        Command::Campaign(arguments) => arguments.run(before),
        Command::Convert(arguments) => arguments.run(before),
        Command::Verify(arguments) => arguments.run(before),
        Command::Config(after) => {
            print(&options::settings(&[before, &after])?.to_commented_toml()?)
        }
        _ if *before != Options::default() => Err(Error::input(
            "this command takes no options before its name",
        )),
        Command::Solvers(arguments) => solvers::run(arguments),
        Command::Compare(arguments) => compare::run(arguments),
        Command::Completions { shell } => print(&manual::completions(shell)),
        Command::Man => print(&manual::page()?),
    }
}

/// A subcommand that works on a model, and so runs in a worker process under the limits.
trait Limited: clap::Args {
    /// How much longer than usual it may take to return from a limit.
    const PATIENCE: Duration = Duration::ZERO;

    /// Does the work, and returns the exit code.
    fn run(&self, settings: &Settings, context: &Context) -> Result<u8>;

    /// The file that it writes.
    fn output(&self) -> Option<&Path>;

    /// What it prints on standard output when it fails.
    fn failure(&self, _error: &Error) -> String {
        String::new()
    }
}

impl<A: Limited> Configured<A> {
    fn run(self, before: &Options) -> Result<u8> {
        let fail = |error: Error| {
            // The error itself goes to standard error in any case.
            let _ = output::print(&self.own.failure(&error));
            report(&error)
        };
        let (settings, canceller) = match options::settings(&[before, &self.options]) {
            Ok(settings) => (settings, cancel_on_signals()),
            Err(error) => return Ok(fail(error)),
        };
        let mut worker = Worker::start(settings.quota(), canceller.flag.clone(), |_| {
            let work = || {
                let checker = Checker::with_canceller(settings, canceller)?;
                let code = self
                    .own
                    .run(&checker.settings, &checker.context(Instant::now()))?;
                Ok(checker
                    .finish()
                    .map_or_else(|error| report(&error), |()| code))
            };
            guarded(work).unwrap_or_else(fail)
        })?;
        worker.patience = A::PATIENCE;
        loop {
            match worker.listen() {
                Heard::Event(()) | Heard::Silence => {}
                Heard::Returned(code) => return Ok(code),
                Heard::Died(cause) => {
                    if let Some(path) = self.own.output() {
                        output::remove_unfinished(path, worker.id());
                    }
                    return Ok(fail(cause));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn no_two_options_clash() {
        super::Arguments::command().debug_assert();
    }
}
