//! What a shard keeps of each zone, to compare later ones with.
//!
//! That is its signature, which is quadratic in the clocks. A zone in the form by classes is far shorter, so
//! it can stand in, and its signature is computed again for each comparison.
//!
//! A signature is a zone as a vector in which aLU simulation is entry-wise order. The form by classes takes its
//! place once signatures outgrow the processor's cache.

use std::cell::RefCell;
use std::sync::Arc;

use bytemuck::cast_slice;
use rustc_hash::FxHashMap;

use super::Entry;
use super::dictionary::Dictionary;
use crate::dbm::{Dbm, PackedZone};
use crate::engine::zones::subsumption::Subsumption;

/// Up to here, the signatures fit the processor's cache. They stay below it where they mostly repeat.
const CACHE_BYTES: usize = 1 << 20;
/// What a kept zone takes besides its entries, roughly.
const ZONE_OVERHEAD: usize = 40;
/// In the first word of a member: the zone stands in for the signature.
const BY_CLASSES: u32 = 1 << 31;

/// A node's number within the shard, and an offset in the dictionary.
#[derive(Clone, Copy)]
pub struct Member(pub [u32; 2]);

impl Member {
    #[inline]
    pub fn node(self) -> u32 {
        self.0[0] & !BY_CLASSES
    }

    #[inline]
    pub fn is_by_classes(self) -> bool {
        self.0[0] & BY_CLASSES != 0
    }
}

pub struct Signatures {
    /// Signatures, and classes after a word with their length.
    dictionary: Arc<Dictionary>,
    /// By node, if they are retained. The dictionary then has no classes.
    zones: Option<FxHashMap<u32, PackedZone>>,
    zone_bytes: usize,
    scratch: RefCell<(Dbm, Vec<u32>)>,
}

impl Signatures {
    pub fn new(retains_zones: bool, dictionary: Arc<Dictionary>) -> Signatures {
        Signatures {
            dictionary,
            zones: retains_zones.then(FxHashMap::default),
            zone_bytes: 0,
            scratch: RefCell::new((Dbm::origin(1), Vec::new())),
        }
    }

    #[inline]
    pub fn add(&mut self, node: u32, entry: Entry) -> Member {
        if let Some(zones) = &mut self.zones {
            let zone = PackedZone::new(entry.zone);
            self.zone_bytes += ZONE_OVERHEAD + zone.bytes();
            zones.insert(node, zone);
            if entry.zone.is_grouped() {
                return Member([node | BY_CLASSES, 0]);
            }
        } else if entry.zone.is_grouped() && !self.is_in_cache() {
            let words = &mut self.scratch.get_mut().1;
            words.clear();
            words.push(0);
            if entry.zone.write_classes(words) {
                words[0] = words.len() as u32;
                return Member([node | BY_CLASSES, self.dictionary.intern(words)]);
            }
        }
        Member([node, self.dictionary.intern(entry.signature)])
    }

    /// Frees what no other node can share.
    #[inline]
    pub fn remove(&mut self, node: u32) {
        if let Some(zone) = self.zones.as_mut().and_then(|zones| zones.remove(&node)) {
            self.zone_bytes -= ZONE_OVERHEAD + zone.bytes();
        }
    }

    /// Zones must be retained.
    pub fn zone(&self, member: Member) -> &PackedZone {
        &self.zones.as_ref().expect("zones are retained")[&member.node()]
    }

    /// Shows `look` the member's signature, which has `len` words.
    #[inline]
    pub fn with<T>(
        &self,
        member: Member,
        len: usize,
        subsumption: &Subsumption,
        look: impl FnOnce(&[u32]) -> T,
    ) -> T {
        if !member.is_by_classes() {
            return look(self.dictionary.get(member.0[1], len));
        }
        self.compute(member, subsumption);
        look(&self.scratch.borrow().1)
    }

    #[inline(never)]
    fn compute(&self, member: Member, subsumption: &Subsumption) {
        let (zone, signature) = &mut *self.scratch.borrow_mut();
        if self.zones.is_some() {
            self.zone(member).unpack(subsumption.dimension(), zone);
        } else {
            let len = self.dictionary.get(member.0[1], 1)[0] as usize;
            let words = &self.dictionary.get(member.0[1], len)[1..];
            zone.read_classes(subsumption.dimension(), cast_slice(words));
        }
        subsumption.signature(zone, signature);
    }

    pub fn is_in_cache(&self) -> bool {
        self.dictionary.bytes() <= CACHE_BYTES
    }

    /// Without the dictionary.
    pub fn bytes(&self) -> usize {
        self.zone_bytes
    }
}
