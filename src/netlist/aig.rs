//! And-inverter graphs with structural hashing: the form in which models reach SAT solvers.

use std::ops::Not;

use rustc_hash::{FxHashMap, FxHashSet};

/// A node of an [`Aig`], possibly negated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Signal(u32);

impl Signal {
    pub const FALSE: Self = Self(0);
    pub const TRUE: Self = Self(1);

    pub fn constant(value: bool) -> Self {
        Self(u32::from(value))
    }

    /// The positive signal of node `index`.
    #[inline(always)]
    pub fn of_node(index: usize) -> Self {
        Self((index as u32) << 1)
    }

    #[inline(always)]
    pub fn node(self) -> usize {
        (self.0 >> 1) as usize
    }

    /// A number below twice the number of nodes.
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    #[inline(always)]
    pub fn negate_if(self, negate: bool) -> Self {
        Self(self.0 ^ u32::from(negate))
    }
}

impl Not for Signal {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        self.negate_if(true)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gate {
    False,
    /// A state bit or an input.
    Free,
    And(Signal, Signal),
}

/// Node 0 is the constant false, and every gate comes after its operands.
#[derive(Clone, Debug)]
pub struct Aig {
    gates: Vec<Gate>,
    /// For each node, the first two gates that have it as their later operand, or 0. That node is mostly a recent one, so
    /// unlike a hash table this finds most gates without leaving the cache.
    first_readers: Vec<[u32; 2]>,
    /// The other gates, by their operands.
    others: FxHashMap<(Signal, Signal), Signal>,
}

impl Default for Aig {
    fn default() -> Self {
        Self {
            gates: vec![Gate::False],
            first_readers: vec![[0; 2]],
            others: FxHashMap::default(),
        }
    }
}

impl Aig {
    pub fn gates(&self) -> &[Gate] {
        &self.gates
    }

    pub fn free_nodes(&self) -> impl Iterator<Item = Signal> {
        let nodes = self.gates.iter().enumerate();
        nodes.filter_map(|(node, gate)| (*gate == Gate::Free).then_some(Signal::of_node(node)))
    }

    /// The signals that `signal` is the conjunction of.
    pub fn conjuncts(&self, signal: Signal) -> Vec<Signal> {
        let mut pending = vec![signal];
        let mut seen = FxHashSet::default();
        let mut found = Vec::new();
        while let Some(signal) = pending.pop() {
            match self.gates[signal.node()] {
                _ if !seen.insert(signal) => {}
                Gate::And(a, b) if !signal.is_negated() => pending.extend([a, b]),
                _ => found.push(signal),
            }
        }
        found
    }

    /// Visits the nodes that `root` depends on, each after its operands, without those that are `known`
    /// and what only they read. `visit` must make its node known.
    pub fn visit<T: ?Sized>(
        &self,
        root: Signal,
        state: &mut T,
        known: impl Fn(&T, usize) -> bool,
        mut visit: impl FnMut(&mut T, usize, Gate) -> Option<()>,
    ) -> Option<()> {
        let mut pending = vec![root.node()];
        while let Some(&node) = pending.last() {
            match self.gates[node] {
                _ if known(state, node) => drop(pending.pop()),
                Gate::And(a, _) if !known(state, a.node()) => pending.push(a.node()),
                Gate::And(_, b) if !known(state, b.node()) => pending.push(b.node()),
                gate => visit(state, node, gate)?,
            }
        }
        Some(())
    }

    pub fn free(&mut self) -> Signal {
        self.push(Gate::Free)
    }

    fn push(&mut self, gate: Gate) -> Signal {
        self.gates.push(gate);
        self.first_readers.push([0; 2]);
        Signal::of_node(self.gates.len() - 1)
    }

    pub fn and(&mut self, a: Signal, b: Signal) -> Signal {
        let (a, b) = (a.min(b), a.max(b));
        if a == Signal::FALSE || a == !b {
            return Signal::FALSE;
        }
        if a == Signal::TRUE || a == b {
            return b;
        }
        let gate = Gate::And(a, b);
        let new = Signal::of_node(self.gates.len());
        for reader in &mut self.first_readers[b.node()] {
            if *reader == 0 {
                *reader = new.node() as u32;
                return self.push(gate);
            } else if self.gates[*reader as usize] == gate {
                return Signal::of_node(*reader as usize);
            }
        }
        match *self.others.entry((a, b)).or_insert(new) {
            known if known != new => known,
            _ => self.push(gate),
        }
    }

    pub fn or(&mut self, a: Signal, b: Signal) -> Signal {
        !self.and(!a, !b)
    }

    pub fn ite(&mut self, condition: Signal, then: Signal, otherwise: Signal) -> Signal {
        if then == otherwise {
            return then;
        }
        let then = self.and(condition, then);
        let otherwise = self.and(!condition, otherwise);
        self.or(then, otherwise)
    }

    pub fn xor(&mut self, a: Signal, b: Signal) -> Signal {
        self.ite(a, !b, b)
    }

    pub fn all(&mut self, signals: impl IntoIterator<Item = Signal>) -> Signal {
        signals
            .into_iter()
            .fold(Signal::TRUE, |all, signal| self.and(all, signal))
    }

    pub fn any(&mut self, signals: impl IntoIterator<Item = Signal>) -> Signal {
        !self.all(signals.into_iter().map(Not::not))
    }

    /// Whether the unsigned number `bits`, least significant first, equals `value`.
    pub fn equals(&mut self, bits: &[Signal], value: u64) -> Signal {
        if value.checked_shr(bits.len() as u32).unwrap_or(0) != 0 {
            return Signal::FALSE;
        }
        let places = bits.iter().enumerate();
        self.all(places.map(|(place, bit)| bit.negate_if(value >> place & 1 == 0)))
    }

    /// Whether the unsigned number `bits`, least significant first, is at least `value`.
    pub fn at_least(&mut self, bits: &[Signal], value: u64) -> Signal {
        if value.checked_shr(bits.len() as u32).unwrap_or(0) != 0 {
            return Signal::FALSE;
        }
        let places = bits.iter().enumerate();
        places.fold(Signal::TRUE, |rest, (place, &bit)| {
            if value >> place & 1 == 1 {
                self.and(bit, rest)
            } else {
                self.or(bit, rest)
            }
        })
    }

    /// Marks the nodes that `roots` depend on, themselves included.
    pub fn cone(&self, roots: impl IntoIterator<Item = Signal>) -> Vec<bool> {
        let mut inside = vec![false; self.gates.len()];
        for root in roots {
            inside[root.node()] = true;
        }
        for (node, gate) in self.gates.iter().enumerate().rev() {
            if let (true, Gate::And(a, b)) = (inside[node], gate) {
                inside[a.node()] = true;
                inside[b.node()] = true;
            }
        }
        inside
    }

    /// Marks further nodes as `needed`, so that the values of the free ones among them imply those of all.
    /// `decisive` gives the operand that makes a gate 0, or none for a gate that is 1.
    pub fn justify(
        &self,
        needed: &mut [bool],
        mut decisive: impl FnMut(usize, [Signal; 2]) -> Option<Signal>,
    ) {
        for (node, gate) in self.gates.iter().enumerate().rev() {
            if let (true, &Gate::And(a, b)) = (needed[node], gate) {
                for operand in decisive(node, [a, b]).map_or([a, b], |operand| [operand; 2]) {
                    needed[operand.node()] = true;
                }
            }
        }
    }

    /// Marks the nodes that depend on `sources`, themselves included.
    pub fn readers(&self, sources: impl IntoIterator<Item = Signal>) -> Vec<bool> {
        let mut reads = vec![false; self.gates.len()];
        for source in sources {
            reads[source.node()] = true;
        }
        for (node, gate) in self.gates.iter().enumerate() {
            if let Gate::And(a, b) = gate {
                reads[node] |= reads[a.node()] | reads[b.node()];
            }
        }
        reads
    }

    /// Builds here what `roots` are in `from`. A node for which `replacement` gives a signal
    /// becomes that signal, and any other free node becomes itself.
    pub fn import(
        &mut self,
        from: &Self,
        roots: &[Signal],
        replacement: impl Fn(usize) -> Option<Signal>,
    ) -> Vec<Signal> {
        let inside = from.cone(roots.iter().copied());
        let mut copies = vec![Signal::FALSE; inside.len()];
        let copy = |copies: &[Signal], of: Signal| copies[of.node()].negate_if(of.is_negated());
        for node in (1..inside.len()).filter(|&node| inside[node]) {
            copies[node] = replacement(node).unwrap_or_else(|| match from.gates[node] {
                Gate::And(a, b) => self.and(copy(&copies, a), copy(&copies, b)),
                Gate::False | Gate::Free => Signal::of_node(node),
            });
        }
        roots.iter().map(|&root| copy(&copies, root)).collect()
    }

    /// Evaluates 64 assignments at once. `free` gives the values of each free node.
    pub fn simulate(&self, mut free: impl FnMut(usize) -> u64) -> Simulation {
        let mut values = Simulation(Vec::with_capacity(self.gates.len()));
        for (node, gate) in self.gates.iter().enumerate() {
            let value = match *gate {
                Gate::False => 0,
                Gate::Free => free(node),
                Gate::And(a, b) => values.of(a) & values.of(b),
            };
            values.0.push(value);
        }
        values
    }
}

/// The values of every node under 64 assignments, one a bit.
pub struct Simulation(Vec<u64>);

impl Simulation {
    /// The value under the first assignment.
    pub fn holds(&self, signal: Signal) -> bool {
        self.of(signal) & 1 == 1
    }

    pub fn of(&self, signal: Signal) -> u64 {
        self.0[signal.node()] ^ u64::from(signal.is_negated()).wrapping_neg()
    }
}
