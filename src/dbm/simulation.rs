//! When one zone can do all that another can.
//!
//! The aLU test is that of Herbreteau, Srivathsan and Walukiewicz, "Better abstractions for timed automata" (LICS
//! 2012). Diagonals split the zone first, as in Gastin, Mukherjee and Srivathsan, "Fast algorithms for handling
//! diagonal constraints in timed automata" (CAV 2019).

use bytemuck::cast_slice_mut;
use smallvec::SmallVec;

use super::classes::{Classes, Member, Members};
use super::kernel::LANES;
pub use super::kernel::Width;
use super::{Bound, Clock, Constraint, Dbm, kernel};

const LARGEST_NARROW_BOUND: i32 = 1 << 27;

/// The largest constants that a clock will be compared with; negative for none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ClockBounds {
    pub lower: i32,
    pub upper: i32,
}

impl ClockBounds {
    const NONE: i32 = -1;
    pub const UNUSED: ClockBounds = ClockBounds { lower: Self::NONE, upper: Self::NONE };

    /// The clock of a non-diagonal constraint, and the bounds that it demands.
    pub fn demanded_by(constraint: Constraint) -> (Clock, ClockBounds) {
        debug_assert!(!constraint.is_diagonal());
        let constant = constraint.bound.constant();
        match constraint.truth() {
            Some(_) => (Clock::ZERO, Self::UNUSED),
            None if constraint.right == Clock::ZERO => {
                (constraint.left, ClockBounds { upper: constant, ..Self::UNUSED })
            }
            None => {
                let lower = constraint.bound.negated().constant();
                (constraint.right, ClockBounds { lower, ..Self::UNUSED })
            }
        }
    }

    #[inline]
    pub fn join(self, other: ClockBounds) -> ClockBounds {
        ClockBounds { lower: self.lower.max(other.lower), upper: self.upper.max(other.upper) }
    }

    pub fn covers(self, other: ClockBounds) -> bool {
        self.join(other) == self
    }

    /// Those of the two bounds that exceed the other's.
    pub fn above(self, other: ClockBounds) -> ClockBounds {
        let above = |own: i32, other: i32| if own > other { own } else { Self::NONE };
        ClockBounds { lower: above(self.lower, other.lower), upper: above(self.upper, other.upper) }
    }

    pub fn largest(self) -> i32 {
        self.lower.max(self.upper)
    }

    /// Whether the clock will be compared with anything.
    pub fn is_active(self) -> bool {
        self.largest() >= 0
    }

    /// The bounds on `y` before `x := y + offset`, if these are the bounds on `x` after it.
    pub fn before_offset(self, offset: i32) -> ClockBounds {
        let shift = |bound: i32| bound.saturating_sub(offset).max(Self::NONE);
        ClockBounds { lower: shift(self.lower), upper: shift(self.upper) }
    }
}

/// What a simulation must preserve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    /// What is possible: enough for reachability.
    OneSided,
    /// Also what is impossible, which deadlocks and priorities depend on.
    TwoSided,
}

/// The simulation of one discrete state.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Simulation {
    /// Clocks with a lower bound, and that bound; the reference clock first.
    rows: Vec<(Clock, i32)>,
    /// Clocks with an upper bound `U`, and `≤ -U`; the reference clock first.
    columns: Vec<(Clock, Bound)>,
    /// Whether a bound is too large for sums in 30 bits.
    is_wide: bool,
    /// If the simulated valuation satisfies one of these, so must the simulating one.
    pub diagonals: Vec<Constraint>,
    /// Clocks on which both valuations must agree, as if their bounds were infinite. Each needs a
    /// lower and an upper bound all the same.
    pub exact: Vec<Clock>,
}

/// The threshold of a column in a signature, before the bound of a row is added.
#[inline]
fn floor(lower: i32, relevant: Bound) -> i32 {
    // Strict bounds are even, so this rounds up to one.
    if i64::from(lower) < relevant.raw() { -kernel::INFINITY } else { (lower + 1) & !1 }
}

/// Fills `out` from two slices of its length. The last chunk overlaps its neighbour, so none is cut short.
#[inline(always)]
fn zip_chunks<T>(out: &mut [T], a: &[i32], b: &[i32], entry: impl Fn(i32, i32) -> T) {
    let Some(last) = out.len().checked_sub(LANES) else {
        return out.iter_mut().zip(a).zip(b).for_each(|((out, &a), &b)| *out = entry(a, b));
    };
    for chunk in 0..out.len().div_ceil(LANES) {
        let start = last.min(chunk * LANES);
        let (a, b) = (&a[start..][..LANES], &b[start..][..LANES]);
        let out: &mut [T; LANES] = out[start..].first_chunk_mut().expect("it starts in time");
        *out = std::array::from_fn(|lane| entry(a[lane], b[lane]));
    }
}

impl Simulation {
    /// `bounds[i]` belongs to clock `i`.
    pub fn set_bounds(&mut self, bounds: &[ClockBounds]) {
        self.rows.clear();
        self.columns.clear();
        self.is_wide = bounds.iter().any(|bounds| bounds.largest() > LARGEST_NARROW_BOUND);
        let reference = ClockBounds { lower: 0, upper: 0 };
        for (index, bounds) in [reference].iter().chain(&bounds[1..]).enumerate() {
            let clock = Clock::new(index);
            if bounds.lower >= 0 {
                self.rows.push((clock, bounds.lower));
            }
            if bounds.upper >= 0 {
                self.columns.push((clock, Bound::le(-bounds.upper)));
            }
        }
    }

    /// Whether signatures alone order zones. Otherwise they only rule pairs out.
    pub fn signatures_decide(&self) -> bool {
        self.diagonals.is_empty() && self.exact.is_empty()
    }

    pub fn width_for(largest_bound: i32) -> Width {
        match 2 * i64::from(largest_bound) + 2 {
            ..0x7f => Width::Tiny,
            0x7f..0x7fff => Width::Narrow,
            _ => Width::Wide,
        }
    }

    /// A vector such that one zone is aLU-simulated by another exactly if its vector is at most
    /// the other's in every entry. It ignores diagonals and exact clocks.
    ///
    /// The published test says that `Z` is *not* simulated by `Z'` exactly if, for some clocks `x`
    /// with an upper bound `U(x)` and `y` with a lower bound `L(y)`,
    ///
    /// ```text
    /// (1) Z[0,x] ≥ (≤, -U(x))    (2) Z'[y,x] < Z[y,x]    (3) Z'[y,x] + (<, -L(y)) < Z[0,x]
    /// ```
    ///
    /// The sum in (3) is strict, so (3) says `Z'[y,x] < T[y,x]`, for a threshold that depends on `Z`
    /// alone: `T[y,x] = (<, c + L(y))`, where `(<, c)` is the least strict bound that is at least
    /// `Z[0,x]`. Where (1) fails, let `T[y,x]` be minus infinity. The signature of `Z` is
    /// `S = min(Z, T)`, so that `Z` is simulated by `Z'` exactly if `S ≤ Z'` in every entry.
    ///
    /// That is the same as `S ≤ S'`. One way, `S' ≤ Z'`. The other way, `S ≤ Z'` in the row of the
    /// reference clock gives `T ≤ T'`, and so `S ≤ min(Z', T')`. Signatures are bounded by the
    /// model's constants, and a search need store nothing else.
    pub fn signature(&self, zone: &Dbm, width: Width, words: &mut Vec<u32>) {
        // All but the padding of the last word is overwritten.
        words.resize(self.signature_words(width), 0);
        words.last_mut().into_iter().for_each(|last| *last = 0);
        match width {
            Width::Tiny => self.fill(zone, cast_slice_mut(words), |e| e.max(i8::MIN.into()) as i8),
            Width::Narrow => {
                self.fill(zone, cast_slice_mut(words), |e| e.max(i16::MIN.into()) as i16)
            }
            Width::Wide => self.fill(zone, cast_slice_mut(words), |entry| entry),
        }
    }

    fn signature_words(&self, width: Width) -> usize {
        (self.rows.len() * self.columns.len()).div_ceil(4 >> width as usize)
    }

    #[inline]
    fn fill<T: Copy>(&self, zone: &Dbm, out: &mut [T], narrow: impl Fn(i32) -> T) {
        if self.is_wide || zone.is_wide() {
            if let Some(classes) = zone.classes().filter(|own| !self.is_wide && own.is_small()) {
                return self.fill_by_classes(classes, out, narrow);
            }
            return out.iter_mut().zip(self.wide_signature(zone)).for_each(|(o, e)| *o = narrow(e));
        }
        let lowers = zone.row(Clock::ZERO);
        let floors: SmallVec<[i32; 32]> =
            self.columns.iter().map(|&(x, relevant)| floor(lowers[x.index()], relevant)).collect();
        for (&(y, bound), out) in self.rows.iter().zip(out.chunks_exact_mut(floors.len())) {
            let row = zone.row(y);
            let capped = |entry: i32, floor: i32| narrow(entry.min(floor + 2 * bound));
            if row.len() == floors.len() {
                // With no column to skip, this loop is vectorised.
                out.iter_mut().zip(row).zip(&floors).for_each(|((o, &e), &f)| *o = capped(e, f));
            } else {
                let entries = self.columns.iter().map(|(x, _)| row[x.index()]);
                out.iter_mut().zip(entries).zip(&floors).for_each(|((o, e), &f)| *o = capped(e, f));
            }
        }
    }

    /// As [`Simulation::fill`]. The rows of one class differ by a constant. "No bound" stays above every
    /// threshold when offsets are added to it.
    #[inline(never)]
    fn fill_by_classes<T>(&self, classes: &Classes, out: &mut [T], narrow: impl Fn(i32) -> T) {
        let Classes { members, matrix, .. } = classes;
        let count = self.columns.len();
        let columns: Members = self.columns.iter().map(|(x, _)| members[x.index()]).collect();
        let mut rows = SmallVec::<[i32; 1024]>::from_elem(0, matrix.dimension() * count);
        for (class, row) in matrix.clocks().zip(rows.chunks_exact_mut(count)) {
            let entries = matrix.row(class);
            let each = row.iter_mut().zip(&columns);
            each.for_each(|(entry, x)| *entry = entries[x.class.index()] - 2 * x.offset);
        }
        let lowers = rows.iter().zip(&self.columns);
        let floors: SmallVec<[i32; 128]> =
            lowers.map(|(&lower, &(_, relevant))| floor(lower, relevant)).collect();
        kernel::vectorised(
            #[inline(always)]
            || {
                let floors = &floors[..count];
                for (&(y, bound), out) in self.rows.iter().zip(out.chunks_exact_mut(count)) {
                    let Member { class, offset } = members[y.index()];
                    let row = &rows[class.index() * count..][..count];
                    let capped =
                        |entry: i32, floor: i32| (entry + 2 * offset).min(floor + 2 * bound);
                    zip_chunks(out, row, floors, |entry, floor| narrow(capped(entry, floor)));
                }
            },
        );
    }

    /// As [`Simulation::fill`], in 64 bits. With the largest bounds, entries fit in 32 bits only once
    /// they are lowered by one.
    #[cold]
    fn wide_signature(&self, zone: &Dbm) -> Vec<i32> {
        let entry = |(y, bound): (Clock, i32), (x, relevant): (Clock, Bound)| {
            let lower = zone.get(Clock::ZERO, x);
            if lower < relevant {
                return if self.is_wide { i32::MIN } else { 2 * bound - kernel::INFINITY };
            }
            let threshold = ((lower.raw() + 1) & !1) + 2 * i64::from(bound);
            Bound::from_raw(zone.get(y, x).raw().min(threshold) - i64::from(self.is_wide))
                .raw_word()
        };
        let each = |&row| self.columns.iter().map(move |&column| entry(row, column));
        self.rows.iter().flat_map(each).collect()
    }

    /// Whether every valuation of `small` is simulated by one of `large`.
    pub fn holds(&self, small: &Dbm, large: &Dbm) -> bool {
        self.holds_with(&self.diagonals, small, large)
    }

    fn holds_with(&self, diagonals: &[Constraint], small: &Dbm, large: &Dbm) -> bool {
        if !self.holds_without_diagonals(small, large) {
            return false;
        }
        let matters = |&diagonal: &Constraint| small.admits(diagonal) && !large.satisfies(diagonal);
        let Some(first) = diagonals.iter().position(matters) else { return true };
        let diagonal = diagonals[first];
        let rest = &diagonals[first + 1..];
        let part = |zone: &Dbm, constraint| zone.clone().constrained(&[constraint]);
        let (Some(small_inside), Some(large_inside)) =
            (part(small, diagonal), part(large, diagonal))
        else {
            return false;
        };
        self.holds_with(rest, &small_inside, &large_inside)
            && part(small, diagonal.negated()).is_none_or(|out| self.holds_with(rest, &out, large))
    }

    fn holds_without_diagonals(&self, small: &Dbm, large: &Dbm) -> bool {
        self.columns.iter().all(|&(x, relevant)| {
            let lower = small.get(Clock::ZERO, x);
            (lower < relevant && !self.exact.contains(&x))
                || self.rows.iter().all(|&(y, bound)| {
                    let entry = large.get(y, x);
                    entry >= small.get(y, x)
                        || (entry + Bound::lt(-bound) >= lower && !self.exact.contains(&y))
                })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dbm::kernel;
    use crate::dbm::testing::{SCALE, contains, grid, holds, random_constraint, random_zone};

    fn random_bounds(rng: &mut fastrand::Rng, dimension: usize) -> Vec<ClockBounds> {
        (0..dimension)
            .map(|_| ClockBounds { lower: rng.i32(-1..3), upper: rng.i32(-1..3) })
            .collect()
    }

    /// Whether some valuation of `zone` simulates `point`, by the definition, in units of the grid.
    fn is_simulated(
        point: &[i32],
        zone: &Dbm,
        bounds: &[ClockBounds],
        keep: &[Constraint],
    ) -> bool {
        let scaled = |c: Constraint| Constraint {
            bound: Bound::new(c.bound.constant() * SCALE, c.bound.is_strict()),
            ..c
        };
        let kept = keep.iter().copied().filter(|&diagonal| holds(diagonal, point));
        let mut wanted: Vec<_> = zone.entries().chain(kept).map(scaled).collect();
        for x in zone.clocks().skip(1) {
            let (value, ClockBounds { lower, upper }) = (point[x.index()], bounds[x.index()]);
            let least = Bound::le(-value).max(Bound::lt(-lower * SCALE));
            wanted.push(Constraint::new(Clock::ZERO, x, least));
            if value <= upper * SCALE {
                wanted.push(Constraint::new(x, Clock::ZERO, Bound::le(value)));
            }
        }
        Dbm::from_constraints(zone.dimension(), &wanted).is_some()
    }

    #[test]
    fn the_test_agrees_with_the_definition() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..600 {
            let small = random_zone(&mut rng, 3);
            let large = random_zone(&mut rng, 3);
            let bounds = random_bounds(&mut rng, 3);
            let mut simulation = Simulation::default();
            simulation.set_bounds(&bounds);
            let drawn = [random_constraint(&mut rng, 3), random_constraint(&mut rng, 3)];
            simulation.diagonals = drawn.into_iter().filter(|c| c.is_diagonal()).collect();
            let expected = grid(3)
                .iter()
                .filter(|point| contains(&small, point))
                .all(|point| is_simulated(point, &large, &bounds, &simulation.diagonals));
            assert_eq!(simulation.holds(&small, &large), expected, "{small:?} {large:?}");
        }
    }

    #[test]
    fn an_exact_clock_is_one_with_bounds_past_all_constants() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..5000 {
            let small = random_zone(&mut rng, 4);
            let large = random_zone(&mut rng, 4);
            let mut bounds = random_bounds(&mut rng, 4);
            let mut exact = Simulation { exact: vec![Clock(1)], ..Simulation::default() };
            bounds[1] = ClockBounds { lower: 0, upper: 0 };
            exact.set_bounds(&bounds);
            let mut distant = Simulation::default();
            bounds[1] = ClockBounds { lower: 1000, upper: 1000 };
            distant.set_bounds(&bounds);
            assert_eq!(exact.holds(&small, &large), distant.holds(&small, &large));
        }
    }

    #[test]
    fn signatures_order_zones_as_the_test_does() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..20_000 {
            let dimension = rng.usize(2..5);
            let a = random_zone(&mut rng, dimension);
            let b = random_zone(&mut rng, dimension);
            let mut simulation = Simulation::default();
            simulation.set_bounds(&random_bounds(&mut rng, dimension));
            let width = [Width::Tiny, Width::Narrow, Width::Wide][rng.usize(..3)];
            let mut of_a = Vec::new();
            let mut of_b = Vec::new();
            simulation.signature(&a, width, &mut of_a);
            simulation.signature(&b, width, &mut of_b);
            let order = kernel::compare(width, &of_a, &of_b);
            assert_eq!(order.at_most, simulation.holds(&a, &b));
            assert_eq!(order.at_least, simulation.holds(&b, &a));
        }
    }
}
