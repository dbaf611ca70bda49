//! Local zones, and their successors.
//!
//! A local zone is a matrix with a [reference clock](crate::dbm::Dbm::synchronise) for each timeline,
//! and then the active clocks of its state. A process reads a clock against its own reference clock.

use super::timelines::{Meeting, Timeline, Timelines};
use crate::dbm::{Bound, Clock, Constraint, Dbm, PackedZone, Reset};
use crate::engine::zones::active_clocks::ActiveClocks;
use crate::model::{Evaluator, Id, Network, Step};

/// The local zones behind the source and the target of a step.
pub struct LocalZones<'a> {
    network: &'a Network,
    timelines: &'a Timelines,
    meeting: Meeting,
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

    /// The ordinary successor exists and lies within the local one, so the zone cannot become empty.
    fn constrain(self, zone: &mut Dbm, timeline: Timeline, constraint: Constraint) {
        let Constraint { left, right, bound } = constraint;
        let on_rows = Constraint::new(self.of(left, timeline), self.of(right, timeline), bound);
        assert!(zone.constrain(on_rows), "the step is possible in the synchronised part");
    }
}

impl<'a> LocalZones<'a> {
    pub fn new(network: &'a Network, timelines: &'a Timelines) -> Self {
        let origin = Dbm::origin(timelines.count());
        LocalZones {
            network,
            timelines,
            meeting: Meeting::default(),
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

    /// Makes `zone` the source, and writes its synchronised part, which has `dimension` rows.
    pub fn load(&mut self, zone: &PackedZone, dimension: usize, synchronised: &mut Dbm) {
        zone.unpack(self.timelines.count() + dimension - 1, &mut self.source);
        synchronised.synchronise(&self.source, self.timelines.count());
    }

    /// The result of the last [`LocalZones::take`].
    pub fn target(&self) -> &Dbm {
        &self.target
    }

    /// Takes a step that is possible in the synchronised part of the source, and writes the
    /// synchronised part of the target. `next` is in the state after the step.
    pub fn take(
        &mut self,
        step: &Step,
        next: &mut impl Evaluator,
        [before, after]: [&ActiveClocks; 2],
        synchronised: &mut Dbm,
    ) {
        let timelines = self.timelines.count();
        let before = Rows { timelines, clocks: before };
        let after = Rows { timelines, clocks: after };
        self.timelines.meet(self.network, &step.edges, next, &mut self.meeting);
        let now = self.apply_guard(&step.effect.guard, before);
        self.apply_resets(&step.effect.resets, now, before, after);
        self.wait(after);
        synchronised.synchronise(&self.target, timelines);
    }

    /// Gives one of the touched timelines, which now agree.
    fn apply_guard(&mut self, guard: &[Constraint], rows: Rows) -> Timeline {
        self.guarded.clone_from(&self.source);
        let mut touched = self.meeting.touched.iter();
        let now = touched.next().expect("a step touches a timeline");
        for other in touched {
            let not_ahead =
                |a: Timeline, b: Timeline| Constraint::new(a.row(), b.row(), Bound::LE_ZERO);
            let agree = self.guarded.constrain_all(&[not_ahead(now, other), not_ahead(other, now)]);
            assert!(agree, "the synchronised part is not empty");
        }
        guard.iter().for_each(|&constraint| rows.constrain(&mut self.guarded, now, constraint));
        now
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
    fn wait(&mut self, rows: Rows) {
        let Meeting { touched, stopped, invariants, .. } = &self.meeting;
        let keep_invariants = |zone: &mut Dbm| {
            invariants.iter().for_each(|&(timeline, c)| rows.constrain(zone, timeline, c));
        };
        keep_invariants(&mut self.target);
        for timeline in touched.iter().filter(|&timeline| !stopped.contains(timeline)) {
            self.target.advance(timeline.row());
        }
        keep_invariants(&mut self.target);
    }
}
