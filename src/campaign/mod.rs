//! Fault campaigns: a proved status and measured shares for every fault of one design. `docs/internals/simulation.md` has the method.
//!
//! | file | holds |
//! | --- | --- |
//! | `catalogue`, `stimulus`, `design` | the faults, the inputs, and the circuits that are simulated and proved |
//! | `driver`, `planner` | the stages, and which runs come next |
//! | `batch`, `tally` | the runs, and their sums |
//! | `clearing`, `certificate` | the proofs, and their file |
//! | `state`, `store` | all that has been found, and its file |
//! | `result` | the intervals that follow |

mod batch;
mod bench;
mod catalogue;
pub mod certificate;
mod clearing;
mod design;
mod driver;
mod planner;
mod result;
pub mod settings;
mod state;
mod stimulus;
mod store;
mod tally;

use std::path::{Path, PathBuf};
use std::time::Instant;

use wildmatch::WildMatch;

pub use driver::CampaignProgress;
pub use result::{Budget, Campaign, Figures, Status};
pub use store::Part;

use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits::{Limits, Team, memory};
use crate::check::settings::Settings;
use crate::evidence::witness;
use crate::formats::{self, Document, Request};
use crate::model::Context;
use crate::model::circuit::Circuit;
use bench::Bench;
use catalogue::Hierarchy;
use design::Design;
use driver::Driver;
use planner::{Planner, Target};
use state::State;

const DEFAULT_CONFIDENCE: f64 = 0.99;
const DEFAULT_PRECISION: f64 = 0.05;

/// Where a campaign is kept, and the evidence that it writes.
#[derive(Clone, Debug, Default)]
pub struct Files {
    /// It goes on from what is stored there.
    pub folder: Option<PathBuf>,
    pub part: Option<Part>,
    /// With any of these, nothing is run, and the result is that of the parts in them.
    pub merged: Vec<PathBuf>,
    pub certificate: Option<PathBuf>,
    pub witness: Option<PathBuf>,
    pub waveform: Option<PathBuf>,
    /// A pattern for the fault whose run those two show, as `SITE` or `SITE:KIND`.
    pub shown: Option<String>,
}

/// `request` as a campaign reads it: beside a twin, and with all sites apart.
fn reading(mut request: Request, settings: &settings::Settings) -> Request {
    if request.circuit.observe.is_empty() {
        request.circuit.observe.push("*".into());
    }
    // Flips may stand in the settings for the checks of the same design.
    request.circuit.flip.clear();
    request.circuit.clock = None;
    request.sites.nets.clone_from(&settings.nets);
    request.sites.in_tables = true;
    request
}

fn circuit(document: &Document) -> Result<&Circuit> {
    document.model.circuit().ok_or_else(|| {
        Error::input("a campaign needs a circuit").note("`pic3 MODEL` checks a Markov model")
    })
}

fn confidence(settings: &Settings) -> f64 {
    settings.confidence.unwrap_or(DEFAULT_CONFIDENCE)
}

fn budget(settings: &Settings, state: &State) -> Result<Option<Budget>> {
    settings
        .campaign
        .budget
        .as_ref()
        .map(|text| Budget::parse(text, state.catalogue.has_rates))
        .transpose()
}

/// The result of the parts in `folders`, without their design.
pub fn merge(folders: &[PathBuf], settings: &Settings) -> Result<Campaign> {
    let mut warnings = Vec::new();
    let state = store::merge(folders, &mut warnings)?;
    warnings
        .iter()
        .for_each(|warning| tracing::warn!("{warning}"));
    Ok(Campaign {
        warnings,
        ..Campaign::new(&state, confidence(settings), budget(settings, &state)?)
    })
}

/// Runs the campaign on the design of `request`, which has the `settings` for reading. A limit ends it with the result so far.
pub fn run(
    request: Request,
    files: &Files,
    settings: &Settings,
    context: &Context,
    observe: &mut dyn FnMut(&CampaignProgress),
) -> Result<Campaign> {
    let start = Instant::now();
    if files.part.is_some() && files.folder.is_none() {
        return Err(Error::input("--part needs --out, where the part is kept"));
    } else if files
        .part
        .is_some_and(|part| !(1..=part.count).contains(&part.number))
    {
        return Err(Error::input(
            "the number of a part must be from 1 to their count",
        ));
    } else if settings.max_faults.is_some() {
        return Err(Error::input(
            "--max-faults is for checks; each run of a campaign has one fault",
        ));
    }
    let mut request = reading(request, &settings.campaign);
    request.circuit.assumptions = settings
        .assumptions
        .unwrap_or(crate::model::circuit::Assumptions::Redraw);
    let document = formats::load(&request)?;
    let mut design = Design::new(circuit(&document)?, &request.circuit, &settings.campaign)?;
    let title = design.netlist().name.clone().unwrap_or_else(|| {
        formats::text::name(request.model.file_name().map_or(&request.model, Path::new))
    });
    drop(document);
    let bench = Bench::new(&mut design, title, &settings.campaign, &context.limits)?;
    let hierarchy = Hierarchy::new(&bench.catalogue);
    let part = files.part.unwrap_or(Part::WHOLE);
    let file = files
        .folder
        .as_ref()
        .map(|folder| store::path(folder, part))
        .transpose()?;
    let state = match (
        &files.merged[..],
        file.as_deref().filter(|path| path.exists()),
    ) {
        ([_, ..], _) => store::merge(&files.merged, &mut design.warnings)?,
        ([], Some(path)) => store::load(path)?,
        ([], None) => State::new(&bench, &hierarchy, settings.seed, part),
    };
    if state.fingerprint != bench.fingerprint || state.seed != settings.seed {
        let error = Error::input(
            "the stored campaign is about another design, other options or another seed",
        );
        return Err(error
            .note("give --out another folder, or leave the design out to see what --merge finds"));
    }
    design
        .warnings
        .iter()
        .for_each(|warning| tracing::warn!("{warning}"));
    let target = Target {
        confidence: confidence(settings),
        precision: settings.precision_or(DEFAULT_PRECISION),
        runs: settings.campaign.runs,
        budget: budget(settings, &state)?,
    };
    let mut driver = Driver {
        design: &design,
        bench: &bench,
        hierarchy: &hierarchy,
        planner: Planner::new(target, &bench.rig),
        file: file.as_deref(),
        next_save: Instant::now(),
        team: Team::new(context.limits.threads()),
        settings,
        context,
        observe,
        state,
    };
    let mut stopped = None;
    if files.merged.is_empty() {
        let ended = driver.run();
        memory::release();
        match ended {
            Err(error) if error.kind() != ErrorKind::Limit => return Err(error),
            ended => stopped = ended.err().filter(|_| !driver.is_measured()),
        }
        driver.save()?;
    }
    let state = driver.state;
    let mut campaign = Campaign::new(&state, target.confidence, target.budget);
    if let Some(path) = &files.certificate {
        certificate::write(path, &design, &request, &settings.campaign, &state)?;
    }
    if files.witness.is_some() || files.waveform.is_some() {
        campaign.explanation = show(files, &campaign, &design, &bench, &state)?;
    }
    Ok(Campaign {
        stopped,
        warnings: design.warnings,
        seconds: start.elapsed().as_secs_f64(),
        ..campaign
    })
}

/// Writes the run of the most harmful dangerous fault among those that are to be shown, and gives the lines that tell it.
fn show(
    files: &Files,
    campaign: &Campaign,
    design: &Design,
    bench: &Bench,
    state: &State,
) -> Result<Vec<String>> {
    let pattern = WildMatch::new(files.shown.as_deref().unwrap_or("*"));
    let is_shown = |fault: usize| {
        let catalogue::Entry { site, kind, .. } = &state.catalogue.entries[fault];
        pattern.matches(site) || pattern.matches(&format!("{site}:{}", kind.name()))
    };
    let harm = |fault: usize| campaign.faults[fault].observed * campaign.faults[fault].rate;
    let dangers = state
        .dangers
        .iter()
        .rev()
        .filter(|&(&fault, _)| is_shown(fault));
    let Some((&fault, danger)) =
        dangers.max_by(|&(&fault, _), &(&other, _)| harm(fault).total_cmp(&harm(other)))
    else {
        tracing::warn!(
            "no fault that matches `{pattern}` is known to be dangerous, so no run is written"
        );
        return Ok(Vec::new());
    };
    let trace = design.replay(fault, danger, bench, &Limits::default())?;
    let files = witness::Files {
        witness: files.witness.as_deref(),
        waveform: files.waveform.as_deref(),
    };
    let mut lines = files.write_trace(&trace)?;
    for &latch in &design.faults[fault].neighbours {
        lines.push(format!(
            "{} flips with it",
            design.netlist().latch_name(latch)
        ));
    }
    Ok(lines)
}
