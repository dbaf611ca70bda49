//! Intervals of delays from one valuation.

use crate::dbm::Constraint;
use crate::model::{ClockEffect, Time};

/// Each end carries whether it is left out. No upper end means for ever.
#[derive(Clone, Copy)]
pub struct Window {
    pub from: (Time, bool),
    pub to: Option<(Time, bool)>,
}

impl Window {
    pub const FOR_EVER: Window = Window { from: (Time::ZERO, false), to: None };

    pub fn up_to(delay: Time) -> Window {
        Window { to: Some((delay, false)), ..Window::FOR_EVER }
    }

    pub fn is_endless(self) -> bool {
        self.to.is_none()
    }

    /// The delays in `state` after which `clocks` satisfy all the constraints, if there are any.
    pub fn narrowed(
        mut self,
        clocks: &[Time],
        state: &ClockEffect,
        constraints: &[Constraint],
    ) -> Option<Window> {
        for &constraint in constraints {
            let Constraint { left, right, bound } = constraint;
            let difference = clocks[left.index()] - clocks[right.index()];
            let room = Time::from_integer(bound.constant().into()) - difference;
            let open = bound.is_strict();
            match state.slope(constraint) {
                -1 => self.from = self.from.max((-room, open)),
                1 => {
                    let tightness = |&(time, open): &(Time, bool)| (time, !open);
                    self.to = self.to.into_iter().chain([(room, open)]).min_by_key(tightness);
                }
                _ if constraint.holds_at(clocks) => {}
                _ => return None,
            }
        }
        self.unless_empty()
    }

    /// The delays that are longer than all of `earlier`, if there are any.
    pub fn after(mut self, earlier: Window) -> Option<Window> {
        let (end, is_open) = earlier.to?;
        self.from = self.from.max((end, !is_open));
        self.unless_empty()
    }

    fn unless_empty(self) -> Option<Window> {
        let (from, from_open) = self.from;
        let inhabited = |(to, open): (Time, bool)| from < to || (from == to && !open && !from_open);
        self.to.is_none_or(inhabited).then_some(self)
    }
}
