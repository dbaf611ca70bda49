//! Why the end of a run answers its query, in words. No verdict depends on this.

mod deadlock;
mod facts;

pub use self::deadlock::{obstacles, time_stop};
use self::facts::Facts;
use crate::certify::Replayer;
use crate::model::{Ending, Formula, Goal, Problem, Run, Site};

/// So many items of a list are named, and the rest are counted.
const LONGEST_LIST: usize = 12;

/// The replayer is in the last state of the run, which is a witness. `query` is the user's text.
pub fn explain<'a>(
    problem: &'a Problem,
    replayer: &mut Replayer<'a>,
    run: &Run,
    query: &str,
    quote: &mut dyn FnMut(Site) -> String,
) -> Vec<String> {
    let mut facts = Facts::new(&problem.network, replayer);
    let mut lines = Vec::new();
    let formula = match (&problem.goal, run.ending) {
        (Goal::Reach(target), _) => target,
        (
            Goal::MaximalPath { throughout, .. },
            Ending::Lasso { since, .. } | Ending::Idle { since } | Ending::Deadlock { since },
        ) => {
            lines.push(what_lasts(query, since));
            throughout
        }
        _ => return lines,
    };
    facts.of_formula(formula, replayer);
    lines.extend(facts.take(replayer).map(|facts| format!("in the last state, {facts}")));
    match run.ending {
        Ending::Lasso { cycle, .. } => lines.extend(bystanders(problem, replayer, run, cycle)),
        Ending::Idle { .. } => {
            lines.push("no invariant forces a step, so time passes for ever".into())
        }
        _ => {}
    }
    let is_stuck = matches!(run.ending, Ending::Deadlock { .. })
        || (formula.mentions_deadlock() && replayer.value(&Formula::Deadlock) == Ok(true));
    if is_stuck {
        lines.extend(deadlock::explain(problem, replayer, facts, quote));
    }
    lines
}

fn what_lasts(query: &str, since: usize) -> String {
    let when = if since == 0 { "at the start".into() } else { format!("after step {since}") };
    let after_quantifier = |end| query.split_once(end).map_or(query, |(_, rest)| rest).trim();
    match query.split_once("-->") {
        Some((premise, response)) => {
            let [premise, response] = [premise, response].map(str::trim);
            format!("`{premise}` holds {when}, and `{response}` is put off for ever")
        }
        None if query.starts_with('A') => {
            format!("`{}` is put off for ever", after_quantifier('>'))
        }
        None => format!("`{}` holds for ever", after_quantifier(']')),
    }
}

/// The processes that never move in the loop.
fn bystanders(problem: &Problem, replayer: &Replayer, run: &Run, cycle: usize) -> Option<String> {
    let network = &problem.network;
    let mut moves = network.processes.map(|_| false);
    for &edge in run.moves[cycle..].iter().flat_map(|step| &step.edges) {
        moves[network.edges[edge].process] = true;
    }
    let still = network.processes.ids().filter(|&process| !moves[process]);
    let places = still.map(|process| facts::place(network, replayer, process));
    Some(format!("the loop never moves {}", listed(places.collect())?))
}

/// The first few items and the number of the others, unless there are none at all.
pub fn listed(mut items: Vec<String>) -> Option<String> {
    let further = items.len().saturating_sub(LONGEST_LIST);
    items.truncate(LONGEST_LIST);
    items.extend((further > 0).then(|| format!("and {further} more")));
    (!items.is_empty()).then(|| items.join(", "))
}
