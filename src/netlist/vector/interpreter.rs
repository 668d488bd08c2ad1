//! A circuit as a list of operations on slots, which any processor can evaluate.
//!
//! Within a window of their order, the functions with the same truth table are put together, so that the choice among the
//! tables is seldom made.

use itertools::Itertools;

use super::kernel::{self, FUNCTIONS, ORDERS};
use super::lanes::Lanes;
use super::mapping::{Cut, rewire};
use super::program::Functions;
use crate::netlist::aig::Signal;

/// So many functions may change places.
const WINDOW: usize = 2048;

#[derive(Clone, Copy)]
pub struct Operation {
    pub result: u32,
    pub operands: [u32; 3],
}

/// So many operations in a row have one of the [`FUNCTIONS`].
#[derive(Clone, Copy)]
pub struct Stretch {
    pub function: u8,
    pub length: u32,
}

/// Where a signal is after an evaluation.
#[derive(Clone, Copy)]
pub struct Place {
    slot: u32,
    is_negated: bool,
}

impl Place {
    #[inline(always)]
    pub fn read(self, slots: &[Lanes]) -> Lanes {
        slots[self.slot as usize] ^ Lanes::everywhere(self.is_negated)
    }
}

/// Slot 0 is false, and the free nodes follow.
pub struct Interpreter {
    stretches: Vec<Stretch>,
    operations: Vec<Operation>,
    slots: usize,
    free: usize,
    results: Vec<Place>,
}

/// A gate that is evaluated.
struct Step {
    node: usize,
    function: u8,
    /// Nodes, in the order that the function wants.
    operands: [usize; 3],
}

/// The steps of `order`, and for each node whether its slot holds its negation.
fn steps(order: &[usize], cuts: &[Cut]) -> (Vec<Step>, Vec<bool>) {
    let forms = (0..=u8::MAX).map(|table| {
        let form = |&places: &[usize; 3]| {
            Some((
                FUNCTIONS
                    .iter()
                    .position(|&function| function == rewire(table, places, [false; 3]))?,
                places,
            ))
        };
        ORDERS.iter().find_map(form)
    });
    let forms = forms.collect_vec();
    let mut is_negated = vec![false; cuts.len()];
    let steps = order.iter().map(|&node| {
        let leaves = cuts[node].leaves.map(|leaf| leaf as usize);
        let table = rewire(
            cuts[node].table,
            [0, 1, 2],
            leaves.map(|leaf| is_negated[leaf]),
        );
        is_negated[node] = table & 1 == 1;
        let even = if is_negated[node] { !table } else { table };
        let (function, places) = forms[usize::from(even)].expect("every even table has a form");
        let mut operands = [0; 3];
        for (leaf, place) in leaves.into_iter().zip(places) {
            operands[place] = leaf;
        }
        Step {
            node,
            function: function as u8,
            operands,
        }
    });
    (steps.collect(), is_negated)
}

/// The positions of `window` in a new order: always all steps of the function that most are ready of. `places` is scratch
/// space, by node.
fn grouped(window: &[Step], places: &mut [Option<usize>]) -> Vec<usize> {
    let mut readers = vec![Vec::new(); window.len()];
    let mut missing = vec![0; window.len()];
    let mut ready = vec![Vec::new(); FUNCTIONS.len()];
    for (position, step) in window.iter().enumerate() {
        for operand in step.operands.iter().filter_map(|&operand| places[operand]) {
            readers[operand].push(position);
            missing[position] += 1;
        }
        places[step.node] = Some(position);
        if missing[position] == 0 {
            ready[usize::from(step.function)].push(position);
        }
    }
    window.iter().for_each(|step| places[step.node] = None);
    let mut order = Vec::new();
    while order.len() < window.len() {
        let function = ready
            .iter()
            .position_max_by_key(|own| own.len())
            .unwrap_or(0);
        let mut taken = 0;
        while let Some(&position) = ready[function].get(taken) {
            taken += 1;
            for &reader in &readers[position] {
                missing[reader] -= 1;
                if missing[reader] == 0 {
                    ready[usize::from(window[reader].function)].push(reader);
                }
            }
        }
        order.append(&mut ready[function]);
    }
    order
}

impl Interpreter {
    pub fn new(functions: &Functions) -> Self {
        let Functions {
            free,
            results,
            ref cuts,
            ref order,
        } = *functions;
        let (steps, is_negated) = steps(order, cuts);
        let mut places = vec![None; cuts.len()];
        let steps = steps.chunks(WINDOW).flat_map(|window| {
            grouped(window, &mut places)
                .into_iter()
                .map(|position| &window[position])
        });
        let steps = steps.collect_vec();

        let mut slot_of = vec![0; cuts.len()];
        let mut reads_left = vec![0usize; cuts.len()];
        for (slot, signal) in (1..).zip(free) {
            slot_of[signal.node()] = slot;
        }
        let lasting = results.iter().map(|signal| signal.node());
        for node in steps.iter().flat_map(|step| step.operands).chain(lasting) {
            reads_left[node] += 1;
        }
        let mut slots = 1 + free.len();
        let mut spare = Vec::new();
        let operations = steps.iter().map(|step| {
            let operands = step.operands.map(|operand| slot_of[operand]);
            for operand in step.operands {
                reads_left[operand] -= 1;
                spare.extend(
                    Some(slot_of[operand]).filter(|&slot| slot != 0 && reads_left[operand] == 0),
                );
            }
            let result = spare.pop().unwrap_or_else(|| {
                slots += 1;
                slots as u32 - 1
            });
            slot_of[step.node] = result;
            Operation { result, operands }
        });
        let operations = operations.collect();
        let place = |signal: &Signal| Place {
            slot: slot_of[signal.node()],
            is_negated: is_negated[signal.node()] != signal.is_negated(),
        };
        let stretches = steps.iter().map(|step| step.function).dedup_with_count();
        Self {
            stretches: stretches
                .map(|(length, function)| Stretch {
                    function,
                    length: length as u32,
                })
                .collect(),
            results: results.iter().map(place).collect(),
            free: free.len(),
            operations,
            slots,
        }
    }

    pub fn scratch(&self) -> usize {
        self.slots.next_power_of_two()
    }

    pub fn evaluate(&self, free: &[Lanes], results: &mut [Lanes], slots: &mut [Lanes]) {
        slots[1..=self.free].copy_from_slice(&free[..self.free]);
        kernel::evaluate(&self.stretches, &self.operations, slots);
        kernel::read(&self.results, slots, results);
    }
}
