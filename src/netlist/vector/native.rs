//! Compiles functions of three inputs to machine code, one instruction for each.
//!
//! The work is to keep values in the 32 registers. The code has no branch, so the best value to give up is known: the one
//! that is next read latest (Belady, 1966). A value that is not read again soon stays in memory, and is read from there.

use itertools::Itertools;
use smallvec::SmallVec;

use super::mapping::{PROJECTIONS, compose};
use super::program::Functions;
use super::x86::{self, Address, Area, Assembler, Code, Operand, REGISTERS, Register};

/// A value is worth a register if it is read again within so many steps.
const SOON: u32 = 48;
/// So many steps take about half a megabyte of code.
const MANY_STEPS: usize = 25_000;
const NEVER: u32 = u32::MAX;

/// One function of some earlier values.
struct Step {
    /// The node that it computes, unless it only copies one to a result.
    node: Option<usize>,
    /// Nodes, with 0 for those that are false or that it lacks.
    leaves: [u32; 3],
    /// Over the values that are kept for the leaves, and not over the nodes.
    table: u8,
    result: Option<u32>,
    /// For each leaf, the next step that reads it.
    next_reads: [u32; 3],
}

/// Where the value of a node, or its negation, is.
#[derive(Clone, Copy, Default)]
struct Value {
    register: Option<Register>,
    home: Option<Address>,
    next_read: u32,
}

struct Compiler {
    assembler: Assembler,
    /// By node.
    values: Vec<Value>,
    /// By register: its node, or 0; and the step that next reads it.
    nodes: [usize; REGISTERS],
    next_reads: [u32; REGISTERS],
    /// The scratch slots that are free, and the number of all.
    spare: Vec<u32>,
    slots: u32,
}

/// `None` where machine code cannot run.
pub fn compile(functions: &Functions) -> Option<Code> {
    if !x86::is_supported() {
        return None;
    }
    let mut steps = steps(functions);
    let mut values = vec![
        Value {
            next_read: NEVER,
            ..Value::default()
        };
        functions.cuts.len()
    ];
    for (signal, slot) in functions.free.iter().zip(0..) {
        values[signal.node()].home = Some(Address {
            area: Area::Free,
            slot,
        });
    }
    for (position, step) in steps.iter_mut().enumerate().rev() {
        step.next_reads = step
            .leaves
            .map(|leaf| std::mem::replace(&mut values[leaf as usize].next_read, position as u32));
    }
    let mut compiler = Compiler {
        assembler: Assembler::new(steps.len() > MANY_STEPS),
        values,
        nodes: [0; REGISTERS],
        next_reads: [NEVER; REGISTERS],
        spare: Vec::new(),
        slots: 0,
    };
    for (step, position) in steps.iter().zip(0..) {
        compiler.take(step, position);
    }
    compiler.assembler.finish()
}

/// A gate that is a result is kept as that result wants it, which may be negated. Any other result is a copy.
fn steps(functions: &Functions) -> Vec<Step> {
    let nodes = functions.cuts.len();
    let mut has_value = vec![false; nodes];
    for &node in &functions.order {
        has_value[node] = true;
    }
    let mut result_of = vec![None; nodes];
    let mut is_negated = vec![false; nodes];
    let mut copies = Vec::new();
    for (signal, result) in functions.results.iter().zip(0..) {
        if has_value[signal.node()] && result_of[signal.node()].is_none() {
            result_of[signal.node()] = Some(result);
            is_negated[signal.node()] = signal.is_negated();
        } else {
            copies.push((signal, result));
        }
    }
    for signal in functions.free {
        has_value[signal.node()] = true;
    }
    let signed = |table: u8, is_negated: bool| if is_negated { !table } else { table };
    let step = |node: Option<usize>, leaves: [u32; 3], table: u8, result: Option<u32>| {
        let leaves = leaves.map(|leaf| if has_value[leaf as usize] { leaf } else { 0 });
        let operands = std::array::from_fn(|place| match leaves[place] {
            0 => 0,
            leaf => signed(PROJECTIONS[place], is_negated[leaf as usize]),
        });
        Step {
            node,
            leaves,
            table: compose(table, operands),
            result,
            next_reads: [NEVER; 3],
        }
    };
    let gates = functions.order.iter().map(|&node| {
        let cut = functions.cuts[node];
        step(
            Some(node),
            cut.leaves,
            signed(cut.table, is_negated[node]),
            result_of[node],
        )
    });
    let copies = copies.into_iter().map(|(signal, result)| {
        let table = signed(PROJECTIONS[0], signal.is_negated());
        step(None, [signal.node() as u32, 0, 0], table, Some(result))
    });
    gates.chain(copies).collect()
}

impl Compiler {
    /// Emits `step`, which is at `position`.
    fn take(&mut self, step: &Step, position: u32) {
        let node_at = |place: usize| step.leaves[place] as usize;
        let is_read_soon = |place: usize| step.next_reads[place] - position <= SOON;
        let mut places: SmallVec<[usize; 3]> =
            (0..3).filter(|&place| node_at(place) != 0).collect();
        for &place in places.iter().filter(|&&place| is_read_soon(place)) {
            self.register_of(node_at(place));
        }

        // The instruction overwrites its first operand, and only its last one can be in memory.
        let is_expendable = |&place: &usize| {
            let value = self.values[node_at(place)];
            let is_dead = step.next_reads[place] == NEVER;
            value.register.is_some() && (is_dead || value.home.is_some() && !is_read_soon(place))
        };
        let overwritten = places
            .iter()
            .copied()
            .filter(is_expendable)
            .max_by_key(|&place| step.next_reads[place]);
        let is_in_memory = |place: usize| self.values[node_at(place)].register.is_none();
        places.sort_by_key(|&place| is_in_memory(place));
        let in_memory = places.iter().filter(|&&place| is_in_memory(place)).count();
        let (target, first) = match overwritten {
            Some(place) => (self.register_of(node_at(place)), Some(place)),
            None => {
                let target = self.vacate(position);
                let copied = places
                    .last()
                    .copied()
                    .filter(|_| places.len() == 3 || in_memory == 2);
                if let Some(place) = copied {
                    self.assembler.load(target, self.operand(node_at(place)));
                }
                (target, copied)
            }
        };
        places.retain(|place| Some(*place) != first);
        let third = places.pop();
        let second = places.pop();
        let second_register = second.map_or(target, |place| self.register_of(node_at(place)));
        let third_operand = third.map_or(Operand::Register(target), |place| {
            self.operand(node_at(place))
        });
        let mut operands = [0; 3];
        for (place, projection) in [third, second, first].into_iter().zip(PROJECTIONS) {
            if let Some(place) = place {
                operands[place] = projection;
            }
        }
        self.assembler.function(
            compose(step.table, operands),
            target,
            second_register,
            third_operand,
        );

        self.forget(target);
        for place in (0..3).filter(|&place| node_at(place) != 0) {
            self.set_next_read(node_at(place), step.next_reads[place]);
        }
        let home = step.result.map(|slot| Address {
            area: Area::Results,
            slot,
        });
        if let Some(address) = home {
            self.assembler.store(address, target);
        }
        if let Some(node) = step.node {
            self.values[node].home = home;
            self.keep(node, target);
        }
    }

    fn operand(&self, node: usize) -> Operand {
        let value = self.values[node];
        let places = value
            .register
            .map(Operand::Register)
            .or(value.home.map(Operand::Memory));
        places.expect("a value that is still to be read is kept")
    }

    /// Loads `node`, unless it is in a register.
    fn register_of(&mut self, node: usize) -> Register {
        let source = self.operand(node);
        if let Operand::Register(register) = source {
            return register;
        }
        let register = self.vacate(self.values[node].next_read);
        self.assembler.load(register, source);
        self.keep(node, register);
        register
    }

    /// Empties the register that is needed latest, and reserves it for the step at `position`.
    fn vacate(&mut self, position: u32) -> Register {
        let register = self.next_reads.iter().position_max().unwrap_or(0) as Register;
        let value = &mut self.values[self.nodes[usize::from(register)]];
        if value.home.is_none() && self.next_reads[usize::from(register)] != NEVER {
            let slot = self.spare.pop().unwrap_or_else(|| {
                self.slots += 1;
                self.slots - 1
            });
            let home = *value.home.insert(Address {
                area: Area::Scratch,
                slot,
            });
            self.assembler.store(home, register);
        }
        self.forget(register);
        self.next_reads[usize::from(register)] = position;
        register
    }

    fn keep(&mut self, node: usize, register: Register) {
        self.values[node].register = Some(register);
        self.nodes[usize::from(register)] = node;
        self.next_reads[usize::from(register)] = self.values[node].next_read;
    }

    fn forget(&mut self, register: Register) {
        let node = std::mem::take(&mut self.nodes[usize::from(register)]);
        self.values[node].register = None;
        self.next_reads[usize::from(register)] = NEVER;
    }

    fn set_next_read(&mut self, node: usize, position: u32) {
        let value = &mut self.values[node];
        value.next_read = position;
        if let Some(register) = value.register {
            self.next_reads[usize::from(register)] = position;
        }
        if let Some(home) = value
            .home
            .filter(|home| home.area == Area::Scratch && position == NEVER)
        {
            self.spare.push(home.slot);
        }
    }
}
