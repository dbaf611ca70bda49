//! Traces in verifyta's text form.

use std::io::{self, Write};

use crate::cli::output::plain;
use crate::dbm::{Clock, Constraint};
use crate::export::uppaal::{SymbolicState, SymbolicTrace};
use crate::input::Outline;
use crate::model::{EdgeId, Network, Time};
use crate::outcome::{Changes, Playback};

/// With whole labels, `:=` and `#depth`.
pub fn concrete(
    changes: &Changes,
    network: &Network,
    outline: &Outline,
    out: &mut impl Write,
) -> io::Result<()> {
    let (mut playback, mut depth) = (Playback::new(changes), 0);
    out.write_all(state(changes, &playback, depth).as_bytes())?;
    for change in changes.iter() {
        playback.wait(change);
        if change.delay != Time::ZERO {
            write!(
                out,
                "\nDelay: {}\n{}",
                decimal(change.delay),
                state(changes, &playback, depth)
            )?;
        }
        if !change.edges.is_empty() {
            playback.take_edges(change);
            depth += 1;
            let edges = drawn_edges(change.edges, network, outline);
            write!(out, "\nTransitions:\n{edges}{}", state(changes, &playback, depth))?;
        }
    }
    Ok(())
}

fn decimal(time: Time) -> f64 {
    *time.numer() as f64 / *time.denom() as f64
}

fn state(Changes { initial, .. }: &Changes, now: &Playback, depth: usize) -> String {
    let locations = initial.locations.iter().zip(&now.locations);
    let locations = locations.map(|((process, _), at)| format!("{process}.{at}"));
    let clocks = initial.clocks.iter().zip(0..);
    let clocks = clocks.map(|((name, _), clock)| format!("{name}={}", decimal(now.clock(clock))));
    let variables = initial.variables.iter().zip(&now.variables);
    let variables = variables.map(|((name, _), value)| format!("{name}={value}"));
    let values = [format!("#depth={depth}")].into_iter().chain(clocks).chain(variables);
    format!("\nState:\n( {} )\n{}\n", joined(locations, " "), joined(values, " "))
}

pub fn symbolic(trace: &SymbolicTrace, out: &mut impl Write) -> io::Result<()> {
    let SymbolicTrace { network, outline, .. } = trace;
    let mut depth = 0;
    trace.for_each_state(|SymbolicState { edges, locations, values, zone }| {
        if !edges.is_empty() {
            depth += 1;
            write!(out, "\nTransitions:\n{}", drawn_edges(edges, network, outline))?;
        }
        let locations = network.processes.iter().zip(locations);
        let locations = locations.map(|(p, at)| format!("{}.{}", p.name, p.locations[at].name));
        // Clients look for the bounds of each clock, also where others imply them.
        let ends =
            zone.clocks().skip(1).flat_map(|clock| [(Clock::ZERO, clock), (clock, Clock::ZERO)]);
        let bounds = ends.map(|(left, right)| Constraint::new(left, right, zone.get(left, right)));
        let diagonals = zone.constraints().into_iter().filter(|c| c.is_diagonal());
        let constraints = bounds.filter(|c| c.bound.is_finite()).chain(diagonals);
        let name = |clock: Clock| &*network.clocks[clock.index() - 1];
        let cells = outline.cells.iter().zip(values);
        let words =
            [format!("#depth={depth}"), joined(constraints.map(|c| c.spelled(name, "")), ", ")]
                .into_iter()
                .chain(cells.map(|((cell, _), value)| format!("{}={value}", cell.name)));
        let words = joined(words.filter(|word| !word.is_empty()), " ");
        write!(out, "\nState\n( {} )\n{words}\n", joined(locations, " "))
    })
}

fn drawn_edges(edges: &[EdgeId], network: &Network, outline: &Outline) -> String {
    let line = |&id: &EdgeId| {
        let moved = &network.edges[id];
        let process = &network.processes[moved.process];
        let ends = [moved.source, moved.target].map(|end| &*process.locations[end].name);
        edge(&process.name, ends, outline.labels(network, id).each_ref().map(String::as_str))
    };
    edges.iter().map(line).collect()
}

fn edge(process: &str, [source, target]: [&str; 2], labels: [&str; 3]) -> String {
    plain(&format!("  {process}.{source}->{process}.{target} {{ {} }}", labels.join(", "))) + "\n"
}

fn joined(items: impl Iterator<Item = String>, separator: &str) -> String {
    plain(&items.collect::<Vec<_>>().join(separator))
}
