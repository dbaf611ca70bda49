//! What can be said of a `sup` or `inf` that is not known exactly.

use crate::engine::{Estimates, Range};
use crate::model::{
    Extreme, ExtremumValue, Interval, IntervalInterpreter, Level, Problem, Property, Quantity,
};
use crate::outcome::Estimate;

/// Empty for other queries.
pub fn estimates(property: &Property, searched: &Problem, known: &Estimates) -> Vec<Estimate> {
    let Property::Extremum { extreme, quantities, .. } = property else { return Vec::new() };
    let value = |level: Level| match extreme.value(level) {
        ExtremumValue::Finite { value, .. } => Some(value),
        ExtremumValue::Empty | ExtremumValue::Unbounded => None,
    };
    let mut intervals = IntervalInterpreter::new(&searched.network, ());
    let each = quantities.iter().zip(searched.goal.quantities()).zip(known.ranges());
    let estimates = each.map(|(((text, _), &quantity), Range { attained, limit })| {
        let (least, most) = match quantity {
            Quantity::Clock(_) => (Some(0), None),
            Quantity::Data(expr) => {
                intervals.eval(expr).map(|Interval { min, max }| (min, max)).unzip()
            }
        };
        let proved = limit.and_then(value).into_iter();
        let (at_least, at_most) = match extreme {
            Extreme::Sup => (value(attained), proved.chain(most).min()),
            Extreme::Inf => (proved.chain(least).max(), value(attained)),
        };
        Estimate { expression: text.clone(), at_least, at_most }
    });
    estimates.collect()
}
