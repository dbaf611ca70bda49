//! The scheduler of `models/` on random task sets, against classical response-time analysis.

use fastrand::Rng;
use tockata::{Model, Technique, Verdict};

use super::{check, is_certified};
use crate::assert_share;
use crate::seeds;

/// Its deadline is its period.
struct Task {
    period: i32,
    best: i32,
    worst: i32,
}

fn random_tasks(rng: &mut Rng) -> Vec<Task> {
    let varies = rng.bool();
    let count = rng.usize(2..5);
    let task = |_| {
        let period = [4, 5, 6, 8, 10, 12, 15, 20][rng.usize(..8)];
        let worst = rng.i32(1..=(3 * period / 2 / count as i32).max(1));
        Task { period, best: if varies { rng.i32(1..=worst) } else { worst }, worst }
    };
    (0..count).map(task).collect()
}

/// That of the last task, which all the others preempt. `None` if it is past the deadline.
fn response_time(tasks: &[Task]) -> Option<i32> {
    let (own, higher) = tasks.split_last()?;
    let mut response = own.worst;
    while response <= own.period {
        let releases = |task: &Task| (response + task.period - 1) / task.period;
        let demand = own.worst + higher.iter().map(|t| releases(t) * t.worst).sum::<i32>();
        if std::mem::replace(&mut response, demand) == demand {
            return Some(response);
        }
    }
    None
}

fn scheduler(tasks: &[Task]) -> String {
    let list = |name: &str, value: fn(&Task) -> i32| {
        let values: Vec<_> = tasks.iter().map(|task| value(task).to_string()).collect();
        format!("const int {name}[task_t] = {{ {} }};\n", values.join(", "))
    };
    let (_, processes) =
        include_str!("../../../models/scheduler.xta").split_once("bool done").unwrap();
    format!(
        "typedef int[0,{}] task_t;\n{}{}{}bool done{processes}",
        tasks.len() - 1,
        list("PERIOD", |task| task.period),
        list("BCET", |task| task.best),
        list("WCET", |task| task.worst),
    )
}

#[test]
fn schedulability_and_response_times_agree_with_the_analysis() {
    let mut decided = Vec::new();
    let mut schedulable = Vec::new();
    let mut joined = Vec::new();
    for seed in seeds(120) {
        let mut rng = Rng::with_seed(seed);
        let tasks = random_tasks(&mut rng);
        let text = scheduler(&tasks);
        let mut model = Model::parse("scheduler", &text).unwrap();
        let times: Option<Vec<_>> = (1..=tasks.len()).map(|n| response_time(&tasks[..n])).collect();
        let mut ask = |query: &str| {
            let outcome = check(&mut model, query, "zones", usize::MAX / 10, &mut rng);
            let is_exact = tasks.iter().all(|task| task.best == task.worst);
            assert!(outcome.verdict != Verdict::Unknown || !is_exact, "seed {seed}: {outcome:?}");
            assert!(is_certified(&mut model, &outcome) != Some(false), "seed {seed}: {query}");
            decided.push(outcome.verdict != Verdict::Unknown);
            joined.push(outcome.techniques.contains(Technique::Joins));
            outcome
        };
        let verdict = ask("A[] forall (i : task_t) not Task(i).Missed").verdict;
        let expected = if times.is_some() { Verdict::Satisfied } else { Verdict::NotSatisfied };
        assert!([expected, Verdict::Unknown].contains(&verdict), "seed {seed}\n{text}");
        schedulable.push(times.is_some());
        for (id, time) in times.into_iter().flatten().enumerate() {
            let outcome = ask(&format!("sup{{Task({id}).Ready}}: Task({id}).age"));
            let is_right = match (&outcome.bounds[..], &outcome.estimates[..]) {
                ([bound], []) => (bound.value, bound.strict) == (Some(time), false),
                ([], [known]) => known.at_least <= Some(time) && Some(time) <= known.at_most,
                _ => false,
            };
            assert!(is_right, "seed {seed}, task {id}: {time}, not {outcome:?}\n{text}");
        }
    }
    assert_share(&decided, 90);
    assert_share(&joined, 10);
    assert_share(&schedulable, 20);
    assert_share(&Vec::from_iter(schedulable.iter().map(|is| !is)), 20);
}
