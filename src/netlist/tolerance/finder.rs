//! Finds containments in which each fault is a part of its own, with one query for all of them.
//!
//! Simulation drops the faults that plainly do not fit. Those that remain are grouped where the invariant
//! relates their latches and their errors meet in a gate, as in a voter. A counterexample to that guess is
//! simulated like the random references, and names further faults to drop. If it names none, faults of
//! different groups have worked together, and all become one group.

use disjoint::DisjointSet;
use itertools::Itertools;

use super::containment::Refutation;
use super::propagation::{Propagator, References};
use super::{Containment, Part, Shape, Subject};
use crate::base::error::Result;
use crate::netlist::aig::{Signal, Simulation};
use crate::netlist::invariant::Invariant;
use crate::netlist::sweep::{Answer, BUILT_GATE, Sweeper};

/// So many words of random references are simulated.
const WORDS: usize = 4;
/// Where most errors are seen to vanish or ring at once, the design is protected, and the proof gets so many times the
/// patience more. It then settles nearly everything, and what is cut short is lost.
const PROMISING_SHARE: u64 = 16;

pub struct Finder<'a> {
    pub(super) subject: &'a Subject,
    pub(super) invariant: &'a Invariant,
    pub(super) propagator: Propagator<'a>,
    pub(super) pool: Vec<References>,
}

impl Refutation {
    fn references(&self, values: &Simulation) -> References {
        let words = |signals: &[Signal]| signals.iter().map(|&signal| values.of(signal)).collect();
        References::new(
            words(&self.state),
            self.inputs.iter().map(|cycle| words(cycle)).collect(),
        )
    }
}

impl<'a> Finder<'a> {
    pub fn new(subject: &'a Subject, invariant: &'a Invariant, sweeper: &mut Sweeper) -> Self {
        Self {
            subject,
            invariant,
            propagator: Propagator::new(subject),
            pool: (0..WORDS)
                .map(|_| References::random(subject, invariant, sweeper))
                .collect(),
        }
    }

    /// A containment of this `shape` for as many of `faults` as fit it, unless that takes more than about
    /// `patience` work.
    pub fn contain(
        &mut self,
        faults: &[usize],
        shape: Shape,
        patience: u64,
        sweeper: &mut Sweeper,
    ) -> Result<Option<Containment>> {
        let mut end = sweeper.spent().saturating_add(patience);
        let mut groups = self.guess_groups(faults, shape, end, sweeper)?;
        let fitting: usize = groups.iter().map(Vec::len).sum();
        if shape.recovers && shape.window() == 1 && 2 * fitting > faults.len() {
            end = end.saturating_add(patience.saturating_mul(PROMISING_SHARE));
        }
        while !groups.is_empty() && sweeper.spent() < end {
            let part = |&fault: &usize| Part {
                faults: vec![fault],
                region: Vec::new(),
            };
            let containment = Containment {
                shape,
                groups: groups
                    .iter()
                    .map(|group| group.iter().map(part).collect())
                    .collect(),
            };
            let (refutation, answer) = self.attempt(&containment, end, sweeper)?;
            let counterexamples = match answer {
                Answer::Proved => return Ok(Some(containment)),
                Answer::Open(_) => break,
                Answer::Refuted(counterexamples) => counterexamples,
            };
            let mut has_culprit = false;
            for values in counterexamples {
                let mut references = refutation.references(&values);
                for group in &mut groups {
                    for position in (0..group.len()).rev() {
                        if !fits(
                            &mut self.propagator,
                            self.subject,
                            group[position],
                            shape,
                            &mut references,
                            sweeper,
                        )? {
                            group.remove(position);
                            has_culprit = true;
                        }
                    }
                }
            }
            groups.retain(|group| !group.is_empty());
            match groups.len() {
                _ if has_culprit => {}
                1 => break,
                _ => groups = vec![groups.concat()],
            }
        }
        Ok(None)
    }

    /// Lets `containment` tolerate as many wrong parts in a group as is proved within about `patience` work.
    pub fn raise_tolerance(
        &mut self,
        containment: &mut Containment,
        patience: u64,
        sweeper: &mut Sweeper,
    ) -> Result<()> {
        let end = sweeper.spent().saturating_add(patience);
        let largest = containment.groups.iter().map(Vec::len).max().unwrap_or(0);
        // Only a majority can outvote errors, but any one right part may notice them.
        let most = if self.subject.may_end() {
            largest.saturating_sub(1)
        } else {
            largest.saturating_sub(1) / 2
        };
        while containment.shape.tolerated < most && sweeper.spent() < end {
            let mut bolder = containment.clone();
            bolder.shape.tolerated += 1;
            match self.attempt(&bolder, end, sweeper)? {
                (_, Answer::Proved) => *containment = bolder,
                _ => break,
            }
        }
        Ok(())
    }

    /// Tries to refute `containment` until the work reaches `end`.
    pub(super) fn attempt(
        &self,
        containment: &Containment,
        end: u64,
        sweeper: &mut Sweeper,
    ) -> Result<(Refutation, Answer)> {
        let refutation = containment.refutation(self.subject, self.invariant);
        let obligation = &refutation.obligation;
        let copied = self.subject.size() * containment.shape.window() as u64;
        sweeper.spend(BUILT_GATE * copied.max(obligation.aig.gates().len() as u64))?;
        let patience = end.saturating_sub(sweeper.spent());
        let answer = sweeper.refute(&obligation.aig, &obligation.goals, patience)?;
        Ok((refutation, answer))
    }

    /// Those of `faults` that fit `shape` in the random references, in groups.
    fn guess_groups(
        &mut self,
        faults: &[usize],
        shape: Shape,
        end: u64,
        sweeper: &mut Sweeper,
    ) -> Result<Vec<Vec<usize>>> {
        let mut groups = Vec::new();
        // For each node, the last fault whose error has reached it.
        let mut visitors = vec![usize::MAX; self.subject.size() as usize];
        let mut meetings = DisjointSet::with_len(self.subject.triggers.len());
        for family in self.subject.kin(self.invariant, faults) {
            let mut fitting = Vec::new();
            'faults: for &fault in &family {
                if sweeper.spent() >= end {
                    return Ok(Vec::new());
                }
                let mut reached = Vec::new();
                for references in &mut self.pool {
                    if !fits(
                        &mut self.propagator,
                        self.subject,
                        fault,
                        shape,
                        references,
                        sweeper,
                    )? {
                        continue 'faults;
                    }
                    reached.extend_from_slice(&self.propagator.reached);
                }
                for node in reached {
                    let earlier = std::mem::replace(&mut visitors[node as usize], fault);
                    if family.binary_search(&earlier).is_ok() {
                        meetings.join(earlier, fault);
                    }
                }
                fitting.push(fault);
            }
            fitting.sort_by_key(|&fault| meetings.root_of(fault));
            let met = fitting.chunk_by(|&fault, &other| meetings.is_joined(fault, other));
            groups.extend(met.map(<[usize]>::to_vec));
        }
        Ok(groups.into_iter().sorted_unstable().collect())
    }
}

/// Whether `fault` alone does what `shape` claims, in these `references`.
fn fits(
    propagator: &mut Propagator,
    subject: &Subject,
    fault: usize,
    shape: Shape,
    references: &mut References,
    sweeper: &mut Sweeper,
) -> Result<bool> {
    let fate = propagator.follow(
        subject.source(fault),
        references,
        shape.cycles,
        shape.grace,
        sweeper,
    )?;
    let own = subject.triggers[fault].latch.filter(|_| !shape.recovers);
    let is_contained = match shape.cycles {
        0 => fate.surviving == 0,
        _ => fate.errors.iter().all(|&latch| Some(latch) == own),
    };
    Ok(fate.failed == 0 && is_contained)
}
