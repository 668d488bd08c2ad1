//! `pic3 MODEL` checks properties.
//!
//! A worker process loads and checks, and this one prints. So the bounds so far still appear, and
//! later properties get their turn, when the worker ignores a limit or dies.

mod presenter;
mod supervisor;
mod work;

use std::path::{Path, PathBuf};

use self::presenter::Presenter;
use self::supervisor::Supervisor;
use super::cancel_on_signals;
use super::options::{self, Options};
use super::outputs::Outputs;
use crate::api::batch::Batch;
use crate::api::{Canceller, Input};
use crate::base::error::{Error, Result};
use crate::base::output;
use crate::check::settings::Settings;
use crate::formats;
use crate::formats::Request;
use crate::report::{Files, Heading};

#[derive(clap::Args, Clone, Default, PartialEq)]
#[group(id = "check")]
pub struct Arguments {
    /// A PRISM, JANI, CNF or explicit model, a Verilog or VHDL design, or a netlist; - is standard input
    #[arg(required = true)]
    pub model: Option<PathBuf>,
    /// A file of properties, and any further files of a design
    #[arg(value_name = "PROPERTIES")]
    files: Vec<PathBuf>,
    /// A property or its name; repeatable [default: all given, else P=? [F "bad"]]
    #[arg(long = "prop", value_name = "TEXT|NAME")]
    selected: Vec<String>,
    /// Values of undefined constants, or of Verilog parameters; a range such as N=2:2:10 or
    /// k=1:*10:1e6 gives one result each
    #[arg(long = "const", value_name = "N=16,p=0.7")]
    constants: Vec<String>,
    /// Print one JSON object for each result, one a line
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    #[command(flatten)]
    outputs: Outputs,
}

impl Arguments {
    /// Whether every input can be read a second time.
    fn has_only_files(&self) -> bool {
        let mut inputs = self.model.iter().chain(&self.files);
        inputs.all(|path| path != Path::new("-") && path.is_file())
    }

    fn request(&self, settings: &Settings) -> Result<Request> {
        let input = Input::new(self.model.clone().unwrap_or_default());
        let mut request = input.settings(settings).request;
        request.selected.clone_from(&self.selected);
        request.with_files(&self.files)
    }

    fn check_outputs(&self, settings: &Settings) -> Result<()> {
        let outputs = self.outputs.all(settings);
        if self.json && outputs.iter().any(|path| output::is_standard_output(path)) {
            return Err(Error::input(
                "with --json, standard output holds only results",
            ));
        }
        let inputs = self.model.iter().chain(&self.files);
        self.outputs
            .check(inputs.chain(settings.verilog.files()), settings)
    }
}

/// What the workers of a run share.
struct Run {
    arguments: Arguments,
    batch: Batch,
    canceller: Canceller,
}

pub fn run(arguments: Arguments, options: &Options, verbose: bool) -> Result<u8> {
    let mut presenter = Presenter::new(&arguments, verbose);
    let settings = options::settings(&[options]);
    if let Ok(settings) = &settings {
        presenter.setup.sat.clone_from(&settings.sat.solver);
        presenter.setup.settings = settings.clone();
    }
    // An error in the settings is reported in the output files too, so even then they must not
    // replace an input.
    let writable = arguments.check_outputs(&presenter.setup.settings);
    if writable.is_err() {
        presenter.files = Files::default();
    }
    let prepared = settings.and_then(|settings| {
        writable?;
        Ok(Batch {
            combinations: formats::constant_combinations(&arguments.constants)?,
            request: arguments.request(&settings)?,
            evidence: arguments.outputs.evidence(),
        })
    });
    match prepared {
        Err(error) => presenter.fail(Heading::unloaded(&arguments.selected, &[]), &error)?,
        Ok(batch) => {
            let run = Run {
                arguments,
                batch,
                canceller: cancel_on_signals(),
            };
            if run
                .arguments
                .outputs
                .all(&presenter.setup.settings)
                .is_empty()
            {
                presenter.cancel_when_unread = Some(run.canceller.clone());
            }
            Supervisor::new(&run, &mut presenter).run()?;
        }
    }
    presenter.finish()
}
