//! The loops in which a simulation spends its time. Each exists for AVX-512, for AVX2 and for any processor, and
//! the best is picked when it runs.

use multiversion::multiversion;

use super::interpreter::{Operation, Place, Stretch};
use super::lanes::Lanes;
use super::mapping::rewire;

/// The orders of three inputs.
pub const ORDERS: [[usize; 3]; 6] = [
    [0, 1, 2],
    [0, 2, 1],
    [1, 0, 2],
    [1, 2, 0],
    [2, 0, 1],
    [2, 1, 0],
];

/// The truth tables that are 0 where all inputs are, and that no other order of the inputs makes smaller. Any
/// function of three inputs, or its negation, is one of them in some order.
pub const FUNCTIONS: [u8; 40] = {
    let mut functions = [0; 40];
    let mut count = 0;
    let mut table = 0;
    while table < 256 {
        let mut order = 0;
        while order < ORDERS.len() && rewire(table as u8, ORDERS[order], [false; 3]) >= table as u8
        {
            order += 1;
        }
        if order == ORDERS.len() {
            functions[count] = table as u8;
            count += 1;
        }
        table += 2;
    }
    assert!(count == functions.len());
    functions
};

/// The function of two inputs whose table is the low half of `table`.
#[inline(always)]
fn binary(table: u8, a: Lanes, b: Lanes) -> Lanes {
    match table & 15 {
        0 => Lanes::NONE,
        1 => !(a | b),
        2 => a & !b,
        3 => !b,
        4 => !a & b,
        5 => !a,
        6 => a ^ b,
        7 => !(a & b),
        8 => a & b,
        9 => !(a ^ b),
        10 => a,
        11 => a | !b,
        12 => b,
        13 => !a | b,
        14 => a | b,
        _ => Lanes::ALL,
    }
}

/// `slots` has a power of two of them, so that a mask replaces the checks of the indices.
#[inline(always)]
fn evaluate_alike<const TABLE: u8>(operations: &[Operation], slots: &mut [Lanes]) {
    let mask = slots.len() - 1;
    let slots = &mut slots[..=mask];
    for &Operation {
        result,
        operands: [a, b, c],
    } in operations
    {
        let a = slots[a as usize & mask];
        let b = slots[b as usize & mask];
        let c = slots[c as usize & mask];
        slots[result as usize & mask] = binary(TABLE, a, b) ^ c & binary(TABLE ^ TABLE >> 4, a, b);
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn evaluate(stretches: &[Stretch], mut operations: &[Operation], slots: &mut [Lanes]) {
    for stretch in stretches {
        let (alike, rest) = operations.split_at(stretch.length as usize);
        operations = rest;
        macro_rules! dispatch {
            ($($index:literal)*) => {
                match stretch.function {
                    $($index => evaluate_alike::<{ FUNCTIONS[$index] }>(alike, slots),)*
                    _ => unreachable!("there are no more functions"),
                }
            };
        }
        dispatch!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32 33 34 35 36 37 38 39);
    }
}

/// Sets `into` to `own` in the lanes of `mask`, and to `other` in the rest.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn blend(into: &mut [Lanes], mask: Lanes, own: &[Lanes], other: &[Lanes]) {
    for ((into, &own), &other) in into.iter_mut().zip(own).zip(other) {
        *into = mask.select(own, other);
    }
}

/// Sets `into` to `other` in the lanes of `mask`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn overwrite(into: &mut [Lanes], mask: Lanes, other: &[Lanes]) {
    for (into, &other) in into.iter_mut().zip(other) {
        *into = mask.select(other, *into);
    }
}

/// Sets `values` to those at `places`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn read(places: &[Place], slots: &[Lanes], values: &mut [Lanes]) {
    for (place, value) in places.iter().zip(values) {
        *value = place.read(slots);
    }
}

/// The lanes in which any of `values` differs from its `expected` one.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn differing(values: &[Lanes], expected: &[Lanes]) -> Lanes {
    let mut differs = Lanes::NONE;
    for (&value, &expected) in values.iter().zip(expected) {
        differs |= value ^ expected;
    }
    differs
}

/// A free node that has one value in some lanes.
pub struct Hold {
    /// Its position among the free nodes.
    pub position: usize,
    pub lanes: Lanes,
    pub value: bool,
}

/// Sets the `free` nodes as `holds` say, in those of their lanes that are `within` these.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn hold(holds: &[Hold], within: Lanes, free: &mut [Lanes]) {
    for hold in holds {
        let values = &mut free[hold.position];
        *values = (hold.lanes & within).select(Lanes::everywhere(hold.value), *values);
    }
}
