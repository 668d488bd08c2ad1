//! Resolves the literals of a file. The gates of an ASCII file may come in any order.

use rustc_hash::FxHashMap;

use super::cursor::Cursor;
use super::parse::{File, Item};
use crate::base::error::Result;
use crate::netlist::Latch;
use crate::netlist::aig::Signal;
use crate::netlist::nets::{Cut, Net, NetPattern};
use crate::netlist::{Netlist, Port};

#[derive(Clone, Copy)]
enum Definition {
    Signal(Signal),
    /// An input, by position, that nothing has read.
    UnreadInput(usize),
    /// A gate of the file, by position, that has not been reached.
    Unbuilt(u32),
    /// A gate whose operands are being built.
    Building(u32),
}

struct Builder<'a> {
    cursor: &'a Cursor<'a>,
    gates: &'a [Item<3>],
    /// By variable.
    definitions: FxHashMap<u32, Definition>,
    net_patterns: Vec<NetPattern>,
    netlist: Netlist,
}

/// The gates and inputs that one of `nets` matches are left cut. The gate of variable 7 is called `g7`.
/// An input that nothing reads is no net: it may be the clock, which would then be called safe.
pub fn netlist(mut file: File, cursor: &Cursor, nets: &[String]) -> Result<Netlist> {
    let mut builder = Builder {
        cursor,
        gates: &file.gates,
        definitions: FxHashMap::from_iter([(0, Definition::Signal(Signal::FALSE))]),
        net_patterns: nets.iter().map(|text| NetPattern::new(text)).collect(),
        netlist: Netlist::default(),
    };
    builder.netlist.inputs.count = file.input_count;
    let input_symbols = file.symbols.range((b'i', 0)..=(b'i', usize::MAX));
    builder.netlist.inputs.symbols = input_symbols
        .map(|(&(_, index), name)| (index, name.clone()))
        .collect();
    for (index, input) in file.inputs.iter().enumerate() {
        let signal = builder.netlist.system.aig.free();
        builder.netlist.inputs.signals.insert(index, signal);
        builder.define(input, Definition::UnreadInput(index))?;
    }
    for latch in &file.latches {
        let signal = builder.netlist.system.aig.free();
        builder.define(latch, Definition::Signal(signal))?;
    }
    for (index, gate) in file.gates.iter().enumerate() {
        builder.define(gate, Definition::Unbuilt(index as u32))?;
    }
    for gate in &file.gates {
        builder.signal(gate.literals[0], gate.start)?;
    }

    for (index, latch) in file.latches.iter().enumerate() {
        let [current, next, reset] = latch.literals;
        let signals = Latch {
            current: builder.signal(current, latch.start)?,
            next: builder.signal(next, latch.start)?,
        };
        let symbol = file.symbols.remove(&(b'l', index));
        builder
            .netlist
            .add_latch(symbol, signals, (reset <= 1).then_some(reset == 1));
    }
    let mut ports = |kind: u8, items: &[Item<1>]| -> Result<Vec<Port>> {
        let port = |(index, item): (usize, &Item<1>)| {
            Ok(Port {
                symbol: file.symbols.remove(&(kind, index)),
                signal: builder.signal(item.literals[0], item.start)?,
            })
        };
        items.iter().enumerate().map(port).collect()
    };
    let outputs = ports(b'o', &file.outputs)?;
    let bad = ports(b'b', &file.bad)?;
    let constraints = ports(b'c', &file.constraints)?;
    let mut netlist = Netlist {
        outputs,
        bad,
        ..builder.netlist
    };
    for constraint in constraints {
        netlist.assume(constraint.signal);
    }
    Ok(netlist)
}

impl Builder<'_> {
    /// Defines the first literal of `item`.
    fn define<const N: usize>(&mut self, item: &Item<N>, definition: Definition) -> Result<()> {
        let literal = item.literals[0];
        let cause = if literal < 2 || literal % 2 == 1 {
            "cannot be defined: it must be even and not 0"
        } else if self.definitions.insert(literal / 2, definition).is_some() {
            "is defined twice"
        } else {
            return Ok(());
        };
        let cause = format!("literal {literal} {cause}");
        Err(self.cursor.error(item.start, cause))
    }

    /// What `literal`, used by the item at `start`, stands for.
    fn definition(&mut self, literal: u32, start: usize) -> Result<Definition> {
        let variable = literal / 2;
        let definition = match self.definitions.get(&variable) {
            Some(&Definition::UnreadInput(position)) => self.read_input(variable, position),
            Some(&definition) => definition,
            // A binary file defines all of its variables but the inputs.
            None if self.cursor.is_binary() => {
                let position = variable as usize - 1;
                let signal = self.netlist.system.aig.free();
                self.netlist.inputs.signals.insert(position, signal);
                self.read_input(variable, position)
            }
            None => {
                let cause = format!("literal {literal} is not an input, a latch or a gate");
                return Err(self.cursor.error(start, cause));
            }
        };
        Ok(match definition {
            Definition::Signal(signal) => Definition::Signal(signal.negate_if(literal % 2 == 1)),
            gate => gate,
        })
    }

    /// Defines `variable` as what the readers of the input at `position` see.
    fn read_input(&mut self, variable: u32, position: usize) -> Definition {
        let driver = self.netlist.inputs.signals[&position];
        let read = self.net(driver, |netlist| {
            let symbol = netlist.inputs.symbols.get(&position).cloned();
            symbol.unwrap_or_else(|| netlist.input_name(position).into_owned())
        });
        self.definitions.insert(variable, Definition::Signal(read));
        Definition::Signal(read)
    }

    /// What the readers of the gate `variable` see.
    fn gate(&mut self, variable: u32, a: Signal, b: Signal) -> Signal {
        let driver = self.netlist.system.aig.and(a, b);
        self.net(driver, |_| format!("g{variable}"))
    }

    /// What the readers of `driver` see: a free node if a pattern selects the net.
    fn net(&mut self, driver: Signal, symbol: impl FnOnce(&Netlist) -> String) -> Signal {
        if self.net_patterns.is_empty() {
            return driver;
        }
        let mut net = Net {
            symbol: symbol(&self.netlist),
            cuts: Vec::new(),
        };
        let mut patterns = self.net_patterns.iter();
        if !patterns.any(|pattern| net.is_selected_by(pattern)) {
            return driver;
        }
        let read = self.netlist.system.aig.free();
        net.cuts.push(Cut { read, driver });
        self.netlist.nets.push(net);
        read
    }

    fn signal(&mut self, literal: u32, start: usize) -> Result<Signal> {
        let mut path: Vec<u32> = Vec::new();
        loop {
            let blocker = match path.last() {
                None => match self.definition(literal, start)? {
                    Definition::Signal(signal) => return Ok(signal),
                    gate => gate,
                },
                Some(&index) => {
                    let Item { literals, start } = self.gates[index as usize];
                    let [gate, a, b] = literals;
                    match (self.definition(a, start)?, self.definition(b, start)?) {
                        (Definition::Signal(a), Definition::Signal(b)) => {
                            let built = Definition::Signal(self.gate(gate / 2, a, b));
                            self.definitions.insert(gate / 2, built);
                            path.pop();
                            continue;
                        }
                        (Definition::Signal(_), operand) | (operand, _) => operand,
                    }
                }
            };
            match blocker {
                Definition::Unbuilt(index) => {
                    let variable = self.gates[index as usize].literals[0] / 2;
                    self.definitions
                        .insert(variable, Definition::Building(index));
                    path.push(index);
                }
                Definition::Building(index) => {
                    let gate = self.gates[index as usize];
                    let cause = format!("AND gate {} depends on itself", gate.literals[0]);
                    return Err(self.cursor.error(gate.start, cause));
                }
                Definition::Signal(_) | Definition::UnreadInput(_) => {}
            }
        }
    }
}
