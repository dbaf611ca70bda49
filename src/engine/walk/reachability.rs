//! Walks towards a target, again and again, from the initial state and from the [archive](super::archive).
//!
//! Walks start in equal parts from the initial state, from the states nearest to the target, and from those that
//! showed a new value. Their lengths follow the Luby sequence.

use fastrand::Rng;

use super::archive::{Archive, Novelty};
use super::distance::Distance;
use super::pumping::Pump;
use super::strategy::luby;
use super::trail::run_of;
use super::walker::{Hit, MOST_STEPS, Position, Route, Walk, Walker, Waypoint};
use super::{Search, is_reported, random_start};
use crate::engine::{Answer, Halt};
use crate::model::{Cancel, Ending, Failure, Faults, Formula, LocationId};
use crate::simulate::{Dependencies, Ticks};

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
    novel: Archive<'a>,
    nearest: Archive<'a>,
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
            novel: Archive::default(),
            nearest: Archive::default(),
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
        let distance = self.distance.tracker(&mut state.machine);
        Ok(Some(Position { state, distance, is_late: false }))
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
            self.novelty = Novelty::new();
            self.novel = Archive::default();
            self.nearest = Archive::default();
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
        found.map_or(Ok(None), |(route, hit)| self.answer(route, hit))
    }

    /// Walks the route to the hit again, and this time keeps the steps. `None` for a fault that is not reported.
    fn answer(&mut self, route: Route, hit: Hit) -> Result<Option<Answer>, Halt> {
        let ending = match hit.failure {
            None => Ending::Target,
            Some(failure) if is_reported(&self.model.problem.network, failure)? => Ending::Failure,
            Some(_) => return Ok(None),
        };
        let mut position = self.position_at(&route.initial)?.expect("a walk started there");
        let mut steps = Vec::new();
        let mut again = None;
        for walk in route.walks {
            again = self.walker.walk(&mut position, walk, |_, choice| steps.push(choice.clone()));
        }
        let end = again.expect("a walk repeats itself").instant;
        Ok(Some(Answer::Found(run_of(route.initial, steps, end, ending))))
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
        let hit = self.walker.walk(&mut start.position.clone(), walk, |position, choice| {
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

        if let Some(hit) = hit {
            let mut route = start.route.clone();
            route.walks.push(walk);
            if let Some(answer) = self.answer(route, hit)? {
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
