//! Where to look when `E<> p` fails: the parts of `p` that never hold together, or the first dead
//! edges on the way to one that never holds.

use std::time::Duration;

use indexmap::IndexSet;
use rustc_hash::FxHashSet;

use super::causes::{Causes, Part};
use super::parts::Parts;
use super::reach::Reach;
use super::reasons;
use super::search::{Searcher, compile};
use crate::export::listed;
use crate::input::{Variants, shortened};
use crate::model::{Code, Expr, ExprId, Formula, Id, Property, Reads, writes};
use crate::outcome::Outcome;

/// With more parts, pairs are not tried.
const MOST_PAIRED: usize = 12;
const MOST_EDGES: usize = 6;

/// `target` is never true. The lead gets at most `most` time. Needs a deep stack.
pub fn add_lead(searcher: &mut Searcher, target: &Formula, most: Duration, outcome: &mut Outcome) {
    searcher.start_phase(Some(most));
    let mut copy = searcher.document.clone();
    let texts = Variants::of(&outcome.query).conjuncts;
    let parts = texts.iter().map(|text| match compile(&mut copy, &format!("E<> ({text})")) {
        Some(Property::Possibly(part)) => Some(part),
        _ => None,
    });
    let parts: Vec<Formula> = parts.collect::<Option<_>>().unwrap_or_default();
    let mut never = target;
    if parts.len() > 1 {
        let subsets = subsets(parts.len());
        let all_of = |subset: &Vec<usize>| subset.iter().map(|&at| parts[at].clone()).collect();
        let formulas = Vec::from_iter(subsets.iter().map(all_of).map(Formula::And));
        let is_never = searcher.never_true((&copy, copy.network()), &formulas);
        let smallest = subsets.into_iter().zip(is_never).find(|(_, is_never)| *is_never);
        let smallest = smallest.map_or(Vec::from_iter(0..parts.len()), |(subset, _)| subset);
        let quoted = smallest.iter().map(|&at| format!("`{}`", shortened(&texts[at])));
        let quoted = listed(quoted.collect()).unwrap_or_default();
        let &[only] = &smallest[..] else {
            return outcome.lead.push(format!("these never hold together: {quoted}"));
        };
        outcome.lead.push(format!("{quoted} is never true"));
        never = &parts[only];
    }
    outcome.lead.extend(dead_edges(searcher, never, &copy.network().code));
}

/// The smaller ones first: single parts, pairs, then ever longer beginnings.
fn subsets(count: usize) -> Vec<Vec<usize>> {
    let paired = if count <= MOST_PAIRED { count } else { 0 };
    let pairs = (0..paired).flat_map(|second| (0..second).map(move |first| vec![first, second]));
    let beginnings = (2..count.min(4 * MOST_PAIRED)).map(|length| Vec::from_iter(0..length));
    (0..count).map(|only| vec![only]).chain(pairs).chain(beginnings).collect()
}

/// Those that lead to a location that the formula asks for, or that set a variable that it reads.
fn dead_edges(searcher: &mut Searcher, never: &Formula, code: &Code) -> Vec<String> {
    let Ok(parts) = &Parts::of(searcher.document) else { return Vec::new() };
    let mut reach = Reach::unknown(parts);
    reach.explore(searcher, parts);
    let reasons = reasons::find(searcher, parts, &reach);
    let causes = Causes::new(parts, &reach, &reasons);

    let mut wanted = IndexSet::<_>::from_iter(locations_in(never, code));
    let mut reads = Reads::new(code);
    never.exprs().for_each(|expr| reads.expr(expr));
    wanted.extend((0..parts.edges.len()).map(Part::Edge).filter(|&part| {
        let Part::Edge(number) = part else { return false };
        let updates = parts.edges[number].lowered.iter().map(|&id| &parts.network.edges[id].update);
        causes.is_dead(part)
            && updates.flat_map(|update| writes(update)).any(|set| reads.variables.contains(&set))
    }));
    wanted.retain(|&part| causes.is_dead(part));

    // Backwards, up to the edges that leave a location that is reached.
    let mut first = IndexSet::new();
    let mut next = 0;
    while let Some(&part) = wanted.get_index(next) {
        next += 1;
        match part {
            Part::Edge(number) if causes.is_dead(causes.ends(number)[0]) => {
                wanted.insert(causes.ends(number)[0]);
            }
            Part::Edge(_) => first.extend([part, causes.first_cause(part)]),
            Part::Node(process, _) => {
                let entering = parts.of_process(process).filter(|&n| causes.ends(n)[1] == part);
                wanted.extend(entering.map(Part::Edge));
                first.extend(Some(part).filter(|&part| causes.first_cause(part) == part));
            }
        }
    }
    let joined = causes.joined(first);
    let further = joined.len().saturating_sub(MOST_EDGES);
    let lines = joined.into_iter().take(MOST_EDGES).map(|(dead, reason)| {
        let why = reason.map(|reason| format!(": {reason}")).unwrap_or_default();
        format!("line {}: {dead}{why}", dead.line)
    });
    let mut lines = Vec::from_iter(lines);
    lines.extend((further > 0).then(|| format!("and {further} more; see `tockata coverage`")));
    if lines.is_empty() && reach.is_complete() {
        lines.push("no dead edge leads to its locations or sets its variables".into());
    }
    lines
}

/// Those that it does not only ask a process to be away from.
fn locations_in(formula: &Formula, code: &Code) -> Vec<Part> {
    let data = formula.leaves().into_iter().filter_map(|(leaf, is_positive)| match leaf {
        Formula::Data(expr) => Some((*expr, is_positive)),
        _ => None,
    });
    let mut pending: Vec<(ExprId, bool)> = data.collect();
    let (mut visited, mut found) = (FxHashSet::default(), Vec::new());
    while let Some((id, is_positive)) = pending.pop() {
        match code.expr(id) {
            _ if !visited.insert((id, is_positive)) => {}
            Expr::At(process, at) if is_positive => found.push(Part::Node(process, at.index())),
            Expr::Not(inner) => pending.push((inner, !is_positive)),
            other => pending.extend(other.operands().map(|operand| (operand, is_positive))),
        }
    }
    found.reverse();
    found
}
