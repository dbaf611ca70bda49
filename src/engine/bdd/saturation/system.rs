//! A network's events and its delay, on the diagrams of one search.

use super::deferral::Flags;
use super::delay::Delay;
use super::diagram::{Forest, Operation, Set};
use super::events::{Event, EventBuilder, Steps};
use super::image::Images;
use super::levels::Levels;
use super::relation::Relations;
use super::zone_table::ZoneTable;
use super::{Budget, Stop};
use crate::dbm::Dbm;
use crate::engine::Job;
use crate::model::{Problem, Urgency};

/// Garbage is not collected from fewer branches.
const LEAST_GARBAGE: usize = 1 << 22;
/// Counters are brought up to date after this much work.
const WORK_PER_REPORT: u64 = 1 << 13;

pub struct System<'a> {
    pub job: &'a Job<'a>,
    /// The job's, with the conditions of its target, and with the flags.
    pub problem: &'a Problem,
    pub flags: &'a Flags,
    pub levels: &'a Levels,
    pub images: Images<'a>,
    pub delay: Delay,
    /// By their top levels, up to the lowest that has any.
    pub events: Vec<Vec<Event>>,
    /// The committed locations.
    pub committed: u32,
    pub most_work: u64,
    fired: usize,
    next_report: u64,
    next_collection: usize,
}

impl<'a> System<'a> {
    pub fn new(
        job: &'a Job<'a>,
        problem: &'a Problem,
        flags: &'a Flags,
        steps: &Steps,
        levels: &'a Levels,
        budget: Budget,
    ) -> Result<Self, Stop> {
        let network = &*problem.network;
        let forest = Forest::new(levels.first_bits(network), ZoneTable::new(budget), job);
        let mut images =
            Images::new(forest, Relations::new(problem, levels, budget.decisions, job));
        let needs_enablings = problem.goal.mentions_deadlock();
        let mut builder =
            EventBuilder { steps, levels, images: &mut images, needs_enablings, top: 0 };
        let mut events = Vec::new();
        for event in builder.events(job)? {
            events.resize(events.len().max(event.top as usize + 1), Vec::new());
            events[event.top as usize].push(event);
        }
        let urgencies = builder.urgencies()?;
        let delay = Delay::new(job.problem, flags, levels, urgencies, &mut images)?;
        let committed = images.places(network.processes.entries().flat_map(|(id, process)| {
            let locations =
                process.locations.entries().filter(|(_, at)| at.urgency == Urgency::Committed);
            locations.map(move |(at, _)| (levels.of_process(network, id), at.0))
        }));
        Ok(System {
            job,
            problem,
            flags,
            most_work: budget.work,
            levels,
            images,
            delay,
            events,
            committed,
            fired: 0,
            next_report: 0,
            next_collection: LEAST_GARBAGE,
        })
    }

    /// The initial states, before any delay.
    pub fn initial(&mut self) -> Result<Set, Stop> {
        let network = &self.problem.network;
        let forest = &mut self.images.forest;
        let mut cursor = self.problem.cursor();
        let mut initial = Set::EMPTY;
        for locations in network.initial_locations() {
            self.job.control.poll_or_unwind();
            let entry = cursor.start(&locations);
            let entry =
                entry.map_err(|_| Stop::Unsuited("an initial state cannot be evaluated"))?;
            let mut zone = Dbm::origin(network.dimension());
            if entry.is_some_and(|entry| entry.effect.enter(&mut zone)) {
                let values = self.levels.variables.iter().map(|&id| cursor.machine.get(id) as u32);
                let zone = forest.zones.number(zone)?;
                let zones = forest.of_zones(&mut [zone]);
                let state = forest.with_prefix(&Vec::from_iter(values), zones);
                initial = forest.union(initial, state);
            }
        }
        Ok(initial)
    }

    /// The successors by the events whose top is the level of the set.
    pub fn fire(&mut self, set: Set, is_committed_above: bool) -> Result<Set, Stop> {
        let System { images, events, .. } = self;
        let events = events.get(images.forest.level(set) as usize).map_or(&[][..], Vec::as_slice);
        let mut uncommitted = is_committed_above.then_some(Set::EMPTY);
        let mut successors = Set::EMPTY;
        for event in events {
            let source = match event.is_committed {
                true => set,
                false => *uncommitted.get_or_insert_with(|| images.avoid(set, self.committed)),
            };
            let present = images.forest.summary(source);
            if event.sources.iter().all(|sources| sources & present != 0) {
                let image = images.run(source, &event.stages)?;
                successors = images.forest.union(successors, image);
                self.fired += 1;
            }
        }
        if self.images.forest.work >= self.next_report {
            self.report();
        }
        if self.images.forest.work > self.most_work {
            return Err(Stop::Unsuited("the model's diagrams are too large"));
        }
        Ok(successors)
    }

    pub fn is_committed(&self, level: u32, value: u32) -> bool {
        self.images.is_place(self.committed, level, value)
    }

    /// The successors by one step, before any delay.
    pub fn successors(&mut self, set: Set, is_committed_above: bool) -> Result<Set, Stop> {
        let level = self.images.forest.level(set);
        if set == Set::EMPTY || level as usize >= self.events.len() {
            return Ok(Set::EMPTY);
        }
        let operation = Operation::Successors { is_committed_above };
        if let Some(known) = self.images.forest.recall(operation, set) {
            return Ok(known);
        }
        let base = self.images.forest.open();
        for position in self.images.forest.positions(set) {
            let (value, child) = self.images.forest.branch(position);
            let below =
                self.successors(child, is_committed_above || self.is_committed(level, value))?;
            self.images.forest.push(value, below);
        }
        let by_lower = self.images.forest.close(level, base);
        let by_own = self.fire(set, is_committed_above)?;
        let all = self.images.forest.union(by_lower, by_own);
        Ok(self.images.forest.remember(operation, set, all))
    }

    /// Frees what `roots` do not lead to, if that is likely to be much. Says whether it did.
    pub fn tidy(&mut self, roots: &[Set]) -> bool {
        let forest = &mut self.images.forest;
        let is_due = forest.size() >= self.next_collection;
        if is_due {
            forest.collect_garbage(roots);
            self.next_collection = 2 * forest.size() + LEAST_GARBAGE;
        }
        is_due
    }

    pub fn report(&mut self) {
        let Images { forest, relations, .. } = &self.images;
        tracing::debug!(zones = forest.zones.len(), work = forest.work, "saturating");
        self.next_report = forest.work + WORK_PER_REPORT;
        self.job.stats.update(|statistics| {
            statistics.depth = self.fired;
            statistics.bytes = statistics.bytes.max(forest.bytes() + relations.bytes());
        });
    }
}
