//! The certificate of a campaign's safe faults. `docs/internals/file-formats.md` defines its lines.

use std::io::Write;
use std::path::Path;

use itertools::Itertools;

use super::design::{Class, Design};
use super::result::Status;
use super::settings::Settings;
use super::state::State;
use crate::base::error::Result;
use crate::base::output::write_atomically;
use crate::evidence::certificate::{self, Failure, Judge, Lines, Names, Reader, quoted};
use crate::formats::{self, Request};
use crate::model::Context;
use crate::netlist::faults::Kind;
use crate::netlist::tolerance::Timing;

const MAGIC: &str = "pic3-campaign-certificate";
const VERSION: &str = "1";
const TIMINGS: [(Timing, &str); 2] = [
    (Timing::Transient, "transient"),
    (Timing::Permanent, "permanent"),
];

/// What a certificate has proved.
pub struct Cleared {
    /// The settings that it is about, each entry with the name of its option.
    pub options: Vec<(String, String)>,
    /// Each safe fault, by its site and its kind.
    pub safe: Vec<(String, &'static str)>,
    pub faults: usize,
}

/// Whether the file at `path` is such a certificate.
pub fn is_certificate(path: &Path) -> bool {
    let first_word = || {
        let mut reader = Reader::open(path).ok()?;
        reader.expect_line().ok()?;
        Some(reader.fields().0 == MAGIC)
    };
    path.is_file() && first_word() == Some(true)
}

/// The settings that decide which faults there are, and what failing means.
fn options(design: &Design, request: &Request, settings: &Settings) -> Vec<(String, String)> {
    let entries = |name: &str, values: Vec<String>| {
        values
            .into_iter()
            .map(|value| (name.to_owned(), value))
            .collect_vec()
    };
    let own = [
        entries(
            "constant",
            request
                .constants
                .iter()
                .map(|(name, value)| format!("{name}={value}"))
                .collect(),
        ),
        entries("input-prob", request.circuit.input_prob.clone()),
        certificate::circuit_options(&request.circuit, design.circuit().elaboration()),
        entries(
            "fault",
            settings
                .fault
                .iter()
                .map(|kind| kind.name().into())
                .collect(),
        ),
        entries("sites", settings.sites.clone()),
        entries("nets", settings.nets.clone()),
        entries(
            "adjacent",
            (settings.adjacent > 1)
                .then(|| settings.adjacent.to_string())
                .into_iter()
                .collect(),
        ),
    ];
    own.concat()
}

fn class_of(classes: &[Class], timing: Timing) -> Option<&Class> {
    classes.iter().find(|class| class.subject.timing == timing)
}

pub fn write(
    path: &Path,
    design: &Design,
    request: &Request,
    settings: &Settings,
    state: &State,
) -> Result<()> {
    let classes = design.classes()?;
    let write = |out: &mut dyn Write| {
        writeln!(out, "{MAGIC} {VERSION}")?;
        for (name, entry) in options(design, request, settings) {
            writeln!(out, "{name} {}", quoted(&entry))?;
        }
        writeln!(
            out,
            "claim {}",
            state
                .statuses
                .iter()
                .filter(|&&status| status == Status::Safe)
                .count()
        )?;
        for (timing, word) in TIMINGS {
            let Some(class) = class_of(&classes, timing) else {
                continue;
            };
            for section in state
                .sections
                .iter()
                .filter(|section| section.timing == timing)
            {
                writeln!(out, "section {word}")?;
                certificate::write_variables(out, &class.layout)?;
                Names::of(&class.subject).write_proofs(out, &section.proofs)?;
            }
        }
        writeln!(out, "end")
    };
    write_atomically(path, write)
}

/// Reads the options up to the claim into `request`, where that has none of its own. Gives the faults, and the claim.
fn read_header(reader: &mut Reader, request: &mut Request) -> Result<(Settings, usize)> {
    reader.expect_line()?;
    if reader.fields() != (MAGIC, VERSION) {
        return Err(reader.unexpected(&format!("`{MAGIC} {VERSION}`, which this pic3 reads")));
    }
    let mut settings = Settings::default();
    let mut input_prob = Vec::new();
    let mut others = Vec::new();
    loop {
        reader.expect_line()?;
        match reader.fields() {
            ("claim", count) => {
                let count = count
                    .parse()
                    .map_err(|_| reader.unexpected("the number of safe faults"))?;
                certificate::complete_request(request, &others, &input_prob)?;
                return Ok((settings, count));
            }
            ("constant", _) => {
                let entry = reader.string()?;
                let (name, value) = entry
                    .split_once('=')
                    .ok_or_else(|| reader.unexpected("a constant as \"NAME=VALUE\""))?;
                request.constants.push((name.into(), value.into()));
            }
            ("input-prob", _) => input_prob.push(reader.string()?),
            ("fault", _) => settings.fault.push(
                Kind::named(&reader.string()?)
                    .ok_or_else(|| reader.unexpected("a kind of fault"))?,
            ),
            ("sites", _) => settings.sites.push(reader.string()?),
            ("nets", _) => settings.nets.push(reader.string()?),
            ("adjacent", _) => {
                settings.adjacent = reader
                    .string()?
                    .parse()
                    .map_err(|_| reader.unexpected("a number of bits"))?
            }
            (name, _) if certificate::is_circuit_option(name) => {
                others.push((name.to_owned(), reader.string()?))
            }
            _ => return Err(reader.unexpected("an option or the claim")),
        }
    }
}

/// Judges the certificate at `path`. With `dimacs`, also writes there what the SAT solver must refute.
pub fn verify(
    mut request: Request,
    path: &Path,
    dimacs: Option<&Path>,
    context: &Context,
) -> Result<Cleared, Failure> {
    let reader = &mut Reader::open(path)?;
    let (settings, claimed) = read_header(reader, &mut request)?;
    let request = super::reading(request, &settings);
    let document = formats::load(&request)?;
    let design = Design::new(super::circuit(&document)?, &request.circuit, &settings)?;
    let classes = design.classes()?;
    let mut is_safe = vec![false; design.faults.len()];
    classes
        .iter()
        .flat_map(|class| &class.unseen)
        .for_each(|&fault| is_safe[fault] = true);
    let mut judge = Judge::new(dimacs.is_some(), context);
    let mut check_sections = || {
        reader.expect_line()?;
        while let ("section", word) = reader.fields() {
            let &(timing, word) = TIMINGS
                .iter()
                .find(|(_, own)| *own == word)
                .ok_or_else(|| reader.unexpected("`transient` or `permanent`"))?;
            let class = class_of(&classes, timing)
                .ok_or_else(|| Failure::Rejected(format!("the design has no {word} fault")))?;
            let proofs =
                Lines::new(reader, &class.subject, &class.layout, &context.limits)?.proofs()?;
            judge.check_proofs(&proofs, &class.subject)?;
            let harmless = proofs
                .harmless(class.faults.len())
                .into_iter()
                .zip(&class.faults);
            harmless.for_each(|(is_harmless, &fault)| is_safe[fault] |= is_harmless);
        }
        Ok::<_, Failure>(reader.end()?)
    };
    let checked = check_sections();
    judge.write_dimacs(dimacs)?;
    checked?;
    let safe = design
        .faults
        .iter()
        .zip(is_safe)
        .filter(|&(_, is_safe)| is_safe);
    let safe = safe
        .map(|(fault, _)| (design.netlist().site_name(fault), fault.kind.name()))
        .collect_vec();
    if safe.len() < claimed {
        return Err(Failure::Rejected(format!(
            "it claims {claimed} safe faults, and proves {}",
            safe.len()
        )));
    }
    Ok(Cleared {
        options: options(&design, &request, &settings),
        faults: design.faults.len(),
        safe,
    })
}
