//! `tockata sweep`: checks a model at many values of its constants.

mod boundary;
mod grid;
mod page;
mod point;
mod table;
mod work;

use std::collections::BTreeMap;
use std::ops::{ControlFlow, RangeInclusive};
use std::path::PathBuf;

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use self::boundary::{Bisection, Bracket};
use self::grid::{Axis, Line, Plan};
use self::point::Point;
use self::work::Event;
use super::arguments::SearchArguments;
use super::files::{guard, save, with_queries};
use super::log::{self, Verbosity};
use super::output::{Report, plain};
use super::queries::Selection;
use super::values::index_range;
use super::watchdog::{Stop, Watchdog, WatchdogHandle};
use super::{Status, signals};
use crate::InputError;
use crate::storage::Kind;

pub const EXAMPLES: &str = "\
Examples:
  tockata sweep model.xml --set N=2..8 --set PERIOD=10,20,50 --report sweep.html
  tockata sweep model.xml -q 'A[] not deadlock' --set HOLD=1..100 --boundary

A sweep has at most 10000 points, and the exit status of `check` over all of them. With --boundary it
exits with 0 if it has found one, and with 3 if undecided points were in the way.";

#[derive(Args, Clone)]
pub struct SweepArguments {
    /// UPPAAL XML or XTA file; `-` reads standard input
    model: PathBuf,
    /// A .q file [default: the model's own queries, else the .q file of the same name]
    query_file: Option<PathBuf>,
    /// A query in UPPAAL's syntax; repeatable
    #[arg(short, long, value_name = "FORMULA", allow_hyphen_values = true)]
    query: Vec<String>,
    /// Only these of a file's queries, counted from 0: `0,3-5`
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = index_range)]
    #[arg(conflicts_with = "query")]
    query_index: Vec<RangeInclusive<usize>>,
    /// The values of a constant: `N=2..8`, with both ends, or `PERIOD=10,20,50`; repeatable
    #[arg(short = 'D', long, value_name = "NAME=VALUES", required = true)]
    set: Vec<Axis>,
    /// Bisect the one range for two neighbouring values, of which only one is as required
    #[arg(long)]
    boundary: bool,
    /// Say nothing about likely mistakes in the model or the queries
    #[arg(long)]
    no_warnings: bool,
    #[command(flatten)]
    search: SearchArguments,
    /// Write a row for each point and query
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write an HTML page, with a map of the verdicts and plots of bounds and times
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub verbosity: Verbosity,
}

/// What a sweep has found.
#[derive(Default, Serialize)]
struct Sweep {
    /// The constants that vary, in the order given.
    #[serde(skip)]
    names: Vec<String>,
    points: Vec<Point>,
    /// Present with `--boundary`.
    #[serde(skip_serializing_if = "Option::is_none")]
    boundary: Option<Option<NamedBracket>>,
    /// The nearest values on different sides, if they are no neighbours.
    #[serde(skip_serializing_if = "Option::is_none")]
    bracket: Option<NamedBracket>,
    /// Why it ended before its last point.
    #[serde(skip_serializing_if = "Option::is_none")]
    stopped: Option<&'static str>,
    /// In sentences.
    #[serde(skip)]
    conclusion: Vec<String>,
}

#[derive(Serialize)]
struct NamedBracket {
    name: String,
    #[serde(flatten)]
    values: Bracket,
}

impl SweepArguments {
    fn selection(&self) -> Selection<'_> {
        Selection {
            model: &self.model,
            file: self.query_file.as_deref(),
            formulas: &self.query,
            labels: &[],
            indices: &self.query_index,
        }
    }

    fn inputs(&self) -> Vec<PathBuf> {
        let named = self.query_file.iter().chain(&self.search.profile).cloned();
        with_queries(&self.model).into_iter().chain(named).collect()
    }

    fn outputs(&self) -> Vec<(PathBuf, Kind)> {
        let views = [(&self.csv, Kind::SweepCsv), (&self.report, Kind::SweepPage)];
        views.into_iter().filter_map(|(path, kind)| Some((path.clone()?, kind))).collect()
    }
}

pub fn run(arguments: &SweepArguments) -> Result<Status, InputError> {
    // This error must not go into a JSON document on standard output.
    guard(&arguments.inputs(), &[])?;
    let mut report = Report::new(arguments.json);
    let explored = explore(arguments, &mut report);
    let Some((sweep, status)) = report.accept(explored) else { return Ok(report.finish()) };
    report.name_model(&arguments.model);
    if !arguments.json {
        report.output.print(&table::text(&sweep));
    }
    // Without a point, an earlier sweep's files are worth more.
    for (path, kind) in arguments.outputs().into_iter().filter(|_| !sweep.points.is_empty()) {
        let saved = save(&path, kind, |out| match kind {
            Kind::SweepCsv => table::write_csv(out, &sweep),
            _ => page::write(out, &arguments.model.to_string_lossy(), &sweep),
        });
        saved.unwrap_or_else(|error| report.refuse(error));
    }
    Ok(report.finish_with(status, sweep))
}

fn explore(
    arguments: &SweepArguments,
    report: &mut Report<()>,
) -> Result<(Sweep, Status), InputError> {
    let plan = Plan::new(&arguments.set, arguments.boundary);
    let plan = plan.map_err(|why| InputError::unreadable("--set", why))?;
    guard(&arguments.inputs(), &arguments.outputs())?;
    let options = arguments.search.options()?;
    let watchdog = Watchdog { timeout: None, memory: options.memory, shows_progress: false };
    let (owned, owned_plan) = (arguments.clone(), plan.clone());
    let work = move |link: &WatchdogHandle<Event>| {
        work::sweep(&owned, &owned_plan, &options, link).map(|()| link.send(Event::Done))
    };
    let bar = progress_bar(&plan);
    let mut points = BTreeMap::new();
    let watched = watchdog.watch(work, |event| {
        match event {
            Event::Done => return ControlFlow::Break(()),
            Event::Warnings(warnings) => {
                report.warn(warnings);
                bar.tick();
            }
            Event::Checked(position, point) => {
                bar.set_message(plain(&point.constants.to_string()));
                points.insert(position, point);
                bar.set_position(points.len() as u64);
            }
        }
        ControlFlow::Continue(String::new())
    });
    bar.finish_and_clear();
    let stop = watched?.or(signals::interruption().is_cancelled().then_some(Stop::Interrupted));
    let varying = arguments.set.iter().filter(|axis| axis.varies());
    let mut sweep = Sweep {
        names: varying.map(|axis| axis.name.clone()).collect(),
        stopped: stop.map(|stop| stop.reason(true)),
        ..Sweep::default()
    };
    let worst = points.values().map(Point::status).max().unwrap_or(Status::Satisfied);
    let status = match &plan {
        Plan::Grid(all) => {
            sweep.conclusion.push(table::summary(&points, all.len()));
            worst.max(if points.len() < all.len() { Status::Undecided } else { Status::Satisfied })
        }
        Plan::Boundary(line) => {
            let status = sweep.conclude_bisection(line, &points);
            if worst >= Status::BadInput { worst } else { status }
        }
    };
    sweep.conclusion.extend(sweep.stopped.map(|why| format!("the sweep ended early: {why}")));
    sweep.points = points.into_values().collect();
    Ok((sweep, if stop == Some(Stop::Panicked) { Status::Bug } else { status }))
}

fn progress_bar(plan: &Plan) -> ProgressBar {
    let (bar, template) = match plan {
        _ if log::is_on() => return ProgressBar::hidden(),
        Plan::Grid(points) => {
            (ProgressBar::new(points.len() as u64), "{bar:30} {pos}/{len} {eta} {wide_msg}")
        }
        Plan::Boundary(_) => (ProgressBar::no_length(), "{pos} checked {wide_msg}"),
    };
    bar.with_style(ProgressStyle::with_template(template).expect("it is valid"))
}

impl Sweep {
    fn conclude_bisection(&mut self, line: &Line, points: &BTreeMap<i32, Point>) -> Status {
        let mut bisection = Bisection::new(line.range.clone());
        points.iter().for_each(|(&value, point)| bisection.record(value, work::side(point)));
        let (name, bracket) = (&line.name, bisection.bracket());
        let sides = |Bracket { holds_at, fails_at }| {
            format!("holds at {name} = {holds_at} and fails at {name} = {fails_at}")
        };
        let (finding, status) = match (bracket, bisection.agreed()) {
            (Some(found), _) if found.is_boundary() => (sides(found), Status::Satisfied),
            (Some(found), _) => {
                (sides(found) + ", but no value between them was decided", Status::Undecided)
            }
            (None, Some(true)) => ("no boundary: it holds at both ends".into(), Status::Satisfied),
            (None, Some(false)) => {
                ("no boundary: it fails at both ends".into(), Status::NotSatisfied)
            }
            (None, None) => {
                ("no boundary was found: an end is undecided".into(), Status::Undecided)
            }
        };
        self.conclusion.push(finding);
        if points.len() as u64 <= line.range.end().abs_diff(*line.range.start()).into() {
            let count = points.len();
            self.conclusion.push(format!("{count} values were checked; the others were not tried"));
        }
        let mut named = bracket.map(|values| NamedBracket { name: name.clone(), values });
        self.boundary = Some(named.take_if(|found| found.values.is_boundary()));
        self.bracket = named;
        status
    }
}
