//! The part of a certificate that says what its classes are. `docs/internals/file-formats.md` defines it.

use std::io::{self, Write};

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::check::{Judged, reject};
use super::read::Reader;
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::bdd::Item;
use crate::model::Chain;
use crate::model::dynamics::{Dynamics, Moves};
use crate::model::factors::{COUNT, Classes, Difference, MOST_FAULTS, Order, Place, UNKNOWN};

/// No circuit has a use for wider gates, and the product with their leeway must not overflow.
const WIDEST: usize = 1 << 40;

pub struct Section<'a> {
    classes: &'a Classes,
    pub dynamics: Dynamics,
}

/// The name of each bit and each input. `columns` has the variables in the order of their lines.
fn names(dynamics: &Dynamics, columns: impl Iterator<Item = usize>) -> Vec<(Place, String)> {
    let starts = dynamics.layout.starts();
    let bits = columns.enumerate().flat_map(|(column, variable)| {
        let bits = (starts[variable]..starts[variable + 1]).enumerate();
        bits.map(move |(place, bit)| (Place::Bit(bit), format!("v{column}.{place}")))
    });
    let inputs = (0..Place::inputs(dynamics).len()).map(|input| match &dynamics.moves {
        Moves::Functions(functions) => (
            Place::Input(input),
            format!("i{}", functions.coins[input].id),
        ),
        _ => (Place::Input(input), format!("i{input}")),
    });
    bits.chain(inputs).collect()
}

impl<'a> Section<'a> {
    pub fn new(classes: &'a Classes, chain: &dyn Chain) -> Result<Self> {
        let dynamics = chain.dynamics()?.ok_or_else(Error::internal)?;
        Ok(Self { classes, dynamics })
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let columns = 0..self.dynamics.layout.variables().len();
        let names: FxHashMap<_, _> = names(&self.dynamics, columns).into_iter().collect();
        let plan = &self.classes.plan;
        let bit = |bit: &usize| &names[&Place::Bit(*bit)];
        for (word, order) in [
            ("order", Some(&plan.order)),
            ("gate-order", plan.gate_order.as_ref()),
        ] {
            if let Some(Order { places, control }) = order {
                writeln!(
                    out,
                    "{word} {control} {}",
                    places.iter().map(|place| &names[place]).format(" ")
                )?;
            }
        }
        for (own, difference) in plan.differences.iter().enumerate() {
            if let Some(Difference { from, negated }) = difference {
                let words = [bit(&own).as_str(), if *negated { "1" } else { "0" }].into_iter();
                writeln!(
                    out,
                    "difference {}",
                    words
                        .chain(from.iter().map(|latch| &**bit(latch)))
                        .format(" ")
                )?;
            }
        }
        for (input, usual) in plan.usual.iter().enumerate() {
            if let Some(usual) = usual {
                writeln!(
                    out,
                    "usual {} {}",
                    names[&Place::Input(input)],
                    u8::from(*usual)
                )?;
            }
        }
        writeln!(out, "widest {}", plan.widest)?;
        if plan.narrows {
            writeln!(out, "narrow")?;
        }
        if let Some(most) = plan.most_faults {
            writeln!(out, "faults {most}")?;
        }
        for item in &self.classes.diagram {
            match item {
                Item::Leaf(class) => writeln!(out, "class {class}"),
                Item::Test(own, [low, high]) => {
                    match own.checked_sub(self.dynamics.system.latches.len()) {
                        None => writeln!(out, "test {} {low} {high}", bit(own)),
                        Some(place) => writeln!(out, "test c{place} {low} {high}"),
                    }
                }
            }?;
        }
        writeln!(out, "quotient")
    }
}

/// Reads the section, from the line after the claim to its own last one.
pub fn read(reader: &mut Reader, dynamics: &Dynamics, limits: &Limits) -> Judged<Classes> {
    let columns = reader.variables(&dynamics.layout)?;
    let all = names(dynamics, columns.iter().map(|column| column.index()));
    let places: FxHashMap<_, _> = all
        .iter()
        .map(|(place, name)| (name.as_str(), *place))
        .collect();
    // An input that the model no longer reads is passed over, and a new one goes to the bottom.
    let order = |control: usize, words: &[&str]| {
        let given = words.iter().filter_map(|word| places.get(word));
        let places = given
            .chain(all.iter().map(|(name, _)| name))
            .copied()
            .unique()
            .collect();
        Order { places, control }
    };
    let mut classes = Classes::default();
    let plan = &mut classes.plan;
    let diagram = &mut classes.diagram;
    plan.order = order(0, &[]);
    if matches!(dynamics.moves, Moves::Functions(_)) {
        (plan.differences, plan.usual) = (
            vec![None; dynamics.system.latches.len()],
            vec![None; all.len() - dynamics.system.latches.len()],
        );
    }
    loop {
        limits.check()?;
        let (keyword, rest) = reader.fields();
        let words = rest.split_ascii_whitespace().collect_vec();
        let count = diagram.len();
        let bit = |word: &&str| places.get(word)?.bit();
        let counting = |word: &str| {
            let place = (0..COUNT.len()).find(|place| word == format!("c{place}"))?;
            Some(dynamics.system.latches.len() + place)
        };
        let flag = |word: &str| {
            ["0", "1"]
                .iter()
                .position(|digit| *digit == word)
                .map(|digit| digit == 1)
        };
        let earlier = |word: &str| word.parse().ok().filter(|&position| position < count);
        let mut read = || {
            match (keyword, &words[..]) {
                ("order", [control, rest @ ..]) => plan.order = order(control.parse().ok()?, rest),
                ("gate-order", [control, rest @ ..]) => {
                    plan.gate_order = Some(order(control.parse().ok()?, rest))
                }
                ("difference", [own, negated, from @ ..]) => {
                    let from = from.iter().map(bit).collect::<Option<_>>()?;
                    let negated = flag(negated)?;
                    *plan.differences.get_mut(bit(own)?)? = Some(Difference { from, negated });
                }
                ("usual", [input, value]) => {
                    if let Some(Place::Input(input)) = places.get(input) {
                        *plan.usual.get_mut(*input)? = Some(flag(value)?);
                    }
                }
                ("widest", [nodes]) => {
                    plan.widest = nodes.parse().ok().filter(|&nodes| nodes <= WIDEST)?
                }
                ("narrow", []) => plan.narrows = true,
                ("faults", [most]) => {
                    plan.most_faults = Some(most.parse().ok().filter(|&most| most <= MOST_FAULTS)?)
                }
                ("class", [class]) => diagram.push(Item::Leaf(
                    class.parse().ok().filter(|&class| class >= UNKNOWN)?,
                )),
                ("test", [own, low, high]) => {
                    let own = bit(own).or_else(|| counting(own))?;
                    diagram.push(Item::Test(own, [earlier(low)?, earlier(high)?]))
                }
                _ => return None,
            }
            Some(())
        };
        if keyword == "quotient" && count > 0 {
            break;
        } else if read().is_none() {
            return Err(reader
                .unexpected("a line about classes that fits the model")
                .into());
        }
        reader.expect_line()?;
    }
    let mut sources = plan
        .differences
        .iter()
        .flatten()
        .flat_map(|difference| &difference.from);
    if sources.any(|&bit| plan.differences[bit].is_some()) {
        return reject("a difference is taken from another difference".into());
    }
    // Classes are numbered without gaps, so that their tables are no larger than the file.
    let most = diagram.len() + crate::model::factors::FIRST_CLASS as usize;
    if diagram
        .iter()
        .any(|item| matches!(item, Item::Leaf(class) if *class as usize > most))
    {
        return reject("a class has a number beyond the count of classes".into());
    }
    Ok(classes)
}
