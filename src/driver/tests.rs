use std::num::NonZero;
use std::time::{Duration, Instant};

use super::options::{Mode, Options};
use super::{CancelToken, Driver, Task};
use crate::engine::{Answer, Engine, EngineKind, EngineSpec, Halt, Job};
use crate::evidence::FormulaWriter;
use crate::input::{Compiled, Document};
use crate::model::{Ending, Move, Run, Time};
use crate::outcome::{Outcome, Verdict};
use crate::portfolio::Profile;

const IDLE: &str = "process P() { state A; init A; } system P;";

fn with_task<T>(model: &str, query: &str, options: &Options, work: impl FnOnce(Task) -> T) -> T {
    let mut document = Document::read("model.xta", model.as_bytes()).unwrap();
    let Ok(Compiled::Property(property)) = document.compile(&document.query_text("", query)) else {
        panic!("the query is supported")
    };
    work(Task::new(&document, document.network(), &property, options, &CancelToken::new()))
}

#[test]
fn a_replay_that_is_cut_short_is_unknown_and_no_bug() {
    with_task(IDLE, "E<> P.A", &Options::default(), |task| {
        let replay = |task: Task| {
            let initial = task.network.initial_locations().next().unwrap();
            let moves = vec![Move { delay: Time::ZERO, edges: Vec::new() }];
            let run = Run { initial, moves, ending: Ending::Target };
            let outcome = task.replay_witness(run).outcome;
            assert!(!outcome.inconsistent);
            outcome.verdict
        };
        assert_eq!(replay(task), Verdict::Satisfied);
        let overdue = Task { deadline: Some(Instant::now() - Duration::from_secs(1)), ..task };
        assert_eq!(replay(overdue), Verdict::Unknown);
        task.cancel.cancel();
        assert_eq!(replay(task), Verdict::Unknown);
    });
}

/// Finds nothing, whatever the model, and offers `true` as its invariant.
struct Liar;

impl Engine for Liar {
    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        let anything = |lifter| FormulaWriter::new(lifter).finish(FormulaWriter::TRUE, None);
        Ok(Answer::NoWitness(job.lifter().map(anything)))
    }
}

/// The liar goes by the name of `bdd`. Without named engines it races `sat`, and its share lets it win.
fn answer_with_a_liar(model: &str, query: &str, engines: &[&str], mode: Mode) -> Outcome {
    let build = |spec: &EngineSpec| -> Box<dyn Engine> {
        if spec.kind() == EngineKind::Bdd { Box::new(Liar) } else { spec.build() }
    };
    let mut driver = Driver { build, check_budget: |_| Duration::MAX, ..Driver::default() };
    let engines = engines.iter().map(|name| name.parse().unwrap()).collect();
    let profile = "format = 'tockata-profile'\nversion = 2
        [[class]]\nname = 'all'\nshares = { bdd = 1000.0, sat = 0.001 }";
    let profile = Some(Profile::parse("test", profile).unwrap());
    let options =
        Options { engines, profile, threads: Some(NonZero::<usize>::MIN), ..Options::default() };
    with_task(model, query, &options, |task| driver.answer(Task { mode, ..task }))
}

#[test]
fn a_plain_check_catches_a_false_proof_and_gives_the_right_verdict() {
    let passed_value = include_str!("../../tests/traps/passed-value-breaks-receiver-invariant.xta");
    let ticker = include_str!("../../tests/traps/finished-process-beside-ticker.xta");
    for (model, query, verdict) in [
        (passed_value, "A[] not deadlock", Verdict::NotSatisfied),
        (ticker, "E<> Job.Done && !deadlock", Verdict::Satisfied),
    ] {
        let outcome = answer_with_a_liar(model, query, &[], Mode::Check);
        assert_eq!((outcome.verdict, outcome.checked), (verdict, true), "{outcome:?}");
        assert!(outcome.inconsistent && outcome.bugs[0].contains("bdd"), "{outcome:?}");
    }
}

#[test]
fn a_false_proof_is_no_verdict_even_if_its_engine_races_alone() {
    let outcome = answer_with_a_liar(IDLE, "E<> P.A", &["bdd"], Mode::Check);
    assert!(outcome.inconsistent && outcome.verdict != Verdict::NotSatisfied, "{outcome:?}");
}

#[test]
fn a_crosscheck_names_the_side_that_the_evidence_supports() {
    let reason = |engines| {
        let outcome = answer_with_a_liar(IDLE, "E<> P.A", engines, Mode::Crosscheck);
        assert!(outcome.inconsistent && outcome.verdict == Verdict::Unknown);
        outcome.reason.unwrap()
    };
    assert!(reason(&["sat", "bdd"]).contains("disagree; the evidence supports sat"));
    assert!(reason(&["bdd"]).contains("failed its check"));
}
