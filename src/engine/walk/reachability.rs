//! Walks towards a target, again and again, from the initial state and from the [archive](super::archive).
//!
//! Walks start in equal parts from the initial state, from the states nearest to the target, and from those that
//! showed a new value. Their lengths follow the Luby sequence.

use fastrand::Rng;

use super::archive::{Archive, Novelty};
use super::distance::Distance;
use super::pumping::Pump;
use super::strategy::luby;
use super::walker::{MOST_STEPS, Position, Route, Walk, WalkEnd, Walker, Waypoint};
use super::{Search, random_start};
use crate::engine::{Answer, Halt};
use crate::model::{Cancel, Ending, Failure, Faults, Formula, LocationId, Move, Run};
use crate::simulate::{Dependencies, FailingStep, Ticks, to_time};

// Work is counted in steps tried, so that a slow strategy gets no more time than a quick one.

/// The work of the shortest walks, to which each process adds one, as it does to the cost of a start.
/// Longer walks get this times a term of the Luby sequence.
const UNIT_WORK: u64 = 512;
/// No state is archived that lies more walks than this from the start.
const MOST_WALKS: usize = 1024;
/// The archives may lead only to dead ends. They are dropped after this much work in vain, times a
/// term of the Luby sequence, or as much as went into them if that is more.
const STALL_WORK: u64 = 40_000;
/// For each step that is tried to overflow a counter, this many are tried towards the target.
const WORK_PER_PUMPING: u64 = 4;

/// Where a walk starts. Each gets an equal share of the work.
#[derive(Clone, Copy)]
enum Origin {
    Initial,
    Nearest,
    Novel,
}

#[derive(Clone, Copy, Default)]
struct Effort {
    walks: u64,
    work: u64,
}

pub struct Reachability<'a> {
    model: &'a Dependencies<'a>,
    distance: &'a Distance,
    walker: Walker<'a>,
    rng: Rng,
    efforts: [Effort; 3],
    novelty: Novelty,
    novel: Archive<Waypoint<'a>>,
    nearest: Archive<Waypoint<'a>>,
    /// The distance of the latest of `nearest`, and then its instant.
    record: (u64, Ticks),
    /// The work done when the archives were dropped, and when they last grew.
    dropped_at: u64,
    grown_at: u64,
    drops: u64,
    pump: Option<Pump<'a>>,
    pumping_work: u64,
}

impl<'a> Reachability<'a> {
    pub fn new(
        model: &'a Dependencies<'a>,
        target: &'a Formula,
        distance: &'a Distance,
        cancel: &'a dyn Cancel,
        seed: u64,
    ) -> Self {
        let network = &model.problem.network;
        Reachability {
            model,
            distance,
            walker: Walker::new(model.problem, target, distance, cancel),
            rng: Rng::with_seed(seed),
            efforts: Default::default(),
            novelty: Novelty::new(),
            novel: Archive::new(),
            nearest: Archive::new(),
            record: (u64::MAX, 0),
            dropped_at: 0,
            grown_at: 0,
            drops: 0,
            pump: Pump::new(network).filter(|_| network.faults == Faults::Reported),
            pumping_work: 0,
        }
    }

    fn work(&self) -> u64 {
        self.efforts.iter().map(|effort| effort.work).sum()
    }

    fn start(&mut self, origin: Origin) -> Result<Option<Waypoint<'a>>, Halt> {
        let archived = match origin {
            Origin::Initial => None,
            Origin::Nearest => self.nearest.pick(&mut self.rng),
            Origin::Novel => self.novel.pick(&mut self.rng),
        };
        if let Some(waypoint) = archived {
            return Ok(Some(waypoint.clone()));
        }
        let initial = random_start(self.model, &mut self.rng);
        let position = self.position_at(&initial)?;
        Ok(position
            .map(|position| Waypoint { position, route: Route { initial, walks: Vec::new() } }))
    }

    fn position_at(&self, initial: &[LocationId]) -> Result<Option<Position<'a>>, Failure> {
        let Some(mut state) = self.model.start(initial)? else { return Ok(None) };
        Ok(Some(Position {
            distance: self.distance.tracker(&mut state.machine),
            state,
            is_late: false,
        }))
    }

    /// Where a walk is after its steps, unless that is too far from the start.
    fn waypoint(&mut self, from: &Waypoint<'a>, walk: Walk) -> Option<Waypoint<'a>> {
        let walks = &from.route.walks;
        if walks.len() == MOST_WALKS || walks.iter().map(|w| w.steps).sum::<u64>() > MOST_STEPS {
            return None;
        }
        let mut waypoint = from.clone();
        self.walker.walk(&mut waypoint.position, walk, |_, _| {});
        waypoint.route.walks.push(walk);
        self.grown_at = self.work();
        Some(waypoint)
    }

    fn drop_archives_if_stalled(&mut self) {
        let allowed = (STALL_WORK * luby(self.drops + 1)).max(self.grown_at - self.dropped_at);
        if self.work() - self.grown_at > allowed {
            self.drops += 1;
            self.novelty.clear();
            self.novel.clear();
            self.nearest.clear();
            self.record = (u64::MAX, 0);
            self.dropped_at = self.work();
            self.grown_at = self.work();
        }
    }

    fn pump_once(&mut self, pump: &mut Pump<'a>, unit: u64) -> Result<Option<Answer>, Halt> {
        if pump.needs_start() {
            pump.start_at(self.start(Origin::Initial)?);
        }
        let found = pump.walk_once(&mut self.walker, &mut self.rng, unit / 4);
        self.pumping_work += 1 + pump.cost(self.walker.tries());
        found.map_or(Ok(None), |(route, end)| self.conclude(route, end))
    }

    /// The last walk of the route has ended like this.
    fn conclude(&mut self, route: Route, end: WalkEnd) -> Result<Option<Answer>, Halt> {
        match end {
            WalkEnd::Nothing => Ok(None),
            WalkEnd::Target(_) => self.answer(route).map(Some),
            WalkEnd::Failure(FailingStep { failure: failure @ Failure::Fault(_), .. }) => {
                let is_reported = self.model.problem.network.faults.reports(failure);
                is_reported.then(|| self.answer(route)).transpose()
            }
            WalkEnd::Failure(FailingStep { failure: Failure::Limit(limit), .. }) => {
                Err(Halt::GaveUp(self.model.problem.network.limits.describe(limit)))
            }
        }
    }

    /// Walks the route again, and this time keeps the steps.
    fn answer(&mut self, Route { initial, walks }: Route) -> Result<Answer, Halt> {
        let mut position = self.position_at(&initial)?.expect("a walk started there");
        let mut moves = Vec::new();
        let mut end = WalkEnd::Nothing;
        for walk in walks {
            end = self.walker.walk(&mut position, walk, |before, choice| {
                let delay = to_time(choice.instant - before.state.now);
                moves.push(Move { delay, edges: choice.edges.clone() });
            });
        }
        let (instant, ending) = match end {
            WalkEnd::Target(instant) => (instant, Ending::Target),
            WalkEnd::Failure(failing) => (failing.instant, Ending::Failure),
            WalkEnd::Nothing => unreachable!("a walk repeats itself"),
        };
        moves.push(Move { delay: to_time(instant - position.state.now), edges: Vec::new() });
        Ok(Answer::Found(Run { initial, moves, ending }))
    }
}

impl Search for Reachability<'_> {
    fn is_pumping(&self) -> bool {
        self.pump.as_ref().is_some_and(Pump::is_promising)
    }

    fn walk_once(&mut self, steps: &mut u64) -> Result<Option<Answer>, Halt> {
        let work = self.work();
        let unit = UNIT_WORK + self.model.problem.network.processes.len() as u64;
        if WORK_PER_PUMPING * self.pumping_work < work
            && let Some(mut pump) = self.pump.take()
        {
            let answer = self.pump_once(&mut pump, unit);
            self.pump = Some(pump);
            return answer;
        }
        self.drop_archives_if_stalled();
        let origins = [Origin::Initial, Origin::Nearest, Origin::Novel].into_iter();
        let origin =
            origins.min_by_key(|&o| self.efforts[o as usize].work).expect("there are three");
        let start = self.start(origin)?;
        let effort = &mut self.efforts[origin as usize];
        effort.walks += 1;
        // A walk without a step must count too, or its origin would be the only one.
        effort.work += unit / 8;
        let Some(start) = start else { return Ok(None) };
        let walk =
            Walk { seed: self.rng.u64(..), steps: MOST_STEPS, tries: unit * luby(effort.walks) };

        let mut taken = 0;
        let mut novel_after = None;
        let mut nearest_after = None;
        let end = self.walker.walk(&mut start.position.clone(), walk, |position, choice| {
            taken += 1;
            let is_new = self.novelty.observe(&position.state.machine);
            if position.is_late {
                return;
            }
            if is_new {
                novel_after = Some(taken);
            }
            if (position.distance.total, choice.instant) < self.record {
                self.record = (position.distance.total, choice.instant);
                nearest_after = Some(taken);
            }
        });
        effort.work += self.walker.tries();
        *steps += taken;

        if !matches!(end, WalkEnd::Nothing) {
            let mut route = start.route.clone();
            route.walks.push(walk);
            if let Some(answer) = self.conclude(route, end)? {
                return Ok(Some(answer));
            }
        }
        if let Some(waypoint) =
            novel_after.and_then(|steps| self.waypoint(&start, Walk { steps, ..walk }))
        {
            self.novel.push(waypoint);
        }
        if let Some(waypoint) =
            nearest_after.and_then(|steps| self.waypoint(&start, Walk { steps, ..walk }))
        {
            self.nearest.push(waypoint);
        }
        Ok(None)
    }
}
