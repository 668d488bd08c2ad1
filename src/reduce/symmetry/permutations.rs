//! Finds the symmetries of a program that has only a few, such as the rotations and reflections of a ring.
//!
//! Marking variables one after another, and refining, ends with a colour for each variable. Two ways to get there
//! suggest the permutation that matches their colours, which the term then proves or refutes. This is the search tree of
//! McKay ("Practical graph isomorphism", 1981), without its pruning.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{Permutation, Search};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::model::VarId;

/// Each successor is mapped by every permutation, so the search is given up for more leaves than this, and is not
/// begun for longer states.
const MOST_LEAVES: usize = 128;
pub const MOST_WORDS: usize = 8;

impl Search<'_> {
    /// Proved symmetries, without the identity.
    pub(super) fn permutations(&mut self, limits: &Limits) -> Result<Vec<Permutation>> {
        let mut leaves = Vec::new();
        if self.layout.words() <= MOST_WORDS {
            self.add_leaves(&[], &self.colours.clone(), MOST_LEAVES, &mut leaves, limits)?;
        }
        let identity = self.layout.ids().collect_vec();
        let mut permutations = Vec::new();
        for leaf in leaves.iter().skip(1) {
            if let Some(images) = self.matching(&leaves[0], leaf)
                && images.iter().all_unique()
                && self.have_same_ranges(&identity, &images)
                && self.spend_turn(limits)?
                && self.term.is_invariant(&images)
            {
                permutations.push(images);
            }
        }
        Ok(permutations)
    }

    /// Adds the colourings that tell all variables apart, after `marked` has given `colours`. Says whether it has
    /// found them all, which may be `most`.
    fn add_leaves(
        &mut self,
        marked: &[VarId],
        colours: &[u64],
        most: usize,
        leaves: &mut Vec<Vec<u64>>,
        limits: &Limits,
    ) -> Result<bool> {
        let classes = self.varying().into_group_map_by(|id| colours[id.index()]);
        let classes = classes.into_iter().filter(|(_, class)| class.len() > 1);
        let Some((_, class)) = classes.min_by_key(|(colour, class)| (class.len(), *colour)) else {
            leaves.push(colours.to_vec());
            return Ok(true);
        };
        for &next in &class {
            if class.len() > most || !self.spend_turn(limits)? {
                return Ok(false);
            }
            let marked = [marked, &[next]].concat();
            let colours = self.term.colours(&marked);
            if !self.add_leaves(&marked, &colours, most / class.len(), leaves, limits)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// What takes each variable to the one that has its colour in `other`.
    fn matching(&self, colours: &[u64], other: &[u64]) -> Option<Permutation> {
        let by_colour: FxHashMap<_, _> = self.varying().map(|id| (other[id.index()], id)).collect();
        let image = |id: VarId| match self.layout[id].width {
            0 => Some(id),
            _ => by_colour.get(&colours[id.index()]).copied(),
        };
        self.layout.ids().map(image).collect()
    }
}
