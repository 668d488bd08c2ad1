//! A set of nodes that gives up its least one quickly: a bit for each node, under a bit for each word of those.

pub struct Worklist {
    nodes: Vec<u64>,
    /// Which words of `nodes` are not 0.
    words: Vec<u64>,
    /// No earlier one of `words` has a bit.
    first: usize,
    len: usize,
}

impl Worklist {
    /// For the nodes below `count`.
    pub fn new(count: usize) -> Self {
        Self {
            nodes: vec![0; count.div_ceil(64)],
            words: vec![0; count.div_ceil(64 * 64)],
            first: usize::MAX,
            len: 0,
        }
    }

    #[inline]
    pub fn insert(&mut self, node: usize) {
        let word = node / 64;
        self.len += usize::from(self.nodes[word] >> (node % 64) & 1 == 0);
        self.nodes[word] |= 1 << (node % 64);
        self.words[word / 64] |= 1 << (word % 64);
        self.first = self.first.min(word / 64);
    }

    /// Removes the least.
    #[inline]
    pub fn pop(&mut self) -> Option<usize> {
        if self.len == 0 {
            self.first = usize::MAX;
            return None;
        }
        self.len -= 1;
        while self.words[self.first] == 0 {
            self.first += 1;
        }
        let word = 64 * self.first + self.words[self.first].trailing_zeros() as usize;
        let node = 64 * word + self.nodes[word].trailing_zeros() as usize;
        self.nodes[word] &= self.nodes[word] - 1;
        if self.nodes[word] == 0 {
            self.words[self.first] &= self.words[self.first] - 1;
        }
        Some(node)
    }
}

#[test]
fn it_gives_what_a_sorted_set_does() {
    let random = &mut fastrand::Rng::with_seed(0);
    let mut list = Worklist::new(20_000);
    let mut set = std::collections::BTreeSet::new();
    for _ in 0..5000 {
        if random.bool() {
            let end = if random.bool() { 100 } else { 20_000 };
            let node = random.usize(..end);
            list.insert(node);
            set.insert(node);
        } else {
            assert_eq!(list.pop(), set.pop_first());
        }
    }
}
