//! Local zones, and their successors.
//!
//! A local zone is a matrix with a [reference clock](crate::dbm::Dbm::synchronise) for each timeline,
//! and then the active clocks of its state. A process reads a clock against its own reference clock.

use std::ops::BitOr;

use super::timelines::{Timeline, TimelineEffect, TimelineSet, Timelines};
use crate::dbm::{Bound, Clock, Constraint, Dbm, PackedZone, Reset};
use crate::engine::zones::active_clocks::ActiveClocks;
use crate::model::{Evaluator, Id, Network, Step};

/// The local zones behind the source and the target of a step.
pub struct LocalZones<'a> {
    network: &'a Network,
    timelines: &'a Timelines,
    effect: TimelineEffect,
    source: Dbm,
    guarded: Dbm,
    target: Dbm,
    origins: Vec<Clock>,
}

/// The rows of a local zone.
#[derive(Clone, Copy)]
struct Rows<'a> {
    timelines: usize,
    clocks: &'a ActiveClocks,
}

impl Rows<'_> {
    /// An inactive clock reads zero, as in any zone.
    fn of(self, clock: Clock, timeline: Timeline) -> Clock {
        match self.clocks.row(clock) {
            Clock::ZERO => timeline.row(),
            row => Clock::new(self.timelines + row.index() - 1),
        }
    }

    #[must_use]
    fn constrain(self, zone: &mut Dbm, timeline: Timeline, constraint: Constraint) -> bool {
        let Constraint { left, right, bound } = constraint;
        zone.constrain(Constraint::new(self.of(left, timeline), self.of(right, timeline), bound))
    }
}

/// Rows fall as their time advances.
fn not_behind(timeline: Timeline, other: Timeline) -> Constraint {
    Constraint::new(timeline.row(), other.row(), Bound::LE_ZERO)
}

impl<'a> LocalZones<'a> {
    pub fn new(network: &'a Network, timelines: &'a Timelines) -> Self {
        let origin = Dbm::origin(timelines.count());
        LocalZones {
            network,
            timelines,
            effect: TimelineEffect::default(),
            source: origin.clone(),
            guarded: origin.clone(),
            target: origin,
            origins: Vec::new(),
        }
    }

    /// The source is at time zero on every timeline, and has no active clock.
    pub fn restart(&mut self) {
        self.source = Dbm::origin(self.timelines.count());
    }

    /// Makes `zone` the source. An ordinary zone of its state has `dimension` rows.
    pub fn load(&mut self, zone: &PackedZone, dimension: usize) {
        zone.unpack(self.timelines.count() + dimension - 1, &mut self.source);
    }

    /// The timelines that are behind another throughout the source. If there is none, it has a
    /// synchronised part.
    pub fn lagging(&self) -> TimelineSet {
        let all = self.timelines.all();
        let lags =
            |&one: &Timeline| all.iter().any(|other| !self.source.admits(not_behind(one, other)));
        all.iter().filter(lags).map(TimelineSet::of).fold(TimelineSet::default(), BitOr::bitor)
    }

    /// Writes the synchronised part of the source, which must have one.
    pub fn synchronise_source(&self, zone: &mut Dbm) {
        zone.synchronise(&self.source, self.timelines.count());
    }

    /// The result of the last [`LocalZones::take`].
    pub fn target(&self) -> &Dbm {
        &self.target
    }

    /// Takes a step from the source, unless no valuation can. `next` is in the state after it, and
    /// `clocks` are those that are active before and after it.
    #[must_use]
    pub fn take(
        &mut self,
        step: &Step,
        next: &mut impl Evaluator,
        clocks: [&ActiveClocks; 2],
    ) -> bool {
        let [before, after] =
            clocks.map(|clocks| Rows { timelines: self.timelines.count(), clocks });
        self.timelines.effect_of(self.network, &step.edges, next, &mut self.effect);
        let Some(now) = self.apply_guard(&step.effect.guard, before) else { return false };
        self.apply_resets(&step.effect.resets, now, before, after);
        self.wait(after)
    }

    /// Takes a step that has led from the synchronised part of the source to `zone`, and enlarges that
    /// to the synchronised part of the target.
    pub fn enlarge(
        &mut self,
        step: &Step,
        next: &mut impl Evaluator,
        clocks: [&ActiveClocks; 2],
        zone: &mut Dbm,
    ) {
        let is_possible = self.take(step, next, clocks);
        assert!(is_possible, "an ordinary step is a local one");
        zone.synchronise(&self.target, self.timelines.count());
    }

    /// Gives one of the touched timelines, which now agree. `None` if the zone becomes empty.
    fn apply_guard(&mut self, guard: &[Constraint], rows: Rows) -> Option<Timeline> {
        let zone = &mut self.guarded;
        zone.clone_from(&self.source);
        let mut touched = self.effect.touched.iter();
        let now = touched.next().expect("a step touches a timeline");
        let agree = touched
            .all(|other| zone.constrain_all(&[not_behind(now, other), not_behind(other, now)]));
        (agree && guard.iter().all(|&constraint| rows.constrain(zone, now, constraint)))
            .then_some(now)
    }

    fn apply_resets(&mut self, resets: &[Reset], now: Timeline, before: Rows, after: Rows) {
        let values = after.clocks.clocks()[1..].iter().map(|&c| Reset::net_effect(resets, c));
        self.origins.clear();
        self.origins.extend((0..after.timelines).map(|index| Timeline::new(index).row()));
        self.origins.extend(values.clone().map(|value| before.of(value.source, now)));
        self.target.gather(&self.guarded, &self.origins);
        for value in values.filter(|value| value.offset != 0) {
            self.target.shift(after.of(value.clock, now), value.offset);
        }
    }

    /// The zone is already closed under the delays of the timelines that the step left alone.
    fn wait(&mut self, rows: Rows) -> bool {
        let TimelineEffect { touched, stopped, invariants, .. } = &self.effect;
        let keep_invariants = |zone: &mut Dbm| {
            invariants.iter().all(|&(timeline, c)| rows.constrain(zone, timeline, c))
        };
        if !keep_invariants(&mut self.target) {
            return false;
        }
        for timeline in touched.iter().filter(|&timeline| !stopped.contains(timeline)) {
            self.target.advance(timeline.row());
        }
        keep_invariants(&mut self.target)
    }
}
