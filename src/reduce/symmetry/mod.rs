//! Symmetry: groups of interchangeable blocks of variables, whether or not they are modules.
//!
//! Colour refinement sorts the variables into classes that look alike. Marking one variable of a
//! class and refining again singles out those that belong with it: its block. All that is only a
//! guess. A block joins a group once exchanging it with the first is shown to leave the commands
//! and the property as they are, and those exchanges generate every permutation of the group.
//! The initial states need not be symmetric, since each has the value of its representative.
//!
//! Where no blocks can be exchanged, a few whole [`permutations`] may still be symmetries, as in a ring.
//!
//! The quotient is that of Kwiatkowska, Norman and Parker ("Symmetry reduction for probabilistic model
//! checking", CAV 2006), where the user names the blocks. Marking and refining is how programs for
//! graph isomorphism find automorphisms.

mod permutations;
mod permuter;
mod sorter;
mod term;

use itertools::Itertools;

pub use permuter::Permuter;
pub use sorter::Sorter;

use self::term::Term;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::model::program::Program;
use crate::model::{Goal, Layout, Objectives, VarId};

pub const KEEPS: Objectives = Objectives::ALL;

/// Blocks whose variables correspond by position.
pub type Group = Vec<Vec<VarId>>;

/// The image of each variable.
pub type Permutation = Vec<VarId>;

#[derive(Default)]
pub struct Symmetries {
    /// No two have a variable in common.
    pub groups: Vec<Group>,
    /// Only where there is no group. The identity is left out.
    pub permutations: Vec<Permutation>,
}

/// The search may be exponential, so it ends after colouring or renaming this many nodes.
const MOST_WORK: usize = 20_000_000;

pub fn find(program: &Program, goal: &Goal, limits: &Limits) -> Result<Symmetries> {
    let mut search = Search::new(program, goal);
    let groups = search.groups(limits)?;
    let permutations = match groups.is_empty() {
        true => search.permutations(limits)?,
        false => Vec::new(),
    };
    Ok(Symmetries {
        groups,
        permutations,
    })
}

/// The groups alone.
pub fn groups(program: &Program, goal: &Goal, limits: &Limits) -> Result<Vec<Group>> {
    Search::new(program, goal).groups(limits)
}

fn class_sizes(colours: &[u64]) -> Vec<usize> {
    let sizes = colours.iter().counts();
    colours.iter().map(|colour| sizes[colour]).collect()
}

struct Search<'a> {
    layout: &'a Layout,
    term: Term,
    /// These three are by variable. The colours are those with none marked.
    colours: Vec<u64>,
    class_sizes: Vec<usize>,
    taken: Vec<bool>,
    /// How many more times the term may be gone through.
    turns: usize,
}

impl<'a> Search<'a> {
    fn new(program: &'a Program, goal: &Goal) -> Self {
        let term = Term::new(program, goal);
        let colours = term.colours(&[]);
        Self {
            layout: &program.layout,
            class_sizes: class_sizes(&colours),
            taken: vec![false; colours.len()],
            turns: MOST_WORK / term.size(),
            colours,
            term,
        }
    }

    fn varying(&self) -> impl Iterator<Item = VarId> {
        self.layout.ids().filter(|&id| self.layout[id].width > 0)
    }

    fn groups(&mut self, limits: &Limits) -> Result<Vec<Group>> {
        let classes = self
            .varying()
            .into_group_map_by(|id| self.colours[id.index()]);
        let mut groups = Vec::new();
        for class in classes
            .into_values()
            .sorted_by_key(|class| (class.len(), class[0]))
        {
            if class.len() > 1 && class.iter().all(|id| !self.taken[id.index()]) {
                let candidates = self.candidates(&class, limits)?;
                self.partition(candidates, &mut groups, limits)?;
            }
        }
        Ok(groups)
    }

    fn spend_turn(&mut self, limits: &Limits) -> Result<bool> {
        limits.check()?;
        self.turns = self.turns.saturating_sub(1);
        Ok(self.turns > 0)
    }

    /// A block for each variable of `class`, or none at all.
    fn candidates(&mut self, class: &[VarId], limits: &Limits) -> Result<Vec<Vec<VarId>>> {
        let mut blocks: Vec<Vec<VarId>> = Vec::new();
        for &marked in class {
            if !self.spend_turn(limits)? {
                break;
            }
            let colours = self.term.colours(&[marked]);
            let sizes = class_sizes(&colours);
            let singled_out =
                |id: &VarId| sizes[id.index()] * class.len() == self.class_sizes[id.index()];
            let block = self.layout.ids().filter(singled_out);
            let block = block.sorted_by_key(|id| colours[id.index()]).collect_vec();
            if class.len() > 2
                && blocks
                    .first()
                    .is_some_and(|first| block.contains(&first[0]))
            {
                // Marking one variable tells all apart, as in a ring.
                return Ok(Vec::new());
            }
            blocks.push(block);
        }
        if let ([a, b], 2) = (&blocks[..], class.len()) {
            // With only two blocks, marking either singles out the variables of both. The two lists then differ
            // by the exchange, and the pairs that it swaps make the blocks.
            let (a, b) = a.iter().zip(b).filter(|(a, b)| a < b).unzip();
            return Ok(vec![a, b]);
        }
        Ok(blocks)
    }

    /// Sorts `blocks` into proved groups.
    fn partition(
        &mut self,
        blocks: Vec<Vec<VarId>>,
        groups: &mut Vec<Group>,
        limits: &Limits,
    ) -> Result<()> {
        for (index, first) in blocks.iter().enumerate() {
            let bits: u32 = first.iter().map(|&id| self.layout[id].width).sum();
            if bits == 0 || bits >= u64::BITS || !self.is_free(first) {
                continue;
            }
            self.set_taken(first, true);
            let mut group = vec![first];
            for other in &blocks[index + 1..] {
                if self.is_free(other)
                    && self.have_same_ranges(first, other)
                    && self.spend_turn(limits)?
                    && self.term.is_invariant(&self.exchange(first, other))
                {
                    self.set_taken(other, true);
                    group.push(other);
                }
            }
            if group.len() == 1 {
                self.set_taken(first, false);
                continue;
            }
            // In the order of the layout, neighbours can be moved together.
            let order = (0..first.len())
                .sorted_by_key(|&position| first[position])
                .collect_vec();
            let reorder =
                |block: &Vec<VarId>| order.iter().map(|&position| block[position]).collect();
            groups.push(group.into_iter().map(reorder).collect());
        }
        Ok(())
    }

    fn exchange(&self, block: &[VarId], other: &[VarId]) -> Permutation {
        let mut images = self.layout.ids().collect_vec();
        for (own, other) in block.iter().zip(other) {
            images.swap(own.index(), other.index());
        }
        images
    }

    fn is_free(&self, block: &[VarId]) -> bool {
        block.iter().all(|id| !self.taken[id.index()]) && block.iter().all_unique()
    }

    fn set_taken(&mut self, block: &[VarId], taken: bool) {
        block.iter().for_each(|id| self.taken[id.index()] = taken);
    }

    fn have_same_ranges(&self, a: &[VarId], b: &[VarId]) -> bool {
        let range = |&id: &VarId| {
            (
                self.layout[id].boolean,
                self.layout[id].low,
                self.layout[id].high,
            )
        };
        a.iter().map(range).eq(b.iter().map(range))
    }
}
