//! Writes a certificate, line by line. `docs/internals/file-formats.md` defines the format.

use std::fmt;
use std::io::{self, Write};

use itertools::Itertools;
use serde_json::Value;

use super::classes::Section;
use super::{Arithmetic, Certificate, Header, Number, Row};
use crate::base::number::{Rational, Rounding, Scale, Signed, decimal};
use crate::model::{Layout, Literal, Region, Test};

pub const MAGIC: &str = "pic3-certificate";
/// A certificate is written in the first that has all its lines.
pub const VERSIONS: [&str; 4] = ["1", "2", "3", "4"];

/// What follows the header, as the first version that has it.
#[derive(Clone, Copy)]
pub enum Body {
    States = 1,
    ClassesOrProcedure = 2,
    Argument = 4,
}

impl Arithmetic {
    pub(super) fn word(self) -> &'static str {
        match self {
            Self::Double => "double",
            Self::Long => "long",
            Self::Exact => "exact",
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Double(f64::INFINITY) => out.write_str("inf"),
            Self::Double(whole) if whole.fract() == 0.0 => write!(out, "{whole:.0}"),
            Self::Double(double) => {
                let biased = double.to_bits() >> 52;
                let fraction = double.to_bits() % (1 << 52);
                let mantissa = fraction | u64::from(biased > 0) << 52;
                let zeros = mantissa.trailing_zeros();
                let places = 1075 - biased.max(1) - u64::from(zeros);
                write!(out, "{}p-{places}", mantissa >> zeros)
            }
            Self::Fraction(ref fraction) => write!(out, "{fraction}"),
        }
    }
}

/// `text` as a JSON string.
pub fn quoted(text: &str) -> Value {
    text.into()
}

pub fn write(
    out: &mut dyn Write,
    certificate: &Certificate,
    layout: &Layout,
    classes: Option<&Section>,
) -> io::Result<()> {
    let proof = &certificate.proof;
    let is_expectation = certificate.header.scale == Scale::Expectation;
    write_header(
        out,
        &certificate.header,
        classes.map_or(Body::States, |_| Body::ClassesOrProcedure),
    )?;
    if let Some(classes) = classes {
        if certificate.header.version() >= 3 {
            writeln!(out, "classes")?;
        }
        write_variables(out, &classes.dynamics.layout)?;
        classes.write(out)?;
    }
    write_variables(out, layout)?;
    if !is_expectation {
        writeln!(
            out,
            "measure {}",
            if proof.misses { "miss" } else { "reach" }
        )?;
    }
    writeln!(out, "arithmetic {}", proof.arithmetic.word())?;
    writeln!(out, "initial {}", proof.initial)?;
    for trap in &proof.traps {
        write_region(out, "trap", trap, layout)?;
    }
    if let Some(invariant) = &proof.invariant {
        write_region(out, "invariant", invariant, layout)?;
    }
    let mut line = Vec::new();
    for (state, entry) in proof.states.chunks(layout.words()).zip(&proof.entries) {
        line.clear();
        line.extend(b"state");
        for variable in layout.variables() {
            match variable.get(state) {
                digit @ 0..=9 => line.extend([b' ', b'0' + digit as u8]),
                value => write!(line, " {value}")?,
            }
        }
        write!(line, " : {} {}", entry.bounds[0], entry.bounds[1])?;
        match &entry.row {
            Row::Listed(0.0) => writeln!(line),
            Row::Listed(cutoff) => writeln!(line, " cutoff {cutoff:e}"),
            Row::To(targets) => writeln!(line, " to {}", targets.iter().format(" ")),
            Row::None => writeln!(line, " unexpanded"),
        }?;
        out.write_all(&line)?;
    }
    writeln!(out, "end")
}

pub fn write_variables(out: &mut dyn Write, layout: &Layout) -> io::Result<()> {
    let mut variables = layout.variables().iter();
    variables.try_for_each(|variable| writeln!(out, "variable {}", quoted(&variable.name)))
}

pub fn write_header(out: &mut dyn Write, header: &Header, body: Body) -> io::Result<()> {
    writeln!(out, "{MAGIC} {}", header.version().max(body as usize))?;
    writeln!(out, "property {}", quoted(&header.property))?;
    if let Some(name) = &header.name {
        writeln!(out, "name {}", quoted(name))?;
    }
    if let Some(definitions) = &header.definitions {
        writeln!(out, "definitions {}", quoted(definitions))?;
    }
    for (name, value) in &header.constants {
        writeln!(out, "constant {}", quoted(&format!("{name}={value}")))?;
    }
    for entry in &header.input_prob {
        writeln!(out, "input-prob {}", quoted(entry))?;
    }
    for (name, entry) in &header.options {
        writeln!(out, "{name} {}", quoted(entry))?;
    }
    if header.scale == Scale::Expectation {
        writeln!(out, "expectation")?;
    }
    let [lower, upper] = [&header.lower, &header.upper].map(|end| match end {
        Signed::Finite(value) => short(value),
        infinite => infinite.to_string(),
    });
    writeln!(out, "claim {} {lower} {upper}", header.claim)
}

/// `value` as a decimal, if a short one is exact.
fn short(value: &Rational) -> String {
    let [down, up] = [Rounding::Down, Rounding::Up].map(|way| decimal(value, 40, way));
    if down == up { down } else { value.to_string() }
}

fn write_region(out: &mut dyn Write, kind: &str, of: &Region, layout: &Layout) -> io::Result<()> {
    writeln!(out, "{kind}")?;
    for clause in &of.clauses {
        write!(out, "clause")?;
        for literal in clause {
            let index = literal.atom.variable.index();
            write!(out, " {}", show(literal, &format!("v{index}"), layout))?;
        }
        writeln!(out)?;
    }
    Ok(())
}

/// `literal`, with `name` for its variable.
pub fn show(literal: &Literal, name: &str, layout: &Layout) -> String {
    let value = |stored: u64| i128::from(layout[literal.atom.variable].low) + i128::from(stored);
    let sign = if literal.positive { "" } else { "!" };
    match literal.atom.test {
        Test::Bit(place) => format!("{sign}{name}.{place}"),
        Test::Equals(stored) => format!("{sign}{name}={}", value(stored)),
        Test::AtLeast(stored) => format!("{sign}{name}>={}", value(stored)),
    }
}
