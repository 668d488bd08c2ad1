//! Lets the engines begin on a program while it is still being reduced.
//!
//! The analyses of a large description, and the proofs of slicing, can take longer than the whole search. So the
//! reducer takes turns like an engine. It works alone for a short while, which is all that most programs need. After
//! that the others search the best chain so far, and start anew when it has a smaller one.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, PoisonError};

use super::schedule;
use crate::base::error::Result;
use crate::engines::{Engine, Job, MILLISECOND, Search, Share, Strategy, Turn, Work};
use crate::markov::Assessment;
use crate::model::{Objectives, delayed};
use crate::reduce::{Reduced, Reducer};

const NAME: &str = "reducer";
/// The work that it does alone, and its share of the time after that.
const LEAD: Work = 10 * MILLISECOND;
const WEIGHT: f64 = 4.0;

struct Reducing<'a> {
    state: Mutex<State<'a>>,
}

struct State<'a> {
    reducer: Reducer<'a>,
    /// What the engines are to go on with.
    better: Option<Reduced>,
}

/// A search that is recorded, or that has a process of its own, is started only once.
fn lead(job: Job) -> Work {
    match job.strategy == Strategy::Guided && job.bounds.is_native() {
        true => LEAD,
        false => Work::MAX,
    }
}

impl Engine for Reducing<'_> {
    fn name(&self) -> &'static str {
        NAME
    }

    fn objectives(&self) -> Objectives {
        Objectives::ALL
    }

    fn share(&self, job: Job) -> Option<Share> {
        let state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        (!state.reducer.is_done()).then(|| Share {
            lead: lead(job),
            delay: 0,
            weight: WEIGHT,
        })
    }

    fn run(&self, job: Job, turn: &dyn Turn) -> Search {
        let state = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let spent = Cell::new(0);
        let pace = |work: Work| {
            spent.set(work.saturating_add(spent.get()));
            turn.spend(work);
        };
        loop {
            match state.reducer.advance(&pace) {
                // While no other engine has begun, a new start costs nothing.
                Ok(Some(stage)) if stage.is_smaller || spent.get() < lead(job) => {
                    state.better = Some(stage.reduced);
                    return Search {
                        is_final: true,
                        ..Search::default()
                    };
                }
                Ok(Some(_)) => {}
                Ok(None) => return Search::default(),
                Err(error) => return Search::stopped(error),
            }
        }
    }
}

/// How a run has ended.
pub struct Finished {
    /// `None` if no engine has come to anything.
    pub engine: Option<&'static str>,
    pub search: Search,
    /// The chain of the search, unless it is that of the job.
    pub reduced: Option<Reduced>,
}

/// As [`schedule::run`], beside `reducer`.
pub fn run(
    engines: &[&dyn Engine],
    job: Job,
    reducer: Option<Reducer>,
    answered: &AtomicBool,
    observe: &dyn Fn(&Assessment, u64),
) -> Result<Finished> {
    let reducing = reducer.map(|reducer| Reducing {
        state: Mutex::new(State {
            reducer,
            better: None,
        }),
    });
    let all = Vec::from_iter(
        (reducing.iter().map(|reducing| reducing as &dyn Engine)).chain(engines.iter().copied()),
    );
    let mut reduced: Option<Reduced> = None;
    let mut earlier: Option<Search> = None;
    loop {
        let chain = reduced
            .as_ref()
            .map_or(job.chain, |reduced| &*reduced.chain);
        let observe = |bounds: &Assessment, states: u64| {
            let mut bounds = bounds.clone();
            earlier
                .iter()
                .for_each(|earlier| bounds.tighten(&earlier.assessment));
            observe(
                &bounds,
                states + earlier.as_ref().map_or(0, |earlier| earlier.expanded),
            );
        };
        let (engine, mut search) = schedule::run(&all, Job { chain, ..job }, answered, &observe)?;
        if let Some(earlier) = earlier {
            search.expanded += earlier.expanded;
            search.assessment.tighten(&earlier.assessment);
            // A model with an error has no value to agree on.
            if !schedule::has_failed(&search) {
                search.assessment.check_order()?;
            }
        }
        let Some(reducing) = reducing.as_ref().filter(|_| engine == NAME) else {
            return Ok(Finished {
                engine: Some(engine),
                search,
                reduced,
            });
        };
        let better = reducing
            .state
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .better
            .take();
        match better {
            Some(better) if job.question.is_delayed() => {
                reduced = Some(Reduced {
                    chain: delayed(better.chain),
                    ..better
                });
            }
            Some(better) => reduced = Some(better),
            None if search.stopped.is_some() => {
                return Ok(Finished {
                    engine: None,
                    search,
                    reduced,
                });
            }
            // The next run is without the reducer, and says why the others have come to nothing.
            None => {}
        }
        earlier = Some(Search {
            assessment: search.assessment,
            expanded: search.expanded,
            ..Search::default()
        });
    }
}
