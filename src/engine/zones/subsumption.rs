//! When one zone of a discrete state makes another redundant.
//!
//! A zone is subsumed by one that simulates it: whatever a valuation of the first can do, one of the
//! second can. The simulation depends on the clock bounds of the discrete state. Most pairs are
//! decided by their signatures alone; see [`Simulation::signature`].

use bytemuck::{cast, cast_slice};

use super::active_clocks::ActiveClocks;
use super::lu_bounds::LuBounds;
use crate::dbm::kernel::{self, Dominance};
use crate::dbm::{Clock, ClockBounds, Constraint, Dbm, Simulation, Width};
use crate::model::Evaluator;

pub const SKETCH_WORDS: usize = 8;

/// The subsumption of one discrete state at a time.
#[derive(Clone)]
pub struct Subsumption<'a> {
    bounds: &'a LuBounds,
    largest: i32,
    pub width: Width,
    pub clocks: ActiveClocks,
    /// In terms of the rows of `clocks`.
    simulation: Simulation,
    /// For each of the network's clocks.
    here: Vec<ClockBounds>,
    scratch: Vec<ClockBounds>,
}

impl<'a> Subsumption<'a> {
    /// Starts with no active clock, as before the initial state.
    pub fn new(bounds: &'a LuBounds) -> Self {
        let largest = bounds.largest();
        Subsumption {
            bounds,
            largest,
            width: Simulation::width_for(largest),
            clocks: ActiveClocks::none(bounds.dimension()),
            simulation: Simulation::default(),
            here: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// Back to no active clock.
    pub fn clear(&mut self) {
        self.clocks = ActiveClocks::none(self.bounds.dimension());
        self.here.clear();
    }

    #[inline]
    pub fn set_state(&mut self, state: &impl Evaluator) {
        self.bounds.at(state, &mut self.scratch);
        if self.scratch != self.here {
            self.adopt_scratch();
        }
    }

    #[cfg(test)]
    pub fn set_bounds(&mut self, bounds: &[ClockBounds]) {
        self.scratch = bounds.to_vec();
        self.adopt_scratch();
    }

    /// `scratch` has the bounds of another state.
    fn adopt_scratch(&mut self) {
        std::mem::swap(&mut self.here, &mut self.scratch);
        self.clocks.set(&self.here);
        let clocks = &self.clocks;
        self.scratch.clear();
        self.scratch.extend(clocks.clocks().iter().map(|clock| self.here[clock.index()]));

        let exact = self.bounds.exact.iter().map(|&clock| clocks.row(clock));
        self.simulation.exact.clear();
        for row in exact.filter(|&row| row != Clock::ZERO) {
            let bounds = &mut self.scratch[row.index()];
            *bounds = bounds.join(ClockBounds { lower: 0, upper: 0 });
            self.simulation.exact.push(row);
        }
        self.simulation.set_bounds(&self.scratch);

        let lies_ahead = |d: &&Constraint| clocks.is_active(d.left) && clocks.is_active(d.right);
        let diagonals = self.bounds.diagonals.iter().filter(lies_ahead);
        self.simulation.diagonals.clear();
        self.simulation.diagonals.extend(diagonals.map(|&diagonal| clocks.to_rows(diagonal)));
    }

    /// For each of the network's clocks. All else follows from them.
    #[inline]
    pub fn clock_bounds(&self) -> &[ClockBounds] {
        &self.here
    }

    /// True only if a valuation of this state simulates all that simulate it.
    #[inline]
    pub fn is_two_sided(&self) -> bool {
        self.signatures_decide() && self.here.iter().all(|bounds| bounds.lower == bounds.upper)
    }

    /// The number of rows of this state's matrices.
    pub fn dimension(&self) -> usize {
        self.clocks.clocks().len()
    }

    #[inline]
    pub fn signature(&self, zone: &Dbm, out: &mut Vec<u32>) {
        self.simulation.signature(zone, self.width, out);
    }

    /// Sixteen sums, each of every sixteenth entry of the signature, as narrow entries. Sums, clamping
    /// and shifts keep the order, so a signature that is at most another has a sketch that is too.
    pub fn sketch(&self, signature: &[u32]) -> [u32; SKETCH_WORDS] {
        kernel::vectorised(
            #[inline(always)]
            || match self.width {
                Width::Tiny => self.sketch_of::<i8>(cast_slice(signature)),
                Width::Narrow => self.sketch_of::<i16>(cast_slice(signature)),
                Width::Wide => self.sketch_of::<i32>(cast_slice(signature)),
            },
        )
    }

    #[inline(always)]
    fn sketch_of<T: Copy + Into<i32>>(&self, entries: &[T]) -> [u32; SKETCH_WORDS] {
        // No entry is larger. Smaller ones stand for minus infinity, and would drown the rest.
        let magnitude = 2 * self.largest.min(i32::MAX / 4) + 2;
        let terms = entries.len().div_ceil(2 * SKETCH_WORDS) as u64;
        let bits = (magnitude as u64 * terms).max(1).ilog2() + 1;
        // One bit is spare, since the shift rounds negative terms away from zero.
        let before = bits.saturating_sub(i32::BITS - 2);
        let after = (bits - before).saturating_sub(i16::BITS - 1);
        let mut sums = [0i32; 2 * SKETCH_WORDS];
        let (whole, rest) = entries.as_chunks::<{ 2 * SKETCH_WORDS }>();
        let mut add = |chunk: &[T]| {
            for (sum, &entry) in sums.iter_mut().zip(chunk) {
                *sum += entry.into().clamp(-magnitude, magnitude) >> before;
            }
        };
        for chunk in whole {
            add(chunk);
        }
        add(rest);
        cast(sums.map(|sum| (sum >> after).clamp(i16::MIN.into(), i16::MAX.into()) as i16))
    }

    /// If not, [`Subsumption::with_diagonals`] must confirm what the signatures say.
    pub fn signatures_decide(&self) -> bool {
        self.simulation.signatures_decide()
    }

    /// How two zones compare, given how their signatures do. `at_most` says that `b` subsumes `a`.
    pub fn with_diagonals(&self, signatures: Dominance, a: &Dbm, b: &Dbm) -> Dominance {
        Dominance {
            at_most: signatures.at_most && self.simulation.holds(a, b),
            at_least: signatures.at_least && self.simulation.holds(b, a),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(width: Width, entries: &[i32]) -> Vec<u32> {
        let size = 1 << width as usize;
        let narrowed = |&entry: &i32| match width {
            Width::Tiny => (entry as i8).to_ne_bytes().to_vec(),
            Width::Narrow => (entry as i16).to_ne_bytes().to_vec(),
            Width::Wide => entry.to_ne_bytes().to_vec(),
        };
        let mut words = vec![0; entries.len() * size / 4];
        let bytes: Vec<u8> = entries.iter().flat_map(narrowed).collect();
        bytemuck::cast_slice_mut(&mut words).copy_from_slice(&bytes);
        words
    }

    #[test]
    fn sketches_keep_the_order_of_signatures() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let terms = rng.usize(1..100);
            // Sums just below a power of two are the likeliest to overflow.
            let tight = (1i64 << rng.u32(8..36)) / terms as i64 / 2 - rng.i64(1..3);
            let largest = tight.clamp(0, 1 << 28) as i32;
            let mut bounds = LuBounds::default();
            bounds.add_clock(ClockBounds { lower: largest, upper: largest });
            let subsumption = Subsumption::new(&bounds);
            let width = subsumption.width;
            let least = i32::MIN >> (32 - (8 << width as usize));
            let most = 2 * largest + 2;
            let spread = rng.usize(1..4);
            let mut entry = || [least, most, rng.i32(-most..=most)][rng.usize(..spread)];
            let low: Vec<_> = (0..16 * terms - 4).map(|_| entry()).collect();
            let raised =
                |&entry: &i32| if rng.u32(..20) == 0 { rng.i32(entry..=most) } else { entry };
            let high: Vec<_> = low.iter().map(raised).collect();
            let [low, high] = [low, high].map(|entries| words(width, &entries));
            assert!(kernel::compare(width, &low, &high).at_most);
            let [low, high] = [low, high].map(|signature| subsumption.sketch(&signature));
            assert!(kernel::compare(Width::Narrow, &low, &high).at_most, "{largest}, {terms}");
        }
    }
}
