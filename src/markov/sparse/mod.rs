//! The sparse model: listed states, a row for each of their choices, and what they earn.
//!
//! One matrix serves chains and decision processes, since a state owns a group of rows. The same model
//! serves probabilities and expectations. For the probability of a goal, the states that decide it are
//! merged into the sinks of the [`System`]. For any other question they are listed with their marks.

mod rewards;
mod system;

use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use self::rewards::Rewards;
pub use self::system::{Edge, Node, System};
use crate::base::limits::Team;
use crate::model::{Layout, Marks, Successors, WeightId, hash, prefetch};

/// States of fewer words in all stay in the cache, with their index.
const CACHED_WORDS: usize = 1 << 16;

#[derive(Clone)]
pub struct SparseModel {
    /// The packed states, of so many words each.
    words: usize,
    states: Vec<u64>,
    /// Open addressing, at most half full. A slot is 0, or the upper half of a state's hash above
    /// one more than its node. That half also says where probing starts.
    index: Vec<u64>,
    /// The variables of the states, if the model is one of a measure.
    pub layout: Layout,
    pub system: System,
    /// For each row that omits successors, the cutoff that it was expanded with. It is infinite
    /// for a row whose successors were picked one by one.
    pub cutoffs: FxHashMap<Node, f64>,
    /// By state. It is empty if decided states are merged into sinks.
    pub marks: Vec<Marks>,
    pub rewards: Rewards,
    /// Those of a measure that has several.
    pub further_rewards: Vec<Rewards>,
    /// Whether the weights are rates.
    pub is_continuous: bool,
    /// Whether a breadth-first search has come to its end, and has left nothing unknown.
    pub is_closed: bool,
    /// The first of the states that no run leaves within the horizon. Each has a loop for its row.
    pub first_at_horizon: Option<usize>,
}

const NODE_BITS: u64 = u32::MAX as u64;

/// A model whose states have no variables.
impl From<System> for SparseModel {
    fn from(system: System) -> Self {
        Self {
            system,
            ..Self::new(0)
        }
    }
}

impl SparseModel {
    /// An empty model for states of `words` words.
    pub fn new(words: usize) -> Self {
        Self {
            words,
            states: Vec::new(),
            index: vec![0; 16],
            layout: Layout::default(),
            system: System::default(),
            cutoffs: FxHashMap::default(),
            marks: Vec::new(),
            rewards: Rewards::default(),
            further_rewards: Vec::new(),
            is_continuous: false,
            is_closed: false,
            first_at_horizon: None,
        }
    }

    pub fn nodes(&self) -> impl Iterator<Item = Node> + use<> {
        self.system.nodes()
    }

    pub fn all_rewards(&self) -> impl Iterator<Item = &Rewards> {
        [&self.rewards].into_iter().chain(&self.further_rewards)
    }

    pub fn all_rewards_mut(&mut self) -> impl Iterator<Item = &mut Rewards> {
        [&mut self.rewards]
            .into_iter()
            .chain(&mut self.further_rewards)
    }

    pub fn marks(&self, state: Node) -> Marks {
        self.marks[state.index()]
    }

    /// Whether `state` has the rows that its chain gives it.
    pub fn is_expanded(&self, state: Node) -> bool {
        let is_within = |first| state.index() < first;
        !self.system.row(state).is_empty() && self.first_at_horizon.is_none_or(is_within)
    }

    /// The edges of a state but its loops.
    pub fn leaving(&self, state: Node) -> impl Iterator<Item = &Edge> + Clone {
        let row = self.system.row(state).iter();
        row.filter(move |edge| edge.target != state)
    }

    /// The last word of a state. States with near keys mostly have successors with near keys, since a
    /// transition changes few variables.
    pub fn key(&self, state: Node) -> u64 {
        self.state(state).last().copied().unwrap_or(0)
    }

    /// `states` by their [keys](Self::key), and then by their other words. So the last variable changes least often.
    pub fn sorted(&self, states: &[Node], team: &Team) -> Vec<Node> {
        self.sorted_by_key(states, |state| self.key(state), team)
    }

    /// `states` so that the first variable changes least often, if the variables are known and fit one word.
    pub fn sorted_from_first_variable(&self, states: &[Node], team: &Team) -> Option<Vec<Node>> {
        let variables = self.layout.variables();
        let key = |state| {
            let state = self.state(state);
            variables.iter().fold(0, |key, variable| {
                key << variable.width | (state[variable.word] & variable.mask()) >> variable.shift
            })
        };
        (self.words == 1 && variables.len() > 1).then(|| self.sorted_by_key(states, key, team))
    }

    fn sorted_by_key(&self, states: &[Node], key: impl Fn(Node) -> u64, team: &Team) -> Vec<Node> {
        let other_words = |state: Node| match self.state(state) {
            [rest @ .., second, _] => (*second, rest),
            _ => (0, &[][..]),
        };
        let mut keyed = Vec::from_iter(states.iter().map(|&state| (key(state), state)));
        team.sort_by(&mut keyed, |(key, state), (other_key, other)| {
            let by_other_words = || other_words(*state).cmp(&other_words(*other));
            key.cmp(other_key).then_with(by_other_words)
        });
        keyed.into_iter().map(|(_, state)| state).collect()
    }

    pub fn len(&self) -> usize {
        self.system.len()
    }

    #[inline]
    pub fn state(&self, node: Node) -> &[u64] {
        &self.states[node.index() * self.words..][..self.words]
    }

    /// The packed states of the nodes with these indices.
    pub fn states(&self, nodes: Range<usize>) -> &[u64] {
        &self.states[nodes.start * self.words..nodes.end * self.words]
    }

    #[inline]
    fn home(&self, hash: u64) -> usize {
        ((u128::from(hash & !NODE_BITS) * self.index.len() as u128) >> u64::BITS) as usize
    }

    /// The first of the listed states that may have this hash and is `wanted`.
    #[inline(always)]
    fn probe(&self, hash: u64, wanted: impl Fn(Node) -> bool) -> Option<Node> {
        let mut at = self.home(hash);
        loop {
            let slot = self.index[at];
            if slot == 0 {
                return None;
            }
            if slot ^ hash <= NODE_BITS {
                let node = Node::listed((slot & NODE_BITS) as usize - 1);
                if wanted(node) {
                    return Some(node);
                }
            }
            at = (at + 1) & (self.index.len() - 1);
        }
    }

    /// Readies the cache for finding the packed `states`, so that their misses overlap.
    #[inline]
    pub fn prefetch(&self, states: &[u64]) {
        if self.states.len() < CACHED_WORDS {
            return;
        }
        for state in states.chunks_exact(self.words) {
            prefetch(&self.index[self.home(hash(state))]);
        }
        for state in states.chunks_exact(self.words) {
            if let Some(node) = self.probe(hash(state), |_| true) {
                prefetch(self.state(node).as_ptr());
            }
        }
    }

    #[inline]
    pub fn find(&self, state: &[u64]) -> Option<Node> {
        let is_same = |node: Node| self.state(node).iter().zip(state).all(|(a, b)| a == b);
        self.probe(hash(state), is_same)
    }

    /// Lists `state` without a row. Of a state that is listed twice, either node may be found.
    pub fn add(&mut self, state: &[u64]) -> Node {
        let node = self.system.add_state();
        self.states.extend_from_slice(state);
        if 2 * self.len() > self.index.len() {
            let larger = vec![0; 2 * self.index.len()];
            let slots = std::mem::replace(&mut self.index, larger).into_iter();
            slots
                .filter(|&slot| slot != 0)
                .for_each(|slot| self.insert(slot));
        }
        self.insert(hash(state) & !NODE_BITS | (node.index() as u64 + 1));
        node
    }

    /// Gives `node` the rows of `successors`, which were listed under `cutoff`. `targets` has a
    /// node for each of their states.
    #[inline]
    pub fn expand(&mut self, node: Node, successors: &Successors, cutoff: f64, targets: &[Node]) {
        let switch = targets.get(successors.weights.len()).copied();
        let row = |range: Range<usize>, omitted: Option<WeightId>| {
            let entries = range.map(|entry| (targets[entry], successors.weights[entry]));
            let entries = entries.chain(omitted.map(|weight| (Node::UNKNOWN, weight)));
            entries.map(|(target, weight)| Edge { target, weight })
        };
        if successors.splits.is_empty() {
            (self.system).set_rows(
                node,
                row(0..successors.weights.len(), successors.omitted),
                &[],
                switch,
            );
        } else {
            let splits = successors.splits.iter().scan(0, |extra, split| {
                *extra += u32::from(split.omitted.is_some());
                Some(split.end + *extra)
            });
            let edges = successors
                .choices()
                .flat_map(|(range, omitted)| row(range, omitted));
            (self.system).set_rows(node, edges, &splits.collect::<SmallVec<[_; 16]>>(), switch);
        }
        match successors.omits() || cutoff.is_infinite() {
            true => self.cutoffs.insert(node, cutoff),
            false => self.cutoffs.remove(&node),
        };
    }

    fn insert(&mut self, slot: u64) {
        let mut at = self.home(slot);
        while self.index[at] != 0 {
            at = (at + 1) & (self.index.len() - 1);
        }
        self.index[at] = slot;
    }
}
