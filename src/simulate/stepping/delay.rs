//! Exact delays, their windows, and the choice of one delay from a window.

use std::fmt;
use std::ops::{Bound, RangeBounds, RangeInclusive};
use std::str::FromStr;

use fastrand::Rng;
use num_integer::Integer;
use serde::{Serialize, Serializer};

use super::SimulationError;
use crate::certify::Window;
use crate::model::Time;

/// Within these, no sum or comparison of times can overflow.
const FINEST_GRID: i128 = 1_000_000_000;
const LATEST_TIME: i128 = 1_000_000_000_000_000_000;
/// A window without an instant on this grid is taken for one that shrinks with every step.
const NARROW_GRID: i128 = 256;

/// An exact span of time. It is parsed from `3`, `7/2` or `3.5`, and written as `3` or `7/2`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Delay(pub(super) Time);

/// The delays after which a step can be taken: `2`, `[0, 3]`, `(2, 7/2]` or `[1, ∞)`.
///
/// [`RangeBounds`] gives its ends, and `contains`. It is never empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct DelayWindow {
    from: Delay,
    from_open: bool,
    to: Option<Delay>,
    to_open: bool,
}

/// The time since the start of a run, whose delays are all multiples of `1 / grid`.
#[derive(Clone, Copy)]
pub(super) struct Instant {
    pub time: Time,
    grid: i128,
}

impl From<u32> for Delay {
    fn from(units: u32) -> Delay {
        Delay(Time::from_integer(units.into()))
    }
}

impl FromStr for Delay {
    type Err = SimulationError;

    fn from_str(text: &str) -> Result<Delay, SimulationError> {
        let refuse = |why| SimulationError::Refused(format!("`{text}` is {why}"));
        let malformed = || refuse("no delay; write one like 3, 7/2 or 3.5");
        let number = |digits: &str| {
            if digits.is_empty() || !digits.bytes().all(|digit| digit.is_ascii_digit()) {
                return Err(malformed());
            }
            digits.parse::<i128>().map_err(|_| refuse("too long or too fine a delay"))
        };
        let (top, bottom) = match (text.split_once('/'), text.split_once('.')) {
            (Some((top, bottom)), _) => (number(top.trim())?, number(bottom.trim())?),
            (_, Some((whole, places))) => {
                let scale = format!("1{}", "0".repeat(places.len()));
                (number(&format!("{whole}{places}"))?, number(&scale)?)
            }
            _ => (number(text)?, 1),
        };
        let time = (bottom != 0).then(|| Time::new(top, bottom)).ok_or_else(malformed)?;
        if *time.denom() > FINEST_GRID || time.to_integer() > LATEST_TIME {
            return Err(refuse("too long or too fine a delay"));
        }
        Ok(Delay(time))
    }
}

impl fmt::Display for Delay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Serialize for Delay {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_str(self)
    }
}

impl Instant {
    pub const START: Instant = Instant { time: Time::ZERO, grid: 1 };

    pub fn after(self, delay: Time) -> Result<Instant, SimulationError> {
        let later = Instant { time: self.time + delay, grid: self.grid.lcm(delay.denom()) };
        if later.grid > FINEST_GRID {
            let why = format!("the delays of the run need a grid finer than 1/{FINEST_GRID}");
            Err(SimulationError::Limit(why))
        } else if later.time.to_integer() > LATEST_TIME {
            Err(SimulationError::Limit(format!("the run would last longer than {LATEST_TIME}")))
        } else {
            Ok(later)
        }
    }
}

impl DelayWindow {
    pub(super) fn new(Window { from: (from, from_open), to }: Window) -> DelayWindow {
        let to_open = to.is_none_or(|(_, is_open)| is_open);
        DelayWindow { from: Delay(from), from_open, to: to.map(|(to, _)| Delay(to)), to_open }
    }

    /// Sorts windows by their beginnings.
    pub(super) fn start(self) -> (Delay, bool) {
        (self.from, self.from_open)
    }

    /// The greatest of its finite ends.
    pub(super) fn last_end(self) -> Delay {
        self.to.unwrap_or(self.from)
    }

    /// Takes in a window that begins no earlier, unless there is a gap between them.
    pub(super) fn absorb(&mut self, later: DelayWindow) -> bool {
        let Some(to) = self.to else { return true };
        if to < later.from || (to == later.from && self.to_open && later.from_open) {
            return false;
        }
        if later.to.is_none_or(|end| (end, !later.to_open) > (to, !self.to_open)) {
            (self.to, self.to_open) = (later.to, later.to_open);
        }
        true
    }

    /// Its beginning or, if that is left out, the first instant on the coarsest grid that has one.
    pub(super) fn earliest(self, now: Instant) -> Delay {
        if !self.from_open {
            return self.from;
        }
        let (grid, ticks) = self.coarsest_ticks(now, self.from);
        Delay(Time::new(*ticks.start(), grid) - now.time)
    }

    /// Most mistakes show at an end of a window, so those are the likeliest. An endless window is
    /// used up to just past `horizon`.
    pub(super) fn random(self, now: Instant, horizon: Delay, rng: &mut Rng) -> Delay {
        match (rng.u8(..3), self.to) {
            (0, _) => self.earliest(now),
            (1, Some(to)) if !self.to_open => to,
            _ => {
                let (grid, ticks) = self.coarsest_ticks(now, horizon);
                Delay(Time::new(rng.i128(ticks), grid) - now.time)
            }
        }
    }

    /// The instants of the window as multiples of `1 / grid`. Its ends lie on the grid of the run,
    /// so one that is twice as fine always has some. That would halve a shrinking window each time, and
    /// soon pass the finest grid. So a narrow window offers only its first instant on the finest.
    fn coarsest_ticks(self, now: Instant, horizon: Delay) -> (i128, RangeInclusive<i128>) {
        let to = self.to.map_or(self.from.max(horizon).0 + 2, |to| to.0);
        let halving = (0..now.grid.trailing_zeros()).map(|power| 1 << power);
        let grids = std::iter::once(1).chain(halving).chain([now.grid, 2 * now.grid]);
        let on = |grid: i128| {
            let [from, to] = [self.from.0, to].map(|delay| (now.time + delay) * grid);
            let first = if self.from_open { from.floor() + 1 } else { from.ceil() };
            let last = if self.to_open { to.ceil() - 1 } else { to.floor() };
            (grid, first.to_integer()..=last.to_integer())
        };
        let found = grids.map(on).find(|(_, ticks)| !ticks.is_empty());
        let (grid, ticks) = found.expect("a window is not empty");
        if grid <= NARROW_GRID || grid > FINEST_GRID {
            return (grid, ticks);
        }
        let (grid, ticks) = on(now.grid << (FINEST_GRID / now.grid).ilog2());
        (grid, *ticks.start()..=*ticks.start())
    }
}

impl RangeBounds<Delay> for DelayWindow {
    fn start_bound(&self) -> Bound<&Delay> {
        if self.from_open { Bound::Excluded(&self.from) } else { Bound::Included(&self.from) }
    }

    fn end_bound(&self) -> Bound<&Delay> {
        match &self.to {
            None => Bound::Unbounded,
            Some(to) if self.to_open => Bound::Excluded(to),
            Some(to) => Bound::Included(to),
        }
    }
}

impl fmt::Display for DelayWindow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let DelayWindow { from, from_open, to, to_open } = *self;
        let (left, right) = (if from_open { '(' } else { '[' }, if to_open { ')' } else { ']' });
        match to {
            Some(to) if to == from => write!(f, "{from}"),
            Some(to) => write!(f, "{left}{from}, {to}{right}"),
            None => write!(f, "{left}{from}, ∞)"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn delays_are_read_exactly_or_refused() {
        let read = |text: &str| text.parse::<Delay>().map(|delay| delay.to_string()).ok();
        for (text, exact) in [("3", "3"), ("14 / 4", "7/2"), ("0.10", "1/10"), (".5", "1/2")] {
            assert_eq!(read(text).as_deref(), Some(exact));
        }
        let huge = "9".repeat(50);
        for text in ["", ".", "-1", "+1", "1/0", "1/-2", "1e3", "1,5", "1.2.3", "1.5/2", &huge] {
            assert_eq!(read(text), None, "{text}");
        }
        assert_eq!((read("0.0000000001"), read(&format!("0.{huge}"))), (None, None));
    }

    #[test]
    fn a_chosen_delay_lies_in_its_window() {
        let mut rng = Rng::with_seed(1);
        for _ in 0..5000 {
            let grid = rng.i128(1..13);
            let now = Instant { time: Time::new(rng.i128(0..30), grid), grid };
            let (from, width) = (Time::new(rng.i128(0..9), grid), Time::new(rng.i128(0..4), grid));
            let [from_open, to_open] = [(); 2].map(|()| width != Time::ZERO && rng.bool());
            let to = (rng.u8(..5) > 0).then_some((from + width, to_open));
            let window = DelayWindow::new(Window { from: (from, from_open), to });
            for delay in [window.earliest(now), window.random(now, 3.into(), &mut rng)] {
                assert!(window.contains(&delay), "{delay} in {window}");
                assert!(now.after(delay.0).unwrap().grid <= 2 * grid);
            }
        }
    }
}
