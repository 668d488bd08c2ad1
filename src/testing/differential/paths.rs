//! Path formulas on programs that may be erroneous.
//!
//! A seed is a program and a path formula. It is checked under both strategies with random sets of
//! reductions, converted and checked again, and certified. Each way must give the oracle's answer
//! or, only where the oracle knows of one, report an error. A qualitative question must report any
//! reachable error, and so must `verify` of a qualitative claim.

use std::fs;
use std::path::{Path, PathBuf};

use super::{Tally, try_seeds};
use crate::base::error::ErrorKind;
use crate::engines::Strategy;
use crate::evidence::certificate::{Failure, verify};
use crate::formats::cnf::Export;
use crate::testing::*;

const QUICK_SEEDS: u64 = 120;
const COMPARISONS: [&str; 6] = [
    "answers",
    "answers beside an error",
    "errors reported",
    "certificates",
    "proofs accepted",
    "proofs rejected",
];

struct Trial<'a> {
    rng: Rng,
    sample: &'a Sample,
    formula: Formula,
    range: Range,
    questions: &'a [Question],
    folder: &'a Path,
    tally: &'a mut Tally,
}

fn read(model: &Path, selected: Vec<String>) -> Result<Document, String> {
    let request = Request {
        model: model.into(),
        selected,
        ..Request::default()
    };
    formats::load(&request).map_err(|error| format!("{} is refused: {error}", model.display()))
}

fn is_error(outcome: &Outcome) -> bool {
    (outcome.reason.as_ref()).is_some_and(|reason| reason.kind() == ErrorKind::Input)
}

impl Trial<'_> {
    /// `fixed`, and random values for the settings that pick a route through the search.
    fn changes(&mut self, fixed: &[&str]) -> Vec<String> {
        let knobs: [(&str, &[&str]); 10] = [
            ("encoding", &["binary", "one-hot", "order"]),
            ("safety.enabled", &["true", "true", "false"]),
            ("reduce.slicing", &["true", "false"]),
            ("reduce.dead-variables", &["true", "false"]),
            ("reduce.symmetry", &["true", "false"]),
            ("traps.enlarge", &["true", "false"]),
            ("guided.sweep-after", &["0", "4096"]),
            ("classes.lead", &["0", "0", "3"]),
            // Split steps may never finish a stiff chain, so the others must get their turn.
            ("split.lead", &["0", "0", "500"]),
            ("counters.lead", &["0", "0", "60000"]),
        ];
        let mut draw = |values: &[&'static str]| values[self.rng.usize(..values.len())];
        let drawn = knobs.map(|(key, values)| format!("{key}={}", draw(values)));
        let fixed = [
            "timeout=60",
            "split.least-width=2",
            "counters.least-range=3",
        ]
        .iter()
        .chain(fixed)
        .map(|change| change.to_string());
        drawn.into_iter().chain(fixed).collect()
    }

    /// Asks one of the four quantitative questions and one of the others, under `fixed` settings.
    fn ask_two(
        &mut self,
        document: &Document,
        fixed: &[&str],
        wanted: &Evidence,
    ) -> Result<(), String> {
        for indices in [0..4, 4..self.questions.len()] {
            let index = self.rng.usize(indices);
            let changes = self.changes(fixed);
            let asked = self.ask(document, index, &changes, wanted);
            asked.map_err(|error| format!("with --set {}: {error}", changes.join(" --set ")))?;
        }
        Ok(())
    }

    fn ask(
        &mut self,
        document: &Document,
        index: usize,
        changes: &[String],
        wanted: &Evidence,
    ) -> Result<(), String> {
        let question = &self.questions[index];
        let chain = &self.sample.chain;
        let settings = settings(changes);
        let subject = Subject {
            model: &*document.model,
            property: &document.properties[index],
            constants: &[],
        };
        let (outcome, wrong) = question.ask(subject, &self.range, wanted, &settings);
        let may_err = chain.initial.is_empty() || chain.has_error(self.formula);
        // The first round of the guided search sees the whole of a sample.
        let in_one_round = settings.strategy == Strategy::Guided
            && settings.guided.first_round as usize > 3 * chain.rows.len();
        let must_err = chain.initial.is_empty()
            || may_err && question.qualitative
            || in_one_round && chain.runs_into_error(self.formula);
        let wrong = match is_error(&outcome) {
            true => (!may_err).then_some("an error is reported that is not there"),
            false => must_err.then_some("an error is hidden").or(wrong),
        };
        if let Some(wrong) = wrong {
            return Err(format!(
                "{wrong}\n{}",
                question.report(&self.range, &outcome)
            ));
        }
        self.tally.count(match (is_error(&outcome), may_err) {
            (true, _) => "errors reported",
            (false, true) => "answers beside an error",
            (false, false) => "answers",
        });
        if let Some(path) = wanted.scheduler.as_ref().filter(|_| !is_error(&outcome)) {
            let file =
                serde_json::from_str(&fs::read_to_string(path).expect("there is a scheduler"))
                    .expect("it is JSON");
            schedulers::attains(&file, self.formula, &self.range)
                .map_err(|error| format!("{error}\n{file}"))?;
        }
        match &wanted.certificate {
            Some(path) if !is_error(&outcome) => self.verify(
                path,
                question,
                &outcome,
                &crate::testing::context(&settings),
            ),
            _ => Ok(()),
        }
    }

    /// The certificate must be accepted. If it shows the value 0 or 1, it is then made to claim that
    /// as a verdict, which is right unless the model has an error.
    fn verify(
        &mut self,
        path: &Path,
        question: &Question,
        outcome: &Outcome,
        context: &Context,
    ) -> Result<(), String> {
        let model = self.sample.write(self.folder);
        let judge = || match verify(&model, path, None, context) {
            Ok(accepted) => Ok(Ok(accepted.header)),
            Err(Failure::Rejected(reason)) => Ok(Err(reason)),
            Err(Failure::Error(error)) => Err(format!("verify fails: {error}")),
        };
        let report = question.report(&self.range, outcome);
        let header = judge()?.map_err(|reason| format!("verify rejects: {reason}\n{report}"))?;
        if header.lower > self.range.least || header.upper < self.range.greatest {
            return Err(format!(
                "verify accepts bounds that miss the value\n{report}"
            ));
        }
        self.tally.count("certificates");
        let (relation, value) = match (header.upper == Signed::ZERO, header.lower == Signed::ONE) {
            (true, _) => ("<=", 0),
            (_, true) => (">=", 1),
            _ => return Ok(()),
        };
        let property = serde_json::Value::from(format!(
            "{}{relation}{value} [{}]",
            self.sample.chain.operator(),
            self.formula
        ));
        let text = fs::read_to_string(path).expect("the certificate is text");
        let mut lines = text.lines().map(|line| match line.split(' ').next() {
            Some("property") => format!("property {property}\n"),
            Some("claim") => format!("claim holds {value} {value}\n"),
            _ => format!("{line}\n"),
        });
        fs::write(path, lines.join("")).expect("the folder is writable");
        match (judge()?, self.sample.chain.has_error(self.formula)) {
            (Ok(_), false) => self.tally.count("proofs accepted"),
            (Err(reason), true) if reason.contains("has an error") => {
                self.tally.count("proofs rejected")
            }
            (Ok(_), true) => return Err(format!("verify accepts {property} beside an error")),
            (Err(reason), _) => return Err(format!("verify rejects {property}: {reason}")),
        }
        Ok(())
    }

    /// Converts `document`, unless its initial states are erroneous.
    fn convert(&mut self, document: &Document) -> Result<Option<PathBuf>, String> {
        let context = crate::testing::context(&settings(&self.changes(&[])));
        match (
            Export::new(document, &context),
            self.sample.chain.initial.is_empty(),
        ) {
            (Ok(export), false) => {
                let path = self.folder.join("converted.cnf");
                let mut bytes = Vec::new();
                export.write(&mut bytes).expect("memory is writable");
                fs::write(&path, bytes).expect("the folder is writable");
                Ok(Some(path))
            }
            (Err(error), true) if error.kind() == ErrorKind::Input => Ok(None),
            (Ok(_), true) => Err("convert hides an error of the initial states".into()),
            (Err(error), _) => Err(format!("convert fails: {error}")),
        }
    }

    fn run(&mut self) -> Result<(), String> {
        const SMALL_ROUNDS: &[&str] = &["guided.first-round=1"];
        const ROUTES: [&[&str]; 3] = [
            &["guided.first-round=999"],
            SMALL_ROUNDS,
            &["strategy=backward"],
        ];
        let texts = self
            .questions
            .iter()
            .map(|question| question.text.clone())
            .collect_vec();
        let document = read(&self.sample.write(self.folder), texts.clone())?;
        let nothing = Evidence::default();
        for route in ROUTES {
            self.ask_two(&document, route, &nothing)?;
        }
        let certificate = Evidence {
            certificate: Some(self.folder.join("proof.cert")),
            scheduler: (self.sample.chain.maximizes.is_some() && self.rng.bool())
                .then(|| self.folder.join("scheduler.json")),
            ..Evidence::default()
        };
        let route = ROUTES[self.rng.usize(..ROUTES.len())];
        let certified = self.ask_two(&document, route, &certificate);
        certified.map_err(|error| format!("with a certificate, {error}"))?;
        let Some(converted) = self.convert(&document)? else {
            return Ok(());
        };
        // The properties that were carried over, and then the same over the labels.
        for (selected, how) in [(Vec::new(), "carried"), (texts, "given")] {
            let route = ROUTES[self.rng.usize(..ROUTES.len())];
            let checked = self.ask_two(&read(&converted, selected)?, route, &nothing);
            checked.map_err(|error| format!("converted, the property {how}, {error}"))?;
        }
        Ok(())
    }
}

fn try_seed(seed: u64, has_choices: bool, tally: &mut Tally) -> Result<(), String> {
    use Relation::{AtLeast, AtMost, Greater, Less};
    let mut rng = Rng::with_seed(seed);
    let family = Family::PROGRAMS[rng.usize(..Family::PROGRAMS.len())];
    let sample = match has_choices {
        false => family.with_hazards(seed, rng.usize(..4)),
        true if rng.bool() => Family::Process.with_choices(seed, 0, rng.bool()),
        true => family.with_choices(seed, rng.usize(..3), rng.bool()),
    };
    let formula = Formula::random(&mut rng);
    let range = match sample.chain.initial.is_empty() {
        true => Range {
            least: Rational::ZERO,
            greatest: Rational::ONE,
        },
        false => Range::of(&sample.chain, formula),
    };
    let mut questions = questions(sample.chain.operator(), formula, &range, &mut rng);
    for (relation, bound) in [(AtMost, 0), (AtLeast, 1), (Greater, 0), (Less, 1)] {
        questions.push(Question::bound(
            sample.chain.operator(),
            formula,
            &range,
            relation,
            &bound.into(),
        ));
    }
    let folder = tempfile::tempdir().expect("a temporary folder");
    let mut trial = Trial {
        rng,
        sample: &sample,
        formula,
        range,
        questions: &questions,
        folder: folder.path(),
        tally,
    };
    (trial.run()).map_err(|error| format!("{error}\n{}", sample.text))
}

#[test]
fn every_route_agrees_with_the_oracle() {
    try_seeds(QUICK_SEEDS, &COMPARISONS, |seed, tally| {
        try_seed(seed, false, tally)
    });
}

#[test]
fn every_route_agrees_with_the_best_scheduler() {
    try_seeds(QUICK_SEEDS, &COMPARISONS, |seed, tally| {
        try_seed(seed, true, tally)
    });
}

#[test]
fn an_error_that_only_the_certificate_meets_is_one_of_the_model() {
    try_seed(6127, false, &mut Tally::default()).unwrap();
}
