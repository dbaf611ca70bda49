//! Traces in verifyta's text form.

use crate::cli::output::plain;
use crate::dbm::{Clock, Constraint};
use crate::export::uppaal::{SymbolicState, SymbolicTrace};
use crate::input::Outline;
use crate::model::{EdgeId, Network};
use crate::{Trace, TraceState};

/// With whole labels, `:=` and `#depth`.
pub fn concrete(trace: &Trace, network: &Network, outline: &Outline) -> String {
    let edges = |step: usize| drawn_edges(&trace.run.moves[step].edges, network, outline);
    let mut depth = 0;
    let mut text = state_after(&trace.initial, |_| 0.0, depth);
    for (index, step) in trace.steps.iter().enumerate() {
        if step.delay != "0" {
            text += &format!("\nDelay: {}\n", decimal(&step.delay));
        }
        if !step.edges.is_empty() {
            if step.delay != "0" {
                let waited = |clock| !step.stopped_clocks.contains(&clock);
                let delay = |clock| if waited(clock) { decimal(&step.delay) } else { 0.0 };
                text += &state_after(trace.before(index), delay, depth);
            }
            text += &format!("\nTransitions:\n{}", edges(index));
            depth += 1;
        }
        text += &state_after(&step.state, |_| 0.0, depth);
    }
    text
}

fn decimal(time: &str) -> f64 {
    let mut parts = time.split('/').filter_map(|part| part.parse::<f64>().ok());
    parts.next().unwrap_or_default() / parts.next().unwrap_or(1.0)
}

/// `delay` says how far each clock has moved on.
fn state_after(state: &TraceState, delay: impl Fn(usize) -> f64, depth: usize) -> String {
    let locations = state.locations.iter().map(|(process, at)| format!("{process}.{at}"));
    let clocks = state.clocks.iter().enumerate();
    let clocks =
        clocks.map(|(clock, (name, time))| format!("{name}={}", decimal(time) + delay(clock)));
    let variables = state.variables.iter().map(|(name, value)| format!("{name}={value}"));
    let values = [format!("#depth={depth}")].into_iter().chain(clocks).chain(variables);
    format!("\nState:\n( {} )\n{}\n", joined(locations, " "), joined(values, " "))
}

pub fn symbolic(trace: &SymbolicTrace) -> String {
    let SymbolicTrace { network, outline, states, .. } = trace;
    let mut text = String::new();
    for (depth, SymbolicState { edges, locations, values, zone, .. }) in states.iter().enumerate() {
        if depth > 0 {
            text += &format!("\nTransitions:\n{}", drawn_edges(edges, network, outline));
        }
        let locations = network.processes.iter().zip(locations);
        let locations = locations.map(|(p, &at)| format!("{}.{}", p.name, p.locations[at].name));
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
        text += &format!("\nState\n( {} )\n{words}\n", joined(locations, " "));
    }
    text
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
