//! Checks the values of a `sup` or `inf`: a run gets to each, and an invariant excludes all beyond them.

use super::format::SavedBound;
use super::{
    Checked, Invariant, Measurement, Rejection, SavedRun, Unconfirmed, Unmeasured, require,
};
use crate::model::{Cancel, ExtremumValue, Goal, Level, Problem, catch_cancelled};

impl SavedBound {
    pub fn new(extremum: ExtremumValue, run: Option<SavedRun>) -> SavedBound {
        let unbounded = SavedBound { value: None, strict: false, empty: false, run };
        match extremum {
            ExtremumValue::Finite { value, strict } => {
                SavedBound { value: Some(value), strict, ..unbounded }
            }
            ExtremumValue::Empty => SavedBound { empty: true, ..unbounded },
            ExtremumValue::Unbounded => unbounded,
        }
    }

    pub fn extremum(&self) -> Result<ExtremumValue, Rejection> {
        match (self.value, self.strict, self.empty) {
            (Some(value), strict, false) => Ok(ExtremumValue::Finite { value, strict }),
            (None, false, true) => Ok(ExtremumValue::Empty),
            (None, false, false) => Ok(ExtremumValue::Unbounded),
            _ => Err(Rejection("the parts of a bound contradict each other".into())),
        }
    }
}

pub fn check_bounds(
    problem: &Problem,
    bounds: &[SavedBound],
    invariant: &Invariant,
    threads: usize,
    cancel: &dyn Cancel,
) -> Checked<()> {
    let Goal::Extremum { extreme, condition, quantities } = &problem.goal else {
        return Err(Rejection("the query asks for no bound".into()).into());
    };
    require(bounds.len() == quantities.len(), "the query has another number of expressions")?;
    let mut levels = Vec::new();
    for (index, bound) in bounds.iter().enumerate() {
        cancel.poll()?;
        let claimed = extreme.level(bound.extremum()?);
        let attained =
            bound.run.as_ref().map_or(Ok(Level::NONE), |run| level(problem, run, index, cancel))?;
        require(attained >= claimed, &format!("no run gets to bound {}", index + 1))?;
        levels.push(claimed);
    }
    let mut network = (*problem.network).clone();
    let beyond =
        extreme.beyond(condition, quantities.iter().copied().zip(levels), &mut network.code);
    invariant.check(&network, &Goal::Reach(beyond), threads, cancel)
}

fn level(problem: &Problem, run: &SavedRun, index: usize, cancel: &dyn Cancel) -> Checked<Level> {
    let run = run.run_in(&problem.network)?;
    match catch_cancelled(|| Measurement::of(problem, &run, cancel))? {
        Ok(measured) => Ok(measured.levels[index]),
        Err(Unmeasured::Rejected(rejection)) => Err(rejection.into()),
        Err(Unmeasured::Failure(failure)) => {
            Err(Unconfirmed::at_failure(failure, "the query has a fault", &problem.network))
        }
    }
}
