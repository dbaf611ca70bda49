//! The zones of one discrete state, none of which subsumes another.
//!
//! A long antichain has an index: a *sketch* of each signature, which is far shorter and lies next to
//! the others. If one signature is at most another, so is its sketch. So a scan of the sketches finds
//! every comparable zone, and few others.
//!
//! A sketch is sixteen sums over the signature. The scan uses AVX2 if there is any.

use super::signatures::{Member, Signatures};
use crate::dbm::Width;
use crate::dbm::kernel::{self, Dominance};
use crate::engine::zones::subsumption::{SKETCH_WORDS, Subsumption};

/// Shorter antichains have no index.
const LEAST_INDEXED: usize = 8;
/// The same while all signatures fit the processor's cache, where an index saves little.
const LEAST_INDEXED_IN_CACHE: usize = 48;

#[derive(Default)]
pub struct Antichain {
    pub members: Vec<Member>,
    /// Empty, or for each member an unused word and the sketch, as [`kernel::find_comparable`] wants.
    sketches: Vec<u32>,
}

/// A signature that is looked for.
pub struct Probe<'a> {
    signature: &'a [u32],
    subsumption: &'a Subsumption<'a>,
    sketch: Option<[u32; SKETCH_WORDS]>,
}

impl<'a> Probe<'a> {
    pub fn new(signature: &'a [u32], subsumption: &'a Subsumption<'a>) -> Self {
        Probe { signature, subsumption, sketch: None }
    }

    fn sketch(&mut self) -> &[u32; SKETCH_WORDS] {
        self.sketch.get_or_insert_with(|| self.subsumption.sketch(self.signature))
    }

    /// How it compares with a member's signature.
    #[inline]
    pub fn compare(&self, member: Member, signatures: &Signatures) -> Dominance {
        let Probe { signature, subsumption, .. } = *self;
        let compare = |stored: &[u32]| kernel::compare(subsumption.width, signature, stored);
        signatures.with(member, signature.len(), subsumption, compare)
    }
}

impl Antichain {
    /// The position of the last member before `end` that may be comparable with the probe. A zone is
    /// most often subsumed by a recent one.
    #[inline]
    pub fn candidate_before(&self, end: usize, probe: &mut Probe) -> Option<usize> {
        if self.sketches.is_empty() {
            return end.checked_sub(1);
        }
        let sketches = &self.sketches[..end * (1 + SKETCH_WORDS)];
        kernel::find_comparable(Width::Narrow, probe.sketch(), sketches)
            .map(|(position, _)| position)
    }

    pub fn swap_remove(&mut self, position: usize) {
        self.members.swap_remove(position);
        if let Some(last) = self.sketches.len().checked_sub(1 + SKETCH_WORDS) {
            self.sketches.copy_within(last.., position * (1 + SKETCH_WORDS));
            self.sketches.truncate(last);
        }
    }

    /// `member` has the probe's signature.
    pub fn push(&mut self, member: Member, probe: &mut Probe, signatures: &Signatures) {
        if self.members.len() == self.members.capacity() {
            self.members.reserve_exact(2 + self.members.len() / 2);
        }
        let least = match (member.is_by_classes(), signatures.is_in_cache()) {
            // To compare with such a member takes as long as its sketch.
            (true, _) => 1,
            (false, true) => LEAST_INDEXED_IN_CACHE,
            (false, false) => LEAST_INDEXED,
        };
        if self.sketches.is_empty() && self.members.len() >= least {
            let Probe { signature, subsumption, .. } = *probe;
            for &old in &self.members {
                self.sketches.push(0);
                let sketch = |stored: &[u32]| subsumption.sketch(stored);
                self.sketches.extend(signatures.with(old, signature.len(), subsumption, sketch));
            }
        }
        if !self.sketches.is_empty() {
            self.sketches
                .reserve_exact((self.members.capacity() - self.members.len()) * (1 + SKETCH_WORDS));
            self.sketches.push(0);
            self.sketches.extend(probe.sketch());
        }
        self.members.push(member);
    }

    pub fn bytes(&self) -> usize {
        size_of::<Member>() * self.members.capacity() + size_of::<u32>() * self.sketches.capacity()
    }
}
