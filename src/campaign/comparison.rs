//! How one mix compares with another tool.

use std::collections::BTreeSet;

use super::result_table::Subject;

/// Engines are compared only on queries for which the best of them needs so many seconds.
pub const NOTICEABLE: f64 = 0.1;
/// A peer's time below this is mostly that of starting it, and is left out of ratios.
pub const PEER_NOISE: f64 = 0.5;

pub fn geometric_mean(ratios: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (count, sum) = ratios.into_iter().fold((0.0, 0.0), |(n, sum), r| (n + 1.0, sum + r.ln()));
    (count > 0.0).then(|| f64::exp(sum / count))
}

pub fn peers_of<'a>(subjects: &[&Subject<'a>]) -> BTreeSet<&'a str> {
    subjects.iter().flat_map(|subject| subject.row.listing.peers.keys()).map(|p| &**p).collect()
}

/// The peer's time divided by the mix's, for each query that counts. An undecided query is never a
/// gain, however long the peer took.
pub fn speed_ups(subjects: &[&Subject], mix: usize, peer: &str) -> Vec<f64> {
    let ratio = |subject: &&Subject| {
        let theirs = *subject.row.listing.peers.get(peer).filter(|&&s| s >= PEER_NOISE)?;
        let run = subject.runs[mix]?;
        let ratio = theirs / run.penalised_seconds().max(f64::MIN_POSITIVE);
        Some(if run.is_decided() { ratio } else { ratio.min(1.0) })
    };
    subjects.iter().filter_map(ratio).collect()
}

/// The fastest peer that decided the query sooner than the mix and within its timeout, with its time.
pub fn faster_peer<'a>(subject: &Subject<'a>, mix: usize) -> Option<(&'a str, f64)> {
    let run = subject.runs[mix]?;
    let own = run.decided_seconds().unwrap_or(run.limits.timeout);
    let (peer, &theirs) = subject.row.listing.peers.iter().min_by(|a, b| a.1.total_cmp(b.1))?;
    (own > theirs.max(PEER_NOISE)).then_some((peer, theirs))
}
