//! Rational solutions of linear inequalities over non-negative unknowns, the first of which is zero.
//!
//! The solver works in floating point. Its answer is rounded to fractions, and counts only if those
//! satisfy every row. Its "infeasible" proves nothing, and no verdict rests on it.

use std::collections::VecDeque;
use std::time::Duration;

use indexmap::IndexMap;
use microlp::{ComparisonOp, OptimizationDirection};
use rustc_hash::FxBuildHasher;

use crate::model::{Cancel, Time};

/// The solver is interrupted this often, to see whether it must stop or yield its core.
const POLL_PERIOD: Duration = Duration::from_millis(20);
/// The finest grid that a saved run may have.
const FINEST_GRID: i64 = 1 << 24;
/// One unknown may refine the grid by at most this factor.
const LARGEST_DENOMINATOR: i64 = 1 << 12;
const ROUNDING_ERROR: f64 = 1e-6;
/// Bounds can creep round a cycle of rows, so each row is visited only this often on average.
const VISITS_PER_ROW: usize = 32;
/// Stands for no upper bound, and leaves room for sums.
const ENDLESS: i128 = 1 << 80;

/// Unknowns by their position, each with a factor.
pub type Terms = Vec<(usize, i64)>;

/// `terms ≤ constant`, or `<`.
pub struct Row {
    pub constant: i64,
    pub is_strict: bool,
}

#[derive(Default)]
pub struct LinearProgram(IndexMap<Terms, Row, FxBuildHasher>);

/// Where an unknown lies in every solution.
#[derive(Clone, Copy)]
struct Range {
    least: i128,
    most: i128,
}

impl Range {
    fn least_times(self, factor: i64) -> i128 {
        i128::from(factor) * if factor > 0 { self.least } else { self.most }
    }
}

impl Row {
    /// `sum` is in multiples of `1 / grid`.
    fn allows(&self, sum: i128, grid: i128) -> bool {
        sum + i128::from(self.is_strict) <= i128::from(self.constant) * grid
    }
}

impl LinearProgram {
    pub fn add(&mut self, mut terms: Terms, row: Row) {
        terms.sort_unstable();
        terms.dedup_by(|next, kept| {
            let is_same = next.0 == kept.0;
            kept.1 += if is_same { next.1 } else { 0 };
            is_same
        });
        terms.retain(|&(unknown, factor)| unknown != 0 && factor != 0);
        let tightness = |row: &Row| (row.constant, !row.is_strict);
        if self.0.get(&terms).is_none_or(|known| tightness(&row) < tightness(known)) {
            self.0.insert(terms, row);
        }
    }

    /// Unwinds if it is cancelled.
    pub fn solve(&self, unknowns: usize, cancel: &dyn Cancel) -> Option<Vec<Time>> {
        let values = self.approximate(&self.ranges(unknowns, cancel)?, cancel)?;
        let (numerators, grid) = on_common_grid(&values)?;
        let holds = |(terms, row): (&Terms, &Row)| {
            row.allows(
                terms.iter().map(|&(i, factor)| numerators[i] * i128::from(factor)).sum(),
                grid,
            )
        };
        let times = numerators.iter().map(|&numerator| Time::new(numerator, grid));
        self.0.iter().all(holds).then(|| times.collect())
    }

    /// Propagates bounds through the rows. In a schedule that fixes most instants, which leaves the
    /// solver little to do. `None` if the rows contradict each other.
    fn ranges(&self, unknowns: usize, cancel: &dyn Cancel) -> Option<Vec<Range>> {
        let mut ranges = vec![Range { least: 0, most: ENDLESS }; unknowns];
        ranges[0].most = 0;
        let mut rows_of = vec![Vec::new(); unknowns];
        let mut pending = VecDeque::new();
        let mut is_pending = vec![false; self.0.len()];
        let mut visits = 0;
        // Rows join one by one, in the order of time, so that each mostly meets fixed instants.
        for (new, terms) in self.0.keys().enumerate() {
            cancel.poll_or_unwind();
            terms.iter().for_each(|&(unknown, _)| rows_of[unknown].push(new));
            pending.push_front(new);
            while visits < VISITS_PER_ROW * (new + 1)
                && let Some(index) = pending.pop_front()
            {
                visits += 1;
                is_pending[index] = false;
                for unknown in self.tighten(index, &mut ranges)? {
                    let rows = rows_of[unknown].iter().copied();
                    pending
                        .extend(rows.filter(|&row| !std::mem::replace(&mut is_pending[row], true)));
                }
            }
        }
        Some(ranges)
    }

    /// Gives the unknowns whose range one row has narrowed, unless that row cannot hold.
    fn tighten(&self, index: usize, ranges: &mut [Range]) -> Option<Vec<usize>> {
        let (terms, row) = self.0.get_index(index)?;
        let least: i128 = terms.iter().map(|&(i, factor)| ranges[i].least_times(factor)).sum();
        row.allows(least, 1).then_some(())?;
        let room = i128::from(row.constant) - least;
        let mut narrowed = Vec::new();
        for &(unknown, factor) in terms {
            let Range { least, most } = ranges[unknown];
            match factor {
                1 if least + room < most.min(ENDLESS / 2) => ranges[unknown].most = least + room,
                -1 if most - room > least => ranges[unknown].least = most - room,
                _ => continue,
            }
            narrowed.push(unknown);
        }
        Some(narrowed)
    }

    /// A solution that keeps the widest margin, up to 1, from the strict bounds.
    fn approximate(&self, ranges: &[Range], cancel: &dyn Cancel) -> Option<Vec<f64>> {
        let mut program = microlp::Problem::new(OptimizationDirection::Maximize);
        program.set_time_limit(POLL_PERIOD);
        let margin = program.add_var(1.0, (0.0, 1.0));
        let variables = Vec::from_iter(ranges.iter().map(|&Range { least, most }| {
            let upper = if most == ENDLESS { f64::INFINITY } else { most as f64 };
            (least < most).then(|| program.add_var(0.0, (least as f64, upper)))
        }));
        for (terms, row) in &self.0 {
            let most: i128 = terms.iter().map(|&(i, factor)| -ranges[i].least_times(-factor)).sum();
            if row.allows(most, 1) {
                continue;
            }
            let mut constant = i128::from(row.constant);
            let mut open = Vec::from_iter(row.is_strict.then_some((margin, 1.0)));
            for &(unknown, factor) in terms {
                match variables[unknown] {
                    Some(variable) => open.push((variable, factor as f64)),
                    None => constant -= ranges[unknown].least_times(factor),
                }
            }
            program.add_constraint(&open, ComparisonOp::Le, constant as f64);
        }
        let mut outcome = program.solve().ok()?;
        while !outcome.is_optimal() {
            cancel.poll_or_unwind();
            outcome = outcome.resume().ok()?;
        }
        let solution = outcome.solution()?;
        let value = |(variable, range): (&Option<_>, &Range)| {
            variable.map_or(range.least as f64, |variable| solution.var_value(variable))
        };
        Some(variables.iter().zip(ranges).map(value).collect())
    }
}

/// The values as multiples of `1 / grid`, and the coarsest `grid` that they all lie close to.
fn on_common_grid(values: &[f64]) -> Option<(Vec<i128>, i128)> {
    let mut grid = 1;
    for value in values {
        let fits = |&finer: &i64| {
            let scaled = value * finer as f64;
            (scaled - scaled.round()).abs() <= ROUNDING_ERROR * finer as f64
        };
        grid = (1..=LARGEST_DENOMINATOR).map(|factor| grid * factor).find(fits)?;
        (grid <= FINEST_GRID).then_some(())?;
    }
    Some((values.iter().map(|value| (value * grid as f64).round() as i128).collect(), grid.into()))
}
