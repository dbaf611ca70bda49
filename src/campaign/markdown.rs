//! The report as Markdown tables: one mix by table and by folder, beside other tools and its engines.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use indexmap::IndexMap;

use super::Study;
use super::comparison::{NOTICEABLE, faster_peer, geometric_mean, peers_of, speed_ups};
use super::result_table::Subject;

/// The tables are about the first mix.
const SHOWN: usize = 0;

pub fn write_markdown(out: &mut impl Write, study: &Study) -> io::Result<()> {
    let mut tables = IndexMap::<&str, Vec<&Subject>>::new();
    for subject in study.subjects.iter().filter(|subject| subject.runs[SHOWN].is_some()) {
        let table = subject.row.listing.table.as_deref().unwrap_or("other models");
        tables.entry(table).or_default().push(subject);
    }
    writeln!(out, "| Table | Decided | Total, s | Peak, MB | Faster than | Behind a peer on |")?;
    writeln!(out, "|---|--:|--:|--:|---|--:|")?;
    for (name, subjects) in &tables {
        let behind = subjects.iter().filter(|s| faster_peer(s, SHOWN).is_some()).count();
        let behind = if peers_of(subjects).is_empty() { String::new() } else { behind.to_string() };
        writeln!(out, "| {} | {} | {behind} |", escaped(name), figures(subjects))?;
    }
    write_engines(out, study)?;
    tables.iter().try_for_each(|(name, subjects)| write_folders(out, name, subjects))
}

fn write_engines<'a>(out: &mut impl Write, study: &Study<'a>) -> io::Result<()> {
    let singles = Vec::from_iter(study.single_engines().map(|(mix, _)| mix));
    let races = Vec::from_iter((0..study.mixes.len()).filter(|mix| !singles.contains(mix)));
    if singles.is_empty() || races.is_empty() {
        return Ok(());
    }
    writeln!(
        out,
        "\n| Mix | Decides, of what some engine does | Slower than the best engine for each query |"
    )?;
    writeln!(out, "|---|--:|--:|")?;
    for mix in races {
        let beside_best = |s: &Subject<'a>| s.runs[mix].zip(s.fastest(singles.iter().copied()));
        let pairs = Vec::from_iter(study.subjects.iter().filter_map(beside_best));
        let (own, any) = (pairs.iter().filter(|(run, _)| run.is_decided()).count(), pairs.len());
        let noticeable = pairs.iter().filter(|(_, best)| *best >= NOTICEABLE);
        let slowdowns =
            Vec::from_iter(noticeable.map(|(run, best)| run.penalised_seconds() / best));
        let slower = mean_ratio(&slowdowns).unwrap_or_default();
        writeln!(out, "| {} | {own} of {any} | {slower} |", escaped(study.mixes[mix]))?;
    }
    Ok(())
}

fn write_folders(out: &mut impl Write, table: &str, subjects: &[&Subject]) -> io::Result<()> {
    let mut folders = BTreeMap::<&str, Vec<&Subject>>::new();
    subjects
        .iter()
        .for_each(|subject| folders.entry(&subject.row.folder).or_default().push(subject));
    writeln!(out, "\n### {}\n", escaped(table))?;
    writeln!(out, "| Folder | Decided | Total, s | Peak, MB | Faster than | Lost |")?;
    writeln!(out, "|---|--:|--:|--:|---|---|")?;
    for (name, subjects) in folders {
        writeln!(out, "| {} | {} | {} |", escaped(name), figures(&subjects), losses(&subjects))?;
    }
    Ok(())
}

/// The cells that all tables have.
fn figures(subjects: &[&Subject]) -> String {
    let runs = || subjects.iter().filter_map(|subject| subject.runs[SHOWN]);
    let decided = runs().filter(|run| run.is_decided()).count();
    let seconds: f64 = runs().map(|run| run.wall_seconds).sum();
    let megabytes = runs().map(|run| run.peak_bytes >> 20).max().unwrap_or(0);
    let peers = peers_of(subjects).into_iter().filter_map(|peer| {
        Some(format!("{} {}", escaped(peer), mean_ratio(&speed_ups(subjects, SHOWN, peer))?))
    });
    let peers = Vec::from_iter(peers).join(", ");
    format!("{decided} of {} | {} | {megabytes} | {peers}", subjects.len(), rounded(seconds))
}

/// Each query that is undecided, or that a peer decided sooner.
fn losses(subjects: &[&Subject]) -> String {
    let mut counts = IndexMap::<String, usize>::new();
    for subject in subjects {
        let (own, peer) = (subject.seconds(SHOWN), faster_peer(subject, SHOWN));
        if own.is_some() && peer.is_none() {
            continue;
        }
        let model = Path::new(&subject.row.model).file_stem().unwrap_or_default().to_string_lossy();
        let model = subject.row.constants.title(&model);
        let is_capped = subject.runs[SHOWN].is_some_and(|run| run.capped_at.is_some());
        let open = if is_capped { "capped" } else { "undecided" };
        let own = own.map_or(open.into(), |seconds| format!("{} s", rounded(seconds)));
        // For an undecided query, a peer's answer is worth naming however long it took.
        let peers = subject.row.listing.peers.iter().map(|(peer, &seconds)| (&**peer, seconds));
        let peer = peer.or(peers.min_by(|a, b| a.1.total_cmp(&b.1)));
        let peer =
            peer.map(|(name, seconds)| format!(" ({} {} s)", escaped(name), rounded(seconds)));
        *counts
            .entry(format!("{}: {own}{}", escaped(&model), peer.unwrap_or_default()))
            .or_default() += 1;
    }
    let listed = counts.into_iter().map(|(loss, count)| match count {
        1 => loss,
        _ => format!("{loss}, {count} queries"),
    });
    Vec::from_iter(listed).join("; ")
}

fn mean_ratio(ratios: &[f64]) -> Option<String> {
    let mean = geometric_mean(ratios.iter().copied())?;
    Some(format!("{}× on {}", rounded(mean), ratios.len()))
}

fn rounded(value: f64) -> String {
    let decimals = usize::from(value < 20.0) + usize::from(value < 2.0);
    format!("{value:.decimals$}")
}

/// So that no name becomes markup, or ends its cell or line.
fn escaped(name: &str) -> String {
    let letter = |letter: char| match letter {
        _ if letter.is_control() => " ".to_owned(),
        _ if "\\`*_[]<>|&#!~$".contains(letter) => format!("\\{letter}"),
        _ => letter.to_string(),
    };
    name.chars().map(letter).collect()
}
