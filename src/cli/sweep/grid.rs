//! The values that a sweep is given, and their combinations.

use std::ops::RangeInclusive;
use std::str::FromStr;

use indexmap::IndexSet;

use crate::input::{split_assignment, split_outside_braces};
use crate::{ConstantValue, Constants};

const MOST_POINTS: u64 = 10_000;

/// One `--set`: `N=2..8`, `PERIOD=10,20,50`, or both forms mixed.
#[derive(Clone)]
pub struct Axis {
    pub name: String,
    parts: Vec<Part>,
}

#[derive(Clone)]
enum Part {
    Value(ConstantValue),
    Range(RangeInclusive<i32>),
}

impl FromStr for Axis {
    type Err = Box<dyn std::error::Error + Send + Sync>;

    fn from_str(text: &str) -> Result<Axis, Self::Err> {
        let (name, values) = split_assignment(text)?;
        let part = |text: &str| -> Result<Part, Self::Err> {
            let Some((first, last)) = text.split_once("..") else {
                return Ok(Part::Value(text.parse()?));
            };
            match (first.trim().parse(), last.trim().parse()) {
                (Ok(first), Ok(last)) if first <= last => Ok(Part::Range(first..=last)),
                (Ok(first), Ok(last)) => {
                    Err(format!("the range is empty; did you mean {last}..{first}?").into())
                }
                _ => Err("a range has a 32-bit integer at each end, as in 2..8".into()),
            }
        };
        let parts = split_outside_braces(values, &[',']).map(part).collect::<Result<_, _>>()?;
        Ok(Axis { name: name.to_owned(), parts })
    }
}

impl Axis {
    fn len(&self) -> u64 {
        let len = |part: &Part| match part {
            Part::Value(_) => 1,
            Part::Range(range) => u64::from(range.end().abs_diff(*range.start())) + 1,
        };
        self.parts.iter().map(len).sum()
    }

    pub fn varies(&self) -> bool {
        self.len() > 1
    }

    /// In the order given, each once.
    fn values(&self) -> IndexSet<ConstantValue> {
        let values = self.parts.iter().flat_map(|part| match part {
            Part::Value(value) => vec![value.clone()],
            Part::Range(range) => range.clone().map(ConstantValue::from).collect(),
        });
        values.collect()
    }
}

#[derive(Clone)]
pub enum Plan {
    /// Every combination. The last axis changes fastest.
    Grid(Vec<Constants>),
    Boundary(Line),
}

/// A range of one constant, with the others fixed.
#[derive(Clone)]
pub struct Line {
    pub name: String,
    pub range: RangeInclusive<i32>,
    fixed: Constants,
}

impl Line {
    pub fn point(&self, value: i32) -> Constants {
        self.fixed.clone().with(&self.name, value)
    }
}

impl Plan {
    pub fn new(axes: &[Axis], seeks_boundary: bool) -> Result<Plan, String> {
        let mut names = IndexSet::new();
        if let Some(Axis { name, .. }) = axes.iter().find(|axis| !names.insert(&axis.name)) {
            return Err(format!("`{name}` is set twice; list its values once, as in {name}=1,2"));
        }
        if seeks_boundary {
            let (varying, fixed): (Vec<_>, Vec<_>) = axes.iter().partition(|axis| axis.varies());
            if let [Axis { name, parts }] = varying[..]
                && let [Part::Range(range)] = &parts[..]
            {
                let fixed = combinations(fixed).remove(0);
                return Ok(Plan::Boundary(Line {
                    name: name.clone(),
                    range: range.clone(),
                    fixed,
                }));
            }
            return Err("--boundary takes one range, such as HOLD=1..100, and one value for each other constant".into());
        }
        if axes.iter().fold(1, |count, axis| axis.len().saturating_mul(count)) > MOST_POINTS {
            return Err(format!(
                "a sweep has at most {MOST_POINTS} points; list fewer values, or bisect one range with --boundary"
            ));
        }
        Ok(Plan::Grid(combinations(axes)))
    }
}

fn combinations<'a>(axes: impl IntoIterator<Item = &'a Axis>) -> Vec<Constants> {
    axes.into_iter().fold(vec![Constants::new()], |points, axis| {
        let values = axis.values();
        let pairs = points.iter().flat_map(|point| values.iter().map(move |value| (point, value)));
        pairs.map(|(point, value)| point.clone().with(&axis.name, value.clone())).collect()
    })
}
