//! A program and its goal as one shared term, in which order does not count where it means
//! nothing. A permutation of the variables that maps the term to itself is a symmetry.

use std::hash::BuildHasher;

use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::model::expr::{Comparison, Function, Operator, Shared};
use crate::model::program::ranges::Ranges;
use crate::model::program::{Branch, Command, Program};
use crate::model::{Expr, Goal, VarId, hash};

#[derive(Clone, PartialEq, Eq, Hash)]
enum Head {
    Variable(VarId),
    Constant(Expr),
    Not,
    And,
    Or,
    Ite,
    AllEqual,
    Compare(Comparison),
    Binary(Operator),
    Unary(Function),
    Assignment,
    Branch,
    Command,
    Set,
    Root,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Node {
    /// An index of `Term::heads`.
    head: usize,
    /// If not, the children are sorted.
    ordered: bool,
    children: Vec<usize>,
}

/// The variables are the first nodes, children come before parents, and the root is last.
#[derive(Default)]
pub struct Term {
    nodes: Vec<Node>,
    known: FxHashMap<Node, usize>,
    heads: FxHashMap<Head, usize>,
    /// The node of each shared part, with and without regrouping.
    shared: FxHashMap<(Shared, bool), usize>,
    /// What tells the variables apart before their uses do.
    first_colours: Vec<u64>,
}

impl Term {
    pub fn new(program: &Program, goal: &Goal) -> Self {
        let mut term = Self::default();
        for (id, v) in program.layout.ids().zip(program.layout.variables()) {
            (term.first_colours).push(FxBuildHasher.hash_one((v.boolean, v.low, v.high)));
            term.add(Head::Variable(id), true, Vec::new());
        }
        let ranges = Ranges::of(&program.layout);
        let mut choices = Vec::new();
        for action in &program.actions {
            let mut commands = |part: &Vec<usize>| -> Vec<usize> {
                let commands = part.iter().map(|&index| &program.commands[index]);
                commands
                    .map(|command| term.command(command, &ranges))
                    .collect()
            };
            if let [part] = &action.parts[..] {
                choices.extend(commands(part));
            } else {
                let parts: Vec<_> = action.parts.iter().map(commands).collect();
                let parts = parts
                    .into_iter()
                    .map(|part| term.add(Head::Set, false, part))
                    .collect();
                choices.push(term.add(Head::Set, false, parts));
            }
        }
        let mut parts = goal
            .formulas()
            .map(|formula| term.formula(formula, &ranges))
            .collect_vec();
        parts.push(term.add(Head::Set, false, choices));
        term.add(Head::Root, true, parts);
        term
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    fn add(&mut self, head: Head, ordered: bool, mut children: Vec<usize>) -> usize {
        if !ordered {
            children.sort_unstable();
        }
        let fresh = self.heads.len();
        let node = Node {
            head: *self.heads.entry(head).or_insert(fresh),
            ordered,
            children,
        };
        *self.known.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.nodes.len() - 1
        })
    }

    fn command(&mut self, command: &Command, ranges: &Ranges) -> usize {
        let branches = command
            .branches
            .iter()
            .map(|branch| self.branch(branch, ranges))
            .collect();
        let parts = vec![
            self.formula(&command.guard, ranges),
            self.add(Head::Set, false, branches),
        ];
        self.add(Head::Command, true, parts)
    }

    fn branch(&mut self, branch: &Branch, ranges: &Ranges) -> usize {
        let assignments = branch.assignments.iter().map(|assignment| {
            let sides = vec![
                assignment.variable.index(),
                self.formula(&assignment.value, ranges),
            ];
            self.add(Head::Assignment, true, sides)
        });
        let assignments = assignments.collect();
        let parts = vec![
            self.formula(&branch.weight, ranges),
            self.add(Head::Set, false, assignments),
        ];
        self.add(Head::Branch, true, parts)
    }

    /// Sums and products are only regrouped in an expression that cannot overflow.
    fn formula(&mut self, expr: &Expr, ranges: &Ranges) -> usize {
        self.expression(expr, ranges.is_total(expr))
    }

    fn shared(&mut self, shared: &Shared, total: bool) -> usize {
        let key = (shared.clone(), total);
        if let Some(&node) = self.shared.get(&key) {
            return node;
        }
        let node = self.expression(shared.expr(), total);
        self.shared.insert(key, node);
        node
    }

    /// `a=b & b=c` says that all three are equal, in whatever order.
    fn conjunction(&mut self, operands: &[Expr], total: bool) -> usize {
        let mut children = Vec::new();
        let mut classes = Vec::<Vec<usize>>::new();
        for operand in operands {
            match operand {
                Expr::Compare(Comparison::Equal, sides)
                    if sides.iter().all(|side| side.variable().is_some()) =>
                {
                    let mut class = sides
                        .iter()
                        .filter_map(|side| Some(side.variable()?.index()))
                        .collect_vec();
                    let joined = classes
                        .extract_if(.., |other| {
                            other.iter().any(|variable| class[..2].contains(variable))
                        })
                        .concat();
                    class.extend(joined);
                    classes.push(class);
                }
                _ => children.push(self.expression(operand, total)),
            }
        }
        children.extend(
            classes
                .into_iter()
                .map(|class| self.add(Head::AllEqual, false, class.into_iter().unique().collect())),
        );
        self.add(Head::And, false, children)
    }

    fn expression(&mut self, expr: &Expr, total: bool) -> usize {
        use Operator::{Add, Max, Min, Multiply};
        let mut operands: Vec<&Expr> = expr.operands().iter().collect();
        let (head, commutes) = match expr {
            Expr::Var(id) | Expr::Flag(id) => return id.index(),
            Expr::Shared(shared) => return self.shared(shared, total),
            Expr::Bool(_) | Expr::Int(_) | Expr::Real(_) | Expr::Label(_) => {
                (Head::Constant(expr.clone()), false)
            }
            Expr::Not(_) => (Head::Not, false),
            Expr::And(_) => return self.conjunction(expr.operands(), total),
            Expr::Or(_) => (Head::Or, true),
            Expr::Ite(_) => (Head::Ite, false),
            Expr::Compare(comparison @ (Comparison::Greater | Comparison::AtLeast), _) => {
                operands.reverse();
                (Head::Compare(comparison.swapped()), false)
            }
            Expr::Compare(comparison, _) => (
                Head::Compare(*comparison),
                *comparison == comparison.swapped(),
            ),
            Expr::Binary(operator @ (Add | Multiply | Min | Max), _) if total => {
                let nested = |operand: &&Expr| matches!(operand, Expr::Binary(other, _) if other == operator);
                let mut pending = std::mem::take(&mut operands);
                while let Some(operand) = pending.pop() {
                    match nested(&operand) {
                        true => pending.extend(operand.operands()),
                        false => operands.push(operand),
                    }
                }
                (Head::Binary(*operator), true)
            }
            Expr::Binary(operator, _) => (Head::Binary(*operator), false),
            Expr::Unary(function, _) => (Head::Unary(*function), false),
        };
        let children = operands
            .iter()
            .map(|operand| self.expression(operand, total))
            .collect();
        self.add(head, !commutes, children)
    }

    /// Whether putting `images` in place of the variables maps the term to itself. This is the
    /// proof of a symmetry, and involves no hashing that could collide.
    pub fn is_invariant(&self, images: &[VarId]) -> bool {
        let of_variables = images.iter().map(|id| id.index());
        let mut image: Vec<usize> = of_variables.chain(images.len()..self.nodes.len()).collect();
        for (index, node) in self.nodes.iter().enumerate() {
            if node.children.iter().all(|&child| image[child] == child) {
                continue;
            }
            let mut renamed = node.clone();
            for child in &mut renamed.children {
                *child = image[*child];
            }
            if !renamed.ordered {
                renamed.children.sort_unstable();
            }
            match self.known.get(&renamed) {
                Some(&found) => image[index] = found,
                None => return false,
            }
        }
        image.last() == Some(&(self.nodes.len() - 1))
    }

    /// A colour for each variable, such that a symmetry that fixes each of `marked` keeps colours. Each
    /// turn recolours a variable by all the places where it occurs.
    pub fn colours(&self, marked: &[VarId]) -> Vec<u64> {
        let mut colours = self.first_colours.clone();
        for (number, marked) in (0..).zip(marked) {
            colours[marked.index()] = hash(&[colours[marked.index()], number]);
        }
        let count = |colours: &[u64]| colours.iter().collect::<rustc_hash::FxHashSet<_>>().len();
        let mut classes = count(&colours);
        loop {
            colours = self.recolour(&colours);
            if std::mem::replace(&mut classes, count(&colours)) >= classes {
                return colours;
            }
        }
    }

    fn recolour(&self, colours: &[u64]) -> Vec<u64> {
        let place = |node: &Node, position: usize| if node.ordered { position as u64 } else { 0 };
        let mut below = colours.to_vec();
        for node in &self.nodes[colours.len()..] {
            let children = node.children.iter().enumerate();
            let parts =
                children.map(|(position, &child)| hash(&[below[child], place(node, position)]));
            below.push(hash(&[node.head as u64, parts.fold(0, u64::wrapping_add)]));
        }
        let mut above = vec![0_u64; self.nodes.len()];
        for (index, node) in self.nodes.iter().enumerate().rev() {
            for (position, &child) in node.children.iter().enumerate() {
                let context = hash(&[above[index], below[index], place(node, position)]);
                above[child] = above[child].wrapping_add(context);
            }
        }
        colours
            .iter()
            .zip(above)
            .map(|(&colour, context)| hash(&[colour, context]))
            .collect()
    }
}
