//! A circuit as functions of three inputs, ready to be evaluated on vectors.
//!
//! The functions are taken in depth-first order, so that a value is soon read for the last time, and its register or its
//! place in the cache serves again.

use itertools::Itertools;

use super::interpreter::Interpreter;
use super::lanes::Lanes;
use super::mapping::{self, Cut};
use super::native;
use super::x86::Code;
use crate::netlist::aig::{Aig, Gate, Signal};

/// What a program computes.
pub struct Functions<'a> {
    /// The nodes whose values are given. Any other free node is false.
    pub free: &'a [Signal],
    pub results: &'a [Signal],
    /// By node.
    pub cuts: Vec<Cut>,
    /// The gates that are evaluated, each after its leaves.
    pub order: Vec<usize>,
}

impl<'a> Functions<'a> {
    pub fn new(aig: &Aig, free: &'a [Signal], results: &'a [Signal]) -> Self {
        assert!(
            free.iter().all(|signal| !signal.is_negated()),
            "a value is that of its node"
        );
        let cuts = mapping::map(aig, results);
        Self {
            order: depth_first(aig, &cuts, results),
            free,
            results,
            cuts,
        }
    }
}

/// The gates that `roots` need under `cuts`, each after its leaves.
fn depth_first(aig: &Aig, cuts: &[Cut], roots: &[Signal]) -> Vec<usize> {
    let mut is_done = aig
        .gates()
        .iter()
        .map(|gate| !matches!(gate, Gate::And(..)))
        .collect_vec();
    let mut order = Vec::new();
    let mut pending = roots.iter().rev().map(|root| root.node()).collect_vec();
    while let Some(&node) = pending.last() {
        if is_done[node] {
            pending.pop();
        } else if let Some(leaf) = cuts[node].used_leaves().find(|&leaf| !is_done[leaf]) {
            pending.push(leaf);
        } else {
            is_done[node] = true;
            order.push(node);
        }
    }
    order
}

pub enum Program {
    Native(Code),
    Interpreted(Interpreter),
}

impl Program {
    /// The fastest that this processor runs.
    pub fn new(functions: &Functions) -> Self {
        match native::compile(functions) {
            Some(code) => Self::Native(code),
            None => Self::Interpreted(Interpreter::new(functions)),
        }
    }

    /// The space that an evaluation needs.
    pub fn scratch(&self) -> Vec<Lanes> {
        let size = match self {
            Self::Native(code) => code.scratch(),
            Self::Interpreted(interpreter) => interpreter.scratch(),
        };
        vec![Lanes::NONE; size]
    }

    /// Sets `results` from the values of the `free` nodes.
    pub fn evaluate(&self, free: &[Lanes], results: &mut [Lanes], scratch: &mut [Lanes]) {
        match self {
            Self::Native(code) => code.run(free, results, scratch),
            Self::Interpreted(interpreter) => interpreter.evaluate(free, results, scratch),
        }
    }
}
