//! Covers an and-inverter graph with functions of at most three inputs, which one instruction evaluates.
//!
//! It is technology mapping by priority cuts and area flow (Mishchenko, Cho, Chatterjee and Brayton, ICCAD 2007). A
//! multiplexer, a voter and an exclusive or of three each become one function.

use smallvec::SmallVec;

use crate::netlist::aig::{Aig, Gate, Signal};

/// Each node keeps so many cuts.
const KEPT_CUTS: usize = 4;
/// The truth table of each input alone. Bit `a + 2b + 4c` of a table is the value for the inputs a, b and c.
pub const PROJECTIONS: [u8; 3] = [0xaa, 0xcc, 0xf0];

/// A node as a function of some earlier ones.
#[derive(Clone, Copy, Default)]
pub struct Cut {
    /// In descending order, with 0 for those that it lacks.
    pub leaves: [u32; 3],
    pub table: u8,
}

/// The table of the function `table` of three functions with the tables `operands`.
pub const fn compose(table: u8, operands: [u8; 3]) -> u8 {
    let mut composed = 0;
    let mut row = 0;
    while row < 8 {
        let index = (operands[0] >> row & 1)
            | (operands[1] >> row & 1) << 1
            | (operands[2] >> row & 1) << 2;
        composed |= (table >> index & 1) << row;
        row += 1;
    }
    composed
}

/// The table of `table` once its input i is what is now the input `places[i]`, negated if `negated[i]`.
pub const fn rewire(table: u8, places: [usize; 3], negated: [bool; 3]) -> u8 {
    const fn operand(place: usize, is_negated: bool) -> u8 {
        if is_negated {
            !PROJECTIONS[place]
        } else {
            PROJECTIONS[place]
        }
    }
    compose(
        table,
        [
            operand(places[0], negated[0]),
            operand(places[1], negated[1]),
            operand(places[2], negated[2]),
        ],
    )
}

impl Cut {
    fn of_node(node: usize) -> Self {
        Self {
            leaves: [node as u32, 0, 0],
            table: PROJECTIONS[0],
        }
    }

    pub fn used_leaves(&self) -> impl Iterator<Item = usize> + use<> {
        self.leaves
            .into_iter()
            .filter(|&leaf| leaf != 0)
            .map(|leaf| leaf as usize)
    }

    /// Its table over `leaves`, which include its own.
    fn table_over(&self, leaves: [u32; 3]) -> u8 {
        let place = |own: u32| leaves.iter().position(|&leaf| leaf == own).unwrap_or(0);
        rewire(
            self.table,
            [
                place(self.leaves[0]),
                place(self.leaves[1]),
                place(self.leaves[2]),
            ],
            [false; 3],
        )
    }

    /// The leaves of both, unless they are too many.
    fn joined(&self, other: &Self) -> Option<[u32; 3]> {
        let mut leaves = self.leaves;
        for &leaf in other.leaves.iter().filter(|&&leaf| leaf != 0) {
            if !leaves.contains(&leaf) {
                *leaves.iter_mut().find(|own| **own == 0)? = leaf;
            }
        }
        leaves.sort_unstable_by(|a, b| b.cmp(a));
        Some(leaves)
    }
}

/// For each gate that `roots` depend on, the cut that it is best evaluated by.
pub fn map(aig: &Aig, roots: &[Signal]) -> Vec<Cut> {
    let gates = aig.gates();
    let inside = aig.cone(roots.iter().copied());
    let mut readers = vec![0.0f32; gates.len()];
    let operands = gates
        .iter()
        .zip(&inside)
        .filter_map(|(gate, &is_inside)| match *gate {
            Gate::And(a, b) if is_inside => Some([a, b]),
            _ => None,
        });
    for signal in operands.flatten().chain(roots.iter().copied()) {
        readers[signal.node()] += 1.0;
    }
    // For each node, the functions that it takes, shared out among its readers.
    let mut flows = vec![0.0f32; gates.len()];
    let mut cuts: Vec<SmallVec<[Cut; KEPT_CUTS]>> = vec![SmallVec::new(); gates.len()];
    let mut candidates: Vec<(f32, Cut)> = Vec::new();
    for (node, gate) in gates.iter().enumerate().filter(|&(node, _)| inside[node]) {
        let Gate::And(a, b) = *gate else {
            continue;
        };
        let choices = |operand: Signal| {
            cuts[operand.node()]
                .iter()
                .copied()
                .chain([Cut::of_node(operand.node())])
        };
        let signed = |table: u8, operand: Signal| if operand.is_negated() { !table } else { table };
        candidates.clear();
        for left in choices(a) {
            for right in choices(b) {
                if let Some(leaves) = left
                    .joined(&right)
                    .filter(|leaves| candidates.iter().all(|(_, cut)| cut.leaves != *leaves))
                {
                    let table =
                        signed(left.table_over(leaves), a) & signed(right.table_over(leaves), b);
                    candidates.push((
                        leaves.iter().map(|&leaf| flows[leaf as usize]).sum(),
                        Cut { leaves, table },
                    ));
                }
            }
        }
        candidates.sort_by(|(flow, cut), (other_flow, other)| {
            flow.total_cmp(other_flow)
                .then(cut.leaves[2].min(1).cmp(&other.leaves[2].min(1)))
        });
        flows[node] = (1.0 + candidates[0].0) / readers[node];
        cuts[node] = candidates
            .iter()
            .take(KEPT_CUTS)
            .map(|&(_, cut)| cut)
            .collect();
    }
    cuts.iter()
        .map(|own| own.first().copied().unwrap_or_default())
        .collect()
}
