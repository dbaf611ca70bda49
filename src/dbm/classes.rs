//! A zone by its *classes*: the sets of clocks whose differences are fixed (Larsen, Larsson, Pettersson and Yi,
//! "Efficient verification of real-time systems: compact data structure and state-space reduction", RTSS 1997).
//!
//! Each clock is a class plus an offset, and the matrix has a row for each class. The timers of periodic tasks,
//! or of processes that start together, then cost as much as one clock. Every operation gives the entries
//! that it would give on the whole matrix. One that has no version here writes the whole matrix out first.
//!
//! This form is inside `Dbm`, so no caller can tell.

use smallvec::SmallVec;

use super::kernel::INFINITY;
use super::{Bound, Clock, Constraint, Dbm};

/// Offsets stay below this. With raw entries below twice as much, every entry of the whole matrix is narrow.
const LARGEST_OFFSET: i64 = 1 << 27;

/// The value of a clock: that of a row in the matrix of classes, plus a constant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Member {
    pub class: Clock,
    pub offset: i32,
}

pub(super) type Members = SmallVec<[Member; 128]>;

#[derive(Clone)]
pub(super) struct Classes {
    /// For each clock. The class of the reference clock is the reference clock of `matrix`.
    pub members: Vec<Member>,
    pub matrix: Dbm,
    /// Takes the next matrix, so that no operation allocates.
    spare: Dbm,
}

impl Default for Classes {
    fn default() -> Classes {
        Classes { members: Vec::new(), matrix: Dbm::origin(1), spare: Dbm::origin(1) }
    }
}

/// `left - right`, if that is the same throughout the zone.
#[inline]
fn fixed_difference(zone: &Dbm, left: Clock, right: Clock) -> Option<i64> {
    let (above, below) = (zone.get(left, right), zone.get(right, left));
    (above.raw() + below.raw() == 2 && !above.is_strict()).then(|| above.wide_constant())
}

fn small(offset: i64) -> Option<i32> {
    (offset.abs() < LARGEST_OFFSET).then_some(offset as i32)
}

/// The largest classes. Each takes the value of its first clock, so a zone has only one such form.
#[derive(Default)]
struct Partition {
    members: Members,
    /// For each class, its first clock as it was given.
    firsts: SmallVec<[Member; 32]>,
}

impl Partition {
    /// `clocks` are given in terms of the rows of `matrix`. False if there are over `most` classes, or if an
    /// offset is too large.
    #[inline]
    fn find(&mut self, clocks: impl Iterator<Item = Member>, matrix: &Dbm, most: usize) -> bool {
        // For each row that was met, its class and its own offset.
        let mut rows = SmallVec::<[Option<(Clock, i64)>; 32]>::from_elem(None, matrix.dimension());
        for clock in clocks {
            let (class, distance) = *rows[clock.class.index()].get_or_insert_with(|| {
                let known = self.firsts.iter().enumerate().find_map(|(class, first)| {
                    let difference = fixed_difference(matrix, clock.class, first.class)?;
                    Some((Clock::new(class), difference - i64::from(first.offset)))
                });
                known.unwrap_or_else(|| {
                    self.firsts.push(clock);
                    (Clock::new(self.firsts.len() - 1), -i64::from(clock.offset))
                })
            });
            match small(distance + i64::from(clock.offset)) {
                Some(offset) if self.firsts.len() <= most => {
                    self.members.push(Member { class, offset });
                }
                _ => return false,
            }
        }
        true
    }

    /// Writes the matrix of the classes. `rows` is the one that they were found in.
    fn write_matrix(&self, rows: &Dbm, out: &mut Dbm) {
        let origins: SmallVec<[Clock; 32]> = self.firsts.iter().map(|first| first.class).collect();
        out.gather(rows, &origins);
        for (class, first) in self.firsts.iter().enumerate().filter(|(_, f)| f.offset != 0) {
            out.shift(Clock::new(class), first.offset);
        }
    }
}

impl Classes {
    pub fn copy_from(&mut self, source: &Classes) {
        self.members.clone_from(&source.members);
        self.matrix.clone_from(&source.matrix);
    }

    #[inline]
    pub fn get(&self, left: Clock, right: Clock) -> Bound {
        let (left, right) = (self.members[left.index()], self.members[right.index()]);
        match self.matrix.get(left.class, right.class) {
            Bound::INFINITY => Bound::INFINITY,
            bound => Bound::from_raw(bound.raw() + 2 * i64::from(left.offset - right.offset)),
        }
    }

    /// Whether every entry of the whole matrix is narrow, with room for a signature's sums.
    pub fn is_small(&self) -> bool {
        let fits = |entry: i32| (entry == INFINITY) | (entry.abs() < 2 * LARGEST_OFFSET as i32);
        !self.matrix.is_wide()
            && self.matrix.padded_cells().iter().fold(true, |all, &entry| all & fits(entry))
    }

    /// A constraint on clocks, as one on classes.
    #[inline]
    fn on_classes(&self, Constraint { left, right, bound }: Constraint) -> Constraint {
        let (left, right) = (self.members[left.index()], self.members[right.index()]);
        Constraint::new(left.class, right.class, bound.shifted(right.offset - left.offset))
    }

    #[inline(never)]
    #[must_use]
    pub fn constrain(&mut self, constraint: Constraint) -> bool {
        self.matrix.constrain(self.on_classes(constraint))
    }

    /// False, and nothing changes, if the offset would grow too large.
    #[must_use]
    pub fn shift(&mut self, clock: Clock, by: i32) -> bool {
        let offset = &mut self.members[clock.index()].offset;
        small(i64::from(*offset) + i64::from(by)).map(|shifted| *offset = shifted).is_some()
    }

    /// As [`Dbm::gather`]. The reference clock must stay the first.
    pub fn gather(&mut self, source: &Classes, origins: &[Clock]) {
        debug_assert_eq!(origins[0], Clock::ZERO);
        self.members.clear();
        self.members.extend(origins.iter().map(|origin| source.members[origin.index()]));
        self.matrix.clone_from(&source.matrix);
    }

    /// As [`Dbm::delay`]. A class splits where some of its clocks run and others do not.
    #[inline(never)]
    pub fn delay(&mut self, invariant: impl Iterator<Item = Constraint> + Clone) {
        let mut stops = SmallVec::<[bool; 128]>::from_elem(false, self.members.len());
        for clock in invariant.clone().filter_map(Constraint::stopped_clock) {
            stops[clock.index()] = true;
        }
        stops[Clock::ZERO.index()] = true;
        let mut parts =
            SmallVec::<[[Option<Clock>; 2]; 32]>::from_elem([None; 2], self.matrix.dimension());
        let mut origins = SmallVec::<[Clock; 32]>::new();
        // For each part, what stops it, or else its deadline.
        let mut limits = SmallVec::<[Constraint; 32]>::new();
        for (member, &stops) in self.members.iter_mut().zip(&stops) {
            let part = &mut parts[member.class.index()][usize::from(stops)];
            member.class = *part.get_or_insert_with(|| {
                let part = Clock::new(origins.len());
                origins.push(member.class);
                limits.push(match stops {
                    true => Constraint::new(part, part, Bound::LE_ZERO),
                    false => Constraint::new(part, Clock::ZERO, Bound::INFINITY),
                });
                part
            });
        }
        for upper in invariant.clone().filter(|c| c.is_upper() && !stops[c.left.index()]) {
            let Constraint { left, bound, .. } = self.on_classes(upper);
            limits[left.index()].bound = bound.min(limits[left.index()].bound);
        }
        limits.retain(|limit| limit.bound.is_finite());
        self.spare.gather(&self.matrix, &origins);
        std::mem::swap(&mut self.matrix, &mut self.spare);
        self.matrix.delay(&limits);
        let mut diagonals = invariant.filter(|c| c.is_diagonal() && c.left != c.right);
        let is_inhabited = diagonals.all(|diagonal| self.constrain(diagonal));
        debug_assert!(is_inhabited, "the zone lay within the invariant");
    }
}

impl Dbm {
    /// Takes the form by classes if there are at most `most`, and else that of a whole matrix. Returns which.
    #[inline(never)]
    pub fn group(&mut self, most: usize) -> bool {
        let mut partition = Partition::default();
        let is_found = match self.classes() {
            Some(Classes { members, matrix, .. }) => {
                partition.find(members.iter().copied(), matrix, most)
            }
            None => {
                partition.find(self.clocks().map(|class| Member { class, offset: 0 }), self, most)
            }
        };
        if !is_found {
            self.ungroup();
            return false;
        }
        let was_grouped = self.is_grouped();
        let mut classes = self.take_classes().unwrap_or_default();
        partition
            .write_matrix(if was_grouped { &classes.matrix } else { self }, &mut classes.spare);
        std::mem::swap(&mut classes.matrix, &mut classes.spare);
        classes.members.clear();
        classes.members.extend_from_slice(&partition.members);
        let is_small = classes.is_small();
        self.set_classes(classes);
        if !is_small {
            self.ungroup();
        }
        is_small
    }

    /// Writes the whole matrix out, unless it is already.
    pub(super) fn ungroup(&mut self) {
        let Some(classes) = self.take_classes() else { return };
        self.reshape(self.dimension());
        self.pairs().for_each(|(left, right)| self.set(left, right, classes.get(left, right)));
    }

    /// Appends the classes, for [`Dbm::read_classes`]. False if the zone is not in that form.
    pub fn write_classes(&self, words: &mut impl Extend<u32>) -> bool {
        let Some(Classes { members, matrix, .. }) = self.classes() else { return false };
        if matrix.is_wide() {
            return false;
        }
        words.extend([matrix.dimension() as u32]);
        words.extend(members.iter().map(|member| member.class.0));
        words.extend(members.iter().map(|member| member.offset as u32));
        for class in matrix.clocks() {
            words.extend(matrix.row(class).iter().map(|&entry| entry as u32));
        }
        true
    }

    /// Becomes the zone that wrote the words, which had this dimension.
    pub fn read_classes(&mut self, dimension: usize, words: &[[u8; 4]]) {
        let number = |word: &[u8; 4]| u32::from_ne_bytes(*word);
        let count = number(&words[0]) as usize;
        let (rows, rest) = words[1..].split_at(dimension);
        let (offsets, entries) = rest.split_at(dimension);
        let mut classes = self.take_classes().unwrap_or_default();
        let member =
            |(row, offset)| Member { class: Clock(number(row)), offset: number(offset) as i32 };
        classes.members.clear();
        classes.members.extend(rows.iter().zip(offsets).map(member));
        classes.matrix.reshape(count);
        for (class, entries) in classes.matrix.clocks().zip(entries.chunks_exact(count)) {
            let row = classes.matrix.row_mut(class);
            row.iter_mut().zip(entries).for_each(|(entry, word)| *entry = number(word) as i32);
        }
        self.set_classes(classes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dbm::testing::{random_constraint, random_zone_with_classes};
    use crate::dbm::{ClockBounds, MAX_CONSTANT, PackedZone, Reset, Simulation, Width};

    const DIMENSION: usize = 11;

    fn assert_same_entries(grouped: &Dbm, whole: &Dbm) {
        assert!(whole.pairs().all(|(x, y)| grouped.get(x, y) == whole.get(x, y)), "{whole:?}");
    }

    /// A constant that is now and then near a limit.
    fn constant(rng: &mut fastrand::Rng) -> i32 {
        if rng.u8(..30) == 0 { MAX_CONSTANT >> rng.u32(..6) } else { rng.i32(0..4) }
    }

    #[test]
    fn operations_give_the_entries_that_they_give_on_the_whole_matrix() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut by_classes = 0;
        for _ in 0..150 {
            let mut whole = random_zone_with_classes(&mut rng, DIMENSION);
            let mut grouped = whole.clone();
            for _ in 0..20 {
                if rng.bool() {
                    grouped.group(rng.usize(3..=DIMENSION));
                }
                by_classes += usize::from(grouped.classes().is_some());
                let clock = Clock::new(rng.usize(1..DIMENSION));
                let offset = constant(&mut rng);
                let mut invariant = vec![Constraint::new(clock, Clock::ZERO, Bound::le(offset))];
                invariant.extend((0..2).map(|_| random_constraint(&mut rng, DIMENSION)));
                let stopped = (1..DIMENSION).map(Clock::new).filter(|_| rng.u8(..5) == 0);
                invariant.extend(stopped.map(|x| Constraint::new(x, x, Bound::LE_ZERO)));
                let mut origins = Vec::from_iter(whole.clocks());
                origins[clock.index()] = Clock::new(rng.usize(..DIMENSION));
                let operation = rng.u8(..9);
                for zone in [&mut whole, &mut grouped] {
                    match operation {
                        0..4 => {
                            let mut kept = invariant.clone();
                            kept.retain(|&c| zone.admits(c) && zone.constrain(c));
                            zone.delay(&kept);
                        }
                        4 | 5 => zone.gather(&zone.clone(), &origins),
                        6 => zone.shift(clock, offset),
                        7 => zone.reset(Reset { clock, source: Clock::ZERO, offset }),
                        _ => PackedZone::new(zone).unpack(DIMENSION, zone),
                    }
                }
                assert_same_entries(&grouped, &whole);

                let bound = |rng: &mut fastrand::Rng| constant(rng) - 1;
                let bounds = [(); DIMENSION]
                    .map(|()| ClockBounds { lower: bound(&mut rng), upper: bound(&mut rng) });
                let mut simulation = Simulation::default();
                simulation.set_bounds(&bounds);
                let largest = bounds.iter().map(|bounds| bounds.largest()).max().unwrap();
                let width = if rng.bool() { Simulation::width_for(largest) } else { Width::Wide };
                let [of_whole, of_grouped] = [&whole, &grouped].map(|zone| {
                    let mut signature = Vec::new();
                    simulation.signature(zone, width, &mut signature);
                    signature
                });
                assert_eq!(of_grouped, of_whole);
            }
        }
        assert!(by_classes > 800, "{by_classes}");
    }

    #[test]
    fn a_zone_has_one_form_by_classes() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..500 {
            let mut direct = random_zone_with_classes(&mut rng, DIMENSION);
            let mut twice = direct.clone();
            assert!(twice.group(DIMENSION));
            let mut origins = Vec::from_iter(direct.clocks());
            rng.shuffle(&mut origins[1..]);
            let equality = [(1, 2), (2, 1)]
                .map(|(left, right)| Constraint::new(Clock(left), Clock(right), Bound::LE_ZERO));
            for zone in [&mut direct, &mut twice] {
                zone.gather(&zone.clone(), &origins);
                assert!(!zone.meets(&equality) || zone.constrain_all(&equality));
                assert!(zone.group(DIMENSION));
            }
            assert!(PackedZone::new(&direct) == PackedZone::new(&twice));
        }
    }
}
