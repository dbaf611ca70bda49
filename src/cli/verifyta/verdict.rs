//! Verdicts and bounds in verifyta's words.

use crate::cli::text::relation;
use crate::model::{Extreme, Property};
use crate::{Bound, Outcome, Reason, Verdict};

/// What UPPAAL prints as the `inf` over no state, and negated as the `sup`.
const EMPTY: i32 = 100_000_000;

/// `None` if UPPAAL would have aborted.
pub fn lines(outcome: &Outcome, property: &Property) -> Option<Vec<String>> {
    let (verdict, bounds) = match outcome.verdict {
        Verdict::Satisfied => ("is", outcome.bounds.clone()),
        Verdict::NotSatisfied => ("is NOT", Vec::new()),
        _ if outcome.reason_code != Some(Reason::OverApproximation) => return None,
        _ if property.verdict_if_reached() => ("MAY be", outer_bounds(outcome, property)),
        _ => ("MAY NOT be", Vec::new()),
    };
    let mut lines = vec![format!(" -- Formula {verdict} satisfied.")];
    if let Some(first) = bounds.first() {
        let values = Vec::from_iter(bounds.iter().map(value)).join(", ");
        lines.push(format!("{}: {values}:", if first.upper { "sup" } else { "inf" }));
    }
    lines.extend(bounds.into_iter().map(|bound| {
        let strict = bound.strict || (bound.value.is_none() && !bound.empty);
        let bound = Bound { strict, ..bound };
        format!("{} {} {}", bound.expression, relation(&bound), value(&bound))
    }));
    Some(lines)
}

/// Those that are known to hold, though they may not be tight.
fn outer_bounds(outcome: &Outcome, property: &Property) -> Vec<Bound> {
    let Property::Extremum { extreme, quantities, .. } = property else { return Vec::new() };
    let upper = *extreme == Extreme::Sup;
    let bound = |(expression, _): &(String, _)| {
        let estimate = outcome.estimates.iter().find(|known| known.expression == *expression);
        let value = estimate.and_then(|known| if upper { known.at_most } else { known.at_least });
        Bound { expression: expression.clone(), upper, value, strict: false, empty: false }
    };
    quantities.iter().map(bound).collect()
}

fn value(bound: &Bound) -> String {
    match (bound.value, bound.upper) {
        (Some(value), _) => value.to_string(),
        (None, upper) if bound.empty => (if upper { -EMPTY } else { EMPTY }).to_string(),
        (None, true) => "∞".into(),
        (None, false) => "-∞".into(),
    }
}
