//! How one walk makes its choices.
//!
//! No single way suits every model: some targets need every delay as long as it can be, others need one kind of
//! edge never to be taken. So each walk draws its own biases (Groce, Zhang, Eide, Chen and Regehr, "Swarm testing",
//! ISSTA 2012).

use std::hash::BuildHasher;

use fastrand::Rng;
use rustc_hash::FxBuildHasher;

use crate::model::{Edge, EdgeId, Network, Problem, Urgency};
use crate::simulate::{Chooser, Ticks, Window, ticks};

/// The odds of the first instant, of one in between, and of the last, in percent.
const DELAY_ODDS: [[u8; 3]; 10] = [
    [100, 0, 0],
    [0, 0, 100],
    [100, 0, 0],
    [0, 0, 100],
    [90, 0, 10],
    [10, 0, 90],
    [70, 0, 30],
    [30, 0, 70],
    [50, 0, 50],
    [35, 30, 35],
];
/// A greedy walk compares this many steps.
const GREEDY_SAMPLES: [usize; 4] = [1, 1, 3, 12];
const LONG_LIST: usize = 48;
/// The longest wait where nothing bounds it, if no constant of the model suggests a longer one.
const LEAST_PATIENCE: i32 = 4;

pub struct Strategy {
    delay_odds: [u8; 3],
    /// Edges of one kind all take the same end of their window.
    delays_by_kind: bool,
    /// Half of the kinds of edge that nothing forces, such as faults of the environment, are offered
    /// at only one step in this many, or when there is no other step.
    rarity: u32,
    /// Long lists of partners are tried from the front, where a free buffer or server usually is.
    keeps_long_order: bool,
    /// Steps that are possible now go before those that need a delay.
    pub is_eager: bool,
    /// Of this many random steps, the one that gets nearest to the target is taken.
    pub samples: usize,
    /// Delays stop short of the target's upper bounds on clocks.
    pub keeps_time_bounds: bool,
    salt: u64,
}

impl Strategy {
    fn random(rng: &mut Rng) -> Strategy {
        Strategy {
            delay_odds: DELAY_ODDS[rng.usize(..DELAY_ODDS.len())],
            delays_by_kind: rng.u8(..4) == 0,
            rarity: if rng.bool() { 1 } else { 1 << rng.u32(3..16) },
            keeps_long_order: rng.u8(..4) > 0,
            is_eager: rng.u8(..4) == 0,
            samples: GREEDY_SAMPLES[rng.usize(..GREEDY_SAMPLES.len())],
            keeps_time_bounds: rng.u8(..4) > 0,
            salt: rng.u64(..),
        }
    }

    /// A number that is random for each walk, and alike for the instances of one template's edge.
    fn kind(&self, network: &Network, edge: &Edge) -> u64 {
        let locations = network.processes[edge.process].locations.len();
        let guard = edge.sites.guard;
        FxBuildHasher.hash_one((self.salt, locations, edge.source, edge.target, guard)) >> 16
    }

    /// Whether the next step should be none of the rare ones.
    pub fn avoids_now(&self, rng: &mut Rng) -> bool {
        self.rarity > 1 && rng.u32(..self.rarity) > 0
    }

    /// The order in which to try `len` alternatives.
    pub fn order(&self, len: usize, rng: &mut Rng) -> Strided {
        if len >= LONG_LIST && self.keeps_long_order {
            Strided { len, left: len, last: len - 1, stride: 1 }
        } else {
            shuffled(len, rng)
        }
    }
}

/// Makes the choices within a step, by a strategy.
pub struct RandomChooser<'a> {
    network: &'a Network,
    pub rng: Rng,
    pub strategy: Strategy,
    /// The rare edges are not offered.
    pub is_avoiding: bool,
    /// A delay that takes a clock past every constant of the model. It stands in for a missing upper
    /// bound.
    pub patience: Ticks,
}

impl<'a> RandomChooser<'a> {
    pub fn new(Problem { network, goal, .. }: &'a Problem) -> Self {
        let comparisons = network.comparisons().chain(goal.comparisons());
        let constants = comparisons.filter_map(|c| network.code.as_constant(c.bound));
        let largest = constants.map(i32::saturating_abs).fold(LEAST_PATIENCE, i32::max);
        let mut rng = Rng::with_seed(0);
        let strategy = Strategy::random(&mut rng);
        let patience = ticks(largest) + ticks(1);
        RandomChooser { network, rng, strategy, is_avoiding: false, patience }
    }

    pub fn reseed(&mut self, seed: u64) {
        self.rng.seed(seed);
        self.strategy = Strategy::random(&mut self.rng);
    }
}

impl<'a> Chooser for RandomChooser<'a> {
    fn order(&mut self, edges: usize) -> impl Iterator<Item = usize> + use<'a> {
        shuffled(edges, &mut self.rng)
    }

    #[inline]
    fn admits(&self, edge: EdgeId) -> bool {
        let is_rare = |edge: &Edge| {
            let source = &self.network.processes[edge.process].locations[edge.source];
            source.invariant.is_empty()
                && source.urgency == Urgency::Normal
                && self.strategy.kind(self.network, edge).is_multiple_of(2)
        };
        !(self.is_avoiding && is_rare(&self.network.edges[edge]))
    }

    fn instant(&mut self, edge: EdgeId, window: Window) -> Ticks {
        let RandomChooser { network, ref mut rng, ref strategy, patience, .. } = *self;
        let first = window.first;
        if first == window.last {
            return first;
        }
        let mut last = window.last;
        if window.is_endless() {
            last = first
                + if rng.bool() { patience } else { rng.i64(0..=patience / ticks(1)) * ticks(1) };
        }
        if strategy.delays_by_kind {
            return if strategy.kind(network, &network.edges[edge]) & 16 == 0 {
                first
            } else {
                last
            };
        }
        let [early, between, _] = strategy.delay_odds;
        match rng.u8(..100) {
            draw if draw < early => first,
            draw if draw < early + between => {
                // Whole units line clocks up, which is where most guards meet.
                let instant = rng.i64(first..=last);
                let whole = instant - instant % ticks(1);
                if whole >= first && rng.bool() { whole } else { instant }
            }
            _ => last,
        }
    }
}

/// The `index`th term, from 1, of 1, 1, 2, 1, 1, 2, 4, …, which spends equal time on each length
/// (Luby, Sinclair and Zuckerman, "Optimal speedup of Las Vegas algorithms", IPL 1993).
pub fn luby(mut index: u64) -> u64 {
    while !(index + 1).is_power_of_two() {
        index -= (1 << index.ilog2()) - 1;
    }
    index.div_ceil(2)
}

/// `0..len` in an order that is cheap to draw: from a random start, by a random coprime stride.
pub fn shuffled(len: usize, rng: &mut Rng) -> Strided {
    let last = if len > 1 { rng.usize(..len) } else { 0 };
    let mut stride = 1;
    if len > 2 {
        stride = rng.usize(1..len);
        while num_integer::gcd(stride, len) != 1 {
            stride += 1;
        }
    }
    Strided { len, left: len, last, stride }
}

/// Goes round `0..len` once.
pub struct Strided {
    len: usize,
    left: usize,
    last: usize,
    stride: usize,
}

impl Iterator for Strided {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        self.left = self.left.checked_sub(1)?;
        self.last += self.stride;
        if self.last >= self.len {
            self.last -= self.len;
        }
        Some(self.last)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_luby_sequence_starts_as_published() {
        assert_eq!(
            Vec::from_iter((1..=15).map(luby)),
            [1, 1, 2, 1, 1, 2, 4, 1, 1, 2, 1, 1, 2, 4, 8]
        );
    }

    #[test]
    fn a_shuffle_has_each_index_once() {
        let mut rng = Rng::with_seed(1);
        for len in 0..200 {
            let mut indices: Vec<_> = shuffled(len, &mut rng).collect();
            indices.sort_unstable();
            assert_eq!(indices, Vec::from_iter(0..len));
        }
    }
}
