use std::ops::ControlFlow::Continue;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use super::scheduler::Scheduler;
use super::{EngineResult, Entrant, Race, RaceConfig, SearchSpace, Termination};
use crate::abstraction::Pool;
use crate::dbm::testing::random_constraint;
use crate::engine::threads::with_helpers;
use crate::engine::{Answer, Engine, EngineOptions, EngineSpec, Estimates, Halt, Job};
use crate::input::testing::problem;
use crate::model::{Cancel, NeverCancel, Problem, VarId};
use crate::reduce::{Reduced, UnreducedProblem};

struct Scripted<F>(F);

impl<F: Fn(&Job) -> Result<Answer, Halt> + Send + Sync> Engine for Scripted<F> {
    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        self.0(job)
    }
}

fn space(problem: Problem, pool: Option<Pool>) -> Arc<SearchSpace> {
    let Reduced { goal, origin, .. } = Reduced::unchanged(&problem.network, &problem.goal);
    let original = UnreducedProblem { network: problem.network.clone(), goal, origin };
    let (options, estimates) = (EngineOptions::default(), Estimates::new(0));
    Arc::new(SearchSpace {
        problem,
        original,
        options,
        pool,
        estimates,
        obligations: Default::default(),
        reached: None,
    })
}

fn engine(script: impl Fn(&Job) -> Result<Answer, Halt> + Send + Sync + 'static) -> Entrant {
    let space = space(problem("process P() { state A; init A; } system P;", "E<> false"), None);
    Entrant {
        name: "scripted".into(),
        kind: "scripted",
        engine: Box::new(Scripted(script)),
        share: 1.0,
        space,
    }
}

fn start(threads: usize, engines: Vec<Entrant>) -> Race {
    Race::start(engines, RaceConfig { threads, ..RaceConfig::default() })
}

fn next(race: &mut Race) -> Option<EngineResult> {
    race.next(&NeverCancel, |_| Continue(()))
}

/// Reaches a milestone between any two polls, until it is stopped.
fn explorer() -> Entrant {
    engine(|job| {
        loop {
            job.stats.update(|statistics| statistics.explored += 1);
            job.poll()?;
        }
    })
}

#[test]
fn an_engine_that_is_stopped_before_its_first_turn_gets_no_thread() {
    let scheduler = Scheduler::new(1, &[explorer(), explorer(), explorer()]);
    assert_eq!(scheduler.next_to_start(), Some(0));
    assert_eq!([0, 1].map(|engine| scheduler.stop(engine)), [false, true]);
    drop(scheduler.handle(0));
    assert_eq!([(); 2].map(|()| scheduler.next_to_start()), [Some(2), None]);
}

#[test]
fn a_panic_is_reported_and_the_race_goes_on() {
    let engines = vec![engine(|_| panic!("on purpose")), engine(|_| Ok(Answer::NoWitness(None)))];
    let mut race = start(1, engines);
    let mut results: Vec<_> = std::iter::from_fn(|| next(&mut race)).collect();
    results.sort_by_key(|result| result.engine);
    assert!(
        matches!(&results[0].termination, Termination::Panicked(message) if message == "on purpose")
    );
    assert!(matches!(results[1].termination, Termination::Answered(_)));
}

#[test]
fn on_one_core_engines_take_turns_and_losers_stop() {
    #[derive(Default)]
    struct Counts {
        working: AtomicUsize,
        most_at_once: AtomicUsize,
        started: AtomicUsize,
        stopped: AtomicUsize,
    }
    let counts = Arc::new(Counts::default());
    let runner = |wins: bool| {
        let counts = counts.clone();
        engine(move |job| {
            counts.started.fetch_add(1, SeqCst);
            while !(wins && counts.started.load(SeqCst) == 4) {
                counts.most_at_once.fetch_max(counts.working.fetch_add(1, SeqCst) + 1, SeqCst);
                std::thread::yield_now();
                counts.working.fetch_sub(1, SeqCst);
                job.poll().inspect_err(|_| _ = counts.stopped.fetch_add(1, SeqCst))?;
            }
            Ok(Answer::NoWitness(None))
        })
    };
    let mut race = start(1, [true, false, false, false].map(runner).into());
    assert_eq!(next(&mut race).unwrap().engine, 0);
    drop(race);
    assert_eq!((counts.most_at_once.load(SeqCst), counts.stopped.load(SeqCst)), (1, 3));
}

#[test]
fn an_engine_gets_a_helper_only_if_its_share_is_worth_more_than_a_core() {
    let helpers = |share| {
        let asker = engine(|job| {
            let granted = Vec::from_iter(std::iter::from_fn(|| job.control.helper()).take(9));
            Err(Halt::GaveUp(granted.len().to_string()))
        });
        let others = (0..4).map(|_| explorer());
        let mut race = start(4, others.chain([Entrant { share, ..asker }]).collect());
        match next(&mut race).unwrap().termination {
            Termination::GaveUp(count) => count,
            other => panic!("{other}"),
        }
    };
    // Beside four shares of 1, these come to a fifth, a half and all of the four cores.
    assert_eq!([1.0, 4.0, 1000.0].map(helpers), ["0", "1", "3"]);
}

#[test]
fn a_helper_gets_turns_even_when_its_engine_is_down_to_one_core() {
    let is_counting = Arc::new(AtomicBool::new(false));
    let counts = is_counting.clone();
    let waits_for_its_helper = engine(move |job| {
        let turns = AtomicUsize::new(0);
        let is_over = AtomicBool::new(false);
        let first = |start_helper: &mut dyn FnMut()| {
            start_helper();
            job.stats.update(|statistics| statistics.threads = 2);
            while turns.load(SeqCst) < 3 {
                job.poll()?;
            }
            Ok(Answer::NoWitness(None))
        };
        with_helpers(job.control, job.stats, &is_over, first, |cancel| {
            while !is_over.load(SeqCst) && cancel.poll().is_ok() {
                turns.fetch_add(usize::from(counts.load(SeqCst)), SeqCst);
            }
        })
    });
    let mut race = start(2, vec![Entrant { share: 1000.0, ..waits_for_its_helper }, explorer()]);
    // Once the helper is there, the rival gets a core for good. The helper counts from a while later.
    let mut ticks = 0;
    let first = race.next(&NeverCancel, |race| {
        ticks += usize::from(race.statistics(0).threads == 2);
        match ticks {
            1 => race.set_shares([30.0, 1000.0]),
            20 => is_counting.store(true, SeqCst),
            _ => {}
        }
        Continue(())
    });
    assert!(matches!(first.unwrap().termination, Termination::Answered(_)));
}

#[test]
fn an_engine_that_fills_the_memory_without_progress_is_retired_and_one_with_progress_is_not() {
    const MEMORY: usize = 1 << 30;
    let holder = |part: usize, is_progressing: bool| {
        engine(move |job| {
            // Never touched, so the process as a whole stays far below its limit.
            let held = std::hint::black_box(Vec::<u8>::with_capacity(MEMORY / 10 * part));
            loop {
                job.stats.update(|statistics| {
                    statistics.bytes = held.capacity();
                    statistics.explored += usize::from(is_progressing);
                });
                job.poll()?;
            }
        })
    };
    let config = RaceConfig { threads: 3, memory: Some(MEMORY as u64), ..RaceConfig::default() };
    let mut race = Race::start(vec![holder(6, true), holder(5, false), holder(1, false)], config);
    let first = next(&mut race).unwrap();
    assert!(matches!((first.engine, first.termination), (1, Termination::Retired)));
}

/// Fischer's protocol, which is safe just if a process waits longer than a request can take.
fn fischer(wait: i32) -> String {
    format!(
        "int[0, 7] id; int[0, 9] visits;
        process P(const int[1, 2] i) {{
            clock x; state A, B {{ x <= 2 }}, C, D; init A;
            trans A -> B {{ guard id == 0; assign x = 0; }}, B -> C {{ assign x = 0, id = i; }},
                  C -> D {{ guard x > {wait} && id == i; assign visits = (visits + 1) % 10; }},
                  D -> A {{ assign id = 0; }};
        }} system P;"
    )
}

#[test]
fn nonsense_in_the_pool_changes_no_answer() {
    let babbler = |seed| {
        engine(move |job| {
            let mut rng = fastrand::Rng::with_seed(seed);
            let pool = job.pool.expect("the race shares");
            let network = &job.problem.network;
            for _ in 0..30 {
                job.poll()?;
                pool.publish([random_constraint(&mut rng, network.dimension())]);
                pool.exchange_variables(&mut [VarId(rng.u32(..20))].into());
            }
            Err(Halt::give_up("it has said all"))
        })
    };
    for seed in 0..40 {
        let is_safe = seed % 2 == 0;
        let name =
            ["lazy", "bdd", "sat", "bdd:refine=minterm", "sat:refine=minterm"][seed as usize % 5];
        let problem = problem(&fischer(if is_safe { 2 } else { 1 }), "E<> P(1).D && P(2).D");
        let inherited = vec![random_constraint(&mut fastrand::Rng::with_seed(seed), 3)];
        let space = space(problem, Some(Pool::new(inherited)));
        let engine = name.parse::<EngineSpec>().unwrap().build();
        // The largest share starts, so all the nonsense is there to be taken.
        let honest =
            Entrant { name: name.into(), kind: "honest", engine, share: 0.5, space: space.clone() };
        let mut race = start(1, vec![Entrant { space, ..babbler(seed) }, honest]);
        let mut results = std::iter::from_fn(|| next(&mut race));
        match results.find(|result| result.engine == 1).unwrap().termination {
            Termination::Answered(Answer::NoWitness(_)) => assert!(is_safe, "seed {seed}"),
            Termination::Answered(Answer::Found(_)) => assert!(!is_safe, "seed {seed}"),
            _ => panic!("seed {seed}: {name} gave no answer"),
        }
    }
}
