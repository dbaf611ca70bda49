//! The kernels in AVX2. Property tests in `zone::dbm` hold them equal to the portable twins.

#![allow(unsafe_code)]

use std::arch::x86_64::{
    __m256i, _mm256_add_epi32, _mm256_and_si256, _mm256_blendv_epi8, _mm256_cmpeq_epi32,
    _mm256_cmpgt_epi16, _mm256_cmpgt_epi32, _mm256_min_epi32, _mm256_movemask_epi8,
    _mm256_or_si256, _mm256_set1_epi32, _mm256_sub_epi32,
};

use bytemuck::cast;

use super::{INFINITY, LANES, Order, Width, portable, scan_records, tighten_rows};

/// Proof that the processor has AVX2.
#[derive(Clone, Copy)]
pub struct Avx2(());

impl Avx2 {
    #[inline]
    pub fn detect() -> Option<Avx2> {
        is_x86_feature_detected!("avx2").then_some(Avx2(()))
    }

    #[inline]
    pub fn tighten(
        self,
        cells: &mut [i32],
        stride: usize,
        from: usize,
        to: usize,
        bound: i32,
    ) -> bool {
        // SAFETY: `self` exists only where AVX2 does, which is all that the function requires.
        unsafe { tighten(cells, stride, from, to, bound) }
    }

    #[inline]
    pub fn compare(self, width: Width, a: &[u32], b: &[u32]) -> Order {
        // SAFETY: as above.
        unsafe { compare(width, a, b) }
    }

    #[inline]
    pub fn find_comparable(
        self,
        width: Width,
        probe: &[u32],
        records: &[u32],
    ) -> Option<(usize, Order)> {
        // SAFETY: as above.
        unsafe { find_comparable(width, probe, records) }
    }
}

#[target_feature(enable = "avx2")]
fn tighten(cells: &mut [i32], stride: usize, from: usize, to: usize, bound: i32) -> bool {
    let (infinity, one) = (_mm256_set1_epi32(INFINITY), _mm256_set1_epi32(1));
    tighten_rows(cells, stride, (from, to, bound), |row, pivot, detour| {
        let detour = _mm256_set1_epi32(detour);
        let (row, pivot) = (row.as_chunks_mut::<LANES>().0, pivot.as_chunks::<LANES>().0);
        for (entries, &onward) in row.iter_mut().zip(pivot) {
            let onward: __m256i = cast(onward);
            let weak = _mm256_and_si256(_mm256_or_si256(detour, onward), one);
            let sum = _mm256_sub_epi32(_mm256_add_epi32(detour, onward), weak);
            let through = _mm256_blendv_epi8(sum, infinity, _mm256_cmpeq_epi32(onward, infinity));
            *entries = cast(_mm256_min_epi32(cast(*entries), through));
        }
    })
}

#[inline]
#[target_feature(enable = "avx2")]
fn compare(width: Width, a: &[u32], b: &[u32]) -> Order {
    let (Some(a_last), Some(b_last)) = (a.last_chunk::<LANES>(), b.last_chunk::<LANES>()) else {
        return portable::compare(width, a, b);
    };
    let exceeds = |a: &[u32; LANES], b: &[u32; LANES]| {
        _mm256_movemask_epi8(match width {
            Width::Narrow => _mm256_cmpgt_epi16(cast(*a), cast(*b)),
            Width::Wide => _mm256_cmpgt_epi32(cast(*a), cast(*b)),
        })
    };
    // The last vector overlaps its neighbour, which saves padding every stored signature.
    let (mut above, mut below) = (exceeds(a_last, b_last), exceeds(b_last, a_last));
    for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        above |= exceeds(a, b);
        below |= exceeds(b, a);
        if above != 0 && below != 0 {
            break;
        }
    }
    Order { at_most: above == 0, at_least: below == 0 }
}

#[target_feature(enable = "avx2")]
fn find_comparable(width: Width, probe: &[u32], records: &[u32]) -> Option<(usize, Order)> {
    match width {
        Width::Narrow => scan_records(probe, records, |a, b| compare(Width::Narrow, a, b)),
        Width::Wide => scan_records(probe, records, |a, b| compare(Width::Wide, a, b)),
    }
}
