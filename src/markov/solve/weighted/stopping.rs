//! A model whose runs are all to stop, without the rows after which they cannot.

use super::weigher::Weigher;
use super::{Policy, Stop, Total, Weigh};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::number::{Extended, Rational};
use crate::markov::choices::{Graph, Process, Rules};
use crate::markov::{Edge, Node, Order, SparseModel, System};
use crate::model::{WeightId, Weights};

/// What a row of a [`Stopping`] stands for.
#[derive(Clone, Copy)]
pub enum Origin {
    /// The model's row with this number, which begins at the position `first` among the edges of its state.
    Step {
        number: u32,
        first: u32,
    },
    Stop {
        events: u64,
    },
}

pub(super) const STOP_ROW: &[Edge] = &[Edge {
    target: Node::SAFE,
    weight: WeightId::ONE,
}];

/// Some rows of each state. They are numbered through all states, and those of a state are consecutive.
pub(super) struct Rows {
    pub(super) system: System,
    /// The number of the first row of each state.
    pub(super) firsts: Vec<u32>,
    /// Of the states that the roots lead to.
    pub(super) order: Order,
}

/// A model with its stops, and without the rows after which no scheduler can be sure to stop.
pub struct Stopping<'a> {
    pub(super) model: &'a SparseModel,
    pub(super) weights: &'a Weights,
    pub(super) limits: &'a Limits,
    pub(super) rows: Rows,
    pub(super) origins: Vec<Origin>,
    /// The most edges in a row.
    pub(super) widest: usize,
}

/// The states in which some scheduler stops with probability 1. `stops` are sorted.
fn sure_to_stop(system: &System, stops: &[Stop]) -> Vec<bool> {
    let mut process = Process::new(Rules {
        maximizes: false,
        closed: f64::INFINITY,
        top: f64::INFINITY,
    });
    process.keeps_loops = true;
    for state in system.nodes() {
        if stops
            .binary_search_by_key(&state, |stop| stop.state)
            .is_ok()
        {
            process.add_given(&[0.0; 2]);
            continue;
        }
        for row in system.rows(state) {
            for edge in row {
                process.add_inner(edge.target.index() as u32, 1.0);
            }
            process.end_row();
        }
        process.end_state();
    }
    Graph::new(&process).finite()
}

impl<'a> Stopping<'a> {
    /// `model` must have no unknown mass. Its initial states are the roots.
    pub fn new(
        model: &'a SparseModel,
        weights: &'a Weights,
        mut stops: Vec<Stop>,
        limits: &'a Limits,
    ) -> Result<Self> {
        stops.sort_by_key(|stop| stop.state);
        let is_sure = sure_to_stop(&model.system, &stops);
        let mut stops = stops.into_iter().peekable();
        let mut system = System::default();
        let mut firsts = Vec::new();
        let mut origins = Vec::new();
        let mut widest = 1;
        let mut edges = Vec::new();
        let mut splits = Vec::new();
        for state in model.nodes() {
            limits.check()?;
            firsts.push(origins.len() as u32);
            splits.clear();
            let mut add = |row: &[Edge], origin| {
                splits.extend((!edges.is_empty()).then_some(edges.len() as u32));
                edges.extend_from_slice(row);
                origins.push(origin);
                widest = widest.max(row.len());
            };
            while let Some(Stop { events, .. }) = stops.next_if(|stop| stop.state == state) {
                add(STOP_ROW, Origin::Stop { events });
            }
            let mut first = 0;
            for (number, row) in (0..).zip(model.system.rows(state)) {
                if !row.is_empty() && row.iter().all(|edge| is_sure[edge.target.index()]) {
                    add(row, Origin::Step { number, first });
                }
                first += row.len() as u32;
            }
            let node = system.add_state();
            system.set_rows(node, edges.drain(..), &splits, None);
        }
        let roots = model.system.initial.iter().copied();
        let order = Order::new(&system, roots.filter(|root| is_sure[root.index()]), limits)?;
        Ok(Self {
            model,
            weights,
            limits,
            rows: Rows {
                system,
                firsts,
                order,
            },
            origins,
            widest,
        })
    }

    /// Whether some scheduler stops with probability 1 from `state`.
    pub fn can_stop(&self, state: Node) -> bool {
        !self.rows.system.row(state).is_empty()
    }

    /// What the `policy` does in a state that it can lead to.
    pub fn origin(&self, policy: &Policy, state: Node) -> Origin {
        self.origins[(self.rows.firsts[state.index()] + policy.taken[state.index()]) as usize]
    }

    /// Gets ready to weigh `totals`: in doubles with a `tolerance`, and else in fractions. `None` if doubles do
    /// not suffice.
    pub fn weigher(
        &'a self,
        totals: &'a [Total<'a>],
        tolerance: Option<f64>,
    ) -> Result<Option<Box<dyn Weigh + 'a>>> {
        fn boxed<'a>(weigher: impl Weigh + 'a) -> Box<dyn Weigh + 'a> {
            Box::new(weigher)
        }
        Ok(match tolerance {
            Some(tolerance) => Weigher::<f64>::new(self, totals, tolerance)?.map(boxed),
            None => Weigher::<Extended<Rational>>::new(self, totals, 0.0)?.map(boxed),
        })
    }
}

impl Rows {
    /// Those of `state`, each after its number.
    pub(super) fn of(&self, state: Node) -> impl Iterator<Item = (usize, &[Edge])> {
        (self.firsts[state.index()] as usize..).zip(self.system.rows(state))
    }

    /// The chain in which each state has the row at its position among `taken`.
    pub(super) fn under(&self, taken: &[u32], roots: &[Node], limits: &Limits) -> Result<Self> {
        let mut system = System::default();
        for state in self.system.nodes() {
            let (_, row) = (self.system).row_with_number(state, taken[state.index()] as usize);
            let node = system.add_state();
            system.set_row(node, row);
        }
        let roots = roots
            .iter()
            .copied()
            .filter(|&root| !system.row(root).is_empty());
        Ok(Self {
            firsts: self
                .firsts
                .iter()
                .zip(taken)
                .map(|(first, row)| first + row)
                .collect(),
            order: Order::new(&system, roots, limits)?,
            system,
        })
    }
}
