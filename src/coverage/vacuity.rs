//! Whether a query holds for a trivial reason: a premise is never true, or a part of it does not matter
//! (Beer, Ben-David, Eisner and Rodeh, "Efficient detection of vacuity in ACTL formulas", CAV 1997).
//!
//! Every operator is monotonic. So a part does not matter exactly if the query still holds with the
//! worst constant in its place, and then no atom of that part matters either.

use std::time::Duration;

use super::search::Searcher;
use crate::input::{Document, Variant, Variants};
use crate::outcome::{Outcome, Verdict};

/// Each takes a search, so a machine-written query has only its first atoms tried.
const MOST_ATOMS: usize = 200;
/// About what it takes to copy and reduce an edge or an expression. Copying cannot be interrupted.
const TIME_PER_ITEM: Duration = Duration::from_micros(1);

/// What one variant of a query shows.
enum Trial {
    Vacuous(String),
    Matters,
    Open(String),
}

/// Sets the vacuity of an outcome that holds. Adds to the copy of the document. Needs a deep stack.
pub fn add_vacuity(searcher: &mut Searcher, copy: &mut Document, outcome: &mut Outcome) {
    if outcome.verdict != Verdict::Satisfied || outcome.vacuous.is_some() {
        return;
    }
    searcher.start_phase(None);
    let Variants { premises, strengthened, .. } = Variants::of(&outcome.query);
    let mut trials = Vec::new();
    if outcome.bounds.iter().any(|bound| bound.empty) {
        trials.push(Trial::Vacuous("the condition is never true".into()));
    }
    let count = premises.len() + strengthened.len();
    for index in 0..count.min(premises.len() + MOST_ATOMS) {
        if matches!(trials.last(), Some(Trial::Vacuous(_))) {
            break;
        }
        trials.push(match premises.get(index) {
            Some(premise) => try_premise(searcher, copy, premise),
            None => try_atom(searcher, copy, &strengthened[index - premises.len()]),
        });
    }
    let untried = (strengthened.len() > MOST_ATOMS).then(|| "the query has too many parts".into());
    (outcome.vacuous, outcome.vacuity) = (untried.is_none().then_some(false), untried);
    for trial in trials {
        match trial {
            Trial::Vacuous(why) => (outcome.vacuous, outcome.vacuity) = (Some(true), Some(why)),
            Trial::Open(why) => (outcome.vacuous, outcome.vacuity) = (None, Some(why)),
            Trial::Matters => {}
        }
    }
}

/// As [`add_vacuity`], but only for premises, and it says nothing unless one is never true.
pub fn remark_on_premises(searcher: &mut Searcher, most: Option<Duration>, outcome: &mut Outcome) {
    let network = searcher.document.network();
    let preparation = TIME_PER_ITEM * (network.edges.len() + network.code.expr_count()) as u32;
    if most.is_some_and(|most| preparation > most) {
        return;
    }
    searcher.start_phase(most);
    let mut copy = None;
    for premise in Variants::of(&outcome.query).premises {
        let copy = copy.get_or_insert_with(|| searcher.document.clone());
        if let Trial::Vacuous(why) = try_premise(searcher, copy, &premise) {
            (outcome.vacuous, outcome.vacuity) = (Some(true), Some(why));
        }
        if outcome.vacuous.is_some() || searcher.is_out_of_time() {
            break;
        }
    }
}

fn try_premise(searcher: &mut Searcher, copy: &mut Document, premise: &Variant) -> Trial {
    let why = format!("the premise `{}` is never true", premise.part);
    judge(searcher.ask(copy, &premise.query), Verdict::NotSatisfied, why)
}

fn try_atom(
    searcher: &mut Searcher,
    copy: &mut Document,
    (atom, worst): &(Variant, bool),
) -> Trial {
    let why = format!("`{}` does not matter: it also holds with `{worst}` in its place", atom.part);
    judge(searcher.ask(copy, &atom.query), Verdict::Satisfied, why)
}

fn judge(outcome: Option<Outcome>, if_vacuous: Verdict, why: String) -> Trial {
    match outcome {
        Some(outcome) if outcome.verdict == if_vacuous => Trial::Vacuous(why),
        Some(outcome) if outcome.verdict.is_decided() => Trial::Matters,
        // The part kept the rest from failing, as `i < N` does in `i < N imply a[i] > 0`.
        Some(Outcome { witness_ruled_out: Some(true), .. }) | None
            if if_vacuous == Verdict::Satisfied =>
        {
            Trial::Matters
        }
        Some(outcome) => Trial::Open(outcome.reason.unwrap_or_default()),
        None => Trial::Open("a premise is no query by itself".into()),
    }
}
