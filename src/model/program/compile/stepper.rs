//! The successor function.
//!
//! Modules that synchronise start with one decision tree between them, whose leaves hold whole
//! outcomes. A tree that grows too large is split: first the commands that fire alone are parted
//! from the others, then the modules from each other, and then a module's commands into halves. An
//! enabled command whose partners are in other trees becomes an *offer*, and the offers of an action
//! are multiplied out in each state.

use std::ops::Range;
use std::sync::PoisonError;

use itertools::Itertools;
use smallvec::SmallVec;

use super::conditions::Conditions;
use super::distribution::Memo;
use super::leaf::{Enabled, Leaf, Transition};
use super::namer::Namer;
use super::tree::Tree;
use super::{ProgramChain, Scope};
use crate::base::error::{Error, Result};
use crate::model::weights::Products;
use crate::model::{Marks, Pick, Stepper, Successors, WeightId};

/// Limits are polled after this many outcomes of one action: a few milliseconds of new weights.
const UNCHECKED_OUTCOMES: usize = 1 << 12;

/// A sampler lists about this many outcomes of one action in full, since it follows only one.
const SAMPLED_OUTCOMES: usize = 32;

/// Some moves for each part of an action.
type Parts = SmallVec<[Range<usize>; 8]>;

/// Where an enabled command is stored.
#[derive(Clone, Copy, PartialEq)]
struct Offer {
    tree: u32,
    leaf: u32,
    index: u32,
}

/// A branch of an enabled command, with its weight.
#[derive(Clone, Copy)]
struct Move {
    offer: Offer,
    branch: u32,
    weight: WeightId,
}

pub struct ProgramStepper<'a> {
    chain: &'a ProgramChain,
    trees: Vec<Tree<Leaf>>,
    conditions: Conditions<'a>,
    /// Whether a tree has grown since they were last looked over.
    grown: bool,
    /// For each command with weights that depend on the state.
    memos: Vec<Option<Memo>>,
    products: Products,
    /// For each part, the last expansion in which it had offers, and those.
    offers: Vec<(u64, SmallVec<[Offer; 2]>)>,
    /// For each action, the last expansion in which it had an offer, and for how many parts.
    ready: Vec<(u64, usize)>,
    expansion: u64,
    enabled_actions: Vec<usize>,
    /// The moves of the action that fires: those of the parts that have only one, and the others.
    sure_moves: Vec<Move>,
    moves: Vec<Move>,
    namer: Option<Namer<'a>>,
    /// Makes it a sampler, which lists only a random part of very many outcomes.
    pub thinning: Option<fastrand::Rng>,
}

impl<'a> ProgramStepper<'a> {
    pub fn new(chain: &'a ProgramChain) -> Self {
        let program = &chain.program;
        let wiring = &chain.wiring;
        let forest = chain.forest.lock().unwrap_or_else(PoisonError::into_inner);
        let trees = (forest.iter()).map(|scope| Tree::new(scope.commands.clone(), scope.closed));
        Self {
            chain,
            trees: trees.collect(),
            conditions: Conditions::new(program),
            grown: false,
            memos: program.commands.iter().map(|_| None).collect(),
            products: Products::default(),
            offers: vec![(0, SmallVec::new()); wiring.action_of_part.len()],
            ready: vec![(0, 0); program.actions.len()],
            expansion: 0,
            enabled_actions: Vec::new(),
            sure_moves: Vec::new(),
            moves: Vec::new(),
            namer: None,
            thinning: None,
        }
    }

    /// The name of the first action that can lead from `from` to `to`.
    /// An unnamed action goes by its module.
    pub fn action(&mut self, from: &[u64], to: &[u64]) -> Option<String> {
        let program = &self.chain.program;
        let words = program.layout.words();
        let mut out = Successors::default();
        (0..program.actions.len()).find_map(|action| {
            // Leaves merge the actions that fire alone, so each action gets trees of its own.
            let parts = &program.actions[action].parts;
            self.trees = parts
                .iter()
                .map(|part| Tree::new(part.clone(), false))
                .collect();
            out.clear();
            self.dispatch::<0>(from, &mut out).ok()?;
            if self.enabled_actions.contains(&action) {
                self.fire::<0>(action, from, &mut out).ok()?;
            }
            let found = out.iter(words).any(|(successor, _)| successor == to);
            let first = *parts.first()?.first()?;
            let name = match program.actions[action].name.as_str() {
                "" => &program.modules[program.commands[first].module],
                name => name,
            };
            found.then(|| name.to_owned())
        })
    }

    /// `WORDS` is the length of a state, or 0 for any length.
    #[inline]
    fn expand<const WORDS: usize>(&mut self, state: &[u64], out: &mut Successors) -> Result<()> {
        let state = if WORDS == 0 { state } else { &state[..WORDS] };
        out.clear();
        self.dispatch::<WORDS>(state, out)?;
        for position in 0..self.enabled_actions.len() {
            self.fire::<WORDS>(self.enabled_actions[position], state, out)?;
        }
        if out.weights.is_empty() {
            out.push(state, WeightId::ONE);
        }
        Ok(())
    }

    /// Asks every tree. Outcomes that need nothing else go to `out`; the other enabled commands
    /// become offers, and the actions that have one for each part are noted.
    #[inline(always)]
    fn dispatch<const WORDS: usize>(&mut self, state: &[u64], out: &mut Successors) -> Result<()> {
        let chain = self.chain;
        let program = &chain.program;
        let wiring = &chain.wiring;
        self.expansion += 1;
        self.enabled_actions.clear();
        for (number, tree) in self.trees.iter_mut().enumerate() {
            let leaf = match tree.find(program, state)? {
                Some(leaf) => leaf,
                None => {
                    self.grown = true;
                    let closed = tree.closed;
                    tree.grow(chain, &mut self.conditions, state, |commands, known| {
                        Leaf::new(chain, commands, known, state, closed)
                    })?
                }
            };
            for &start in &tree.leaf(leaf).starts {
                out.begin_choice_at(out.weights.len() as u32 + start);
            }
            for Transition { weight, effect } in &tree.leaf(leaf).outcomes {
                out.weights.push(*weight);
                effect.apply(
                    &program.layout,
                    state,
                    append::<WORDS>(&mut out.states, state),
                )?;
            }
            for (index, &Enabled { part, .. }) in tree.leaf(leaf).offers.iter().enumerate() {
                let tree = number as u32;
                let index = index as u32;
                let (offered, offers) = &mut self.offers[part];
                let is_first = std::mem::replace(offered, self.expansion) != self.expansion;
                if is_first {
                    offers.clear();
                }
                offers.push(Offer { tree, leaf, index });
                if !is_first {
                    continue;
                }
                let action = wiring.action_of_part[part];
                let (seen, parts) = self.ready[action];
                let parts = if seen == self.expansion { parts + 1 } else { 1 };
                self.ready[action] = (self.expansion, parts);
                if parts == wiring.parts_of_action[action].len() {
                    self.enabled_actions.push(action);
                }
            }
        }
        Ok(())
    }

    /// Adds the outcomes of `action`: every way to take one move from each of its parts.
    fn fire<const WORDS: usize>(
        &mut self,
        action: usize,
        state: &[u64],
        out: &mut Successors,
    ) -> Result<()> {
        let chain = self.chain;
        let state = if WORDS == 0 { state } else { &state[..WORDS] };
        self.moves.clear();
        self.sure_moves.clear();
        let mut parts = Parts::new();
        let mut is_blocked = false;
        for part in chain.wiring.parts_of_action[action].clone() {
            let first = self.moves.len();
            self.list_moves(part, state)?;
            match self.moves.len() - first {
                0 => is_blocked = true,
                1 if !chain.wiring.may_conflict[action] => self.sure_moves.extend(self.moves.pop()),
                _ => parts.push(first..self.moves.len()),
            }
        }
        if is_blocked {
            return Ok(());
        }
        if chain.wiring.may_conflict[action] {
            self.check_writes(&parts)?;
        }
        if !chain.program.has_choices {
            return self.multiply::<WORDS>(parts, state, out);
        } else if parts.is_empty() {
            out.begin_choice();
            return self.add_sure_outcome::<WORDS>(state, out);
        }
        // A choice takes one command from each part, and `picked` counts through them as an odometer
        // does. The moves of a command follow each other, and this finds those of the first in `range`.
        let command = |moves: &[Move], range: Range<usize>| {
            let is_own = |other: &&Move| other.offer == moves[range.start].offer;
            range.start..range.start + moves[range.clone()].iter().take_while(is_own).count()
        };
        let mut picked: Parts = parts
            .iter()
            .map(|part| command(&self.moves, part.clone()))
            .collect();
        loop {
            out.begin_choice();
            self.multiply::<WORDS>(picked.clone(), state, out)?;
            let advance = |(own, all): (&mut Range<usize>, &Range<usize>)| {
                let has_more = own.end < all.end;
                *own = command(
                    &self.moves,
                    if has_more { own.end } else { all.start }..all.end,
                );
                has_more
            };
            if !picked.iter_mut().zip(&parts).any(advance)
                || self.thinning.is_some() && out.weights.len() > UNCHECKED_OUTCOMES
            {
                return Ok(());
            } else if (out.splits.len() + 1).is_multiple_of(UNCHECKED_OUTCOMES) {
                chain.limits.check()?;
            }
        }
    }

    /// Adds the state after the sure moves.
    #[inline(always)]
    fn add_sure_outcome<const WORDS: usize>(
        &mut self,
        state: &[u64],
        out: &mut Successors,
    ) -> Result<()> {
        let chain = self.chain;
        let next = append::<WORDS>(&mut out.states, state);
        let mut weight = WeightId::ONE;
        for sure in &self.sure_moves {
            let effect = &enabled(&self.trees, sure.offer).effects[sure.branch as usize];
            effect.apply(&chain.program.layout, state, next)?;
            weight = (self.products).of(&chain.evaluator.weights, weight, sure.weight);
        }
        out.weights.push(weight);
        Ok(())
    }

    /// Adds every way to go on from the sure moves by one move of each of `parts`.
    #[inline(always)]
    fn multiply<const WORDS: usize>(
        &mut self,
        mut parts: Parts,
        state: &[u64],
        out: &mut Successors,
    ) -> Result<()> {
        let chain = self.chain;
        // The outcomes so far are copied for each move of the next part, so few moves go first.
        parts.sort_by_key(Range::len);
        let first = out.weights.len();
        let words = state.len();
        self.add_sure_outcome::<WORDS>(state, out)?;
        for mut part in parts {
            let count = out.weights.len() - first;
            if let Some(random) = self.thinning.as_mut().filter(|_| count > SAMPLED_OUTCOMES) {
                part.start = random.usize(part.clone());
                part.end = part.start + 1;
            }
            if count > UNCHECKED_OUTCOMES {
                chain
                    .limits
                    .reserve(count * part.len() * size_of_val(state))?;
            }
            for _ in 1..part.len() {
                out.states
                    .extend_from_within(first * words..(first + count) * words);
                out.weights.extend_from_within(first..first + count);
            }
            let copies = out.states[first * words..].chunks_exact_mut(count * words);
            let copies = copies.zip(out.weights[first..].chunks_exact_mut(count));
            for (chosen, (states, weights)) in self.moves[part].iter().zip(copies) {
                let effect = &enabled(&self.trees, chosen.offer).effects[chosen.branch as usize];
                let outcomes = states.chunks_exact_mut(words).zip(weights);
                for (done, (next, weight)) in (1..).zip(outcomes) {
                    if done % UNCHECKED_OUTCOMES == 0 {
                        chain.limits.check()?;
                    }
                    effect.apply(&chain.program.layout, state, next)?;
                    if self.thinning.is_none() {
                        *weight =
                            (self.products).of(&chain.evaluator.weights, *weight, chosen.weight);
                    }
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn list_moves(&mut self, part: usize, state: &[u64]) -> Result<()> {
        let program = &self.chain.program;
        let evaluator = &self.chain.evaluator;
        let (_, offers) = &self.offers[part];
        for &offer in offers {
            let enabled = enabled(&self.trees, offer);
            let command = enabled.command;
            let distribution = match &enabled.distribution {
                Some(fixed) => fixed,
                None => self.memos[command]
                    .get_or_insert_with(|| Memo::new(program, &program.commands[command]))
                    .get(state, || evaluator.evaluate(program, command, state))?,
            };
            for (branch, weight) in (0..).zip(distribution) {
                if let Some(weight) = *weight {
                    self.moves.push(Move {
                        offer,
                        branch,
                        weight,
                    });
                }
            }
        }
        Ok(())
    }

    /// Fails if moves of two of `parts` write one variable.
    fn check_writes(&self, parts: &[Range<usize>]) -> Result<()> {
        let program = &self.chain.program;
        let assignments = parts.iter().flat_map(|part| {
            let assignments = self.moves[part.clone()].iter().flat_map(|chosen| {
                let command = &program.commands[enabled(&self.trees, chosen.offer).command];
                &command.branches[chosen.branch as usize].assignments
            });
            assignments.unique_by(|a| a.variable)
        });
        match assignments.duplicates_by(|a| a.variable).next() {
            None => Ok(()),
            Some(second) => {
                let name = &program.layout[second.variable].name;
                let message = format!("two commands that synchronise both write {name}");
                Err(Error::input(message).at(&second.span))
            }
        }
    }

    #[cold]
    fn split_overgrown_trees(&mut self) {
        self.grown = false;
        let count = self.trees.len();
        while let Some(at) = self.trees.iter().position(Tree::is_overgrown) {
            let commands = &self.trees[at].commands;
            let wiring = &self.chain.wiring;
            let is_alone =
                |&part: &usize| wiring.parts_of_action[wiring.action_of_part[part]].len() == 1;
            let (alone, others): (Vec<_>, Vec<_>) = (commands.iter())
                .partition(|&&command| wiring.parts_of_command[command].iter().all(is_alone));
            if self.trees[at].closed && !alone.is_empty() && !others.is_empty() {
                self.trees
                    .splice(at..=at, [others, alone].map(|group| Tree::new(group, true)));
                continue;
            }
            let module = |&command: &usize| self.chain.program.commands[command].module;
            let mut pieces = commands
                .chunk_by(|a, b| module(a) == module(b))
                .collect_vec();
            if others.is_empty() && pieces.len() > 1 {
                // Nothing synchronises, and a few modules in one tree are quicker than a tree each.
                let half = pieces[..pieces.len() / 2]
                    .iter()
                    .map(|piece| piece.len())
                    .sum();
                pieces = <[_; 2]>::from(commands.split_at(half)).into();
            } else if pieces.len() == 1 {
                pieces = commands.chunks(commands.len().div_ceil(2)).collect();
            }
            let trees = pieces.iter().map(|piece| Tree::new(piece.to_vec(), false));
            self.trees.splice(at..=at, trees.collect_vec());
        }
        if self.trees.len() > count {
            let mut forest = self
                .chain
                .forest
                .lock()
                .unwrap_or_else(PoisonError::into_inner);
            if self.trees.len() > forest.len() {
                let scope = |tree: &Tree<Leaf>| Scope {
                    commands: tree.commands.clone(),
                    closed: tree.closed,
                };
                *forest = self.trees.iter().map(scope).collect();
            }
        }
    }
}

#[inline(always)]
fn enabled(trees: &[Tree<Leaf>], offer: Offer) -> &Enabled {
    &trees[offer.tree as usize].leaf(offer.leaf).offers[offer.index as usize]
}

/// Appends a copy of `state` to `states`, and returns it.
#[inline(always)]
fn append<'a, const WORDS: usize>(states: &'a mut Vec<u64>, state: &[u64]) -> &'a mut [u64] {
    let start = states.len();
    states.extend_from_slice(if WORDS == 0 { state } else { &state[..WORDS] });
    &mut states[start..]
}

impl Stepper for ProgramStepper<'_> {
    #[inline]
    fn marks(&mut self, state: &[u64]) -> Result<Marks> {
        self.chain.marks(state)
    }

    fn successors(&mut self, state: &[u64], _cutoff: f64, out: &mut Successors) -> Result<()> {
        if self.grown {
            self.split_overgrown_trees();
        }
        let result = match state.len() {
            1 => self.expand::<1>(state, out),
            2 => self.expand::<2>(state, out),
            _ => self.expand::<0>(state, out),
        };
        result.map_err(|error| self.chain.in_state(error, state))
    }

    fn named_successors(
        &mut self,
        state: &[u64],
        cutoff: f64,
        out: &mut Successors,
    ) -> Result<Vec<Pick>> {
        // The namer relies on this call to have found any error of the model.
        self.successors(state, cutoff, out)?;
        self.namer
            .get_or_insert_with(|| Namer::new(self.chain))
            .choices(state, out)
    }
}
