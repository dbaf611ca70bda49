//! Zones as canonical difference-bound matrices (Bengtsson and Yi, "Timed Automata: Semantics, Algorithms and
//! Tools", 2004).

use std::fmt;

use smallvec::SmallVec;

use super::classes::Classes;
use super::kernel::{self, INFINITY, LANES};
use super::{Bound, Clock, Constraint, Reset};

const CHECKED_DIMENSION: usize = 4;

/// A non-empty zone. An operation that would empty it returns false, and the zone must then be
/// overwritten or dropped.
pub struct Dbm {
    dimension: usize,
    stride: usize,
    /// Row `i`, column `j` holds the tightest raw bound on `xi - xj`.
    cells: Vec<i32>,
    /// Takes the place of `cells` once a bound does not fit there; see [`super::wide`].
    wide_cells: Vec<Bound>,
    /// Takes the place of both after [`Dbm::group`].
    classes: Option<Box<Classes>>,
}

impl PartialEq for Dbm {
    fn eq(&self, other: &Dbm) -> bool {
        self.dimension == other.dimension && self.includes(other) && other.includes(self)
    }
}

impl Eq for Dbm {}

impl Clone for Dbm {
    fn clone(&self) -> Dbm {
        let (cells, wide_cells) = (self.cells.clone(), self.wide_cells.clone());
        Dbm { cells, wide_cells, classes: self.classes.clone(), ..*self }
    }

    fn clone_from(&mut self, source: &Dbm) {
        self.dimension = source.dimension;
        self.stride = source.stride;
        self.cells.clone_from(&source.cells);
        self.wide_cells.clone_from(&source.wide_cells);
        match (&mut self.classes, &source.classes) {
            (Some(own), Some(source)) => own.copy_from(source),
            (None, None) => {}
            (own, source) => own.clone_from(source),
        }
    }
}

impl Dbm {
    /// Every valuation.
    pub fn universe(dimension: usize) -> Dbm {
        let stride = dimension.next_multiple_of(LANES);
        let cells = vec![INFINITY; dimension * stride];
        let mut zone = Dbm { dimension, stride, cells, wide_cells: Vec::new(), classes: None };
        for clock in zone.clocks() {
            zone.set(clock, clock, Bound::LE_ZERO);
            zone.set(Clock::ZERO, clock, Bound::LE_ZERO);
        }
        zone
    }

    /// The valuation in which every clock is zero.
    pub fn origin(dimension: usize) -> Dbm {
        let mut zone = Dbm::universe(dimension);
        for row in zone.cells.chunks_exact_mut(zone.stride) {
            row[..dimension].fill(Bound::LE_ZERO.raw_word());
        }
        zone
    }

    pub fn from_constraints(dimension: usize, constraints: &[Constraint]) -> Option<Dbm> {
        Dbm::universe(dimension).constrained(constraints)
    }

    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// All clocks, the reference clock first.
    pub fn clocks(&self) -> impl Iterator<Item = Clock> + Clone + use<> {
        (0..self.dimension).map(Clock::new)
    }

    #[inline]
    pub fn get(&self, left: Clock, right: Clock) -> Bound {
        let index = left.index() * self.stride + right.index();
        self.cells.get(index).map_or_else(|| self.look_up(left, right), |&e| Bound::from_narrow(e))
    }

    #[inline(never)]
    fn look_up(&self, left: Clock, right: Clock) -> Bound {
        match &self.classes {
            Some(classes) => classes.get(left, right),
            None => self.wide_cells[left.index() * self.stride + right.index()],
        }
    }

    #[inline]
    pub(super) fn set(&mut self, left: Clock, right: Clock, bound: Bound) {
        let index = left.index() * self.stride + right.index();
        match self.cells.get_mut(index).zip(bound.to_narrow()) {
            Some((cell, entry)) => *cell = entry,
            None => self.set_wide(left, right, bound),
        }
    }

    #[cold]
    fn set_wide(&mut self, left: Clock, right: Clock, bound: Bound) {
        if self.is_grouped() {
            self.ungroup();
            return self.set(left, right, bound);
        }
        self.wide_cells.extend(self.cells.drain(..).map(Bound::from_narrow));
        self.wide_cells[left.index() * self.stride + right.index()] = bound;
    }

    /// Whether it is in the form by [classes](super::classes).
    #[inline]
    pub fn is_grouped(&self) -> bool {
        self.classes.is_some()
    }

    #[inline]
    pub(super) fn classes(&self) -> Option<&Classes> {
        self.classes.as_deref()
    }

    /// If there are any, the zone must be overwritten afterwards.
    pub(super) fn take_classes(&mut self) -> Option<Box<Classes>> {
        self.classes.take()
    }

    pub(super) fn set_classes(&mut self, classes: Box<Classes>) {
        self.dimension = classes.members.len();
        self.stride = self.dimension.next_multiple_of(LANES);
        self.cells.clear();
        self.wide_cells.clear();
        self.classes = Some(classes);
    }

    /// Such a matrix has no rows of narrow entries: they are wide, or it is in the form by classes.
    #[inline]
    pub(super) fn is_wide(&self) -> bool {
        self.cells.is_empty()
    }

    /// All rows, each padded with entries that say "no bound".
    pub(super) fn padded_cells(&self) -> &[i32] {
        &self.cells
    }

    #[inline]
    pub(super) fn row(&self, left: Clock) -> &[i32] {
        &self.cells[left.index() * self.stride..][..self.dimension]
    }

    #[inline]
    pub(super) fn row_mut(&mut self, left: Clock) -> &mut [i32] {
        &mut self.cells[left.index() * self.stride..][..self.dimension]
    }

    /// Whether no entry can be tightened by way of a third clock. Every operation keeps this.
    pub fn is_canonical(&self) -> bool {
        let raw = |left, right| self.get(left, right).raw();
        let is_tight = |i, j, k| {
            let is_endless = !self.get(i, k).is_finite() || !self.get(k, j).is_finite();
            is_endless || raw(i, j) <= raw(i, k) + raw(k, j) - ((raw(i, k) | raw(k, j)) & 1)
        };
        self.clocks().all(|i| self.clocks().all(|j| self.clocks().all(|k| is_tight(i, j, k))))
    }

    /// In a debug build. The check is cubic, so large matrices go without.
    #[inline]
    fn debug_assert_canonical(&self) {
        debug_assert!(self.dimension > CHECKED_DIMENSION || self.is_canonical());
    }

    /// Whether every valuation satisfies the constraint.
    #[inline]
    pub fn satisfies(&self, constraint: Constraint) -> bool {
        self.get(constraint.left, constraint.right) <= constraint.bound
    }

    /// Whether some valuation satisfies the constraint.
    #[inline]
    pub fn admits(&self, constraint: Constraint) -> bool {
        !self.satisfies(constraint.negated())
    }

    /// A quick test that [`Dbm::meets`] implies.
    #[inline]
    pub fn admits_each(&self, constraints: &[Constraint]) -> bool {
        constraints.iter().all(|&constraint| self.admits(constraint))
    }

    #[inline]
    #[must_use]
    pub fn constrain(&mut self, constraint: Constraint) -> bool {
        if self.satisfies(constraint) {
            return true;
        }
        if !self.admits(constraint) {
            return false;
        }
        if let Some(classes) = &mut self.classes {
            return classes.constrain(constraint);
        }
        let Constraint { left, right, bound } = constraint;
        let is_done = bound.to_narrow().filter(|_| !self.is_wide()).is_some_and(|bound| {
            kernel::tighten(&mut self.cells, self.stride, left.index(), right.index(), bound)
        });
        if !is_done {
            self.tighten_wide(constraint);
        }
        self.debug_assert_canonical();
        true
    }

    #[inline]
    #[must_use]
    pub fn constrain_all(&mut self, constraints: &[Constraint]) -> bool {
        constraints.iter().all(|&constraint| self.constrain(constraint))
    }

    pub fn constrained(mut self, constraints: &[Constraint]) -> Option<Dbm> {
        self.constrain_all(constraints).then_some(self)
    }

    /// Whether some valuation satisfies all the constraints.
    pub fn meets(&self, constraints: &[Constraint]) -> bool {
        self.admits_each(constraints)
            && (constraints.len() < 2 || self.clone().constrain_all(constraints))
    }

    pub fn intersects(&self, other: &Dbm) -> bool {
        let mut common = self.clone();
        other.entries().all(|constraint| common.constrain(constraint))
    }

    /// Every finite entry that says something.
    pub fn entries(&self) -> impl Iterator<Item = Constraint> + '_ {
        self.pairs()
            .map(|(left, right)| Constraint::new(left, right, self.get(left, right)))
            .filter(|constraint| constraint.bound.is_finite() && constraint.truth().is_none())
    }

    /// Few constraints that define the zone: those that the ones before them do not imply.
    pub fn constraints(&self) -> Vec<Constraint> {
        let mut entries: Vec<_> = self.entries().collect();
        entries.sort_by_key(|constraint| constraint.is_diagonal());
        let mut so_far = Dbm::universe(self.dimension);
        entries.retain(|&constraint| !so_far.satisfies(constraint) && so_far.constrain(constraint));
        entries
    }

    /// A zone around this one that is made of constants up to `limit`.
    pub fn extrapolated(&self, limit: i32) -> Dbm {
        let small = self.entries().filter(|entry| entry.bound <= Bound::le(limit));
        let clamped = small.map(|c| Constraint { bound: c.bound.max(Bound::lt(-limit)), ..c });
        Dbm::from_constraints(self.dimension, &clamped.collect::<Vec<_>>()).expect("it only grew")
    }

    pub fn reset(&mut self, Reset { clock, source, offset }: Reset) {
        debug_assert!(clock != Clock::ZERO && offset >= 0);
        fn copy<T: Copy>(cells: &mut [T], stride: usize, [to, from]: [usize; 2]) {
            cells.copy_within(from * stride..(from + 1) * stride, to * stride);
            cells.chunks_exact_mut(stride).for_each(|row| row[to] = row[from]);
        }
        let clocks = [clock.index(), source.index()];
        self.ungroup();
        if self.is_wide() {
            copy(&mut self.wide_cells, self.stride, clocks);
        } else {
            copy(&mut self.cells, self.stride, clocks);
        }
        if offset != 0 {
            self.shift(clock, offset);
        }
    }

    /// Adds `offset` to one clock.
    pub fn shift(&mut self, clock: Clock, offset: i32) {
        if self.classes.as_mut().is_some_and(|classes| classes.shift(clock, offset)) {
            return;
        }
        for other in self.clocks().filter(|&other| other != clock) {
            self.set(clock, other, self.get(clock, other).shifted(offset));
            self.set(other, clock, self.get(other, clock).shifted(-offset));
        }
    }

    /// Becomes the set of valuations that `reset` takes into the zone.
    #[must_use]
    pub fn undo_reset(&mut self, Reset { clock, source, offset }: Reset) -> bool {
        if source == clock {
            let reached = self.constrain(Constraint::new(Clock::ZERO, clock, Bound::le(-offset)));
            self.shift(clock, -offset);
            return reached;
        }
        let reached = self.constrain(Constraint::new(clock, source, Bound::le(offset)))
            && self.constrain(Constraint::new(source, clock, Bound::le(-offset)));
        self.free(clock);
        reached
    }

    /// Takes on another dimension. All entries must be written afterwards.
    #[inline]
    pub(super) fn reshape(&mut self, dimension: usize) {
        if dimension != self.dimension || self.is_wide() {
            self.wide_cells.clear();
            self.classes = None;
            self.dimension = dimension;
            self.stride = dimension.next_multiple_of(LANES);
            self.cells.clear();
            self.cells.resize(dimension * self.stride, INFINITY);
        }
    }

    /// Becomes a zone over `origins.len()` clocks, in which clock `i` is `origins[i]` of `source`.
    #[inline]
    pub fn gather(&mut self, source: &Dbm, origins: &[Clock]) {
        if let Some(source) = source.classes() {
            let mut classes = self.take_classes().unwrap_or_default();
            classes.gather(source, origins);
            return self.set_classes(classes);
        }
        self.reshape(origins.len());
        if source.is_wide() {
            return self.gather_wide(source, origins);
        }
        if origins.len() > 2 * LANES {
            return self.gather_runs(source, origins);
        }
        for (row, &left) in self.cells.chunks_exact_mut(self.stride).zip(origins) {
            let from = source.row(left);
            row.iter_mut().zip(origins).for_each(|(entry, right)| *entry = from[right.index()]);
        }
    }

    /// Most clocks keep their neighbours, so long rows are copied in runs.
    fn gather_runs(&mut self, source: &Dbm, origins: &[Clock]) {
        let runs: SmallVec<[&[Clock]; 16]> = origins.chunk_by(|a, b| a.0 + 1 == b.0).collect();
        for (mut row, &left) in self.cells.chunks_exact_mut(self.stride).zip(origins) {
            let from = source.row(left);
            for run in &runs {
                let (entries, rest) = row.split_at_mut(run.len());
                match entries {
                    [entry] => *entry = from[run[0].index()],
                    _ => entries.copy_from_slice(&from[run[0].index()..][..run.len()]),
                }
                row = rest;
            }
        }
    }

    /// Forgets all about one clock.
    pub fn free(&mut self, clock: Clock) {
        for other in self.clocks() {
            self.set(other, clock, self.get(other, Clock::ZERO));
            self.set(clock, other, Bound::INFINITY);
        }
        self.set(clock, clock, Bound::LE_ZERO);
    }

    /// Lets time pass for as long as `invariant` allows. The zone must satisfy it already, so
    /// that only upper bounds change. If it stops a clock, the result may have further valuations.
    pub fn delay(&mut self, invariant: &[Constraint]) {
        self.delay_within(invariant.iter().copied());
    }

    /// As [`Dbm::delay`].
    #[inline]
    pub fn delay_within(&mut self, invariant: impl Iterator<Item = Constraint> + Clone) {
        if let Some(classes) = &mut self.classes {
            return classes.delay(invariant);
        }
        let mut limits = SmallVec::<[i32; 32]>::from_elem(INFINITY, self.stride);
        let mut is_limited = false;
        let mut is_narrow = !self.is_wide();
        for constraint in invariant.clone() {
            debug_assert!(self.satisfies(constraint), "the zone lies within the invariant");
            if constraint.stopped_clock().is_some() {
                return self.delay_with_stopped_clocks(invariant);
            }
            if constraint.is_upper() {
                let limit = &mut limits[constraint.left.index()];
                match constraint.bound.to_narrow() {
                    Some(bound) => *limit = bound.min(*limit),
                    None => is_narrow = false,
                }
                is_limited = true;
            }
        }
        if is_narrow && !is_limited {
            self.cells.iter_mut().step_by(self.stride).skip(1).for_each(|upper| *upper = INFINITY);
        } else if !is_narrow || !kernel::cap_rows(&mut self.cells, &limits) {
            self.delay_wide(invariant);
        }
        self.debug_assert_canonical();
    }

    /// Adds every valuation from which a delay leads into the zone.
    pub fn undo_delay(&mut self) {
        for clock in self.clocks().skip(1) {
            let lower = self.clocks().skip(1).map(|other| self.get(other, clock)).min();
            self.set(Clock::ZERO, clock, lower.unwrap_or(Bound::LE_ZERO));
        }
    }
}

impl fmt::Debug for Dbm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.constraints()).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dbm::testing::{SCALE, contains, grid, holds, random_constraint, random_zone};

    #[test]
    fn operations_agree_with_their_meaning_on_points() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let zone = random_zone(&mut rng, 3);
            let constraint = random_constraint(&mut rng, 3);
            let reset = Reset {
                clock: Clock(rng.u32(1..3)),
                source: Clock(rng.u32(0..3)),
                offset: rng.i32(0..2),
            };
            let constrained = zone.clone().constrained(&[constraint]);
            let mut image = zone.clone();
            let mut preimage = zone.clone();
            image.reset(reset);
            let preimage = preimage.undo_reset(reset).then_some(preimage);
            let mut future = zone.clone();
            let mut past = zone.clone();
            future.delay(&[]);
            past.undo_delay();
            let results = [&image, &future, &past].into_iter().chain(&preimage).chain(&constrained);
            assert!(results.into_iter().all(Dbm::is_canonical));

            let within = |zone: &Option<Dbm>, point: &[i32]| {
                zone.as_ref().is_some_and(|zone| contains(zone, point))
            };
            for point in grid(3) {
                let inside = contains(&zone, &point);
                assert_eq!(within(&constrained, &point), inside && holds(constraint, &point));
                let mut after = point.clone();
                after[reset.clock.index()] = point[reset.source.index()] + reset.offset * SCALE;
                assert_eq!(within(&preimage, &point), contains(&zone, &after));
                assert_eq!(holds(constraint.before(&[reset]), &point), holds(constraint, &after));
                assert!(!inside || contains(&image, &after));
                let later = [0, point[1] + 1, point[2] + 1];
                assert!(!inside || contains(&future, &later));
                assert!(!contains(&zone, &later) || contains(&past, &point));
            }
        }
    }

    #[test]
    fn gathering_gives_each_pair_of_clocks_the_entry_of_their_origins() {
        let mut rng = fastrand::Rng::with_seed(4);
        for _ in 0..100 {
            let source = random_zone(&mut rng, 30);
            let origin = |index| if rng.u8(..4) == 0 { Clock(rng.u32(..30)) } else { Clock(index) };
            let mut origins: Vec<_> = (0..30).map(origin).collect();
            origins.truncate(rng.usize(1..=30));
            let mut zone = Dbm::origin(3);
            zone.gather(&source, &origins);
            for (left, right) in zone.pairs() {
                let expected = source.get(origins[left.index()], origins[right.index()]);
                assert_eq!(zone.get(left, right), expected);
            }
        }
    }

    #[test]
    fn delay_within_an_invariant_equals_delay_then_invariant() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            let invariant = [random_constraint(&mut rng, 4), random_constraint(&mut rng, 4)];
            let Some(mut fused) = random_zone(&mut rng, 4).constrained(&invariant) else {
                continue;
            };
            let mut stepwise = fused.clone();
            fused.delay(&invariant);
            stepwise.delay(&[]);
            assert_eq!(Some(fused), stepwise.constrained(&invariant));
        }
    }

    #[test]
    #[cfg(target_arch = "x86_64")]
    fn vector_kernels_equal_their_portable_twins() {
        use kernel::{Width, avx2::Avx2, portable};
        let Some(avx2) = Avx2::detect() else { return };
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..3000 {
            let dimension = rng.usize(2..20);
            let zone = random_zone(&mut rng, dimension);
            let Constraint { left, right, bound } = random_constraint(&mut rng, dimension);
            let mut a = zone.cells.clone();
            let mut b = zone.cells.clone();
            assert_eq!(
                avx2.tighten(&mut a, zone.stride, left.index(), right.index(), bound.raw_word()),
                portable::tighten(
                    &mut b,
                    zone.stride,
                    left.index(),
                    right.index(),
                    bound.raw_word()
                )
            );
            assert_eq!(a, b);
            let limits = zone.cells[zone.stride..][..zone.stride].to_vec();
            assert_eq!(avx2.cap_rows(&mut a, &limits), portable::cap_rows(&mut b, &limits));
            assert_eq!(a, b);

            let probe: Vec<u32> = (0..rng.usize(1..40)).map(|_| rng.u32(..)).collect();
            let mut records = Vec::new();
            for _ in 0..3 {
                let mut vector = probe.clone();
                for _ in 0..rng.usize(0..4) {
                    vector[rng.usize(..probe.len())] = rng.u32(..);
                }
                records.extend([0].iter().chain(&vector));
                for width in [Width::Tiny, Width::Narrow, Width::Wide] {
                    let expected = portable::compare(width, &probe, &vector);
                    assert_eq!(avx2.compare(width, &probe, &vector), expected);
                    let expected = portable::find_comparable(width, &probe, &records);
                    assert_eq!(avx2.find_comparable(width, &probe, &records), expected);
                }
            }
        }
    }
}
