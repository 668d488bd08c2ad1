//! Reduced ordered binary decision diagrams (BDDs) with complemented edges, and multi-terminal ones
//! (MTBDDs).
//!
//! The design is that of Brace, Rudell and Bryant, "Efficient implementation of a BDD package" (DAC
//! 1990): a unique table makes each function one node, and a lossy cache remembers the results of
//! operations. A [`Store`] is what other packages call a manager.
//!
//! Equal functions have equal handles, and a node comes after its branches. Handles are plain
//! numbers without reference counts: memory is only given back by [`Store::keep_only`]. An
//! operation gives `None` once the store's limit on steps or nodes is reached, which leaves every
//! earlier result valid.
//!
//! The leaves of an [`Mtbdd`] are [vectors] of rationals, of which false and true are 0 and 1.
//!
//! `docs/internals/architecture.md` says why this is not a library.

mod apply;
mod listed;
mod read;
#[cfg(test)]
mod tests;
mod vectors;

use std::ops::Not;

use hashbrown::HashTable;
use rustc_hash::FxHashMap;

pub use apply::Tag;
pub use listed::{Item, Listed};
pub use vectors::{Entries, Number, Numbers};

/// The level of the constants, below every variable.
pub const BOTTOM: u32 = u32::MAX;
/// The nodes from this level on are the entries of vectors.
const ENTRIES: u32 = 1 << 28;
/// The [`Watch`] is called after this many steps, about a tenth of a millisecond.
pub const WATCHED_STEPS: u64 = 1 << 12;

/// The first word of a cache key holds a handle in this many bits, and the operation above them.
const HANDLE_BITS: u32 = 29;
/// The cache starts this small, since the trap finder makes a store for each attempt.
const FIRST_CACHE: usize = 1 << 9;
/// Beyond this many entries, misses of the processor's cache cost more than the hits save.
const LARGEST_CACHE: usize = 1 << 22;

/// A handle of a BDD in a [`Store`]: the number of its node, times two, plus one if it is
/// complemented. Variables are named by their levels, from 0 at the root.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Bdd(pub u32);

/// A [`Bdd`] whose leaves may be vectors of rationals. Both live in one store and mix freely.
pub type Mtbdd = Bdd;

impl Bdd {
    pub const FALSE: Self = Self(0);
    pub const TRUE: Self = Self(1);

    pub fn constant(value: bool) -> Self {
        Self(u32::from(value))
    }

    #[inline]
    pub fn negate_if(self, negate: bool) -> Self {
        Self(self.0 ^ u32::from(negate))
    }

    #[inline]
    fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    /// The number of its node, which it shares with its complement.
    #[inline]
    fn node(self) -> usize {
        self.0 as usize >> 1
    }

    fn of_node(node: usize) -> Self {
        Self((node as u32) << 1)
    }
}

impl Not for Bdd {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        self.negate_if(true)
    }
}

#[derive(Clone, Copy)]
struct Node {
    level: u32,
    /// The deepest level that the function reads.
    last: u32,
    /// Where the variable is 0, and where it is 1. The first is never negated.
    branches: [Bdd; 2],
}

impl Node {
    /// How many of the branches are handles. In an entry of a vector, the second one is a [`Number`].
    fn arity(&self) -> usize {
        if self.level < ENTRIES { 2 } else { 1 }
    }
    #[inline]
    fn hash(&self) -> u64 {
        hash(self.level, self.branches)
    }
}

#[inline]
fn mix(words: [u32; 3]) -> u64 {
    let [a, b, c] = words;
    let pair = (u64::from(a) << 32 | u64::from(b)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let all = (pair.rotate_left(29) ^ u64::from(c)).wrapping_mul(0xD6E8_FEB8_6659_FD93);
    all ^ all >> 32
}

#[inline]
fn hash(level: u32, branches: [Bdd; 2]) -> u64 {
    let [low, high] = branches;
    mix([level, low.0, high.0])
}

/// A callback that a store calls now and then with its number of nodes. It returns whether to go on.
pub type Watch<'a> = &'a (dyn Fn(usize) -> bool + Sync);

pub struct Store<'a> {
    nodes: Vec<Node>,
    unique: HashTable<u32>,
    /// Recent results; a new one replaces the old one in its slot.
    cache: Vec<([u32; 3], Bdd)>,
    /// How many results have been computed and not found in the cache.
    steps: u64,
    /// How many of them the watch has been told of.
    watched: u64,
    /// An operation gives `None` beyond this many steps, or nodes, in all.
    pub most_steps: u64,
    pub most_nodes: usize,
    pub watch: Option<Watch<'a>>,
    pub numbers: Numbers,
    /// The last [`Tag`] that has been handed out.
    tags: u32,
    /// The operation that takes the mean under each pair of probabilities.
    means: FxHashMap<[Number; 2], apply::Tag>,
}

impl Default for Store<'_> {
    fn default() -> Self {
        let level = BOTTOM;
        let branches = [Bdd::FALSE; 2];
        Self {
            nodes: vec![Node {
                level,
                last: 0,
                branches,
            }],
            unique: HashTable::new(),
            cache: vec![([0; 3], Bdd::FALSE); FIRST_CACHE],
            steps: 0,
            watched: 0,
            most_steps: u64::MAX,
            watch: None,
            numbers: Numbers::default(),
            tags: apply::FIRST_TAG,
            means: FxHashMap::default(),
            most_nodes: 1 << (HANDLE_BITS - 2),
        }
    }
}

impl Store<'_> {
    pub fn nodes(&self) -> usize {
        self.nodes.len()
    }

    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The first level that `function` reads.
    #[inline]
    pub fn level(&self, function: Bdd) -> u32 {
        self.nodes[function.node()].level
    }

    /// Whether `function` reads no variable.
    #[inline]
    pub fn is_leaf(&self, function: Bdd) -> bool {
        self.level(function) >= ENTRIES
    }

    pub fn last_level(&self, function: Bdd) -> u32 {
        self.nodes[function.node()].last
    }

    /// `function`, which reads nothing above `level`, with that variable at 0 and at 1.
    #[inline]
    pub fn branches(&self, function: Bdd, level: u32) -> [Bdd; 2] {
        let node = self.nodes[function.node()];
        match node.level == level {
            true => node
                .branches
                .map(|branch| branch.negate_if(function.is_negated())),
            false => [function; 2],
        }
    }

    pub fn variable(&mut self, level: u32) -> Bdd {
        self.join(level, [Bdd::FALSE, Bdd::TRUE])
    }

    /// The function with these branches at `level`, which must be above theirs.
    #[inline]
    pub fn join(&mut self, level: u32, branches: [Bdd; 2]) -> Bdd {
        let [low, high] = branches;
        if low == high {
            return low;
        }
        let branches = branches.map(|branch| branch.negate_if(low.is_negated()));
        self.intern(level, branches).negate_if(low.is_negated())
    }

    /// The node with this level and these branches, which is made if there is none.
    #[inline]
    fn intern(&mut self, level: u32, branches: [Bdd; 2]) -> Bdd {
        let nodes = &mut self.nodes;
        let own = hash(level, branches);
        let is_same = |&index: &u32| {
            let node = &nodes[index as usize];
            node.level == level && node.branches == branches
        };
        let hash_of = |&index: &u32| nodes[index as usize].hash();
        if let Some(&index) = self.unique.find(own, is_same) {
            return Bdd::of_node(index as usize);
        }
        if self.unique.len() == self.unique.capacity() {
            // The table would grow by itself, but read the nodes in a random order.
            self.unique = HashTable::with_capacity(2 * self.unique.len().max(4));
            for index in 1..nodes.len() as u32 {
                self.unique.insert_unique(hash_of(&index), index, hash_of);
            }
        }
        self.unique.insert_unique(own, nodes.len() as u32, hash_of);
        let mut node = Node {
            level,
            last: level,
            branches,
        };
        let below = branches[..node.arity()].iter();
        node.last = below.fold(level, |last, branch| last.max(nodes[branch.node()].last));
        nodes.push(node);
        if nodes.len() > self.cache.len() && self.cache.len() < LARGEST_CACHE {
            self.cache = self.cache.repeat(2);
        }
        Bdd::of_node(self.nodes.len() - 1)
    }

    /// The result of `operation` on `operands`, from the cache or else from `compute`.
    #[inline(always)]
    fn cached(
        &mut self,
        operation: u32,
        operands: [Bdd; 3],
        compute: impl FnOnce(&mut Self) -> Option<Bdd>,
    ) -> Option<Bdd> {
        let [a, b, c] = operands;
        let key = [operation << HANDLE_BITS | a.0, b.0, c.0];
        let slot = |store: &Self| mix(key) as usize & (store.cache.len() - 1);
        let (known, result) = self.cache[slot(self)];
        if known == key {
            return Some(result);
        }
        self.step()?;
        let result = compute(self).filter(|_| self.nodes.len() <= self.most_nodes)?;
        let slot = slot(self);
        self.cache[slot] = (key, result);
        Some(result)
    }

    /// Counts one step of an operation. `None` says that it must stop.
    #[inline]
    fn step(&mut self) -> Option<()> {
        self.steps += 1 + std::mem::take(&mut self.numbers.steps);
        while self.steps - self.watched >= WATCHED_STEPS {
            self.watched += WATCHED_STEPS;
            (self.watch.is_none_or(|watch| watch(self.nodes.len()))).then_some(())?;
        }
        (self.steps <= self.most_steps).then_some(())
    }

    /// Drops the nodes that `roots` do not lead to. All other handles become invalid.
    pub fn keep_only(&mut self, roots: &mut [Bdd]) {
        let live = self.cone(roots);
        let old = self.nodes.split_off(1);
        self.unique.clear();
        self.cache.fill(([0; 3], Bdd::FALSE));
        let mut copies = vec![Bdd::FALSE; live.len()];
        let copy = |copies: &[Bdd], of: Bdd| copies[of.node()].negate_if(of.is_negated());
        for (index, node) in (1..).zip(old).filter(|(index, _)| live[*index]) {
            let mut branches = node.branches;
            for branch in &mut branches[..node.arity()] {
                *branch = copy(&copies, *branch);
            }
            copies[index] = self.intern(node.level, branches);
        }
        roots
            .iter_mut()
            .for_each(|root| *root = copy(&copies, *root));
    }

    /// Marks the nodes that `roots` lead to.
    fn cone(&self, roots: &[Bdd]) -> Vec<bool> {
        let mut live = vec![false; self.nodes.len()];
        roots.iter().for_each(|root| live[root.node()] = true);
        for (index, node) in self.nodes.iter().enumerate().rev() {
            for branch in &node.branches[..node.arity()] {
                live[branch.node()] |= live[index];
            }
        }
        live
    }
}
