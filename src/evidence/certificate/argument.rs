//! Certificates about rare faults: an [`Argument`], line by line. `docs/internals/file-formats.md` defines the lines.

use std::io::{self, Write};
use std::path::Path;

use itertools::Itertools;

use super::build;
use super::check::{Failure, Judged, Range, reject};
use super::format;
use super::read::Reader;
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::base::number::parse_rational;
use crate::base::output;
use crate::engines::argument::{Argued, Argument, ListingPlan};
use crate::evidence::Answer;
use crate::model::circuit::{Exposure, FaultModel, Role};
use crate::model::{Chain, Layout};
use crate::netlist::aig::Signal;
use crate::netlist::invariant::Parity;
use crate::netlist::tolerance::{
    Containment, Cube, Origin, PairLatch, Part, Proofs, Scenario, Shape, Solitary, Subject,
};

/// The line that such a certificate's proof begins with.
const OPENING: &str = "rare-faults";

pub fn write(path: &Path, answer: Answer, chain: &dyn Chain, argued: &Argued) -> Result<()> {
    let Argued { argument, bounds } = argued;
    let query = answer.subject.simple_query()?;
    let model = chain
        .exposure()
        .ok_or_else(Error::internal)?
        .model(argument.rare.clone());
    let range = Range::between(bounds);
    let misses = answer.question.works_on_complement() && !query.is_expectation();
    let range = if misses { range.complement() } else { range };
    let header = build::header(answer, query, range, false).map_err(|failure| match failure {
        Failure::Error(error) => error,
        Failure::Rejected(reason) => build::uncertified(&reason),
    })?;
    output::write_atomically(path, |out| {
        format::write_header(out, &header, format::Body::Argument)?;
        writeln!(out, "{OPENING} {}", argument.rare)?;
        format::write_variables(out, &model.layout())?;
        let names = Names::of(&model.subject);
        names.write_proofs(out, &argument.proofs)?;
        for scenario in &argument.scenarios {
            names.write_scenario(out, scenario, &model)?;
        }
        if let Some(ListingPlan {
            events,
            states,
            depth,
            window,
        }) = &argument.listing
        {
            writeln!(out, "listing {states} {depth} {window}")?;
            for event in events {
                writeln!(out, "event{}", names.faults(event))?;
            }
        }
        writeln!(out, "end")
    })
}

/// The variables of a subject: its latches, its faults and its inputs in turn.
#[derive(Clone, Copy)]
pub struct Names {
    first_fault: usize,
    first_input: usize,
}

fn negation(value: bool) -> &'static str {
    if value { "" } else { "!" }
}

/// Each with a blank before it.
fn variables(positions: impl IntoIterator<Item = usize>) -> String {
    positions
        .into_iter()
        .map(|position| format!(" v{position}"))
        .collect()
}

impl Names {
    pub fn of(subject: &Subject) -> Self {
        Self {
            first_fault: subject.latches(),
            first_input: subject.latches() + subject.triggers.len(),
        }
    }

    fn faults(self, faults: &[usize]) -> String {
        variables(faults.iter().map(|fault| self.first_fault + fault))
    }

    pub fn write_proofs(self, out: &mut dyn Write, proofs: &Proofs) -> io::Result<()> {
        let write_cubes = |out: &mut dyn Write, cubes: &[Cube]| {
            let literal = |&(latch, value): &(PairLatch, bool)| match latch {
                PairLatch::Reference(latch) => format!(" {}v{latch}", negation(value)),
                PairLatch::Error(latch) => format!(" {}e{latch}", negation(value)),
                PairLatch::HasStruck => format!(" {}struck", negation(value)),
            };
            cubes
                .iter()
                .try_for_each(|cube| writeln!(out, "never{}", cube.iter().map(literal).join("")))
        };
        writeln!(out, "settled {}", proofs.invariant.settled)?;
        for Parity {
            latch,
            of,
            is_negated,
        } in &proofs.invariant.parities
        {
            writeln!(
                out,
                "parity {}v{latch}{}",
                negation(!is_negated),
                variables(of.iter().copied())
            )?;
        }
        write_cubes(out, &proofs.unreachable)?;
        for Containment { shape, groups } in &proofs.containments {
            let kind = if shape.recovers { "recover" } else { "stay" };
            writeln!(
                out,
                "{kind} {} {} {}",
                shape.cycles, shape.grace, shape.tolerated
            )?;
            for parts in groups {
                writeln!(out, "group")?;
                for Part { faults, region } in parts {
                    writeln!(
                        out,
                        "part{}{}",
                        self.faults(faults),
                        variables(region.iter().copied())
                    )?;
                }
            }
        }
        for Solitary { fault, unreachable } in &proofs.solitary {
            writeln!(out, "alone{}", self.faults(&[*fault]))?;
            write_cubes(out, unreachable)?;
        }
        Ok(())
    }

    fn write_scenario(
        self,
        out: &mut dyn Write,
        scenario: &Scenario,
        model: &FaultModel,
    ) -> io::Result<()> {
        match &scenario.origin {
            Origin::Start(given) => {
                let literals = given
                    .iter()
                    .map(|&(latch, value)| format!(" {}v{latch}", negation(value)));
                writeln!(out, "scenario start{}", literals.format(""))?;
            }
            Origin::Reference => writeln!(out, "scenario reference")?,
            Origin::Anywhere => writeln!(out, "scenario anywhere")?,
        }
        for literals in &scenario.cycles {
            let literal = |&literal: &Signal| {
                Some(match model.role(literal)? {
                    Role::Fault(fault) => self.faults(&[fault]),
                    Role::Input(input) => format!(
                        " {}v{}",
                        negation(!literal.is_negated()),
                        self.first_input + input
                    ),
                })
            };
            writeln!(
                out,
                "cycle{}",
                literals.iter().filter_map(literal).format("")
            )?;
        }
        Ok(())
    }
}

/// What a word of a line stands for.
#[derive(Clone, Copy)]
enum Variable {
    Latch(usize),
    Fault(usize),
    Input(usize),
}

/// Reads the lines after the variables.
pub struct Lines<'a> {
    reader: &'a mut Reader,
    subject: &'a Subject,
    limits: &'a Limits,
    /// For each variable of the certificate.
    variables: Vec<Variable>,
}

/// The rest of the certificate, if it is an argument, with the model that it is about.
pub fn read<'a>(
    reader: &mut Reader,
    exposure: Option<Exposure<'a>>,
    limits: &Limits,
) -> Judged<Option<(Argument, FaultModel<'a>)>> {
    reader.expect_line()?;
    let (OPENING, rare) = reader.fields() else {
        reader.put_back();
        return Ok(None);
    };
    let rare = parse_rational(rare).map_err(|_| reader.unexpected("a probability"))?;
    let Some(exposure) = exposure else {
        return reject("the model is no circuit with independent faults".into());
    };
    let model = exposure.model(rare.clone());
    let mut lines = Lines::new(reader, &model.subject, &model.layout(), limits)?;
    let argument = Argument {
        rare,
        proofs: lines.proofs()?,
        scenarios: lines.scenarios()?,
        listing: lines.listing()?,
    };
    reader.end()?;
    Ok(Some((argument, model)))
}

impl<'a> Lines<'a> {
    /// Reads the variables, which `layout` has in the order of [`Names`].
    pub fn new(
        reader: &'a mut Reader,
        subject: &'a Subject,
        layout: &Layout,
        limits: &'a Limits,
    ) -> Judged<Self> {
        let Names {
            first_fault,
            first_input,
        } = Names::of(subject);
        let variables = reader
            .variables(layout)?
            .into_iter()
            .map(|id| match id.index() {
                input if input >= first_input => Variable::Input(input - first_input),
                fault if fault >= first_fault => Variable::Fault(fault - first_fault),
                latch => Variable::Latch(latch),
            });
        Ok(Self {
            variables: variables.collect(),
            reader,
            subject,
            limits,
        })
    }

    /// If the line begins with `keyword`: what `parse` makes of its other words. It then moves on.
    fn take<T>(
        &mut self,
        keyword: &str,
        wanted: &str,
        parse: impl FnOnce(&Self, &[&str]) -> Option<T>,
    ) -> Result<Option<T>> {
        let (first, rest) = self.reader.fields();
        if first != keyword {
            return Ok(None);
        }
        self.limits.check()?;
        let parsed = parse(self, &rest.split_ascii_whitespace().collect_vec());
        let parsed = parsed.ok_or_else(|| {
            self.reader
                .unexpected(&format!("{wanted} after `{keyword}`"))
        })?;
        self.reader.expect_line()?;
        Ok(Some(parsed))
    }

    fn take_all<T>(
        &mut self,
        keyword: &str,
        wanted: &str,
        parse: impl Fn(&Self, &[&str]) -> Option<T>,
    ) -> Result<Vec<T>> {
        std::iter::from_fn(|| self.take(keyword, wanted, &parse).transpose()).collect()
    }

    /// A word such as `v3` or `!v3`, with its value.
    fn literal(&self, word: &str, prefix: char) -> Option<(Variable, bool)> {
        let position: usize = word
            .strip_prefix('!')
            .unwrap_or(word)
            .strip_prefix(prefix)?
            .parse()
            .ok()?;
        Some((*self.variables.get(position)?, !word.starts_with('!')))
    }

    fn latch_literal(&self, word: &str, prefix: char) -> Option<(usize, bool)> {
        match self.literal(word, prefix)? {
            (Variable::Latch(latch), value) => Some((latch, value)),
            _ => None,
        }
    }

    fn latch(&self, word: &str) -> Option<usize> {
        self.latch_literal(word, 'v')
            .and_then(|(latch, value)| value.then_some(latch))
    }

    fn fault(&self, word: &str) -> Option<usize> {
        match self.literal(word, 'v')? {
            (Variable::Fault(fault), true) => Some(fault),
            _ => None,
        }
    }

    fn cubes(&mut self) -> Result<Vec<Cube>> {
        self.take_all("never", "latches and errors", |lines, words| {
            let literal = |&word: &&str| {
                let of = |prefix, kind: fn(usize) -> PairLatch| {
                    lines
                        .latch_literal(word, prefix)
                        .map(|(latch, value)| (kind(latch), value))
                };
                match word {
                    "struck" | "!struck" => Some((PairLatch::HasStruck, word == "struck")),
                    _ => of('v', PairLatch::Reference).or(of('e', PairLatch::Error)),
                }
            };
            words.iter().map(literal).collect()
        })
    }

    pub fn proofs(&mut self) -> Result<Proofs> {
        let mut proofs = Proofs::default();
        let settled = self.take("settled", "a cycle", |_, words| {
            counts(words).map(|[settled]| settled)
        })?;
        proofs.invariant.settled = settled.unwrap_or(0) as usize;
        proofs.invariant.parities = self.take_all("parity", "latches", |lines, words| {
            let (first, others) = words.split_first()?;
            let (latch, value) = lines.latch_literal(first, 'v')?;
            let of = others
                .iter()
                .map(|word| lines.latch(word))
                .collect::<Option<_>>()?;
            Some(Parity {
                latch,
                of,
                is_negated: !value,
            })
        })?;
        proofs.unreachable = self.cubes()?;
        while let Some(shape) = self.shape()? {
            let mut groups = Vec::new();
            while self
                .take("group", "nothing", |_, words| {
                    words.is_empty().then_some(())
                })?
                .is_some()
            {
                groups.push(self.take_all("part", "faults and latches", |lines, words| {
                    let faults = words
                        .iter()
                        .filter_map(|word| lines.fault(word))
                        .collect_vec();
                    let region = words
                        .iter()
                        .filter_map(|word| lines.latch(word))
                        .collect_vec();
                    (faults.len() + region.len() == words.len()).then_some(Part { faults, region })
                })?);
            }
            proofs.containments.push(Containment { shape, groups });
        }
        while let Some(fault) = self.take("alone", "a fault", |lines, words| {
            lines.fault(words.iter().exactly_one().ok()?)
        })? {
            let unreachable = self.cubes()?;
            proofs.solitary.push(Solitary { fault, unreachable });
        }
        Ok(proofs)
    }

    fn shape(&mut self) -> Result<Option<Shape>> {
        let recovers = self.reader.fields().0 == "recover";
        self.take(
            if recovers { "recover" } else { "stay" },
            "the cycles, the grace and the parts",
            |_, words| {
                let [cycles, grace, tolerated] = counts(words)?.map(|count| count as usize);
                Some(Shape {
                    recovers,
                    cycles,
                    grace,
                    tolerated,
                })
                .filter(|shape| shape.is_well_formed())
            },
        )
    }

    fn scenarios(&mut self) -> Result<Vec<Scenario>> {
        let origin = |lines: &Self, words: &[&str]| match words {
            ["start", given @ ..] => given
                .iter()
                .map(|word| lines.latch_literal(word, 'v'))
                .collect::<Option<_>>()
                .map(Origin::Start),
            ["reference"] => Some(Origin::Reference),
            ["anywhere"] => Some(Origin::Anywhere),
            _ => None,
        };
        let mut scenarios = Vec::new();
        while let Some(origin) =
            self.take("scenario", "`start`, `reference` or `anywhere`", origin)?
        {
            let cycles = self.take_all("cycle", "distinct faults and inputs", |lines, words| {
                let literal = |word: &&str| match lines.literal(word, 'v')? {
                    (Variable::Fault(fault), true) => Some(lines.subject.triggers[fault].signal),
                    (Variable::Input(input), value) => {
                        Some(lines.subject.inputs[input].negate_if(!value))
                    }
                    _ => None,
                };
                let literals: Vec<_> = words.iter().map(literal).collect::<Option<_>>()?;
                literals
                    .iter()
                    .map(|literal| literal.node())
                    .all_unique()
                    .then_some(literals)
            })?;
            scenarios.push(Scenario { origin, cycles });
        }
        Ok(scenarios)
    }

    fn listing(&mut self) -> Result<Option<ListingPlan>> {
        let sizes = |_: &Self, words: &[&str]| {
            counts(words).filter(|&[_, depth, window]| depth > 0 && window > 0)
        };
        let Some([states, depth, window]) =
            self.take("listing", "the states, the depth and the window", sizes)?
        else {
            return Ok(None);
        };
        let events = self.take_all("event", "distinct faults", |lines, words| {
            let faults: Vec<_> = words
                .iter()
                .map(|word| lines.fault(word))
                .collect::<Option<_>>()?;
            (!faults.is_empty() && faults.iter().all_unique())
                .then(|| faults.into_iter().sorted_unstable().collect())
        })?;
        Ok(Some(ListingPlan {
            events: events.into_iter().unique().collect(),
            states: states as usize,
            depth: depth.into(),
            window: window.into(),
        }))
    }
}

fn counts<const COUNT: usize>(words: &[&str]) -> Option<[u32; COUNT]> {
    let counts: Vec<_> = words
        .iter()
        .map(|word| word.parse().ok())
        .collect::<Option<_>>()?;
    counts.try_into().ok()
}
