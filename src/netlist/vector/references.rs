//! The 512 runs without faults. They go ahead by an *epoch* of a few cycles, and keep what the runs with faults need of it.

use std::ops::Range;

use fastrand::Rng;

use super::inputs::{Inputs, Workload};
use super::lanes::Lanes;
use super::rig::{Rig, Stepper};
use crate::base::error::{Error, Result};
use crate::netlist::Start;

/// What the references have done in one cycle.
#[derive(Default)]
pub struct Cycle {
    pub number: usize,
    pub inputs: Vec<Lanes>,
    /// The signals of the judge.
    pub judged: Vec<Lanes>,
    /// The references that go on after it.
    pub going_on: Lanes,
}

pub struct References<'a> {
    inputs: Inputs<'a>,
    /// The first `length` are those of the latest epoch.
    cycles: Vec<Cycle>,
    length: usize,
    /// The state before the latest epoch, and after it.
    pub start: Vec<Lanes>,
    pub end: Vec<Lanes>,
    /// Those that have gone on before the latest epoch, and after it.
    pub alive: Lanes,
    going_on: Lanes,
}

impl<'a> References<'a> {
    pub fn new(rig: &'a Rig, workload: Workload, seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let end = Start::values(&rig.starts, Lanes::everywhere, || Lanes {
            words: [(); 8].map(|()| random.u64(..)),
        });
        Self {
            inputs: Inputs::new(&rig.drives, rig.redrawn.as_ref(), workload, random),
            cycles: Vec::new(),
            length: 0,
            start: end.clone(),
            end,
            alive: Lanes::ALL,
            going_on: Lanes::ALL,
        }
    }

    /// Those of the latest epoch.
    pub fn cycles(&self) -> &[Cycle] {
        &self.cycles[..self.length]
    }

    /// Takes the `wanted` cycles as the next epoch. It ends early where a reference does, since the runs of that lane are
    /// then judged by their state.
    pub fn advance(&mut self, wanted: Range<usize>, stepper: &mut Stepper) -> Result<()> {
        std::mem::swap(&mut self.start, &mut self.end);
        stepper.state().copy_from_slice(&self.start);
        self.alive = self.going_on;
        self.length = 0;
        for number in wanted {
            if !self.inputs.draw(number, stepper.state(), self.alive) {
                let error = Error::unsupported(format!(
                    "hardly any random inputs keep the assumptions in cycle {number}"
                ));
                return Err(error.note("tie inputs with --input-prob, give a --stimulus, or let such runs end with --assumptions end"));
            }
            stepper.step(&self.inputs.values, std::iter::empty());
            let judged = stepper.judged();
            self.going_on &= judged[judged.len() - 1];
            if self.cycles.len() == self.length {
                self.cycles.push(Cycle::default());
            }
            let cycle = &mut self.cycles[self.length];
            cycle.number = number;
            cycle.inputs.clone_from(&self.inputs.values);
            judged.clone_into(&mut cycle.judged);
            cycle.going_on = self.going_on;
            self.length += 1;
            if self.going_on != self.alive {
                break;
            }
        }
        self.end.copy_from_slice(stepper.state());
        Ok(())
    }
}
