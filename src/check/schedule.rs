//! Picks the engines for a job, shares the time and the threads among them, and keeps the tightest
//! bounds.
//!
//! Each engine runs on a thread of its own and counts its work. It is held up, inside
//! [`Turn::spend`], while engines that have had less than their share take all the threads. Work is
//! counted and never timed, so with one thread the turns are the same in every run.

use std::cmp::Reverse;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;

use itertools::Itertools;

use crate::base::error::{Error, ErrorKind};
use crate::base::limits::stack;
use crate::base::number::Signed;
use crate::engines::{Engine, Job, MILLISECOND, Proof, Search, Share, Turn, Work};
use crate::markov::Assessment;

/// A turn lasts a millisecond, or this fraction of the engine's work so far, since every switch
/// costs it the processor's caches.
const TURN_FRACTION: Work = 16;

/// An idle thread gives an engine at most this multiple of its share, since it takes memory too.
const MOST_EXCESS: f64 = 2.0;
/// An engine that has begun may pass that limit by one turn, when nothing has changed for this long
/// and for four turns.
const LEAST_PATIENCE: Duration = Duration::from_millis(10);

/// The engine that answered, or else had the narrowest bounds, and its search with the bounds and
/// the counts of all.
type Found = (&'static str, Search);

struct Seat {
    share: Share,
    work: Work,
    /// Whether it can use all the threads.
    is_wide: bool,
    has_ended: bool,
}

struct Schedule<'a> {
    seats: Mutex<Vec<Seat>>,
    changed: Condvar,
    threads: usize,
    /// Set once an engine has answered. The job's limits are then reached.
    answered: &'a AtomicBool,
}

impl Schedule<'_> {
    /// `is_impatient` lifts the limit on what an idle thread may give an engine.
    fn may_run(&self, seats: &[Seat], index: usize, is_impatient: bool) -> bool {
        let live = || (seats.iter().enumerate()).filter(|(_, seat)| !seat.has_ended);
        if let Some((leader, _)) = live().find(|(_, seat)| seat.work < seat.share.lead) {
            return leader == index;
        }
        let rank = |index: usize| {
            let Seat { share, work, .. } = &seats[index];
            (*work as f64 / share.weight + share.delay as f64, index)
        };
        let before = || live().filter(|&(other, _)| rank(other) < rank(index));
        let taken = before().map(|(_, seat)| if seat.is_wide { self.threads } else { 1 });
        taken.sum::<usize>() < self.threads
            && (is_impatient
                || before().all(|(other, _)| rank(index).0 <= MOST_EXCESS * rank(other).0))
    }

    fn change(&self, index: usize, change: impl FnOnce(&mut Seat)) -> MutexGuard<'_, Vec<Seat>> {
        let mut seats = self.seats.lock().unwrap_or_else(PoisonError::into_inner);
        change(&mut seats[index]);
        self.changed.notify_all();
        seats
    }

    /// Notes the `work` of an engine, and waits until it may go on.
    fn await_turn(&self, index: usize, work: Work) {
        let mut seats = self.change(index, |seat| seat.work = seat.work.max(work));
        let mut is_impatient = false;
        while !self.answered.load(Relaxed) && !self.may_run(&seats, index, is_impatient) {
            // An engine that is silent for far longer than a turn is in work that it cannot count.
            let longest = seats.iter().map(|seat| seat.work).max().unwrap_or(0) / TURN_FRACTION;
            let patience = LEAST_PATIENCE.max(4 * Duration::from_nanos(longest));
            let waited = self.changed.wait_timeout(seats, patience);
            let (guard, timeout) = waited.unwrap_or_else(PoisonError::into_inner);
            (seats, is_impatient) = (guard, work > 0 && timeout.timed_out());
        }
    }
}

/// An engine's side of the schedule. Dropping it passes the turn on, also in a panic.
struct Player<'a> {
    schedule: &'a Schedule<'a>,
    index: usize,
    work: AtomicU64,
    /// At how much work the turn ends.
    due: AtomicU64,
    reports: mpsc::Sender<(usize, Assessment, u64)>,
}

impl Turn for Player<'_> {
    fn spend(&self, work: Work) {
        let work = self.work.fetch_add(work, Relaxed).saturating_add(work);
        if work >= self.due.load(Relaxed) {
            let turn = MILLISECOND.max(work / TURN_FRACTION);
            self.due.store(work.saturating_add(turn), Relaxed);
            self.schedule.await_turn(self.index, work);
        }
    }

    fn set_wide(&self, is_wide: bool) {
        drop((self.schedule).change(self.index, |seat| seat.is_wide = is_wide));
    }

    fn report(&self, bounds: &Assessment, states: u64) {
        // Nobody listens once the observer has panicked.
        let _ = self.reports.send((self.index, bounds.clone(), states));
    }

    fn is_answered(&self) -> bool {
        self.schedule.answered.load(Relaxed)
    }
}

impl Drop for Player<'_> {
    fn drop(&mut self) {
        self.schedule
            .answered
            .fetch_or(std::thread::panicking(), Relaxed);
        drop((self.schedule).change(self.index, |seat| seat.has_ended = true));
    }
}

/// Whether `search` ended with an error of the model, or with the failure of a back end.
pub(super) fn has_failed(search: &Search) -> bool {
    let kind = search.stopped.as_ref().map(Error::kind);
    matches!(kind, Some(ErrorKind::Input | ErrorKind::Backend))
}

/// Whether `search` ended with a decision, or with an error or a limit that every engine would meet.
fn is_answer(search: &Search) -> bool {
    search.is_final || search.assessment.decision.is_some() || has_failed(search)
}

/// What one engine has come to.
struct Ended {
    engine: &'static str,
    search: Search,
    /// Whether it answered, and before any other did.
    is_first: bool,
}

/// The bounds that hold before any engine has run.
fn prior(job: Job) -> Assessment {
    let upper = match job.question.is_expectation() {
        true => Signed::Infinite,
        false => Signed::ONE,
    };
    Assessment {
        upper,
        ..Assessment::vacuous()
    }
}

/// Runs those of `engines` that take `job`, whose limits must be reached while `answered` is set.
/// `observe` is told the bounds and the states expanded, on this thread.
///
/// Bounds that cross, of one engine or of two, end the run with an error.
pub fn run(
    engines: &[&dyn Engine],
    job: Job,
    answered: &AtomicBool,
    observe: &dyn Fn(&Assessment, u64),
) -> Result<Found, Error> {
    let is_able = |engine: &dyn Engine| {
        engine.objectives().contains(job.objective)
            && job.bounds.objectives().contains(job.objective)
    };
    let able = engines.iter().filter(|&&engine| is_able(engine));
    let seated = able.filter_map(|&engine| {
        let seat = Seat {
            share: engine.share(job)?,
            work: 0,
            is_wide: false,
            has_ended: false,
        };
        Some((engine, seat))
    });
    let (engines, seats): (Vec<_>, Vec<_>) = seated.unzip();
    let schedule = Schedule {
        seats: Mutex::new(seats),
        changed: Condvar::new(),
        threads: job.context.limits.threads(),
        answered,
    };
    let (sender, reports) = mpsc::channel();
    let players = (0..engines.len()).map(|index| Player {
        schedule: &schedule,
        index,
        work: 0.into(),
        due: 0.into(),
        reports: sender.clone(),
    });
    let players: Vec<_> = players.collect();
    drop(sender);

    let play = |player: Player| {
        player.spend(0);
        // An engine that never had a turn leaves no trace in the statistics.
        let is_late = player.is_answered() || player.index > 0 && job.context.limits.reached();
        let engine = Some(engines[player.index]).filter(|_| !is_late)?;
        let mut search =
            stack::deep(|| Ok(engine.run(job, &player))).unwrap_or_else(Search::stopped);
        search.assessment.tighten(&prior(job));
        Some(Ended {
            is_first: is_answer(&search) && !answered.swap(true, Relaxed),
            engine: engine.name(),
            search,
        })
    };
    let follow = || {
        let mut best = prior(job);
        let mut states = vec![0; engines.len()];
        for (index, bounds, expanded) in reports {
            best.tighten(&bounds);
            states[index] = expanded;
            match best.check_order() {
                Ok(()) => observe(&best, states.iter().sum()),
                Err(_) => answered.store(true, Relaxed),
            }
        }
        best
    };
    let played = stack::side_by_side(players, play, follow);
    answered.store(false, Relaxed);
    let (ended, reported) = played?;
    let ended: Vec<_> = ended.into_iter().flatten().collect();
    check_agreement(&ended, reported)?;
    combine(ended, job)
}

/// Fails if the engines contradict themselves or each other. `reported` are the tightest bounds that
/// they have told on the way.
fn check_agreement(ended: &[Ended], mut reported: Assessment) -> Result<(), Error> {
    // A model with an error has no value to agree on, and a failed back end is the better reason.
    if ended
        .iter()
        .any(|end| end.is_first && has_failed(&end.search))
    {
        return Ok(());
    }
    for end in ended {
        reported.tighten(&end.search.assessment);
    }
    reported.check_order()?;
    let mut decisions = ended
        .iter()
        .filter_map(|end| end.search.assessment.decision);
    match decisions.all_equal() {
        true => Ok(()),
        false => Err(Error::contradiction("two engines give opposite verdicts")),
    }
}

/// Joins the searches. The one that answered first, or else has the narrowest bounds, takes in the rest.
fn combine(mut ended: Vec<Ended>, job: Job) -> Result<Found, Error> {
    ended.sort_by_cached_key(|end| {
        let Assessment { lower, upper, .. } = &end.search.assessment;
        let width = match lower.finite() {
            Some(lower) => upper.map(|upper| upper - lower),
            None => Signed::ZERO,
        };
        let has_no_reason = end.search.stopped.is_none();
        // Without a decision, only an argument can be evidence.
        let has_no_evidence = !matches!(end.search.proof, Some(Proof::Argued(_)));
        (
            !end.is_first,
            has_no_evidence,
            width,
            Reverse(lower.clone()),
            has_no_reason,
        )
    });
    let mut ended = ended.into_iter();
    let Some(Ended {
        engine, mut search, ..
    }) = ended.next()
    else {
        return Err(
            Error::unsupported("no engine takes this property with these settings").note(
                "rewards, time and the long run need the guided strategy and the native bounds",
            ),
        );
    };
    for other in ended.map(|end| end.search) {
        search.expanded += other.expanded;
        for (name, count) in other.counters {
            if search.counters.iter().all(|(known, _)| *known != name) {
                search.counters.push((name, count));
            }
        }
        search.stopped = search.stopped.or(other.stopped);
        let estimates = search.estimate.into_iter().chain(other.estimate);
        search.estimate = estimates
            .min_by(|own, other| (own.upper - own.lower).total_cmp(&(other.upper - other.lower)));

        // Evidence must find the bounds that its proof justifies.
        if !job.wants_proof {
            search.assessment.tighten(&other.assessment);
        }
    }
    // What one engine could not afford is not the reason while the others went on.
    if !is_answer(&search) {
        search.stopped = job.context.limits.check().err().or(search.stopped);
    }
    Ok((engine, search))
}
