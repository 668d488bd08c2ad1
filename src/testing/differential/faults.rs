//! The engine for rare faults, alone: every interval that it tells must hold the value. That comes from brute force
//! for short missions, and from the other engines for long ones, mean times and choices.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use fastrand::Rng;

use super::{Tally, pick, try_seeds};
use crate::base::number::outward;
use crate::base::result::Verdict;
use crate::check::settings::Settings;
use crate::engines::{Engine, MILLISECOND, Proof, Search, Turn, Work};
use crate::evidence::certificate::{self, Failure};
use crate::evidence::{Answer, Evidence, Subject};
use crate::formats::Document;
use crate::markov::{Assessment, Demand, Question};
use crate::model::Context;
use crate::testing::designs::{Bench, Design, Protection};
use crate::testing::{check, context, parse, query, settings, subject};

/// The engine is stopped after so much work.
const BUDGET: Work = 30 * MILLISECOND;
/// The relative error of a reference value.
const TOLERANCE: f64 = 1e-9;

#[derive(Default)]
struct Recorder {
    work: AtomicU64,
    is_spent: Arc<AtomicBool>,
    reports: Mutex<Vec<Assessment>>,
}

impl Turn for Recorder {
    fn spend(&self, work: Work) {
        self.is_spent
            .store(self.work.fetch_add(work, Relaxed) > BUDGET, Relaxed);
    }

    fn set_wide(&self, _: bool) {}

    fn report(&self, bounds: &Assessment, _: u64) {
        self.reports.lock().unwrap().push(bounds.clone());
    }

    fn is_answered(&self) -> bool {
        false
    }
}

/// Runs the engine on the first property, and has the certificate of its last bounds checked. Gives all its bounds, and
/// last those that the checker accepts.
fn intervals(
    design: &Design,
    document: &Document,
    settings: &Settings,
) -> Result<Vec<[f64; 2]>, String> {
    let recorder = Recorder::default();
    let unlimited = context(settings);
    let context = Context {
        limits: unlimited.limits.or_when(Arc::clone(&recorder.is_spent)),
        ..unlimited.clone()
    };
    let model = document
        .model
        .prepared(&settings.circuit_options())
        .unwrap()
        .unwrap();
    let query = query(document);
    let (chain, steps) = model.chain(&query.goal, &context).unwrap();
    let question = Question {
        optimum: query.optimum(model.has_choices()).unwrap(),
        negated: query.negated,
        measure: query.measure.clone(),
        ..Question::reaching(steps, Demand::Precision(1e-6))
    };
    let job = crate::check::job(&*chain, &question, true, settings, &context);
    if settings.rare_faults.share(job).is_none() {
        return Ok(Vec::new());
    }
    let Search {
        assessment, proof, ..
    } = settings.rare_faults.run(job, &recorder);
    let Some(proof @ Proof::Argued(_)) = proof else {
        return Err("there is no bound".into());
    };
    let folder = tempfile::tempdir().unwrap();
    let [file, path] = ["design.aag", "proof.cert"].map(|name| folder.path().join(name));
    std::fs::write(&file, design.aiger()).unwrap();
    let answer = Answer {
        subject: Subject {
            model: &*model,
            ..subject(document, 0)
        },
        question: &question,
        assessment: &assessment,
        context: &unlimited,
    };
    Evidence::default()
        .certificate(&path)
        .write(answer, &*chain, &proof)
        .map_err(|error| error.to_string())?;
    let header = match certificate::verify(&file, &path, None, &unlimited) {
        Ok(accepted) => accepted.header,
        Err(Failure::Rejected(reason)) => {
            return Err(format!("the certificate is rejected: {reason}"));
        }
        Err(Failure::Error(error)) => return Err(format!("the certificate is not read: {error}")),
    };
    let reports = recorder.reports.into_inner().unwrap();
    let all = reports
        .iter()
        .map(|bounds| outward(&bounds.lower, &bounds.upper))
        .chain([header.bounds()]);
    Ok(all.map(|bounds| bounds.into_inner().into()).collect())
}

fn trial(seed: u64, tally: &mut Tally) -> Result<(), String> {
    let design = Design::new(seed);
    let rng = &mut Rng::with_seed(!seed);
    let bench = Bench {
        flip: pick(rng, &[0.1, 0.01, 1e-3, 1e-5, 1e-9]),
        bias: pick(rng, &[0.5, 0.5, 0.3, 0.01]),
        alarm_within: if design.protection == Protection::Lockstep {
            rng.usize(..3)
        } else {
            rng.usize(..2)
        },
        max_faults: pick(rng, &[None, None, None, Some(1), Some(2)]),
        redraws: rng.bool(),
    };
    let mut changes = bench.settings(&design);
    let last = pick(rng, &[0, 1, 2, 5, 12, 20]);
    let long = (pick(rng, &[0.01, 0.3, 3.0, 0.1 / bench.flip]) / bench.flip).ceil();
    let (kind, property) = match rng.usize(..8) {
        0..3 => ("short", format!(r#"P=? [F<={last} "bad"]"#)),
        3 => (
            "long",
            format!(
                r#"P=? [{} "bad"]"#,
                pick(
                    rng,
                    &[format!("F<={long}"), format!("G<={long} !"), "F".into()]
                )
            ),
        ),
        4 => ("long", format!(r#"P=? [F<={long} "bad"]"#)),
        5 | 6 => ("time", r#"T=? [F "bad"]"#.into()),
        _ => {
            changes.push(r#"input-prob=["b=any"]"#.into());
            changes.retain(|change| !change.starts_with("assumptions"));
            (
                "choices",
                format!(r#"P{}=? [F<={last} "bad"]"#, pick(rng, &["min", "max"])),
            )
        }
    };
    let document = parse(design.aiger(), &[&property]);
    let story = |flaw: String| format!("{flaw}\n{property} with {changes:?}\n{design:?}");
    let [least, most] = if kind == "short" {
        [bench.probability(&design, last); 2]
    } else {
        let others = [
            &changes[..],
            &[
                "rare-faults.share=0".into(),
                "precision=1e-8".into(),
                "timeout=5".into(),
            ],
        ]
        .concat();
        let outcome = check(&document, 0, &settings(&others));
        if outcome.verdict == Verdict::Error {
            return Err(story(format!("{:?}", outcome.reason)));
        }
        outcome.bounds().into_inner().into()
    };
    let intervals = intervals(&design, &document, &settings(&changes)).map_err(story)?;
    for &[lower, upper] in &intervals {
        if lower > most * (1.0 + TOLERANCE) || upper < least * (1.0 - TOLERANCE) {
            return Err(story(format!(
                "[{lower:e}, {upper:e}] misses [{least:e}, {most:e}]"
            )));
        }
    }
    let Some(&[lower, upper]) = intervals.last() else {
        return Ok(());
    };
    tally.count(kind);
    if lower > 0.0 && upper.is_finite() && upper <= 1.01 * lower {
        tally.count(if kind == "time" {
            "tight time"
        } else {
            "tight probability"
        });
    }
    let is_sound = design.protection != Protection::None && !design.has_hole;
    let has_time = design.protection != Protection::Lockstep || bench.alarm_within > 0;
    if is_sound
        && has_time
        && bench.max_faults == Some(1)
        && property.contains("[F")
        && kind != "time"
    {
        tally.count("survives one flip");
        if upper > 0.0 {
            return Err(story("it is not proved to survive one flip".into()));
        }
    }
    Ok(())
}

#[test]
fn every_interval_of_the_engine_for_rare_faults_holds_the_value() {
    let expected = [
        "short",
        "long",
        "time",
        "choices",
        "tight time",
        "tight probability",
        "survives one flip",
    ];
    try_seeds(120, &expected, trial);
}

#[test]
fn a_design_that_cannot_fail_gets_the_bound_0_beside_a_rare_input() {
    trial(4845, &mut Tally::default()).unwrap();
}
