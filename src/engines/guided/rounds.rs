//! Lists states, likely ones first, without a queue.
//!
//! A *pass* goes through the listed states in order, including those that it adds. Wherever the
//! pending mass reaches the *bar*, it expands the state if need be and pushes the mass on.
//! After each pass the bar falls, in the end to 0, so every state gets its turn.

use std::collections::VecDeque;

use super::flow::Flow;
use super::shares::Shares;
use crate::base::error::Result;
use crate::engines::traps::{SAMPLE_SIZE, TrapSet};
use crate::engines::{Job, TRANSITION, Turn};
use crate::markov::{self, Demand, Edge, Explorer, Node};
use crate::model::{Steps, WeightId};

/// The work for one case of a circuit's inputs, which has an exact mass.
const CASE: u64 = 5 * TRANSITION;
const FIRST_BAR: f64 = 0.25;
/// Below this the masses are about to underflow, so the bar is 0.
const LEAST_BAR: f64 = 1e-280;

/// The most that the bar falls at once while rows omit successors, whose number can grow
/// steeply with it.
const CAUTIOUS_FALL: f64 = 16.0;

/// A row that omits successors was picked from very many. It counts as this many transitions.
const PARTIAL_ROW_WORK: u64 = 50_000;

/// Where rows are long, a round also ends once the transitions have grown by this factor and are
/// this many, so that there are bounds to report long before a limit.
const TRANSITION_GROWTH: u64 = 4;
const FIRST_TRANSITIONS: u64 = 1 << 20;

pub struct Rounds<'a> {
    job: Job<'a>,
    turn: &'a dyn Turn,
    pub explorer: Explorer<'a>,
    flow: Flow,
    bar: f64,
    /// What the bar is divided by after this pass.
    fall: f64,
    /// The next state of the pass.
    cursor: usize,
    /// Under a horizon: at least the number of steps to each state.
    depths: Vec<u64>,

    expanded: u64,
    /// The value of `expanded` when the pass began.
    expanded_before_pass: u64,
    /// The transitions listed, and at how many this round ends.
    transitions: u64,
    most_transitions: u64,
    /// By what share the list must grow in a round before the flow estimate may end it.
    least_growth: f64,
    complete: bool,
}

impl<'a> Rounds<'a> {
    pub fn new(job: Job<'a>, turn: &'a dyn Turn) -> Result<Self> {
        let needs_all = matches!(job.question.demand, Demand::Exact);
        Ok(Self {
            job,
            explorer: Explorer::new(job.chain, None, &job.context.limits)?,
            flow: Flow::default(),
            bar: if needs_all { 0.0 } else { FIRST_BAR },
            fall: 2.0,
            cursor: 0,
            depths: Vec::new(),

            expanded: 0,
            expanded_before_pass: 0,
            transitions: 0,
            most_transitions: 0,
            turn,
            least_growth: 1.0 / 16.0,
            complete: false,
        })
    }

    pub fn expanded(&self) -> u64 {
        self.expanded
    }

    /// Whether nothing is left to list.
    pub fn is_complete(&self) -> bool {
        self.complete
    }

    /// Whether all initial states are listed, and all successors of the expanded ones.
    pub fn omits_nothing(&self) -> bool {
        self.explorer.initial_states().complete && self.explorer.model.cutoffs.is_empty()
    }

    pub fn initial_states(&self) -> &[u64] {
        &self.explorer.initial_states().states
    }

    /// Frees what only further rounds would need.
    pub fn retire(&mut self) {
        self.flow = Flow::default();
        self.depths = Vec::new();
        self.explorer.retire();
    }

    /// Expands about `budget` states; fewer if the bounds are then likely to decide.
    pub fn run(&mut self, traps: &TrapSet, budget: u64) -> Result<()> {
        let start = self.expanded;
        let listed = self.explorer.model.len();
        self.most_transitions = (self.transitions * TRANSITION_GROWTH).max(FIRST_TRANSITIONS);
        self.list_initial_states(budget)?;
        while self.continue_pass(traps, start + budget)? {
            let Some(open) = self.end_pass() else { break };
            // The first round always runs in full, so a small model is seen whole, errors and all.
            let worth_solving =
                start > 0 && (self.expanded - start) as f64 > start as f64 * self.least_growth;
            let likely = || self.flow.suggests_decision(open, self.job.question);
            let rows_grew =
                !self.explorer.model.cutoffs.is_empty() && self.explorer.model.len() > 2 * listed;
            if worth_solving && likely() {
                // If there is another round, the estimate was wrong, and may well be again.
                self.least_growth = (self.least_growth * 1.5).min(0.5);
                break;
            } else if rows_grew {
                break;
            }
        }
        Ok(())
    }

    /// Where states have choices, starts the mass again, along those that now look best.
    pub fn steer(&mut self) -> Result<()> {
        let Job {
            question,
            chain,
            context,
            ..
        } = self.job;
        let system = &self.explorer.model.system;
        let is_guided = !matches!(question.demand, Demand::Exact);
        if let (Some(maximizes), true) = (
            question.maximizes(),
            is_guided && question.steps == Steps::ANY,
        ) {
            let values = markov::rough_values(system, chain.weights(), question, &context.limits)?;
            let shares = Shares::new(
                system,
                chain.weights(),
                &values,
                maximizes,
                question.works_on_complement(),
            );
            self.flow.restart(shares, &system.initial);
            (self.bar, self.fall, self.cursor) = (FIRST_BAR, 2.0, 0);
        }
        Ok(())
    }

    /// Frontier states for the trap finder: the likeliest, then some from all over.
    pub fn sample(&self) -> Vec<u64> {
        let mut frontier: Vec<Node> = self.frontier().collect();
        let stride = frontier.len().div_ceil(SAMPLE_SIZE / 2).max(1);
        let spread: Vec<Node> = frontier.iter().copied().step_by(stride).collect();
        let mass = |node: &Node| self.flow.pending[node.index()];
        let likelier = |a: &Node, b: &Node| mass(b).total_cmp(&mass(a)).then(a.cmp(b));
        if frontier.len() > SAMPLE_SIZE / 2 {
            frontier.select_nth_unstable_by(SAMPLE_SIZE / 2, likelier);
            frontier.truncate(SAMPLE_SIZE / 2);
        }
        frontier.sort_unstable_by(likelier);
        let others = spread.iter().filter(|node| !frontier.contains(node));
        let nodes = frontier.iter().chain(others);
        nodes
            .flat_map(|&node| self.explorer.model.state(node))
            .copied()
            .collect()
    }

    fn frontier(&self) -> impl Iterator<Item = Node> {
        let system = &self.explorer.model.system;
        let open = move |&node: &Node| system.row(node).is_empty() && self.is_in_reach(node);
        system.nodes().filter(open)
    }

    /// Whether a step from `node` can fall within the horizon.
    fn is_in_reach(&self, node: Node) -> bool {
        let steps = self.job.question.steps;
        // A waiting state needs its row at the last step too, for the switch.
        let within = |to| {
            self.depths[node.index()] < to || (steps.from > 0 && self.depths[node.index()] == to)
        };
        steps.to.is_none_or(within)
    }

    fn list_initial_states(&mut self, more: u64) -> Result<()> {
        let listed = self.explorer.initial_states();
        if listed.complete {
            return Ok(());
        }
        let words = self.job.chain.layout().words();
        let known = listed.states.len() / words;
        let wanted = known.saturating_add(known.max(more as usize));
        self.explorer.list_initial_states(wanted, &|_| {})?;
        self.note_new_states(0);
        let count = self.initial_states().len() / words;
        for &node in &self.explorer.model.system.initial[known..count] {
            self.flow.add(node, 1.0 / count as f64);
        }
        Ok(())
    }

    /// Says whether the pass reached its end before `limit` states had been expanded.
    fn continue_pass(&mut self, traps: &TrapSet, limit: u64) -> Result<bool> {
        while self.cursor < self.explorer.model.len() {
            let node = Node::listed(self.cursor);
            let is_due = self.expanded >= limit || self.transitions >= self.most_transitions;
            if is_due && self.explorer.model.system.row(node).is_empty() {
                return Ok(false);
            }
            self.job.context.limits.check()?;
            self.visit(node, traps)?;
            self.cursor += 1;
        }
        Ok(true)
    }

    fn visit(&mut self, node: Node, traps: &TrapSet) -> Result<()> {
        if let Some(partial) = self.flow.partial.get_mut(&node)
            && partial.lost >= self.bar
        {
            let cutoff = cutoff(self.bar, partial.visits);
            if cutoff <= self.explorer.model.cutoffs[&node] / 2.0 {
                self.flow.pending[node.index()] += std::mem::take(&mut partial.lost);
                // This may take very long, so it is paid for beforehand.
                let known = self.explorer.model.system.row(node).len() as u64;
                self.turn
                    .spend(known * PARTIAL_ROW_WORK / CAUTIOUS_FALL as u64 * TRANSITION);
                self.expand(node, cutoff, traps)?;
            }
        }
        let mass = self.flow.pending[node.index()];
        if mass < self.bar {
            return Ok(());
        }
        if self.explorer.model.system.row(node).is_empty() {
            if !self.is_in_reach(node) {
                return Ok(());
            } else if traps.contains(self.explorer.model.state(node)) {
                let target = Node::SAFE;
                let weight = WeightId::ONE;
                self.explorer
                    .model
                    .system
                    .set_row(node, &[Edge { target, weight }]);
            } else {
                self.expand(node, cutoff(self.bar, mass), traps)?;
                self.expanded += 1;
            }
        }
        (self.flow).push(node, &self.explorer.model.system, self.job.chain.weights());
        Ok(())
    }

    fn expand(&mut self, node: Node, cutoff: f64, traps: &TrapSet) -> Result<()> {
        let pace = |cases: usize| self.turn.spend(cases as u64 * CASE);
        let is_trapped = |state: &[u64], successor: &[u64]| traps.catches(state, successor);
        let successors = self
            .explorer
            .expand_state(node, cutoff, is_trapped, &pace)? as u64;
        let depth = self.depths.get(node.index()).copied().unwrap_or(0);
        self.note_new_states(depth.saturating_add(1));
        // The switch takes no step.
        if let Some(copy) = self.explorer.model.system.switch(node)
            && let Some(known) = self.depths.get_mut(copy.index())
        {
            *known = depth.min(*known);
        }
        let omits = self.explorer.model.cutoffs.contains_key(&node);
        if !omits {
            self.flow.partial.remove(&node);
        }
        self.transitions += successors;
        let picking = u64::from(omits) * PARTIAL_ROW_WORK;
        self.turn.spend((successors + picking) * TRANSITION);
        Ok(())
    }

    /// Makes room for the states that the explorer has added, at most `depth` steps from the start.
    #[inline]
    fn note_new_states(&mut self, depth: u64) {
        let states = self.explorer.model.len();
        self.flow.pending.resize(states, 0.0);
        if self.job.question.steps.to.is_some() {
            self.depths.resize(states, depth);
        }
    }

    /// Prepares the next pass. Returns the mass at the frontier, if there is a frontier.
    fn end_pass(&mut self) -> Option<f64> {
        if !self.depths.is_empty() {
            self.measure_depths();
        }
        let pending = self.frontier().map(|node| self.flow.pending[node.index()]);
        let lost = self.flow.partial.values().map(|partial| partial.lost);
        let open = pending.chain(lost).reduce(|sum, mass| sum + mass);
        self.complete = open.is_none() && self.explorer.initial_states().complete;

        let fruitful = self.expanded - self.expanded_before_pass > self.expanded / 16;
        self.fall = if fruitful {
            (self.fall / 2.0).max(2.0)
        } else {
            self.fall * 2.0
        };
        if !self.explorer.model.cutoffs.is_empty() {
            self.fall = self.fall.min(CAUTIOUS_FALL);
        }
        if open.is_some() {
            self.bar /= self.fall;
        }
        if self.bar < LEAST_BAR {
            self.bar = 0.0;
        }
        self.cursor = 0;
        self.expanded_before_pass = self.expanded;
        open
    }

    /// Makes `depths` exact for the listed transitions.
    fn measure_depths(&mut self) {
        let system = &self.explorer.model.system;
        self.depths.fill(u64::MAX);
        let mut queue: VecDeque<_> = system.initial.iter().map(|&node| (node, 0)).collect();
        while let Some((node, depth)) = queue.pop_front() {
            if !node.is_listed() || self.depths[node.index()] <= depth {
                continue;
            }
            self.depths[node.index()] = depth;
            queue.extend(system.row(node).iter().map(|edge| (edge.target, depth + 1)));
            if let Some(copy) = system.switch(node) {
                queue.push_front((copy, depth));
            }
        }
    }
}

/// The least probability with which a successor gets `bar` out of `visits`.
fn cutoff(bar: f64, visits: f64) -> f64 {
    if bar == 0.0 {
        0.0
    } else {
        (bar / visits).min(0.5)
    }
}
