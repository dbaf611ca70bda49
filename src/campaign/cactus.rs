//! Which curves a cactus plot of a study has.

use std::io::{self, Write};

use super::Study;
use super::comparison::peers_of;
use super::plots::{Curve, titled_cacti};
use super::result_table::Subject;

pub fn curve_of<'a>(study: &Study<'a>, subjects: &[&Subject], mix: usize) -> Curve<'a> {
    let seconds = subjects.iter().filter_map(|subject| subject.seconds(mix)).collect();
    Curve { name: study.mixes[mix], colour: Some(mix), seconds }
}

pub fn best_of<'a>(name: &'a str, subjects: &[&Subject], mixes: &[usize]) -> Curve<'a> {
    let seconds = subjects.iter().filter_map(|s| s.fastest(mixes.iter().copied())).collect();
    Curve { name, colour: None, seconds }
}

/// An SVG image with all queries, and beside them those of the peer that has times for most.
pub fn write_plot(out: &mut impl Write, study: &Study) -> io::Result<()> {
    let all = &Vec::from_iter(&study.subjects);
    // The curve of a mix that was capped would end too soon.
    let is_whole =
        |&mix: &usize| all.iter().all(|s| s.runs[mix].is_none_or(|r| r.capped_at.is_none()));
    let whole = Vec::from_iter((0..study.mixes.len()).filter(is_whole));
    let curves = |subjects| Vec::from_iter(whole.iter().map(|&mix| curve_of(study, subjects, mix)));

    let singles = Vec::from_iter(study.single_engines().map(|(mix, _)| mix));
    let mut own = curves(all);
    own.extend((singles.len() > 1).then(|| best_of("best engine for each query", all, &singles)));
    let mut panels = vec![(format!("All {} queries", all.len()), own)];

    let time = |subject: &Subject, peer: &str| subject.row.listing.peers.get(peer).copied();
    let timed = |peer| Vec::from_iter(all.iter().copied().filter(|s| time(s, peer).is_some()));
    let peer =
        peers_of(all).into_iter().map(|peer| (peer, timed(peer))).max_by_key(|(_, s)| s.len());
    if let Some((name, subjects)) = &peer {
        let seconds = subjects.iter().filter_map(|subject| time(subject, name)).collect();
        let mut both = curves(subjects);
        both.push(Curve { name, colour: None, seconds });
        panels.push((format!("The {} with a time for {name}", subjects.len()), both));
    }
    writeln!(out, "{}", titled_cacti(&panels))
}
