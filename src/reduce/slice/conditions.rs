//! Finds and removes the conjuncts of guards that hold whenever the rest of their guard does.
//!
//! A sample of reachable states shows which conjuncts are needed. The others are guesses; only
//! those that keep a variable in the cone are worth a proof. Removing conjuncts only adds
//! transitions, so a proof on the program without them is a proof for the program as written.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::cone::{Cone, Roots};
use super::proof::{Prover, expansion};
use crate::base::error::{ErrorKind, Result};
use crate::engines::Work;
use crate::model::program::Program;
use crate::model::program::compile::{Compiled, ProgramChain};
use crate::model::program::ranges::{Ranges, conjuncts};
use crate::model::{Chain, Context, Expr, Goal, Stepper, Successors};
use crate::reduce::PASS;

/// The sample is so many random walks of so many steps. It only guesses, so a small one costs
/// failed proofs, never soundness.
const WALKS: usize = 24;
const WALK_LENGTH: usize = 160;
/// Growing the decision trees for those states takes as long as so many passes over the program.
const COMPILING_PASSES: Work = 16;

/// The most conjuncts that are evaluated over the whole sample, which every check pays for.
const MOST_EVALUATIONS: usize = 2_000_000;

/// After this many guesses have turned out wrong or too hard, the rest are given up.
const MOST_FAILURES: usize = 8;

/// For each command, a bit for each conjunct of its guard that is removed.
type Removed = Vec<u64>;

/// Takes the conjuncts that were proved needless out of `program`, and gives their number.
pub fn remove(program: &mut Program, roots: &Roots, mut prover: Prover) -> Result<u64> {
    let size = program.size();
    prover.spend(size * PASS);
    let cone = Cone::new(program, roots);
    let ranges = Ranges::of(&program.layout);
    let mut removed: Removed = (program.commands.iter().zip(&cone.commands))
        .map(|(command, &relevant)| {
            let count = conjuncts(&command.guard).len() as u32;
            let eligible = relevant && count < u64::BITS && ranges.is_total(&command.guard);
            if eligible { (1 << count) - 1 } else { 0 }
        })
        .collect();
    if useful(program, roots, &removed)
        .iter()
        .all(|&bits| bits == 0)
    {
        return Ok(0);
    }
    prover.spend(size * COMPILING_PASSES * PASS + (WALKS * WALK_LENGTH) as Work * expansion(size));
    match sample(program, prover.context) {
        Ok(sample) => keep_needed(program, &sample, &mut removed),
        // The search will report the error, if it gets there.
        Err(error) if error.kind() == ErrorKind::Input => return Ok(0),
        Err(error) => return Err(error),
    }

    let mut proved = vec![0; removed.len()];
    'guess: for _ in 0..MOST_FAILURES {
        prover.spend(size * PASS);
        let useful = useful(program, roots, &removed);
        let relaxed = without(program, &useful);
        for (index, &bits) in useful.iter().enumerate() {
            if bits & !proved[index] == 0 {
                continue;
            }
            let holds = select(&program.commands[index].guard, bits);
            let violation = Expr::and([relaxed.commands[index].guard.clone(), Expr::not(holds)]);
            if !prover.proves_unreachable(&relaxed, violation)? {
                removed[index] = proved[index];
                continue 'guess;
            }
            proved[index] = bits;
        }
        break;
    }
    let removed = useful(program, roots, &proved);
    let count = removed
        .iter()
        .map(|bits| u64::from(bits.count_ones()))
        .sum();
    *program = without(program, &removed);
    Ok(count)
}

/// The conjunction of the conjuncts of `guard` whose bits are set. Those past the last bit go by
/// that bit.
fn select(guard: &Expr, bits: u64) -> Expr {
    let chosen = conjuncts(guard).iter().enumerate();
    let chosen = chosen.filter(|&(place, _)| bits >> place.min(63) & 1 == 1);
    Expr::and(chosen.map(|(_, conjunct)| conjunct.clone()))
}

fn without(program: &Program, removed: &Removed) -> Program {
    let mut program = program.clone();
    for (command, &bits) in program.commands.iter_mut().zip(removed) {
        if bits != 0 {
            command.guard = select(&command.guard, !bits);
        }
    }
    program
}

/// Those of `removed` that would bring a variable back into the cone.
fn useful(program: &Program, roots: &Roots, removed: &Removed) -> Removed {
    let cone = Cone::new(&without(program, removed), roots);
    let commands = program.commands.iter().zip(removed).zip(&cone.commands);
    let useful = commands.map(|((command, &bits), &relevant)| {
        let conjuncts = conjuncts(&command.guard).iter().take(u64::BITS as usize);
        let outside = conjuncts.positions(|conjunct| relevant && !cone.covers(conjunct));
        bits & outside.fold(0, |bits, place| bits | 1 << place)
    });
    useful.collect()
}

/// Distinct reachable states. Successors are drawn evenly, so that rare branches are seen too.
fn sample(program: &Program, context: &Context) -> Result<Vec<Vec<u64>>> {
    let chain = ProgramChain::new(program.clone(), &Goal::never(), &context.limits);
    chain.silence();
    let mut stepper = chain.sampler(context.seed);
    let words = program.layout.words();
    let mut random = fastrand::Rng::with_seed(context.seed);
    let mut seen = FxHashSet::default();
    let mut states = Vec::new();
    let mut successors = Successors::default();
    let initial = chain.initial(WALKS)?.states;
    for start in initial.chunks_exact(words).cycle().take(WALKS) {
        let mut state = start.to_vec();
        for _ in 0..WALK_LENGTH {
            if seen.insert(state.clone()) {
                states.push(state.clone());
            }
            stepper.successors(&state, 0.0, &mut successors)?;
            let others = successors
                .iter(words)
                .map(|(next, _)| next)
                .filter(|&s| s != state);
            match random.choice(others.collect_vec()) {
                Some(next) => state.copy_from_slice(next),
                None => break,
            }
        }
    }
    random.shuffle(&mut states);
    Ok(states)
}

/// Takes conjuncts out of `removed` until every guard is still false wherever it was in `sample`.
fn keep_needed(program: &Program, sample: &[Vec<u64>], removed: &mut Removed) {
    let layout = &program.layout;
    let guesses = removed
        .iter()
        .map(|bits| bits.count_ones() as usize)
        .sum::<usize>();
    let sample = &sample[..sample.len().min(MOST_EVALUATIONS / guesses.max(1))];
    let compile = |conjunct| Compiled::new(conjunct, layout);
    let guessed = program
        .commands
        .iter()
        .zip(removed)
        .filter(|(_, bits)| **bits != 0);
    let mut guards = guessed
        .map(|(command, removed)| {
            let tests = conjuncts(&command.guard).iter().map(compile).collect_vec();
            (tests, FxHashSet::default(), removed)
        })
        .collect_vec();
    // State by state, so that a formula that many guards share is evaluated once in each.
    for state in sample {
        let is_false = |test: &Compiled| u64::from(test.holds(layout, state) != Ok(true));
        for (tests, patterns, _) in &mut guards {
            let tests = tests.iter().rev();
            patterns.insert(tests.fold(0_u64, |bits, test| bits << 1 | is_false(test)));
        }
    }
    for (_, patterns, removed) in guards {
        // A conjunct that is false alone has to stay, and may then explain the other patterns.
        for pattern in patterns
            .into_iter()
            .sorted_by_key(|bits| (bits.count_ones(), *bits))
        {
            if pattern != 0 && pattern & !*removed == 0 {
                *removed &= !(1 << pattern.trailing_zeros());
            }
        }
    }
}
