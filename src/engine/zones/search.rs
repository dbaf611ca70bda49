//! The forward search: a loop over waiting zones, on as many threads as have a core.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use smallvec::SmallVec;

use super::agenda::{Agenda, Order, Queue, Turn, Waiting};
use super::bounds::Bounds;
use super::store::{Keeps, Link, NodeId, Store};
use super::view::View;
use crate::engine::{Answer, Control, Halt, Job, Meter, STACK_SIZE};
use crate::model::{
    Case, Cursor, Evaluator, ExprId, Failure, Formula, Goal, Machine, Path, Problem, Step, Stepper,
    Visitor,
};
use crate::zone::{Constraint, Dbm, PackedZone};

/// Expansions between two reports, and two looks for a spare core.
const REPORT_EVERY: usize = 1024;

type Watched = Result<Option<Case>, Halt>;
/// Sees each zone before it is expanded, and ends the search by naming a part of it.
pub type Watcher<'w> = dyn FnMut(&mut Cursor, &mut Stepper, &Dbm) -> Watched + 'w;
pub type SharedWatcher<'w> = dyn Fn(&mut Cursor, &mut Stepper, &Dbm) -> Watched + Sync + 'w;

/// A path into the part of a zone that the watcher named, or in which a step fails.
pub struct Hit {
    pub path: Path,
    pub case: Case,
}

impl Hit {
    pub fn answer(&self, problem: &Problem) -> Answer {
        Answer::Found(problem.run_along(&self.path, self.case.ending()).expect("zones are exact"))
    }
}

pub struct Search<'a> {
    problem: &'a Problem,
    bounds: &'a Bounds,
    meter: &'a Meter,
    /// A target that data alone decides. States that satisfy it skip the queue.
    lure: Option<ExprId>,
    store: Store,
    agenda: Agenda,
    /// Zones that are waiting or being expanded.
    unfinished: AtomicUsize,
    is_over: AtomicBool,
    end: Mutex<Option<Result<(NodeId, Case), Halt>>>,
}

impl<'a> Search<'a> {
    pub fn run(
        job: &Job,
        bounds: &Bounds,
        order: Order,
        watcher: &mut Watcher,
    ) -> Result<Option<Hit>, Halt> {
        let search = Search::new(job, bounds, order);
        let mut explorer = Explorer::new(&search);
        let started = explorer.seed(job.control);
        search.conclude(started.and_then(|()| explorer.work(job.control, watcher, &mut || {})));
        job.discard(explorer.queue);
        search.finish(job)
    }

    /// The verdict does not depend on the number of threads; which witness is found may.
    pub fn run_in_parallel(
        job: &Job,
        bounds: &Bounds,
        order: Order,
        watcher: &SharedWatcher,
    ) -> Result<Option<Hit>, Halt> {
        if job.shortest {
            return Search::run(job, bounds, order, &mut |c, s, zone| watcher(c, s, zone));
        }
        let search = Search::new(job, bounds, order);
        let help = |control: Box<dyn Control + Send + '_>| {
            let watch: &mut Watcher = &mut |c, s, zone| watcher(c, s, zone);
            search.conclude(Explorer::new(&search).work(&*control, watch, &mut || {}));
        };
        let scope = crossbeam::scope(|scope| {
            let mut recruit = || {
                let control = job.control.helper();
                control
                    .map(|control| scope.builder().stack_size(STACK_SIZE).spawn(|_| help(control)));
            };
            let mut explorer = Explorer::new(&search);
            let watch: &mut Watcher = &mut |c, s, zone| watcher(c, s, zone);
            let started = explorer.seed(job.control);
            search.conclude(started.and_then(|()| explorer.work(job.control, watch, &mut recruit)));
            job.discard(explorer.queue);
        });
        if let Err(panics) = scope {
            // The scope lists what its threads unwound with.
            let first = panics.downcast::<Vec<_>>().map(|mut all| all.remove(0));
            std::panic::resume_unwind(first.unwrap_or_else(|other| other));
        }
        search.finish(job)
    }

    fn new(job: &'a Job, bounds: &'a Bounds, order: Order) -> Self {
        let lure = match job.problem.goal {
            Goal::Reach(Formula::Data(expr)) => Some(expr),
            _ => None,
        };
        Search {
            problem: job.problem,
            bounds,
            meter: job.meter,
            lure,
            store: Store::new(Keeps {
                expanded: !bounds.diagonals.is_empty(),
                covered: job.shortest,
            }),
            agenda: Agenda::new(&job.problem.network, order),
            unfinished: AtomicUsize::new(0),
            is_over: AtomicBool::new(false),
            end: Mutex::default(),
        }
    }

    fn conclude(&self, result: Result<Option<(NodeId, Case)>, Halt>) {
        let mut end = self.end.lock().unwrap_or_else(PoisonError::into_inner);
        *end = end.take().or(result.transpose());
    }

    fn report(&self, explored: usize) {
        let (stored, bytes) = self.store.size();
        let waiting = self.unfinished.load(Ordering::Relaxed);
        self.meter.update(|statistics| {
            statistics.states = stored;
            statistics.explored += explored;
            statistics.bytes = bytes + waiting * size_of::<Waiting>();
        });
    }

    fn finish(self, job: &Job) -> Result<Option<Hit>, Halt> {
        self.report(0);
        let end = self.end.lock().unwrap_or_else(PoisonError::into_inner).take();
        let hit = end.transpose().map(|end| end.map(|(node, case)| self.retrace(node, case)));
        job.discard((self.store, self.agenda));
        hit
    }

    /// Takes the steps to a node again, to learn their clock constraints.
    fn retrace(&self, node: NodeId, case: Case) -> Hit {
        let choices = self.store.choices(node);
        let (mut cursor, mut stepper) = (self.problem.cursor(), self.problem.stepper());
        let initial = self.problem.network.initial_locations().nth(choices[0] as usize);
        let initial = initial.expect("the search began there");
        let mut steps = Vec::from_iter(cursor.start(&initial).ok().flatten());
        let mut zone = Dbm::origin(self.problem.network.dimension());
        for &choice in &choices[1..] {
            assert!(steps[steps.len() - 1].timing.post(&mut zone), "the step was taken before");
            let mut picker = Picker {
                problem: self.problem,
                zone: &zone,
                skip: choice,
                key: cursor.key.clone(),
                steps: &mut steps,
            };
            assert!(stepper.steps(&mut cursor.machine, &mut picker).is_break(), "the step exists");
            cursor.go_to(&picker.key);
        }
        steps.push(Step::observing(case.constraints.clone()));
        Hit { path: Path { initial, steps }, case }
    }
}

/// Counts steps exactly as [`Explorer`] does, and takes one.
struct Picker<'a> {
    problem: &'a Problem,
    zone: &'a Dbm,
    skip: u32,
    key: Vec<u32>,
    steps: &'a mut Vec<Step>,
}

fn admits_each(zone: &Dbm, guard: &[Constraint]) -> bool {
    guard.iter().all(|&constraint| zone.admits(constraint))
}

impl Visitor<Machine<'_>> for Picker<'_> {
    fn admits(&mut self, guard: &[Constraint]) -> bool {
        admits_each(self.zone, guard)
    }

    fn step(&mut self, step: &Step, next: &mut Machine) -> ControlFlow<()> {
        if let Some(fewer) = self.skip.checked_sub(1) {
            self.skip = fewer;
            return ControlFlow::Continue(());
        }
        self.problem.layout.repack(next, &mut self.key);
        self.steps.push(step.clone());
        ControlFlow::Break(())
    }

    fn failure(&mut self, _: Failure, _: &[Constraint]) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

/// One thread's share of the search, with its buffers.
struct Explorer<'a> {
    search: &'a Search<'a>,
    queue: Queue,
    view: View<'a>,
    /// The zone being expanded, its discrete state, and the number of its next step.
    zone: Dbm,
    key: SmallVec<[u32; 4]>,
    link: Link,
    turn: Turn,
    next_zone: Dbm,
    signature: Vec<u32>,
    /// The new successors, each with whether it is urgent.
    fresh: Vec<(Waiting, bool)>,
    failed: Option<Case>,
}

/// However one thread leaves its loop, unwinding included, the others must not wait for it.
struct EndsSearch<'a>(&'a AtomicBool);

impl Drop for EndsSearch<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl<'a> Explorer<'a> {
    fn new(search: &'a Search<'a>) -> Self {
        let zone = Dbm::origin(search.problem.network.dimension());
        Explorer {
            search,
            queue: search.agenda.queue(),
            turn: Turn::default(),
            view: View::new(search.bounds),
            next_zone: zone.clone(),
            zone,
            key: SmallVec::new(),
            link: Link { parent: None, step: 0 },
            signature: Vec::new(),
            fresh: Vec::new(),
            failed: None,
        }
    }

    fn seed(&mut self, control: &dyn Control) -> Result<(), Halt> {
        let mut cursor = self.search.problem.cursor();
        for (locations, number) in self.search.problem.network.initial_locations().zip(0..) {
            control.poll()?;
            if let Some(entry) = cursor.start(&locations)? {
                (self.key, self.link.step) = (SmallVec::from_slice(&cursor.key), number);
                let _ = self.step(&entry, &mut cursor.machine);
            }
        }
        self.search.unfinished.fetch_add(self.fresh.len(), Ordering::SeqCst);
        self.search.agenda.push(&mut self.queue, &mut self.fresh);
        Ok(())
    }

    fn work(
        &mut self,
        control: &dyn Control,
        watcher: &mut Watcher,
        recruit: &mut dyn FnMut(),
    ) -> Result<Option<(NodeId, Case)>, Halt> {
        let search = self.search;
        let _guard = EndsSearch(&search.is_over);
        let (mut cursor, mut stepper) = (search.problem.cursor(), search.problem.stepper());
        // Finished zones are settled in batches: a count that is too high only delays the end.
        let (mut explored, mut finished, mut found) = (0, 0, None);
        while found.is_none() && !search.is_over.load(Ordering::Relaxed) {
            control.poll()?;
            let Some(waiting) = search.agenda.pop(&mut self.queue) else {
                if search.unfinished.fetch_sub(finished, Ordering::SeqCst)
                    == std::mem::take(&mut finished)
                {
                    break;
                }
                std::thread::yield_now();
                continue;
            };
            if let Some(zone) = search.store.claim(waiting.node) {
                let node = waiting.node;
                found = self
                    .expand((waiting, zone), &mut cursor, &mut stepper, watcher)?
                    .map(|case| (node, case));
                explored += 1;
            }
            if self.fresh.len() > finished {
                search.unfinished.fetch_add(self.fresh.len() + 64, Ordering::SeqCst);
                finished += self.fresh.len() + 64;
            }
            finished = finished + 1 - self.fresh.len();
            self.search.agenda.push(&mut self.queue, &mut self.fresh);
            if explored == REPORT_EVERY {
                search.report(std::mem::take(&mut explored));
                recruit();
            }
        }
        search.report(explored);
        Ok(found)
    }

    fn expand(
        &mut self,
        (waiting, zone): (Waiting, PackedZone),
        cursor: &mut Cursor,
        stepper: &mut Stepper,
        watcher: &mut Watcher,
    ) -> Watched {
        cursor.go_to(&waiting.key);
        self.view.focus(&cursor.machine);
        zone.unpack(self.view.simulation.active(), &mut self.zone);
        if let Some(case) = watcher(cursor, stepper, &self.zone)? {
            return Ok(Some(case));
        }
        self.turn = waiting.turn;
        (self.key, self.link) = (waiting.key, Link { parent: Some(waiting.node), step: 0 });
        let _ = stepper.steps(&mut cursor.machine, self);
        Ok(self.failed.take())
    }
}

impl Visitor<Machine<'_>> for Explorer<'_> {
    #[inline]
    fn admits(&mut self, guard: &[Constraint]) -> bool {
        admits_each(&self.zone, guard)
    }

    fn step(&mut self, step: &Step, next: &mut Machine) -> ControlFlow<()> {
        let (search, link) = (self.search, self.link);
        self.link.step += 1;
        self.next_zone.clone_from(&self.zone);
        if !step.timing.post(&mut self.next_zone) {
            return ControlFlow::Continue(());
        }
        let mut key = SmallVec::from_slice(&self.key);
        search.problem.layout.repack(next, &mut key);
        self.view.focus(next);
        self.view.simulation.signature(&self.next_zone, self.view.width, &mut self.signature);
        if let Some(new) =
            search.store.insert(&key, (&self.next_zone, &self.signature), &self.view, link)
        {
            let is_urgent = (new.overtakes && search.agenda.order == Order::Ranked)
                || search.lure.is_some_and(|lure| next.value(lure) != Ok(0));
            let turn = if is_urgent { self.turn } else { search.agenda.turn(next, self.turn) };
            self.fresh.push((Waiting { node: new.node, key, turn }, is_urgent));
        }
        ControlFlow::Continue(())
    }

    fn failure(&mut self, failure: Failure, guard: &[Constraint]) -> ControlFlow<()> {
        if !self.zone.meets(guard) {
            return ControlFlow::Continue(());
        }
        self.failed = Some(Case { constraints: guard.to_vec(), value: Err(failure) });
        ControlFlow::Break(())
    }
}
