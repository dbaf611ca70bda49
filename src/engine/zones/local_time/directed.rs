//! Partial-order reduction on the local zone graph: a search that takes only the steps of a
//! [persistent set](super::persistent), and so visits far fewer discrete states.
//!
//! It passes through zones that have no synchronised part, so only inclusion of whole local zones
//! can subsume one, and the search need not end. It suits targets that bound how long the network
//! takes, where its runs differ in little but their order. So it is tried first, for as
//! long as it seldom has to branch.
//!
//! It looks for nothing but the target, so it needs a network in which nothing can fail.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use rustc_hash::FxHashMap;

use super::persistent::PersistentSets;
use super::timelines::{TimelineSet, Timelines};
use super::witness::run_along;
use super::zone::LocalZones;
use crate::dbm::{Constraint, Dbm, Overflow, PackedZone};
use crate::engine::zones::active_clocks::Zone;
use crate::engine::zones::lu_bounds::LuBounds;
use crate::engine::zones::subsumption::Subsumption;
use crate::engine::{Answer, Halt, Job};
use crate::model::{
    Cancel, Case, EdgeId, Failure, Formula, Machine, Path, Problem, Step, Stepper, Visitor,
};
use crate::technique::Technique;
use crate::technique::thresholds::persistent_sets::{
    FREE_BRANCHES, MOST_RIVALS, MOST_STEPS, STEPS_PER_BRANCH, STORAGE_PERIOD,
};

struct Waiting {
    key: Vec<u32>,
    zone: PackedZone,
    /// It leads here, after `depth` others.
    step: Step,
    depth: usize,
}

/// A depth-first search.
struct Search<'a> {
    problem: &'a Problem,
    timelines: &'a Timelines,
    sets: PersistentSets<'a>,
    local: LocalZones<'a>,
    source: Subsumption<'a>,
    target: Subsumption<'a>,
    /// To the zone that is being expanded.
    path: Path,
    /// Only its processes move from there.
    set: TimelineSet,
    waiting: Vec<Waiting>,
    passed: FxHashMap<Vec<u32>, Vec<PackedZone>>,
    stored: usize,
    explored: usize,
    branches: usize,
    is_drifting: bool,
}

/// `None` if the network or the target does not suit it.
pub fn search(
    job: &Job,
    bounds: &LuBounds,
    timelines: &Timelines,
    target: &Formula,
) -> Result<Option<Answer>, Halt> {
    if !job.allows(Technique::PersistentSets) {
        return Ok(None);
    }
    let problem = job.problem;
    let mut search = Search {
        problem,
        timelines,
        sets: PersistentSets::new(&problem.network, timelines, target),
        local: LocalZones::new(&problem.network, timelines),
        source: Subsumption::new(bounds),
        target: Subsumption::new(bounds),
        path: Path::default(),
        set: timelines.all(),
        waiting: Vec::new(),
        passed: FxHashMap::default(),
        stored: 0,
        explored: 0,
        branches: 0,
        is_drifting: false,
    };
    let answer = match catch_unwind(AssertUnwindSafe(|| search.run(job, target))) {
        Ok(answer) => answer?,
        // Timelines can drift further apart than any clock of the model counts.
        Err(payload) if payload.is::<Overflow>() => None,
        Err(payload) => resume_unwind(payload),
    };
    let Search { stored, explored, branches, is_drifting, .. } = search;
    tracing::debug!(stored, explored, branches, is_drifting, "searched with persistent sets");
    answer.iter().for_each(|_| job.stats.used.note(Technique::PersistentSets));
    Ok(answer)
}

impl Search<'_> {
    fn run(&mut self, job: &Job, target: &Formula) -> Result<Option<Answer>, Halt> {
        let mut cursor = self.problem.cursor();
        let mut stepper = self.problem.stepper().with_cancel(job.control);
        for initial in self.problem.network.initial_locations() {
            job.poll()?;
            let Some(entry) = cursor.start(&initial)? else { continue };
            self.path = Path { initial, steps: Vec::new() };
            self.source.clear();
            self.local.restart();
            self.add(&entry, &mut cursor.machine);
            while let Some(waiting) = self.waiting.pop() {
                job.poll()?;
                if self.is_hopeless() {
                    return Ok(None);
                }
                cursor.go_to(&waiting.key);
                let found = self.expand(waiting, target, &mut stepper, &mut cursor.machine);
                job.stats.update(|statistics| {
                    statistics.states = self.stored;
                    statistics.explored = self.explored;
                });
                if let Some(case) = found {
                    return Ok(Some(self.answer(case, job)));
                }
            }
        }
        Ok(Some(Answer::NoWitness(None)))
    }

    fn is_hopeless(&self) -> bool {
        self.is_drifting
            || self.explored > MOST_STEPS
            || self.branches > FREE_BRANCHES + self.explored / STEPS_PER_BRANCH
    }

    /// Gives the part of the zone in which the target holds, if there is one.
    fn expand(
        &mut self,
        Waiting { zone, step, depth, .. }: Waiting,
        target: &Formula,
        stepper: &mut Stepper,
        machine: &mut Machine,
    ) -> Option<Case> {
        self.explored += 1;
        self.path.steps.truncate(depth);
        self.path.steps.push(step);
        self.source.set_state(machine);
        self.local.load(&zone, self.source.dimension());
        let set = self.sets.find(machine, self.local.lagging());
        if set.is_none() {
            let mut synchronised = Dbm::origin(1);
            self.local.synchronise_source(&mut synchronised);
            let zone = Zone { matrix: &synchronised, clocks: &self.source.clocks };
            if let Some(case) = stepper.find_case(target, machine, &|case| zone.meets(case)) {
                return Some(case);
            }
        }
        self.set = set.unwrap_or(self.timelines.all());
        let before = self.waiting.len();
        let _ = stepper.steps(machine, self);
        self.branches += self.waiting.len().saturating_sub(before + 1);
        None
    }

    /// Lets the successor by `step` wait, unless it is empty or lies within a stored zone.
    fn add(&mut self, step: &Step, next: &mut Machine) {
        self.target.set_state(next);
        if !self.local.take(step, next, [&self.source.clocks, &self.target.clocks]) {
            return;
        }
        let zone = self.local.target();
        let key = self.problem.layout.pack(next);
        let includes_it = |packed: &PackedZone| {
            let mut rival = zone.clone();
            packed.unpack(zone.dimension(), &mut rival);
            rival.includes(zone)
        };
        if self.passed.get(&key).is_some_and(|rivals| rivals.iter().any(includes_it)) {
            return;
        }
        let zone = PackedZone::new(zone);
        let depth = self.path.steps.len();
        if depth.is_multiple_of(STORAGE_PERIOD) {
            let rivals = self.passed.entry(key.clone()).or_default();
            rivals.push(zone.clone());
            self.is_drifting |= rivals.len() > MOST_RIVALS;
            self.stored += 1;
        }
        self.waiting.push(Waiting { key, zone, step: step.clone(), depth });
    }

    fn answer(&mut self, case: Case, cancel: &dyn Cancel) -> Answer {
        let ending = case.ending();
        self.path.steps.push(Step::observing(case.constraints));
        let run = run_along(self.problem, self.timelines, &self.path, ending, cancel);
        Answer::Found(run.expect("local zones are exact"))
    }
}

impl<'m> Visitor<Machine<'m>> for Search<'_> {
    fn follows(&self, edge: EdgeId) -> bool {
        self.sets.allows(self.set, edge)
    }

    fn admits(&mut self, _: &[Constraint]) -> bool {
        true
    }

    fn step(&mut self, step: &Step, next: &mut Machine<'m>) -> ControlFlow<()> {
        self.add(step, next);
        ControlFlow::Continue(())
    }

    fn failure(&mut self, _: Failure, _: &[Constraint]) -> ControlFlow<()> {
        unreachable!("no process can fail")
    }
}
