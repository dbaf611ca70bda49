//! The kernels in AVX2. Property tests in `dbm::matrix` hold them equal to the portable twins.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::cast;

use super::{Dominance, INFINITY, LANES, Width, scan_records, tighten_rows};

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
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        // SAFETY: as above.
        unsafe { run(work) }
    }

    #[inline]
    pub fn cap_rows(self, cells: &mut [i32], limits: &[i32]) -> bool {
        // SAFETY: as above.
        unsafe { cap_rows(cells, limits) }
    }

    #[inline]
    pub fn compare(self, width: Width, a: &[u32], b: &[u32]) -> Dominance {
        // SAFETY: as above.
        unsafe { compare(width, a, b) }
    }

    #[inline]
    pub fn find_comparable(
        self,
        width: Width,
        probe: &[u32],
        records: &[u32],
    ) -> Option<(usize, Dominance)> {
        // SAFETY: as above.
        unsafe { find_comparable(width, probe, records) }
    }
}

#[target_feature(enable = "avx2")]
fn run<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[target_feature(enable = "avx2")]
fn tighten(cells: &mut [i32], stride: usize, from: usize, to: usize, bound: i32) -> bool {
    let infinity = _mm256_set1_epi32(INFINITY);
    tighten_rows(cells, stride, (from, to, bound), |row, pivot, detour| {
        let detour = _mm256_set1_epi32(detour);
        let row = row.as_chunks_mut::<LANES>().0;
        let pivot = pivot.as_chunks::<LANES>().0;
        for (entries, &onward) in row.iter_mut().zip(pivot) {
            let onward: __m256i = cast(onward);
            let sum = add_finite(detour, onward);
            let through = _mm256_blendv_epi8(sum, infinity, _mm256_cmpeq_epi32(onward, infinity));
            *entries = cast(_mm256_min_epi32(cast(*entries), through));
        }
    })
}

#[target_feature(enable = "avx2")]
fn cap_rows(cells: &mut [i32], limits: &[i32]) -> bool {
    let infinity = _mm256_set1_epi32(INFINITY);
    let mut largest = _mm256_set1_epi32(0);
    for row in cells.chunks_exact_mut(limits.len()).skip(1) {
        let mut least = infinity;
        for (&entry, &limit) in row.as_chunks::<LANES>().0.iter().zip(limits.as_chunks::<LANES>().0)
        {
            let (entry, limit): (__m256i, __m256i) = (cast(entry), cast(limit));
            let endless = _mm256_cmpeq_epi32(_mm256_max_epi32(entry, limit), infinity);
            let sum = add_finite(entry, limit);
            least = _mm256_min_epi32(least, _mm256_blendv_epi8(sum, infinity, endless));
            largest = _mm256_max_epi32(largest, _mm256_andnot_si256(endless, sum));
        }
        least = _mm256_min_epi32(least, _mm256_permute2x128_si256::<1>(least, least));
        least = _mm256_min_epi32(least, _mm256_shuffle_epi32::<0b01_00_11_10>(least));
        least = _mm256_min_epi32(least, _mm256_shuffle_epi32::<1>(least));
        row[0] = _mm256_cvtsi256_si32(least);
    }
    _mm256_movemask_epi8(_mm256_cmpgt_epi32(infinity, largest)) == -1
}

#[inline]
#[target_feature(enable = "avx2")]
fn add_finite(a: __m256i, b: __m256i) -> __m256i {
    let weak = _mm256_and_si256(_mm256_or_si256(a, b), _mm256_set1_epi32(1));
    _mm256_sub_epi32(_mm256_add_epi32(a, b), weak)
}

#[inline]
#[target_feature(enable = "avx2")]
fn compare(width: Width, a: &[u32], b: &[u32]) -> Dominance {
    let a_last = &last_vector(a);
    let b_last = &last_vector(b);
    let exceeds = |a: &[u32; LANES], b: &[u32; LANES]| {
        _mm256_movemask_epi8(match width {
            Width::Tiny => _mm256_cmpgt_epi8(cast(*a), cast(*b)),
            Width::Narrow => _mm256_cmpgt_epi16(cast(*a), cast(*b)),
            Width::Wide => _mm256_cmpgt_epi32(cast(*a), cast(*b)),
        })
    };
    // The last vector overlaps its neighbour, which saves padding every stored signature.
    let mut above = exceeds(a_last, b_last);
    let mut below = exceeds(b_last, a_last);
    for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        above |= exceeds(a, b);
        below |= exceeds(b, a);
        if above != 0 && below != 0 {
            break;
        }
    }
    Dominance { at_most: above == 0, at_least: below == 0 }
}

/// The last words. If there are too few to fill a vector, all of them, some more than once.
#[inline(always)]
fn last_vector(words: &[u32]) -> [u32; LANES] {
    match (words.last_chunk(), words.first_chunk::<4>().zip(words.last_chunk::<4>()), words) {
        (Some(last), ..) => *last,
        (_, Some((first, last)), _) => cast([*first, *last]),
        (.., &[first, .., last]) => [first, words[1], last, 0, 0, 0, 0, 0],
        (.., &[only]) => [only; LANES],
        _ => [0; LANES],
    }
}

#[target_feature(enable = "avx2")]
fn find_comparable(width: Width, probe: &[u32], records: &[u32]) -> Option<(usize, Dominance)> {
    match width {
        Width::Tiny => scan_records(probe, records, |a, b| compare(Width::Tiny, a, b)),
        Width::Narrow => scan_records(probe, records, |a, b| compare(Width::Narrow, a, b)),
        Width::Wide => scan_records(probe, records, |a, b| compare(Width::Wide, a, b)),
    }
}
