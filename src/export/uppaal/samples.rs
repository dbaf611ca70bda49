//! The writers against files that UPPAAL wrote. To run these tests, put the following files from GitHub in a
//! folder:
//!
//! - from UPPAALModelChecker/tracer, `cat-and-mouse*`;
//! - from Jack0Chan/PyUPPAAL, in `src/test_unit/`, `pedestrian*`, `test1*` and `constructed_model*`;
//! - from YsqEvilmax/UPPAAL, `TrainControl.xml` and `Traincontrol.xtr`.
//!
//! Then run `UPPAAL_SAMPLES=FOLDER cargo test --lib -- --ignored samples`.

use std::ops::ControlFlow;
use std::path::PathBuf;

use super::{SymbolicTrace, Version, write_intermediate};
use crate::dbm::{Bound, Clock, Constraint, Dbm};
use crate::input::{Document, Outline};
use crate::model::{
    Ending, Failure, Formula, Goal, Id, Machine, NeverCancel, Path, Problem, Run, Step, Visitor,
};

/// A state of an `.xtr` file, with the step that leads to it as process, edge and selected values.
#[derive(Debug, PartialEq)]
struct State {
    locations: Vec<i64>,
    zone: Dbm,
    values: Vec<i64>,
    step: Vec<Vec<i64>>,
}

fn parse(xtr: &str, dimension: usize) -> Vec<State> {
    let numbers =
        |text: &str| text.split_whitespace().map(|n| n.parse().unwrap()).collect::<Vec<i64>>();
    let mut groups = xtr.split('.');
    let mut states = Vec::new();
    while let Some(locations) = groups.next().map(numbers).filter(|all| !all.is_empty()) {
        let mut zone = Dbm::universe(dimension);
        while let [left, right, bound] = numbers(groups.next().unwrap())[..] {
            let [left, right] = [left, right].map(|clock| Clock::new(clock as usize));
            let bound = Bound::new((bound >> 1) as i32, bound & 1 == 1);
            assert!(zone.constrain(Constraint::new(left, right, bound)));
        }
        let values = numbers(groups.next().unwrap());
        let step = if states.is_empty() { "" } else { groups.next().unwrap() };
        let step = step.split(';').map(numbers).filter(|leg| !leg.is_empty()).collect();
        states.push(State { locations, zone, values, step });
    }
    states
}

struct Finder<'a> {
    problem: &'a Problem,
    outline: &'a Outline,
    wanted: &'a [Vec<i64>],
    key: Vec<u32>,
    found: Option<Step>,
}

impl Visitor<Machine<'_>> for Finder<'_> {
    fn admits(&mut self, _: &[Constraint]) -> bool {
        true
    }

    fn step(&mut self, step: &Step, next: &mut Machine) -> ControlFlow<()> {
        let mut legs = Vec::new();
        for &edge in &step.edges {
            let process = self.problem.network.edges[edge].process.index() as i64;
            legs.extend(self.outline.routes[edge].iter().map(|leg| [process, leg.edge as i64]));
        }
        let is_wanted = |leg: &[i64; 2]| self.wanted.iter().any(|wanted| wanted[..2] == *leg);
        if legs.len() != self.wanted.len() || !legs.iter().all(is_wanted) {
            return ControlFlow::Continue(());
        }
        self.problem.layout.repack(next, &mut self.key);
        self.found = Some(step.clone());
        ControlFlow::Break(())
    }

    fn failure(&mut self, _: Failure, _: &[Constraint]) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

fn run_along(document: &Document, outline: &Outline, states: &[State]) -> Run {
    let problem = &Problem::new(document.network().clone(), Goal::Reach(Formula::And(Vec::new())));
    let initial: Vec<_> = problem.network.processes.iter().map(|p| p.initial[0]).collect();
    let mut cursor = problem.cursor();
    let mut steps = vec![cursor.start(&initial).unwrap().unwrap()];
    for State { step: wanted, .. } in &states[1..] {
        let mut finder = Finder { problem, outline, wanted, key: cursor.key.clone(), found: None };
        let _ = problem.stepper().steps(&mut cursor.machine, &mut finder);
        steps.push(finder.found.unwrap_or_else(|| panic!("no step is {wanted:?}")));
        cursor.go_to(&finder.key);
    }
    problem.run_along(&Path { initial, steps }, Ending::Target).unwrap()
}

fn sample(name: &str) -> String {
    let folder = PathBuf::from(std::env::var_os("UPPAAL_SAMPLES").expect("UPPAAL_SAMPLES is set"));
    String::from_utf8_lossy(&std::fs::read(folder.join(name)).expect(name)).into()
}

#[test]
#[ignore = "needs the samples"]
fn real_traces_are_rewritten_from_their_steps() {
    let mut samples = vec![
        ("cat-and-mouse.xml", "cat-and-mouse-1.xtr".to_owned(), Version::Five),
        ("pedestrian.xml", "pedestrian-1.xtr".to_owned(), Version::Four),
        ("pedestrian.xml", "pedestrian_xtr-1".to_owned(), Version::Five),
        ("test1.xml", "test1-1.xtr".to_owned(), Version::Four),
        ("TrainControl.xml", "Traincontrol.xtr".to_owned(), Version::Four),
    ];
    for number in 2..=5 {
        let model = "constructed_model.xml";
        samples.push((model, format!("constructed_model-{number}.xtr"), Version::Four));
        samples.push((model, format!("constructed_model_xtr-{number}"), Version::Five));
    }
    for (model, name, version) in samples {
        let document = Document::read(model, sample(model)).unwrap();
        let outline = document.outline().unwrap();
        let dimension = document.network().dimension() + usize::from(version == Version::Five);
        let real = parse(&sample(&name), dimension);
        let run = run_along(&document, &outline, &real);
        let mut written = Vec::new();
        SymbolicTrace::new(document.network(), &outline, &run, version, &NeverCancel)
            .write_xtr(&mut written)
            .unwrap();
        let ours = parse(str::from_utf8(&written).unwrap(), dimension);
        assert_eq!(ours.len(), real.len(), "{name}");
        for (index, (ours, real)) in ours.iter().zip(&real).enumerate() {
            assert_eq!(ours, real, "state {index} of {name}");
        }
    }
}

/// What `tracer` takes from the file: the names in order, and the ends and channel of each edge.
fn meaning(intermediate: &str) -> Vec<String> {
    let intermediate = intermediate.replace('\r', "");
    let section = |name: &str| {
        let rows = intermediate.lines().skip_while(|line| *line != name).skip(1);
        let rows = rows.take_while(|row| !row.is_empty()).filter(|row| !row.starts_with('#'));
        rows.map(|row| row.split(':').collect::<Vec<_>>()).collect::<Vec<_>>()
    };
    let (layout, texts) = (section("layout"), section("expressions"));
    let name = |row: &str| layout[row.parse::<usize>().unwrap()][2..].join(":");
    let text = |address: &str| texts.iter().find(|row| row[0] == address).unwrap()[3];
    let of_kind = |kind| layout.iter().filter(move |row| row[1] == kind);
    let clocks = of_kind("clock").map(|row| row[3]).filter(|n| !n.contains(['#', '(']));
    (clocks.map(str::to_owned))
        .chain(of_kind("var").map(|row| row[2..].join(":")))
        .chain(section("processes").iter().map(|row| format!("{} {}", row[2], name(row[1]))))
        .chain(section("locations").iter().map(|row| format!("{} {}", row[1], name(row[0]))))
        .chain(
            section("edges").iter().map(|e| [e[0], &name(e[1]), &name(e[2]), text(e[4])].join(" ")),
        )
        .collect()
}

#[test]
#[ignore = "needs the samples"]
fn the_intermediate_format_means_what_a_real_one_does() {
    let document = Document::read("model", sample("cat-and-mouse.xml")).unwrap();
    let ours = write_intermediate(document.network(), &document.outline().unwrap());
    assert_eq!(meaning(&ours), meaning(&sample("cat-and-mouse.if")));
}
