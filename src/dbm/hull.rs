//! The least zone around two others.

use smallvec::SmallVec;

use super::classes::{Member, Members};
use super::{Bound, Clock, Dbm};

/// The classes that two zones have in common.
#[derive(Default)]
struct CommonClasses {
    members: Members,
    /// The first clock of each.
    firsts: SmallVec<[Clock; 32]>,
}

impl CommonClasses {
    /// `None` unless both are in the form by classes.
    fn of(a: &Dbm, b: &Dbm) -> Option<CommonClasses> {
        let (a, b) = (&a.classes()?.members, &b.classes()?.members);
        let mut common = CommonClasses::default();
        let mut keys = SmallVec::<[(Clock, Clock, i32); 32]>::new();
        for (index, (in_a, in_b)) in a.iter().zip(b).enumerate() {
            let key = (in_a.class, in_b.class, in_a.offset - in_b.offset);
            let class = keys.iter().position(|&known| known == key).unwrap_or_else(|| {
                keys.push(key);
                common.firsts.push(Clock::new(index));
                keys.len() - 1
            });
            // The hull keeps the offsets of `a`.
            common.members.push(Member { class: Clock::new(class), offset: in_a.offset });
        }
        Some(common)
    }
}

impl Dbm {
    /// Whether no difference of two clocks has a gap between its values here and those in `other`.
    fn touches_on(&self, other: &Dbm, left: Clock, right: Clock) -> bool {
        self.get(left, right) + other.get(right, left) >= Bound::lt(0)
    }

    /// Becomes the least zone around itself and `other`, if no difference of two clocks has a gap between its
    /// values in the two. Returns whether that is so.
    pub fn join_if_touching(&mut self, other: &Dbm) -> bool {
        let mut clocks = self.clocks();
        if !clocks.all(|x| {
            self.touches_on(other, x, Clock::ZERO) && self.touches_on(other, Clock::ZERO, x)
        }) {
            return false;
        }
        let common = CommonClasses::of(self, other);
        let firsts = common.as_ref().map_or_else(|| self.clocks().collect(), |c| c.firsts.clone());
        if !firsts.iter().all(|&x| firsts.iter().all(|&y| self.touches_on(other, x, y))) {
            return false;
        }
        let mut hull = Dbm::universe(firsts.len());
        for (left, right) in hull.pairs() {
            let (x, y) = (firsts[left.index()], firsts[right.index()]);
            hull.set(left, right, self.get(x, y).max(other.get(x, y)));
        }
        match common.zip(self.take_classes()) {
            Some((common, mut classes)) => {
                for (class, first) in hull.clocks().zip(&firsts).skip(1) {
                    hull.shift(class, -common.members[first.index()].offset);
                }
                classes.members.copy_from_slice(&common.members);
                classes.matrix = hull;
                self.set_classes(classes);
                self.group(self.dimension());
            }
            None => *self = hull,
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use crate::dbm::testing::random_zone_with_classes;

    #[test]
    fn the_hull_has_the_larger_of_each_entry_in_any_form() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut joined = 0;
        for _ in 0..5000 {
            let [a, b] = [(); 2].map(|()| random_zone_with_classes(&mut rng, 4));
            let [mut hull, other] = [&a, &b].map(|zone| {
                let mut zone = zone.clone();
                zone.group(rng.usize(2..6));
                zone
            });
            let touches = hull.join_if_touching(&other);
            assert_eq!(touches, a.clone().join_if_touching(&b));
            assert!(touches || !a.intersects(&b));
            let expected = |x, y| if touches { a.get(x, y).max(b.get(x, y)) } else { a.get(x, y) };
            assert!(a.pairs().all(|(x, y)| hull.get(x, y) == expected(x, y)));
            joined += usize::from(touches);
        }
        assert!((500..4500).contains(&joined), "{joined}");
    }
}
