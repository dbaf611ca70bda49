//! Time on a fine grid, and the intervals of it in which clock constraints hold.

use crate::dbm::{Clock, Constraint, Reset};
use crate::model::Time;

/// An instant or a duration, in ticks. A strict bound is met one tick inside it.
pub type Ticks = i64;

const TICKS_PER_UNIT: Ticks = 1 << 12;
/// Stands for no upper bound. Runs end long before it.
const NEVER: Ticks = Ticks::MAX / 2;
/// Past this instant a run ends, so that no sum overflows.
pub const HORIZON: Ticks = NEVER / 4;

pub fn ticks(units: i32) -> Ticks {
    Ticks::from(units) * TICKS_PER_UNIT
}

pub fn to_time(ticks: Ticks) -> Time {
    Time::new(ticks.into(), TICKS_PER_UNIT.into())
}

/// The instants from `first` to `last`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window {
    pub first: Ticks,
    pub last: Ticks,
}

/// A running clock reads the current instant less its origin, so letting time pass costs nothing. A
/// stopped one reads the negative of its origin.
#[derive(Clone)]
pub struct Clocks(Vec<ClockState>);

#[derive(Clone, Copy, Default)]
struct ClockState {
    origin: Ticks,
    /// The invariants that stop it. The reference clock is always stopped.
    stops: u32,
}

impl ClockState {
    /// What the instant adds to its value.
    fn elapsed(self, now: Ticks) -> Ticks {
        if self.stops == 0 { now } else { 0 }
    }
}

impl Window {
    pub const ALWAYS: Window = Window { first: 0, last: NEVER };

    pub fn at(instant: Ticks) -> Window {
        Window { first: instant, last: instant }
    }

    pub fn contains(self, instant: Ticks) -> bool {
        (self.first..=self.last).contains(&instant)
    }

    pub fn is_endless(self) -> bool {
        self.last == NEVER
    }
}

impl Clocks {
    pub fn at_zero(dimension: usize) -> Clocks {
        let mut clocks = vec![ClockState::default(); dimension];
        clocks[0].stops = 1;
        Clocks(clocks)
    }

    /// The part of `window` in which the constraint holds.
    #[inline]
    pub fn narrow(&self, mut window: Window, constraint: Constraint) -> Option<Window> {
        let Constraint { left, right, bound } = constraint;
        let [left, right] = [left, right].map(|clock| self.0[clock.index()]);
        let most = ticks(bound.constant()) - Ticks::from(bound.is_strict());
        let room = most + left.origin - right.origin;
        match (left.stops == 0, right.stops == 0) {
            (true, false) => window.last = window.last.min(room),
            (false, true) => window.first = window.first.max(-room),
            _ if room < 0 => return None,
            _ => {}
        }
        (window.first <= window.last).then_some(window)
    }

    #[inline]
    pub fn narrow_all(&self, window: Window, constraints: &[Constraint]) -> Option<Window> {
        constraints.iter().try_fold(window, |window, &constraint| self.narrow(window, constraint))
    }

    /// The part of `window` in which the constraints hold once `resets` have run.
    #[inline]
    pub fn narrow_after(
        &self,
        window: Window,
        resets: &[Reset],
        constraints: &[Constraint],
    ) -> Option<Window> {
        constraints.iter().try_fold(window, |window, c| self.narrow(window, c.before(resets)))
    }

    #[inline]
    pub fn reset(&mut self, Reset { clock, source, offset }: Reset, now: Ticks) {
        let source = self.0[source.index()];
        let value = source.elapsed(now) - source.origin + ticks(offset);
        let clock = &mut self.0[clock.index()];
        clock.origin = (clock.elapsed(now) - value).max(-HORIZON);
    }

    /// Notes that one more invariant stops the clock, or one less. Returns whether its rate changes.
    pub fn count_stop(&mut self, clock: Clock, change: i32, now: Ticks) -> bool {
        let clock = &mut self.0[clock.index()];
        let before = *clock;
        clock.stops = clock.stops.wrapping_add_signed(change);
        clock.origin += clock.elapsed(now) - before.elapsed(now);
        (before.stops == 0) != (clock.stops == 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dbm::testing::random_constraint;

    #[test]
    fn a_window_holds_just_the_instants_that_satisfy_the_constraint() {
        let mut rng = fastrand::Rng::with_seed(1);
        let near_a_unit = |rng: &mut fastrand::Rng, units| ticks(rng.i32(units)) + rng.i64(0..2);
        for _ in 0..5000 {
            let [first, second, stop, now] =
                [0..2, 0..2, 2..4, 4..6].map(|units| near_a_unit(&mut rng, units));
            let mut clocks = Clocks::at_zero(3);
            for (clock, instant) in [(Clock(1), first), (Clock(2), second)] {
                clocks.reset(Reset { clock, source: Clock::ZERO, offset: 0 }, instant);
            }
            let end = if rng.bool() && clocks.count_stop(Clock(2), 1, stop) { stop } else { now };
            let values = [Time::ZERO, to_time(now - first), to_time(end - second)];
            let constraint = random_constraint(&mut rng, 3);
            let window = clocks.narrow(Window::ALWAYS, constraint);
            assert_eq!(window.is_some_and(|w| w.contains(now)), constraint.holds_at(&values));
        }
    }
}
