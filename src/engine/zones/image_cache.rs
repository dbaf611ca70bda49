//! Remembers what steps do to zones.
//!
//! A protocol with much data often has millions of discrete states and a few hundred distinct zones.
//! The image of a zone depends only on the zone, the step's effect on the clocks, and the clock bounds
//! of the target. So one lookup can replace all the operations on matrices. Where zones seldom
//! repeat, the cache turns itself off for longer and longer.

use std::hash::{BuildHasher, Hasher};

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHasher};

use super::symbolic_state::SymbolicState;
use crate::dbm::{ClockBounds, Constraint, PackedZone};
use crate::model::{ClockEffect, IdVec, ids};
use crate::technique::thresholds::image_cache::{HIT_SHARE, LONGEST_PAUSE, MOST_BYTES};

/// An estimate, for the vectors of a zone or an image apart from their entries.
const OVERHEAD: usize = 256;

ids! { ZoneId }

/// A zone in every form that a search needs.
pub struct CachedZone<'a> {
    /// Whoever uses it writes the key.
    pub state: SymbolicState<'a>,
    pub signature: Vec<u32>,
    pub packed: PackedZone,
}

/// All that an image depends on.
#[derive(Clone, Copy, PartialEq)]
pub struct Operation<'o> {
    pub source: ZoneId,
    pub effect: &'o ClockEffect,
    pub target_bounds: &'o [ClockBounds],
}

struct CachedImage {
    source: ZoneId,
    effect: ClockEffect,
    target_bounds: Vec<ClockBounds>,
    /// `None` if the image is empty.
    target: Option<ZoneId>,
}

#[derive(Default)]
pub struct ImageCache<'a> {
    pub zones: IdVec<ZoneId, CachedZone<'a>>,
    zone_ids: HashTable<ZoneId>,
    images: HashTable<CachedImage>,
    bytes: usize,
    /// Whether the cache pays is decided each time that this many zones were expanded. It is off for
    /// the first period, so that a small search does not fill it.
    period: usize,
    is_on: bool,
    /// Expansions until the next decision.
    remaining: usize,
    /// In periods.
    pause: usize,
    lookups: u64,
    hits: u64,
}

impl Operation<'_> {
    #[inline]
    fn hash(self) -> u64 {
        let ClockEffect { guard, resets, invariant, delays } = self.effect;
        let pair = |high: u32, low: i32| u64::from(high) << 32 | u64::from(low as u32);
        let word = |c: &Constraint| pair(c.left.0 << 16 ^ c.right.0, c.bound.raw() as i32);
        let mut hasher = FxHasher::default();
        hasher.write_u64(pair(self.source.0, i32::from(*delays)));
        guard.iter().chain(invariant).for_each(|constraint| hasher.write_u64(word(constraint)));
        resets.iter().for_each(|reset| hasher.write_u64(pair(reset.clock.0, reset.offset)));
        self.target_bounds.iter().for_each(|b| hasher.write_u64(pair(b.lower as u32, b.upper)));
        hasher.finish()
    }
}

impl CachedImage {
    fn operation(&self) -> Operation<'_> {
        Operation { source: self.source, effect: &self.effect, target_bounds: &self.target_bounds }
    }
}

impl<'a> ImageCache<'a> {
    pub fn new(period: usize) -> Self {
        ImageCache { period, remaining: period, ..ImageCache::default() }
    }

    /// Call it once for each zone that is to be expanded. Returns whether to use the cache for that
    /// one. Earlier ids may no longer be valid.
    #[inline]
    pub fn starts_expansion(&mut self) -> bool {
        if self.remaining == 0 {
            self.decide();
        }
        self.remaining -= 1;
        self.is_on
    }

    fn decide(&mut self) {
        let is_promising = self.hits * HIT_SHARE >= self.lookups;
        if self.is_on {
            self.pause = if is_promising { 0 } else { (4 * self.pause).clamp(1, LONGEST_PAUSE) };
        }
        if self.is_full() {
            *self = ImageCache { pause: self.pause, ..ImageCache::new(self.period) };
        }
        self.is_on = is_promising;
        self.remaining = if self.is_on { self.period } else { self.period * self.pause };
        self.lookups = 0;
        self.hits = 0;
    }

    fn is_full(&self) -> bool {
        self.bytes > MOST_BYTES
    }

    /// `bounds` are those of the zone's discrete state.
    #[inline]
    pub fn find_zone(&self, bounds: &[ClockBounds], packed: &PackedZone) -> Option<ZoneId> {
        let is_equal = |&id: &ZoneId| {
            let zone = &self.zones[id];
            zone.packed == *packed && zone.state.subsumption.clock_bounds() == bounds
        };
        self.zone_ids.find(FxBuildHasher.hash_one((packed, bounds)), is_equal).copied()
    }

    /// `None` if the zone is new and there is no room.
    pub fn add_zone(&mut self, state: &SymbolicState<'a>) -> Option<ZoneId> {
        if self.is_full() {
            return None;
        }
        let packed = PackedZone::new(&state.matrix);
        self.find_zone(state.subsumption.clock_bounds(), &packed).or_else(|| {
            let mut signature = Vec::new();
            state.subsumption.signature(&state.matrix, &mut signature);
            let bounds = size_of_val(state.subsumption.clock_bounds());
            self.bytes += 2 * OVERHEAD + 8 * packed.bytes().max(signature.len()) + 4 * bounds;
            let id = self.zones.push(CachedZone { state: state.clone(), signature, packed });
            let hash = |&id: &ZoneId| {
                let CachedZone { state, packed, .. } = &self.zones[id];
                FxBuildHasher.hash_one((packed, state.subsumption.clock_bounds()))
            };
            self.zone_ids.insert_unique(hash(&id), id, hash);
            Some(id)
        })
    }

    /// `Some(None)` if the image is known to be empty.
    #[inline]
    pub fn find_image(&mut self, wanted: Operation) -> Option<Option<ZoneId>> {
        let is_equal = |image: &CachedImage| image.operation() == wanted;
        let found = self.images.find(wanted.hash(), is_equal).map(|image| image.target);
        self.lookups += 1;
        self.hits += u64::from(found.is_some());
        found
    }

    /// `image` is `None` if it is empty.
    pub fn add_image(&mut self, operation: Operation, image: Option<&SymbolicState<'a>>) {
        let target = image.and_then(|state| self.add_zone(state));
        // A zone is refused only if the cache is full.
        if self.is_full() {
            return;
        }
        let Operation { source, effect, target_bounds } = operation;
        self.bytes += OVERHEAD + size_of_val(&effect.invariant[..]) + size_of_val(target_bounds);
        let image = CachedImage {
            source,
            effect: effect.clone(),
            target_bounds: target_bounds.to_vec(),
            target,
        };
        self.images.insert_unique(operation.hash(), image, |image| image.operation().hash());
    }
}
