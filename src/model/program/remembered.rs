//! What was computed from some variables of a state, by the bits of those.

use rustc_hash::FxHashMap;

use crate::base::error::Result;
use crate::model::{Expr, Layout};

pub struct Remembered<T> {
    /// Words with their masks.
    reads: Vec<(usize, u64)>,
    /// The first serves while at most one word is read.
    by_word: FxHashMap<u64, T>,
    by_words: FxHashMap<Vec<u64>, T>,
    key: Vec<u64>,
}

impl<T: Copy> Remembered<T> {
    /// For what depends on the values of `expressions` alone.
    pub fn new<'a>(layout: &Layout, expressions: impl IntoIterator<Item = &'a Expr>) -> Self {
        let mut masks = vec![0; layout.words()];
        for expr in expressions {
            expr.visit_variables(&mut |id| masks[layout[id].word] |= layout[id].mask());
        }
        let reads = masks.into_iter().enumerate().filter(|&(_, mask)| mask != 0);
        Self {
            reads: reads.collect(),
            by_word: FxHashMap::default(),
            by_words: FxHashMap::default(),
            key: Vec::new(),
        }
    }

    /// The value in `state`, from `compute` if it is new.
    #[inline(always)]
    pub fn get(&mut self, state: &[u64], compute: impl FnOnce() -> Result<T>) -> Result<T> {
        let word = match self.reads[..] {
            [] => 0,
            [(word, mask)] => state[word] & mask,
            _ => return self.get_by_words(state, compute),
        };
        if let Some(&known) = self.by_word.get(&word) {
            return Ok(known);
        }
        let value = compute()?;
        self.by_word.insert(word, value);
        Ok(value)
    }

    fn get_by_words(&mut self, state: &[u64], compute: impl FnOnce() -> Result<T>) -> Result<T> {
        self.key.clear();
        (self.key).extend(self.reads.iter().map(|&(word, mask)| state[word] & mask));
        if let Some(&known) = self.by_words.get(&self.key) {
            return Ok(known);
        }
        let value = compute()?;
        self.by_words.insert(self.key.clone(), value);
        Ok(value)
    }

    /// Forgets all values if it has more than `most`.
    #[inline]
    pub fn keep_at_most(&mut self, most: usize) {
        if self.by_word.len() + self.by_words.len() > most {
            self.by_word.clear();
            self.by_words.clear();
        }
    }
}
