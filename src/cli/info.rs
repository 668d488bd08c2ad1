//! `pic3 info` shows what a model holds.

use std::path::{Path, PathBuf};

use tracing::warn;

use super::Limited;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::output;
use crate::check::settings::Settings;
use crate::formats::{self, Document, Request};
use crate::model::Context;
use crate::report::outline;

/// The arguments beyond the options that make the settings.
#[derive(clap::Args)]
pub struct Arguments {
    /// A design or any other model; - is standard input
    model: PathBuf,
    /// Further files of a design, or one of properties
    files: Vec<PathBuf>,
    /// Values of undefined constants, or of the parameters of a design
    #[arg(long = "const", value_name = "N=16,p=0.7")]
    constants: Vec<String>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Limited for Arguments {
    fn output(&self) -> Option<&Path> {
        None
    }

    fn run(&self, settings: &Settings, _: &Context) -> Result<u8> {
        let combinations = formats::constant_combinations(&self.constants)?;
        let Ok([constants]) = <[_; 1]>::try_from(combinations) else {
            return Err(Error::input(
                "info shows one model, so --const takes no range here",
            ));
        };
        let request = Request {
            constants,
            ..Request::from(&self.model)
        };
        let document = load(settings.reading(request).with_files(&self.files)?)?;
        let object = outline::object(&document);
        let text = if self.json {
            format!("{object}\n")
        } else {
            outline::text(&object)
        };
        output::print(&text).map(|()| 0)
    }
}

/// Published designs often lack what their `ifdef FORMAL` needs, which a campaign never reads.
fn load(mut request: Request) -> Result<Document> {
    formats::load(&request).or_else(|error| {
        if !request.verilog.formal
            || error.kind() == ErrorKind::Limit
            || !formats::is_verilog(&request)
        {
            return Err(error);
        }
        request.verilog.formal = false;
        let Ok(document) = formats::load(&request) else {
            return Err(error);
        };
        warn!(
            "this is the design with --no-formal, as campaigns read it; with FORMAL defined, {}",
            error.message()
        );
        Ok(document)
    })
}
