//! The inner loops of zone operations: AVX2 where the processor has it, else a portable twin.
//!
//! This folder stands alone, so that `benches/kernels.rs` can time the twins side by side.

#[cfg(target_arch = "x86_64")]
pub mod avx2;
pub mod portable;

/// Matrix rows are padded with [`INFINITY`] to a multiple of this many entries.
pub const LANES: usize = 8;
/// The raw form of "no bound".
pub const INFINITY: i32 = i32::MAX >> 1;
/// Two raw bounds below this magnitude have a finite sum.
const SUMMABLE: i32 = INFINITY / 2;

/// How two vectors compare, entry by entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dominance {
    pub at_most: bool,
    pub at_least: bool,
}

/// How many bits each entry of a signature takes: 8, 16 or 32.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Width {
    Tiny,
    Narrow,
    Wide,
}

macro_rules! dispatch {
    ($function:ident($($argument:expr),*)) => {{
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = avx2::Avx2::detect() {
            return avx2.$function($($argument),*);
        }
        portable::$function($($argument),*)
    }};
}

/// Closes a canonical matrix under the new entry `bound` at `(from, to)`, which must not close a
/// negative cycle. Returns false, with only some rows done, if a sum might overflow.
#[inline]
pub fn tighten(cells: &mut [i32], stride: usize, from: usize, to: usize, bound: i32) -> bool {
    dispatch!(tighten(cells, stride, from, to, bound))
}

/// Sets the first entry of each row but the first to the least sum of an entry and the limit of its
/// column. Returns false, with those entries spoiled, if a sum might overflow.
#[inline]
pub fn cap_rows(cells: &mut [i32], limits: &[i32]) -> bool {
    dispatch!(cap_rows(cells, limits))
}

/// Compares two vectors of signed entries, packed in words, of the same length.
#[inline]
pub fn compare(width: Width, a: &[u32], b: &[u32]) -> Dominance {
    dispatch!(compare(width, a, b))
}

/// Scans records of one header word and a vector as long as `probe`. Finds the last whose vector
/// is at least `probe` or at most `probe`, and gives its number and how `probe` compares with it.
/// It goes backwards because a zone is most often covered by a recent one.
#[inline]
pub fn find_comparable(width: Width, probe: &[u32], records: &[u32]) -> Option<(usize, Dominance)> {
    dispatch!(find_comparable(width, probe, records))
}

/// Runs a loop over whole chunks of [`LANES`] entries with the widest vectors. It must be inlined for that.
#[inline]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = avx2::Avx2::detect() {
        return avx2.run(work);
    }
    work()
}

#[inline]
fn add_finite(a: i32, b: i32) -> i32 {
    a + b - ((a | b) & 1)
}

/// The loop around both versions of `tighten`. `relax` lowers a row to `detour` plus the pivot row.
#[inline(always)]
fn tighten_rows(
    cells: &mut [i32],
    stride: usize,
    (from, to, bound): (usize, usize, i32),
    relax: impl Fn(&mut [i32], &[i32], i32),
) -> bool {
    let (above, rest) = cells.split_at_mut(to * stride);
    let (pivot, below) = rest.split_at_mut(stride);
    let huge = |entry: i32| (entry != INFINITY) & (entry.abs() >= SUMMABLE);
    if pivot.iter().fold(false, |any, &entry| any | huge(entry)) {
        return false;
    }
    for rows in [above, below] {
        for row in rows.chunks_exact_mut(stride) {
            if row[from] == INFINITY {
                continue;
            }
            let detour = add_finite(row[from], bound);
            if detour.abs() >= SUMMABLE {
                return false;
            }
            if detour < row[to] {
                relax(row, pivot, detour);
            }
        }
    }
    true
}

#[inline(always)]
fn scan_records(
    probe: &[u32],
    records: &[u32],
    compare: impl Fn(&[u32], &[u32]) -> Dominance,
) -> Option<(usize, Dominance)> {
    for (number, record) in records.chunks_exact(probe.len() + 1).enumerate().rev() {
        let order = compare(probe, &record[1..]);
        if order.at_most || order.at_least {
            return Some((number, order));
        }
    }
    None
}
