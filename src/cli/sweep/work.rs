//! The worker's side of a sweep: reads the model, and spreads the points over the cores.

use std::num::NonZeroUsize;
use std::sync::Mutex;

use crossbeam::channel::unbounded;

use super::SweepArguments;
use super::boundary::Bisection;
use super::grid::{Line, Plan};
use super::point::{Family, Point};
use crate::api::ModelFile;
use crate::cli::Status;
use crate::cli::answer::Judge;
use crate::cli::queries::Listed;
use crate::cli::watchdog::WatchdogHandle;
use crate::driver::Mode;
use crate::memory::{self, with_deep_stack};
use crate::portfolio::cores;
use crate::{CancelToken, Constants, Diagnostic, InputError, Model, Options, Reason};

pub enum Event {
    Warnings(Vec<Diagnostic>),
    /// With its position in the grid, or its value in the range. It replaces an earlier one there.
    Checked(i32, Point),
    Done,
}

pub fn sweep(
    arguments: &SweepArguments,
    plan: &Plan,
    options: &Options,
    link: &WatchdogHandle<Event>,
) -> Result<(), InputError> {
    let cancel = link.interrupted.clone();
    let file = ModelFile::open(&arguments.model)?;
    let ends;
    let points: &[Constants] = match plan {
        Plan::Grid(points) => points,
        Plan::Boundary(line) => {
            ends = [*line.range.start(), *line.range.end()].map(|end| line.point(end));
            &ends
        }
    };
    let model = first_readable(&file, points, &cancel)?;
    let selection = arguments.selection();
    let queries = selection.list(&model)?;
    require_a_query(&file, points, &queries, &cancel)?;
    if let Plan::Boundary(_) = plan {
        require_two_sides(&queries)?;
    }
    link.send(Event::Warnings(selection.warnings(&model, &queries, !arguments.no_warnings)));
    drop(model);
    let judge = Judge { mode: Mode::Check, certify: options.certify, compares_saved: false };
    let family = Family { file, queries, judge, cancel, winners: Mutex::default() };
    match plan {
        Plan::Grid(points) => check_grid(&family, points, options, link),
        Plan::Boundary(line) => bisect(&family, line, options, link),
    }
    Ok(())
}

/// An error at both ends that is the same does not depend on the values, and ends the search.
fn first_readable(
    file: &ModelFile,
    points: &[Constants],
    cancel: &CancelToken,
) -> Result<Model, InputError> {
    let error = match file.read(&points[0]) {
        Err(error) => error,
        model => return model,
    };
    for point in points[1..].iter().rev().take_while(|_| !cancel.is_cancelled()) {
        match file.read(point) {
            Err(other) if other.to_string() == error.to_string() => break,
            Err(_) => {}
            model => return model,
        }
    }
    Err(error)
}

/// If no query is valid at any point, a table of errors would only replace an earlier sweep's files.
fn require_a_query(
    file: &ModelFile,
    points: &[Constants],
    queries: &[Listed],
    cancel: &CancelToken,
) -> Result<(), InputError> {
    let errors = queries.iter().map(|listed| listed.query.as_ref().err());
    let Some(errors) = errors.collect::<Option<Vec<_>>>() else { return Ok(()) };
    let points = points.iter().rev().take_while(|_| !cancel.is_cancelled());
    let mut models = points.filter_map(|point| file.read(point).ok());
    match models.any(|model| queries.iter().any(|listed| listed.for_model(&model).query.is_ok())) {
        true => Ok(()),
        false => Err(errors[0].clone()),
    }
}

fn require_two_sides(queries: &[Listed]) -> Result<(), InputError> {
    let refuse = |message: &str| Err(InputError::unreadable("--boundary", message.into()));
    match queries {
        [Listed { query: Ok(query), .. }]
            if query.bound_count() > Some(0) && query.requirement()?.is_none() =>
        {
            refuse("a bound neither holds nor fails; add a comparison, as in `// expect: <= 30`")
        }
        [_] => Ok(()),
        _ => refuse("it takes one query; choose one with --query or --query-index"),
    }
}

/// Sends the point, unless Ctrl-C has left nothing of it.
fn report(position: i32, point: Point, link: &WatchdogHandle<Event>) {
    if point.ended_for(Reason::Interrupted) < point.results.len() {
        link.send(Event::Checked(position, point));
    }
}

fn check_grid(
    family: &Family,
    points: &[Constants],
    options: &Options,
    link: &WatchdogHandle<Event>,
) {
    let workers = cores(options.threads).min(points.len());
    let threads = NonZeroUsize::new(cores(options.threads) / workers);
    let shared = &Options { threads, ..options.clone() };
    let ((to_do, waiting), (to_repeat, crowded)) = (unbounded(), unbounded());
    (0..).zip(points).for_each(|entry| _ = to_do.send(entry));
    let is_wanted = |_: &_| !family.cancel.is_cancelled();
    let work = || {
        for (position, constants) in waiting.try_iter().take_while(is_wanted) {
            let point = family.check(constants, shared);
            if point.ended_for(Reason::Memory) > 0 && workers > 1 {
                _ = to_repeat.send((position, constants));
            }
            report(position, point, link);
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..workers {
            // If the system has no thread to spare, the others do its part.
            _ = std::thread::Builder::new().spawn_scoped(scope, || with_deep_stack(work));
        }
        work();
    });
    // The limit is on the whole process, so another point may have taken the memory.
    let mut crowded = Vec::from_iter(crowded.try_iter());
    crowded.sort_by_key(|&(position, _)| position);
    for (position, constants) in crowded.into_iter().take_while(is_wanted) {
        memory::release();
        let point = family.check(constants, options);
        if point.ended_for(Reason::Interrupted) == 0 {
            report(position, point, link);
        }
    }
}

/// Whether the point meets the requirement, if that is known.
pub fn side(point: &Point) -> Option<bool> {
    match point.status() {
        Status::Satisfied => Some(true),
        Status::NotSatisfied => Some(false),
        Status::Undecided | Status::BadInput | Status::Bug => None,
    }
}

fn bisect(family: &Family, line: &Line, options: &Options, link: &WatchdogHandle<Event>) {
    let mut bisection = Bisection::new(line.range.clone());
    while let Some(value) = bisection.next_value().filter(|_| !family.cancel.is_cancelled()) {
        let point = family.check(&line.point(value), options);
        bisection.record(value, side(&point));
        report(value, point, link);
    }
}
