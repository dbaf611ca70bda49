//! Says what a race that was cut short has learned, and what might let the next one finish.
//!
//! The advice is a higher limit if the search was near its end, and else fewer clocks or a smaller form of what
//! varies most. It names what blocks a reduction.

use super::causes::causes;
use super::task::Task;
use crate::engine::Obligations;
use crate::model::{Goal, Problem};
use crate::outcome::{Asymmetry, Cause, Culprit, Diagnosis, Outcome, Statistics, Verdict};
use crate::portfolio::Race;

/// With this many zones for each discrete state, the clocks are more to blame than the data.
const MANY_ZONES: usize = 16;
/// The text names no more; the JSON has them all.
const NAMED_CHECKS: usize = 5;

/// `None` if the race has shown nothing.
pub fn diagnose(task: &Task, searched: &Problem, race: &Race) -> Option<Diagnosis> {
    let search = race.exact_search();
    let statistics = search.map(|cell| cell.read()).unwrap_or_default();
    // For other goals, `sat` asks questions of its own.
    let cleared_steps = (race.all_statistics().map(|statistics| statistics.cleared_steps).max())
        .filter(|&steps| steps > 0 && matches!(searched.goal, Goal::Reach(_)));
    if statistics.explored == 0 && cleared_steps.is_none() {
        return None;
    }
    let keys = search.map(|cell| cell.sample.keys().clone()).unwrap_or_default();
    let causes = causes(task.network, &searched.layout, &keys);
    let advice = if race.is_exact_search_converging() {
        vec!["a higher limit: fewer zones wait than before, so the end may be near".to_owned()]
    } else {
        let shrink = smaller_model(statistics, searched, causes.first());
        shrink.into_iter().chain(other_options(task, statistics)).collect()
    };
    Some(Diagnosis {
        explored: statistics.explored,
        waiting: statistics.waiting,
        zones: statistics.states,
        discrete_states: statistics.discrete_states,
        cleared_steps,
        sampled: keys.len(),
        causes,
        advice,
    })
}

/// Where only faults were left to exclude.
pub fn say_what_is_proved(task: &Task, obligations: &Obligations, outcome: &mut Outcome) {
    let Some(sites) = obligations.open_checks().filter(|sites| !sites.is_empty()) else { return };
    let verdict = task.no_witness_outcome(None).verdict;
    outcome.unproved_checks = sites.into_iter().map(|site| task.place(site)).collect();
    let holds = if verdict == Verdict::Satisfied { "holds" } else { "does not hold" };
    let (named, more) =
        outcome.unproved_checks.split_at(outcome.unproved_checks.len().min(NAMED_CHECKS));
    let more =
        if more.is_empty() { String::new() } else { format!(", or one of {} more", more.len()) };
    let reason = outcome.reason.take().unwrap_or_default();
    outcome.reason = Some(format!(
        "the query {holds} unless a check can fail in {}{more}. {reason}",
        named.join(", or in ")
    ));
}

/// What two races on one problem have learned together.
pub fn merge(first: Option<Diagnosis>, second: Option<Diagnosis>) -> Option<Diagnosis> {
    let cleared_steps = first.iter().chain(&second).filter_map(|race| race.cleared_steps).max();
    let furthest = first.into_iter().chain(second).max_by_key(|race| race.explored)?;
    Some(Diagnosis { cleared_steps, ..furthest })
}

fn smaller_model(
    statistics: Statistics,
    searched: &Problem,
    worst: Option<&Cause>,
) -> Option<String> {
    let zones = statistics.states / statistics.discrete_states.max(1);
    if zones >= MANY_ZONES {
        let clocks = searched.network.clocks.len();
        return Some(format!(
            "fewer clocks, or constants of a like size: {clocks} clocks give {zones} zones for each discrete state"
        ));
    }
    let Cause { name, is_process, count, .. } = worst?;
    Some(match (is_process, count) {
        (true, 1) => format!("an abstraction of the process {name}, with fewer locations"),
        (true, _) => format!("fewer instances of {name}"),
        (false, 1) => format!("a smaller range for {name}, or resetting it where it is not needed"),
        (false, _) => {
            format!("fewer or smaller cells in {name}, or resetting those that are not in use")
        }
    })
}

fn other_options(task: &Task, statistics: Statistics) -> Option<String> {
    if !task.options.reduce {
        return Some("the reductions, which --no-reduce switched off".into());
    }
    let asymmetry = statistics.asymmetry?;
    let quote = |label: &str, site| {
        let place = task.document.locate(site);
        format!("the {label} `{}` at {}:{}", place.excerpt, place.file, place.line)
    };
    let cause = match statistics.culprit {
        None => asymmetry.cause().to_owned(),
        Some(Culprit::Guard(site)) => quote("guard", site),
        Some(Culprit::Update(site)) if asymmetry == Asymmetry::Synchronisations => {
            format!("the order in which they run {}", quote("update", site))
        }
        Some(Culprit::Update(site)) => quote("update", site),
    };
    Some(format!("making similar processes interchangeable: they are told apart by {cause}"))
}
