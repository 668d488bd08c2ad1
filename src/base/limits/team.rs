//! Threads for loops over long vectors.

use std::cmp::Ordering;
use std::sync::Arc;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::stack;

/// A pool of threads. By default, and where no thread can be started, it is the caller's thread alone.
#[derive(Clone, Default)]
pub struct Team {
    pool: Option<Arc<ThreadPool>>,
}

impl Team {
    pub fn new(threads: usize) -> Self {
        let builder = ThreadPoolBuilder::new()
            .num_threads(threads)
            .spawn_handler(|worker| {
                let builder = stack::thread().map_err(|_| std::io::ErrorKind::OutOfMemory)?;
                builder.spawn(|| worker.run()).map(drop)
            });
        let pool = (threads > 1).then(|| builder.build().ok().map(Arc::new));
        Self {
            pool: pool.flatten(),
        }
    }

    pub fn threads(&self) -> usize {
        self.pool
            .as_deref()
            .map_or(1, ThreadPool::current_num_threads)
    }

    /// Runs `work` on a thread of the team. Parallel loops start faster from there, since no thread
    /// has to be woken to take them over.
    pub fn within<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match &self.pool {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }

    /// What `work` gives for each of `items`, in their order.
    pub fn map<I: Send, T: Send>(
        &self,
        items: impl Iterator<Item = I>,
        work: impl Fn(I) -> T + Send + Sync,
    ) -> Vec<T> {
        let Some(pool) = &self.pool else {
            return items.map(work).collect();
        };
        let items: Vec<_> = items.collect();
        pool.install(|| items.into_par_iter().map(work).collect())
    }

    pub fn sort_by<I: Send>(
        &self,
        items: &mut [I],
        order: impl Fn(&I, &I) -> Ordering + Send + Sync,
    ) {
        match &self.pool {
            Some(pool) => pool.install(|| items.par_sort_unstable_by(order)),
            None => items.sort_unstable_by(order),
        }
    }

    /// Runs `work` on each chunk of `length` items, with the index of its first.
    pub fn chunks<I: Send, T: Send>(
        &self,
        items: &mut [I],
        length: usize,
        work: impl Fn(usize, &mut [I]) -> T + Send + Sync,
    ) -> Vec<T> {
        let chunks = (0..).step_by(length).zip(items.chunks_mut(length));
        self.map(chunks, |(first, chunk)| work(first, chunk))
    }
}
