//! Compares an outcome with what its query expects.

use std::cmp::Ordering;

use super::Query;
use crate::input::{Comparison, Diagnostic, Expectation, InputError};
use crate::model::Property;
use crate::outcome::{Bound, Outcome, Verdict};

/// What a query is required to give, by `// expect: …` or UPPAAL's `<expect>`. It displays as it is
/// written: `not satisfied`, `<= 30`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Requirement(Expectation);

impl Requirement {
    /// `None` if the outcome is undecided, or an error.
    pub fn is_met_by(&self, outcome: &Outcome) -> Option<bool> {
        outcome.verdict.is_decided().then(|| match &self.0 {
            Expectation::Truth(truth) => outcome.verdict == Verdict::of(*truth),
            Expectation::Bounds(comparisons) => {
                let pairs = comparisons.iter().cycle().zip(outcome.bounds.iter().cycle());
                let count = comparisons.len().max(outcome.bounds.len());
                !outcome.bounds.is_empty() && pairs.take(count).all(|(c, bound)| admits(c, bound))
            }
        })
    }
}

impl std::fmt::Display for Requirement {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

fn admits(comparison: &Comparison, bound: &Bound) -> bool {
    let outward = if bound.upper { Ordering::Greater } else { Ordering::Less };
    let order = bound.value.map_or(outward, |value| i64::from(value).cmp(&comparison.value));
    // Where a supremum of 30 is never reached, every value is below 30.
    let stays_inside = bound.strict && order.is_eq() && comparison.allowed == [outward.reverse()];
    // Without a state to measure, any bound would hold for nothing.
    !bound.empty && (comparison.allowed.contains(&order) || stays_inside)
}

impl Query {
    /// What its comment or its `<expect>` requires, if anything. It is an error if that is misspelt,
    /// or does not fit the kind of query.
    pub fn requirement(&self) -> Result<Option<Requirement>, InputError> {
        Ok(self.expectation()?.0.map(Requirement))
    }

    /// About what looks like a requirement, and is none.
    pub(crate) fn requirement_warnings(&self) -> Vec<Diagnostic> {
        self.expectation().map(|(_, warnings)| warnings).unwrap_or_default()
    }

    /// The result that UPPAAL saved in the model, with its date.
    pub(crate) fn saved_result(&self) -> Option<(Requirement, Option<&str>)> {
        let saved = self.source.as_ref()?.saved_result()?;
        let fits = saved.expectation.misfit(self.bound_count()?).is_none();
        fits.then(|| (Requirement(saved.expectation.clone()), saved.date.as_deref()))
    }

    fn expectation(&self) -> Result<(Option<Expectation>, Vec<Diagnostic>), InputError> {
        let source = self.source.as_ref();
        source.map_or(Ok((None, Vec::new())), |source| source.expectation(self.bound_count()))
    }

    /// `None` if it is unsupported.
    pub(crate) fn bound_count(&self) -> Option<usize> {
        self.property().map(|property| match property {
            Property::Extremum { quantities, .. } => quantities.len(),
            _ => 0,
        })
    }
}
