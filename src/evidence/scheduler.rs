//! A scheduler that attains the bound, its file, and the chain that it leaves of the model.
//! `docs/internals/file-formats.md` defines the file.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, Write};
use std::path::Path;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde_json::{Map, Value, json};

use super::{Findings, Subject};
use crate::base::error::Result;
use crate::base::number::{Rational, Rounding};
use crate::base::output::write_atomically;
use crate::engines::Safe;
use crate::markov::{Edge, Instance, Node, Question, Schedule, SparseModel};
use crate::model::{
    Amount, Class, Extent, Optimum, Pick, Stepper, Steps, Successors, Variable, WeightId,
};

const VERSION: u32 = 1;
pub(super) const DIGITS: usize = 17;

pub struct Scheduler<'a> {
    findings: Findings<'a>,
    /// The states of the search with their rows again, in the order in which the model names them.
    listing: SparseModel,
    /// The states that it leads to.
    visited: Vec<Visited>,
    /// The bounds that it attains one of.
    bounds: [String; 2],
}

struct Visited {
    node: Node,
    choices: Vec<Choice>,
}

/// What a state does from some step on.
struct Choice {
    step: u64,
    row: usize,
    pick: Pick,
}

impl Findings<'_> {
    fn is_trapped(&self, state: &[u64]) -> bool {
        let layout = self.chain.layout();
        matches!(self.safe, Safe::Traps(traps) if traps.iter().any(|trap| trap.contains(layout, state)))
    }

    fn node_of(&self, state: &[u64], stepper: &mut dyn Stepper) -> Result<Node> {
        // The states of an expectation are listed whatever their marks.
        let class = match self.question.measure {
            Some(_) => Class::Open,
            None => stepper.marks(state)?.class(),
        };
        Ok(match (class, self.listing.find(state), self.safe) {
            (Class::Bad, ..) => Node::BAD,
            (Class::Safe, ..) => Node::SAFE,
            _ if self.is_trapped(state) => Node::SAFE,
            (_, Some(node), _) => node,
            (_, _, Safe::Invariant(region)) if region.contains(self.chain.layout(), state) => {
                Node::SAFE
            }
            _ => Node::UNKNOWN,
        })
    }

    /// The cutoff under which the model lists the rows of `node`, if they come from there.
    fn cutoff(&self, node: Node) -> Option<f64> {
        let listing = self.listing;
        let cutoff = listing.cutoffs.get(&node).copied().unwrap_or(0.0);
        let has_ended = listing
            .marks
            .get(node.index())
            .is_some_and(|marks| !marks.stay);
        let is_trapped = self.is_trapped(listing.state(node));
        (cutoff.is_finite() && listing.is_expanded(node) && !has_ended && !is_trapped)
            .then_some(cutoff)
    }

    /// The listed states, with the rows and the rewards of each in the order of its named choices.
    fn in_named_order(&self, stepper: &mut dyn Stepper) -> Result<SparseModel> {
        let reward = self
            .question
            .measure
            .as_ref()
            .and_then(|measure| measure.reward.as_ref());
        let reward = reward.filter(|_| self.listing.rewards.outline.pays_transitions);
        let mut reward_reader = reward
            .map(|reward| self.chain.reward_reader(reward))
            .transpose()?;
        let mut listing = self.listing.clone();
        let mut successors = Successors::default();
        for node in listing.nodes() {
            self.context.limits.check()?;
            let state = self.listing.state(node);
            let Some(cutoff) = self.cutoff(node) else {
                continue;
            };
            if !is_long_run(self.question) && stepper.marks(state)?.target {
                continue;
            }
            stepper.named_successors(state, cutoff, &mut successors)?;
            if let Some(reader) = &mut reward_reader {
                let mut amounts = Vec::new();
                reader.of_transitions(state, &mut successors, &mut amounts)?;
                let by_edge = successors.choices().flat_map(|(entries, omitted)| {
                    amounts[entries]
                        .iter()
                        .copied()
                        .chain(omitted.map(|_| None))
                });
                listing.rewards.set_edges(node, &by_edge.collect_vec());
            }
            let targets = successors.states.chunks_exact(state.len());
            let targets = targets.map(|successor| self.node_of(successor, stepper));
            listing.expand(
                node,
                &successors,
                cutoff,
                &targets.collect::<Result<Vec<_>>>()?,
            );
        }
        Ok(listing)
    }
}

impl<'a> Scheduler<'a> {
    pub fn new(findings: Findings<'a>) -> Result<Self> {
        let Findings { chain, context, .. } = findings;
        let mut stepper = chain.stepper()?;
        let listing = findings.in_named_order(&mut *stepper)?;
        let instance = Instance::new(
            &listing,
            chain.weights(),
            findings.question,
            &context.limits,
        );
        let schedule = Schedule::new(instance, findings.assessment.decision)?;

        let system = &listing.system;
        let mut successors = Successors::default();
        let mut is_met = vec![false; listing.len()];
        let mut visited = Vec::new();
        let mut pending = VecDeque::from(system.initial.clone());
        while let Some(node) = pending.pop_front() {
            if !node.is_listed()
                || is_goal(&listing, findings.question, node)
                || std::mem::replace(&mut is_met[node.index()], true)
            {
                continue;
            }
            context.limits.check()?;
            let picks = match findings.cutoff(node) {
                Some(cutoff) => {
                    stepper.named_successors(listing.state(node), cutoff, &mut successors)?
                }
                None => Vec::new(),
            };
            let choices = schedule.rows[node.index()]
                .iter()
                .map(|&(step, row)| Choice {
                    step,
                    row: row as usize,
                    pick: picks.get(row as usize).cloned().unwrap_or_default(),
                });
            let choices = choices.collect_vec();
            let rows = choices
                .iter()
                .filter_map(|choice| system.rows(node).nth(choice.row));
            pending.extend(rows.flatten().map(|edge| edge.target));
            pending.extend(system.switch(node));
            visited.push(Visited { node, choices });
        }
        let bounds = [
            schedule.assessment.lower.decimal(DIGITS, Rounding::Down),
            schedule.assessment.upper.decimal(DIGITS, Rounding::Up),
        ];
        Ok(Self {
            findings,
            listing,
            visited,
            bounds,
        })
    }

    /// The listed states under the scheduler, with its pick in each. Where that depends on the step, a
    /// state is listed once for each step until the last change.
    pub fn chain(&self) -> Result<(SparseModel, Vec<Pick>)> {
        let system = &self.listing.system;
        let choices = self
            .visited
            .iter()
            .map(|state| (state.node, &state.choices));
        let choices: FxHashMap<_, _> = choices.collect();
        let steps = self.visited.iter().flat_map(|state| &state.choices);
        let last_change = steps.map(|choice| choice.step).max().unwrap_or(0);
        let mut chain = SparseModel::new(self.findings.chain.layout().words());
        let mut picks = Vec::new();
        // The copy of each node at each step, and the reverse.
        let mut copies = FxHashMap::default();
        let mut originals = Vec::new();
        let mut copy_of =
            |node: Node, step: u64, chain: &mut SparseModel, originals: &mut Vec<_>| {
                if !choices.contains_key(&node) {
                    return if node.is_listed() {
                        Node::UNKNOWN
                    } else {
                        node
                    };
                }
                let original = (node, step.min(last_change));
                *copies.entry(original).or_insert_with(|| {
                    originals.push(original);
                    chain.add(self.listing.state(node))
                })
            };
        for &node in &system.initial {
            let copy = copy_of(node, 0, &mut chain, &mut originals);
            chain.system.initial.push(copy);
        }
        while let Some(&(node, step)) = originals.get(picks.len()) {
            self.findings.context.limits.check()?;
            let choice = choices[&node].iter().rfind(|choice| choice.step <= step);
            let row = system.rows(node).nth(choice.map_or(0, |choice| choice.row));
            let edges = row.into_iter().flatten().map(|edge| Edge {
                target: copy_of(edge.target, step + 1, &mut chain, &mut originals),
                ..*edge
            });
            let edges = edges.collect_vec();
            let opens = self.findings.question.steps.from;
            let switch = (system.switch(node))
                .map(|counting| copy_of(counting, opens, &mut chain, &mut originals));
            let copy = Node::listed(picks.len());
            chain.system.set_rows(copy, edges.into_iter(), &[], switch);
            if let Some(&cutoff) = self.findings.listing.cutoffs.get(&node) {
                chain.cutoffs.insert(copy, cutoff);
            }
            picks.push(choice.map_or_else(Pick::default, |choice| choice.pick.clone()));
        }
        Ok((chain, picks))
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        write_atomically(path, |out| self.write_json(out))
    }

    /// The variables of the model as it is written.
    fn variables(&self) -> &[Variable] {
        let variables = self.findings.own_variables();
        match self.findings.subject.model.program() {
            Some(program) => &variables[..program.layout.variables().len()],
            None => variables,
        }
    }

    fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let Findings {
            subject, question, ..
        } = self.findings;
        let system = &self.listing.system;
        let variables = self.variables();
        let nodes = self.visited.iter().map(|state| state.node);
        let positions: FxHashMap<_, _> = nodes.zip(0_usize..).collect();
        let name = |node: Node| match (node, positions.get(&node)) {
            (_, Some(position)) => json!(position),
            (Node::SAFE, _) => json!("safe"),
            _ if is_goal(&self.listing, question, node) => json!("goal"),
            _ => json!("unknown"),
        };
        let optimum = question
            .optimum
            .map(|optimum| optimum.negate_if(question.negated));
        let last_step = match question.measure {
            Some(_) => question.horizon(false),
            None => question.steps.to,
        };
        let first_step = if is_long_run(question) {
            0
        } else {
            question.steps.from
        };
        let head = Head {
            subject,
            optimum,
            steps: Steps {
                from: first_step,
                to: last_step,
            },
            bounds: self.bounds.clone(),
            variables,
            initial: system.initial.iter().map(|&node| name(node)).collect(),
            mixture: None,
        };
        let state = |&Visited { node, ref choices }: &Visited| {
            let choices = choices.iter().filter(|_| self.listing.is_expanded(node));
            let mut object = json!({
                "values": values(variables, self.listing.state(node)),
                "choices": choices.map(|choice| self.choice_json(node, choice, name)).collect_vec(),
            });
            if let Some(copy) = system.switch(node) {
                object["becomes"] = name(copy);
            }
            if let Some(&reward) = self.listing.rewards.of_states.get(node.index()) {
                // A long-run probability is the mean of a reward of 1 in its set.
                let counts = !question.is_expectation() && self.listing.marks(node).target;
                object["reward"] = json!(
                    self.exact(reward.or(counts.then_some(WeightId::ONE)))
                        .to_string()
                );
            }
            object
        };
        head.write(out, self.visited.iter().map(state))
    }

    fn exact(&self, amount: Amount) -> Rational {
        let weights = self.findings.chain.weights();
        amount.map_or(Rational::ZERO, |id| weights.exact(id).clone())
    }

    /// `name` gives what the file calls a node.
    fn choice_json(&self, node: Node, choice: &Choice, name: impl Fn(Node) -> Value) -> Value {
        let (first, row) = self.listing.system.row_with_number(node, choice.row);
        let weight = |edge: &Edge| self.findings.chain.weights().exact(edge.weight);
        let total = row
            .iter()
            .fold(Rational::ZERO, |sum, edge| sum + weight(edge));
        let mut masses = BTreeMap::<_, Rational>::new();
        for edge in row {
            let is_goal = is_goal(&self.listing, self.findings.question, edge.target);
            let target = if is_goal { Node::BAD } else { edge.target };
            *masses.entry(target).or_default() += weight(edge) / &total;
        }
        let mut object = Map::from_iter([("step".into(), json!(choice.step))]);
        object.extend(describe(&choice.pick));
        if self.findings.question.measure.is_some() {
            let earned = row.iter().zip(self.listing.rewards.of_edges(node, first));
            let earned = earned.fold(Rational::ZERO, |sum, (edge, &amount)| {
                sum + weight(edge) * self.exact(amount)
            });
            object.insert("reward".into(), json!((earned / &total).to_string()));
        }
        let successors = masses
            .into_iter()
            .map(|(target, mass)| json!([name(target), mass.to_string()]));
        object.insert("to".into(), successors.collect());
        object.into()
    }
}

/// All fields of a file but its states.
pub(super) struct Head<'a> {
    pub subject: Subject<'a>,
    pub optimum: Option<Optimum>,
    pub steps: Steps,
    pub bounds: [String; 2],
    pub variables: &'a [Variable],
    pub initial: Vec<Value>,
    pub mixture: Option<&'a [Rational]>,
}

impl Head<'_> {
    pub fn write(
        &self,
        out: &mut dyn Write,
        states: impl Iterator<Item = Value>,
    ) -> io::Result<()> {
        let subject = self.subject;
        let [lower, upper] = &self.bounds;
        let fields = [
            ("format", json!("pic3-scheduler")),
            ("version", json!(VERSION)),
            (
                "property",
                json!(subject.property.text.split_whitespace().join(" ")),
            ),
            ("constants", subject.constants.iter().cloned().collect()),
            ("input_prob", json!(subject.model.input_probabilities())),
            ("optimum", json!(Optimum::suffix(self.optimum))),
            (
                "steps",
                json!({"from": self.steps.from, "to": self.steps.to}),
            ),
            ("lower", json!(lower)),
            ("upper", json!(upper)),
            (
                "variables",
                self.variables
                    .iter()
                    .map(|variable| variable.name.clone())
                    .collect(),
            ),
            ("initial", json!(self.initial)),
        ];
        let mixture = self
            .mixture
            .map(|shares| ("mixture", shares.iter().map(Rational::to_string).collect()));
        writeln!(out, "{{")?;
        for (key, value) in fields.into_iter().chain(mixture) {
            writeln!(out, "  \"{key}\": {value},")?;
        }
        write!(out, "  \"states\": [")?;
        for (index, state) in states.enumerate() {
            write!(out, "{}\n    {state}", if index == 0 { "" } else { "," })?;
        }
        writeln!(out, "\n  ]\n}}")
    }
}

pub(super) fn values(variables: &[Variable], state: &[u64]) -> Value {
    let value = |variable: &Variable| match variable.get(state) {
        value if variable.boolean => json!(value != 0),
        value => json!(value),
    };
    variables.iter().map(value).collect()
}

fn is_long_run(question: &Question) -> bool {
    question
        .measure
        .as_ref()
        .is_some_and(|measure| matches!(measure.extent, Extent::LongRun))
}

/// Whether a run ends in `node`, having met the target.
fn is_goal(listing: &SparseModel, question: &Question, node: Node) -> bool {
    match &question.measure {
        Some(measure) if node.is_listed() => {
            matches!(measure.extent, Extent::Reaching) && listing.marks(node).target
        }
        _ => node == Node::BAD,
    }
}

/// The fields that `pick` has.
pub(super) fn describe(pick: &Pick) -> Map<String, Value> {
    let mut fields = Map::new();
    if let Some(action) = &pick.action {
        fields.insert("action".into(), json!(action));
    }
    if !pick.commands.is_empty() {
        let commands = (pick.commands.iter()).map(
            |(module, line, column)| json!({"module": module, "line": line, "column": column}),
        );
        fields.insert("commands".into(), commands.collect());
    }
    if !pick.inputs.is_empty() {
        let inputs = pick
            .inputs
            .iter()
            .map(|(_, name, value)| (name.clone(), *value));
        fields.insert("inputs".into(), inputs.collect());
    }
    if let Some(number) = pick.number {
        fields.insert("number".into(), json!(number));
    }
    fields
}
