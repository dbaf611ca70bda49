//! Bisects a range for two neighbouring values, of which one meets a requirement and the other does not.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

/// The search gives up after so many undecided values, each of which may have taken a whole timeout.
const MOST_UNDECIDED: usize = 8;

pub struct Bisection {
    range: RangeInclusive<i32>,
    /// Whether the requirement holds. `None` is undecided, and counts as neither side.
    tried: BTreeMap<i32, Option<bool>>,
}

/// Two values on different sides, with no decided one between them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Bracket {
    pub holds_at: i32,
    pub fails_at: i32,
}

impl Bracket {
    pub fn is_boundary(self) -> bool {
        self.holds_at.abs_diff(self.fails_at) == 1
    }
}

impl Bisection {
    pub fn new(range: RangeInclusive<i32>) -> Bisection {
        Bisection { range, tried: BTreeMap::new() }
    }

    pub fn record(&mut self, value: i32, holds: Option<bool>) {
        self.tried.insert(value, holds);
    }

    /// The narrowest.
    pub fn bracket(&self) -> Option<Bracket> {
        let decided = self.tried.iter().filter_map(|(&value, &holds)| Some((value, holds?)));
        let changes = decided.clone().zip(decided.skip(1)).filter(|(low, high)| low.1 != high.1);
        let brackets = changes.map(|((low, holds), (high, _))| {
            let (holds_at, fails_at) = if holds { (low, high) } else { (high, low) };
            Bracket { holds_at, fails_at }
        });
        brackets.min_by_key(|bracket| bracket.holds_at.abs_diff(bracket.fails_at))
    }

    /// The side of both ends, if it is the same.
    pub fn agreed(&self) -> Option<bool> {
        let [first, last] = self.ends().map(|end| self.tried.get(&end).copied().flatten());
        first.filter(|_| first == last)
    }

    fn ends(&self) -> [i32; 2] {
        [*self.range.start(), *self.range.end()]
    }

    /// The value to try next, unless the search is over.
    pub fn next_value(&self) -> Option<i32> {
        if let Some(end) = self.ends().into_iter().find(|end| !self.tried.contains_key(end)) {
            return Some(end);
        }
        let undecided = self.tried.values().filter(|holds| holds.is_none()).count();
        if undecided >= MOST_UNDECIDED {
            return None;
        }
        let bracket =
            self.bracket().map(|b| b.holds_at.min(b.fails_at)..=b.holds_at.max(b.fails_at));
        let gaps = self.tried.iter().zip(self.tried.iter().skip(1));
        let open = gaps.filter(|((low, at_low), (high, at_high))| match &bracket {
            Some(bracket) => bracket.contains(*low) && bracket.contains(*high),
            // Beside an undecided end, a value of the other side is yet to be found.
            None => at_low.is_none() || at_high.is_none(),
        });
        // Between two undecided values, a third is likely to be undecided too.
        let ranked = open.filter(|((low, _), (high, _))| low.abs_diff(**high) > 1).max_by_key(
            |((low, at_low), (high, at_high))| {
                (at_low.or(**at_high).is_some(), low.abs_diff(**high))
            },
        );
        ranked.map(|((low, _), (high, _))| low.midpoint(*high))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bisect(range: RangeInclusive<i32>, holds: impl Fn(i32) -> Option<bool>) -> Bisection {
        let mut bisection = Bisection::new(range);
        while let Some(value) = bisection.next_value() {
            assert!(!bisection.tried.contains_key(&value));
            bisection.record(value, holds(value));
        }
        bisection
    }

    #[test]
    fn the_widest_range_takes_a_step_for_each_bit() {
        for last in [i32::MIN, -7, 0, i32::MAX - 1] {
            let bisection = bisect(i32::MIN..=i32::MAX, |value| Some(value <= last));
            assert_eq!(bisection.bracket(), Some(Bracket { holds_at: last, fails_at: last + 1 }));
            assert!(bisection.tried.len() <= 35);
        }
    }

    #[test]
    fn one_undecided_value_hides_only_a_boundary_beside_it() {
        for (first, hole) in (-9..=10).flat_map(|first| (-10..=10).map(move |hole| (first, hole))) {
            let found =
                bisect(-10..=10, |value| (value != hole).then_some(value >= first)).bracket();
            let boundary = Bracket { holds_at: first, fails_at: first - 1 };
            let expected = Some(boundary).filter(|_| hole != first && hole != first - 1);
            assert_eq!(found.filter(|bracket| bracket.is_boundary()), expected, "{first} {hole}");
        }
    }

    #[test]
    fn whatever_the_verdicts_a_bracket_claims_only_what_was_checked() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let sides = [(); 40].map(|()| [None, Some(true), Some(false)][random.usize(..3)]);
            if let Some(found) = bisect(0..=39, |value| sides[value as usize]).bracket() {
                let claimed = [found.holds_at, found.fails_at].map(|value| sides[value as usize]);
                assert_eq!(claimed, [Some(true), Some(false)]);
            }
        }
    }
}
