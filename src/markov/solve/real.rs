//! The arithmetics with infinity, and what differs between them: doubles have quicker ways with a chain.

use super::long_run::Mean;
use super::pass::{Pass, Pay, Place, Values};
use super::reward::Buffers;
use super::transient::{Duration, Passage, step_in_lanes};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::number::{Extended, Rational, Scalar, Wide};
use crate::markov::Node;
use crate::markov::choices::{Number, Process};

/// So many steps are not worth laying a chain out for. They also tell a value that is 0 as yet.
const FEW_STEPS: u64 = 32;

pub trait Real: Number {
    const INFINITY: Self;

    /// Numbers on either side of `value`.
    fn around(value: Wide) -> [Self; 2];

    /// The difference to a finite number that is no greater, after one rounding.
    fn minus(&self, other: &Self) -> Self {
        let both = self.rational().zip(other.rational());
        both.map_or_else(|| self.clone(), |(own, other)| Self::of(&(own - other)))
    }

    /// Appends the bounds of `states`, which are one component, to `solved`.
    fn solve_component(
        pass: &mut Pass<Self>,
        states: &[Node],
        pay: Pay,
        place: impl Place<Self>,
        buffers: &mut Buffers<Self>,
        solved: &mut Vec<[Self; 2]>,
    ) {
        pass.solve_as_process(states, pay, place, buffers, solved);
    }

    /// The bounds of the `wanted` states after `passage`, from the values `start`.
    fn take_steps(
        pass: &mut Pass<Self>,
        passage: &Passage<Self>,
        start: &[[Self; 2]],
        wanted: &[usize],
    ) -> Result<Values<Self>> {
        pass.step_as_process(passage, start, wanted)
    }

    /// The same after a `count` of steps of `process`, if the arithmetic has a quicker way than row by row.
    fn step_quickly(
        _process: &Process<Self>,
        _start: &[[Self; 2]],
        _count: u64,
        _wanted: &[usize],
        _: &Limits,
    ) -> Result<Values<Self>> {
        Ok(None)
    }

    /// What sweeps tell of the mean of a large closed component, if the arithmetic has them.
    fn swept_mean(_: &mut Pass<Self>, _states: &[Node], _: Pay) -> Option<Mean<Self>> {
        None
    }
}

impl Real for f64 {
    const INFINITY: Self = f64::INFINITY;

    fn around(value: Wide) -> [Self; 2] {
        let interval = value.interval();
        [interval.lower, interval.upper]
    }

    #[inline]
    fn minus(&self, other: &Self) -> Self {
        self - other
    }

    #[inline]
    fn solve_component(
        pass: &mut Pass<Self>,
        states: &[Node],
        pay: Pay,
        place: impl Place<Self>,
        buffers: &mut Buffers<Self>,
        solved: &mut Vec<[Self; 2]>,
    ) {
        let is_chain = !pass.model.system.has_choices() && !pass.is_inductive;
        if !is_chain
            || pass
                .solve_as_chain(states, pay, &place, buffers, solved)
                .is_none()
        {
            solved.clear();
            pass.solve_as_process(states, pay, place, buffers, solved);
        }
    }

    fn take_steps(
        pass: &mut Pass<Self>,
        passage: &Passage<Self>,
        start: &[[Self; 2]],
        wanted: &[usize],
    ) -> Result<Values<Self>> {
        let is_short = matches!(passage.duration, Duration::Steps(..=FEW_STEPS));
        match is_short || pass.model.system.has_choices() {
            true => pass.step_as_process(passage, start, wanted),
            false => pass.step_in_bands(passage, start, wanted),
        }
    }

    fn step_quickly(
        process: &Process<Self>,
        start: &[[Self; 2]],
        count: u64,
        wanted: &[usize],
        limits: &Limits,
    ) -> Result<Values<Self>> {
        match count <= FEW_STEPS {
            true => Ok(None),
            false => step_in_lanes(process, start, count, wanted, limits),
        }
    }

    fn swept_mean(pass: &mut Pass<Self>, states: &[Node], pay: Pay) -> Option<Mean<Self>> {
        pass.swept_mean(states, pay)
    }
}

impl Real for Extended<Wide> {
    const INFINITY: Self = Self::Infinite;

    fn around(value: Wide) -> [Self; 2] {
        [Self::Finite(value), Self::Finite(value)]
    }
}

impl Real for Extended<Rational> {
    const INFINITY: Self = Self::Infinite;

    fn around(value: Wide) -> [Self; 2] {
        match value.rational() {
            Some(value) => [value.clone(), value].map(Self::Finite),
            None => [Self::ZERO, Self::Infinite],
        }
    }
}
