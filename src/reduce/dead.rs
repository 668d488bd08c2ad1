//! Dead variables: a value that cannot be read before it is overwritten is reset.
//!
//! Any small variable in a guard can serve as a program counter, the *control*. For each of its
//! values, a variable is *live* if the property or a command possible there reads it, or if the
//! control can move on, without the variable being written, to a value where it is live. States
//! that differ only in variables that are not live behave alike, step for step.
//!
//! This is the reduction by live variables of Bozga, Fernandez and Ghirvu (SAS 1999). Guarded commands
//! have no program counter, so the controls are found among the variables, as van de Pol and Timmer
//! do (ATVA 2009).

use itertools::Itertools;

use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::model::program::ranges::{Range, Ranges, integer, support};
use crate::model::program::{Action, Branch, Command, Program};
use crate::model::{Expr, Goal, Objectives, VarId};

pub const KEEPS: Objectives = Objectives::ALL;

/// A control has at most this many values, since the program is analysed once for each.
const MOST_VALUES: u64 = 256;

/// The analysis takes further controls while their values times the size of the program stay
/// below this.
const MOST_WORK: u64 = 4_000_000;

#[derive(Default)]
pub struct Resets {
    rules: Vec<Rule>,
    variables: Vec<VarId>,
}

/// The bits of one word to keep, by the stored value of a control.
struct Rule {
    control_word: usize,
    control_shift: u32,
    word: usize,
    /// Its length is a power of two.
    keep: Box<[u64]>,
}

impl Resets {
    pub fn find(program: &Program, goal: &Goal, limits: &Limits) -> Result<Self> {
        let layout = &program.layout;
        let guards: Vec<_> = program.commands.iter().map(|c| support(&c.guard)).collect();
        let size = (program.commands.len() + layout.variables().len()) as u64;
        let mut work = 0;
        let mut resets = Self::default();
        for control in guards.iter().flatten().copied().sorted().dedup() {
            let values = layout[control].size();
            if !(2..=MOST_VALUES).contains(&values) || work + values * size > MOST_WORK {
                continue;
            }
            limits.check()?;
            work += values * size;
            let points = Point::all(program, goal, &guards, control);
            resets.add(program, control, &worth_resetting(program, control, points));
        }
        resets.variables.sort_unstable();
        resets.variables.dedup();
        Ok(resets)
    }

    /// How many variables are reset somewhere.
    pub fn variables(&self) -> u64 {
        self.variables.len() as u64
    }

    #[inline]
    pub fn apply(&self, state: &mut [u64]) {
        for rule in &self.rules {
            let value = (state[rule.control_word] >> rule.control_shift) as usize;
            state[rule.word] &= rule.keep[value & (rule.keep.len() - 1)];
        }
    }

    /// `dead` holds stored values of `control`, each with a variable to reset there.
    fn add(&mut self, program: &Program, control: VarId, dead: &[(usize, VarId)]) {
        let layout = &program.layout;
        let control = &program.layout[control];
        for word in dead.iter().map(|&(_, id)| layout[id].word).unique() {
            let mut keep = vec![u64::MAX; 1 << control.width];
            for &(value, id) in dead.iter().filter(|&&(_, id)| layout[id].word == word) {
                keep[value] &= !layout[id].mask();
                self.variables.push(id);
            }
            self.rules.push(Rule {
                control_word: control.word,
                control_shift: control.shift,
                word,
                keep: keep.into(),
            });
        }
    }
}

/// What can happen at one value of the control.
struct Point<'a> {
    /// By variable; at first only those read here.
    live: Vec<bool>,
    moves: Vec<Move<'a>>,
    /// The branches possible here that leave the control alone.
    stays: Vec<&'a Branch>,
}

/// A branch that writes the control.
struct Move<'a> {
    branch: &'a Branch,
    /// The stored values that it may give the control.
    to: std::ops::Range<usize>,
    /// The variables that are surely written with it.
    written: Vec<VarId>,
}

impl<'a> Point<'a> {
    /// One for each value of `control`. `guards` has the variables of each command's guard.
    fn all(program: &'a Program, goal: &Goal, guards: &[Vec<VarId>], control: VarId) -> Vec<Self> {
        let touches = |&index: &usize| {
            let mut written = program.commands[index].assignments();
            guards[index].contains(&control)
                || written.any(|assignment| assignment.variable == control)
        };
        let (involved, others): (Vec<_>, Vec<_>) =
            (program.actions.iter()).partition(|action| action.parts.iter().flatten().any(touches));
        let mut ranges = Ranges::of(&program.layout);
        // The other actions are the same at every value.
        let common = Self::new(program, &others, guards, control, &ranges);
        let values = program.layout[control].low..=program.layout[control].high;
        let point = |value: i64| {
            ranges.set(control, Range::only(value));
            let mut point = Self::new(program, &involved, guards, control, &ranges);
            for formula in goal.formulas() {
                (ranges.fold(formula)).visit_variables(&mut |id| point.live[id.index()] = true);
            }
            for (own, common) in point.live.iter_mut().zip(&common.live) {
                *own |= common;
            }
            point.stays.extend(&common.stays);
            point
        };
        values.map(point).collect()
    }

    /// What `actions` can do within `ranges`.
    fn new(
        program: &'a Program,
        actions: &[&'a Action],
        guards: &[Vec<VarId>],
        control: VarId,
        ranges: &Ranges,
    ) -> Self {
        let mut live = vec![false; program.layout.variables().len()];
        live[control.index()] = true;
        let mut read = |expr: &Expr| expr.visit_variables(&mut |id| live[id.index()] = true);
        let guard = |index: usize| {
            let guard = &program.commands[index].guard;
            match guards[index].contains(&control) {
                true => std::borrow::Cow::Owned(ranges.fold(guard)),
                false => std::borrow::Cow::Borrowed(guard),
            }
        };
        let mut moves = Vec::new();
        let mut stays = Vec::new();
        for Action { parts, .. } in actions {
            let possible = |part: &Vec<usize>| {
                let guarded = part
                    .iter()
                    .map(|&index| (&program.commands[index], guard(index)));
                guarded
                    .filter(|(_, guard)| **guard != Expr::Bool(false))
                    .collect_vec()
            };
            let parts = parts.iter().map(possible).collect_vec();
            if parts.iter().any(Vec::is_empty) {
                let guards = parts.iter().flatten().map(|(_, guard)| &**guard);
                guards
                    .filter(|guard| !ranges.is_total(guard))
                    .for_each(&mut read);
                continue;
            }
            let mut always = None;
            for (command, guard) in parts.iter().flatten() {
                read(guard);
                for branch in &command.branches {
                    read(&branch.weight);
                    branch.assignments.iter().for_each(|a| read(&a.value));
                    let Some(to) = destinations(program, ranges, branch, control) else {
                        stays.push(branch);
                        continue;
                    };
                    let always: &Vec<_> = always.get_or_insert_with(|| {
                        let of_part = |part: &Vec<(&Command, _)>| {
                            always_written(part.iter().map(|&(command, _)| command))
                        };
                        parts.iter().flat_map(of_part).collect()
                    });
                    let own = branch.assignments.iter().map(|a| a.variable);
                    let written = own.chain(always.iter().copied()).collect();
                    moves.push(Move {
                        branch,
                        to,
                        written,
                    });
                }
            }
        }
        Self { live, moves, stays }
    }
}

/// The stored values that `branch` may give `control`, if it writes it.
fn destinations(
    program: &Program,
    ranges: &Ranges,
    branch: &Branch,
    control: VarId,
) -> Option<std::ops::Range<usize>> {
    let assignment = branch.assignments.iter().find(|a| a.variable == control)?;
    let variable = &program.layout[control];
    let Range { low, high } = ranges
        .enclose(&ranges.fold(&assignment.value))
        .unwrap_or(Range::ALL);
    let stored = |value: i64| {
        value
            .clamp(variable.low, variable.high)
            .abs_diff(variable.low) as usize
    };
    Some(stored(low)..stored(high) + 1)
}

/// The variables that every branch of every one of `commands` writes.
fn always_written<'a>(commands: impl Iterator<Item = &'a Command>) -> Vec<VarId> {
    let mut branches = commands.flat_map(|command| &command.branches);
    let first = branches
        .next()
        .into_iter()
        .flat_map(|branch| &branch.assignments);
    let mut written = first.map(|a| a.variable).collect_vec();
    for branch in branches {
        written.retain(|&id| branch.assignments.iter().any(|a| a.variable == id));
    }
    written
}

/// The pairs of a stored value of `control` and a variable that is dead there. A rule costs time
/// on every transition, so those where the variable is at its lowest value anyway are left out.
fn worth_resetting(
    program: &Program,
    control: VarId,
    mut points: Vec<Point>,
) -> Vec<(usize, VarId)> {
    let layout = &program.layout;
    let mut live = points
        .iter_mut()
        .map(|point| std::mem::take(&mut point.live))
        .collect_vec();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (from, point) in points.iter().enumerate().rev() {
            let dead = layout
                .ids()
                .filter(|id| !live[from][id.index()])
                .collect_vec();
            for id in dead {
                let carries = |m: &Move| {
                    !m.written.contains(&id) && m.to.clone().any(|to| live[to][id.index()])
                };
                if point.moves.iter().any(carries) {
                    live[from][id.index()] = true;
                    changed = true;
                }
            }
        }
    }

    // Whether `branch` leaves `id` at its lowest value, if it writes it.
    let clears = |branch: &Branch, id: VarId| {
        let assignment = branch.assignments.iter().find(|a| a.variable == id)?;
        Some(integer(&assignment.value) == Some(layout[id].low))
    };
    let mut initial = Ranges::of(layout);
    initial.assume(&program.initial);
    let may_be_set = |at: usize, id: VarId| {
        let start = initial.get(control);
        let value = layout[control].low + at as i64;
        let arrives_set = |(from, point): (usize, &Point)| {
            let mut moves = point.moves.iter().filter(|m| m.to.contains(&at));
            moves.any(|m| {
                clears(m.branch, id).map_or(
                    live[from][id.index()] || m.written.contains(&id),
                    |cleared| !cleared,
                )
            })
        };
        (start.contains(value) && initial.fixed(id) != Some(layout[id].low))
            || points[at]
                .stays
                .iter()
                .any(|branch| clears(branch, id) == Some(false))
            || points.iter().enumerate().any(arrives_set)
    };
    (0..points.len())
        .cartesian_product(layout.ids().collect_vec())
        .filter(|&(at, id)| !live[at][id.index()] && may_be_set(at, id))
        .collect()
}
