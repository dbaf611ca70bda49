//! The intermediate format, from which UPPAAL's `tracer` takes the names for an `.xtr` file.

use std::fmt::Write;

use crate::input::{NodeKind, Outline};
use crate::model::{Id, Interner, Network};

/// As version 4 writes it, but without constants and instructions, which no known reader uses.
pub fn write_intermediate(network: &Network, outline: &Outline) -> String {
    let clocks = ["t(0)"].into_iter().chain(network.clocks.iter().map(String::as_str));
    let mut layout: Vec<_> = clocks.zip(0..).map(|(name, n)| format!("clock:{n}:{name}")).collect();
    for ((cell, _), number) in outline.cells.iter().zip(0..) {
        layout
            .push(format!("var:{}:{}:{}:{number}:{}", cell.min, cell.max, cell.initial, cell.name));
    }
    let mut texts: Interner<&str> = Interner::default();
    let mut address = |text, absent| texts.insert_full(Option::unwrap_or(text, absent)).0;
    let [mut processes, mut locations, mut edges] = [const { String::new() }; 3];
    for (id, process) in network.processes.entries() {
        let (number, first, drawing) = (id.index(), layout.len(), outline.drawing(id));
        _ = writeln!(processes, "{number}:{}:{}", first + process.initial[0].index(), process.name);
        for node in &drawing.nodes {
            let invariant = address(node.invariant.as_deref(), "1");
            _ = writeln!(locations, "{}:{number}:{invariant}", layout.len());
            let flag = match node.kind {
                NodeKind::Normal | NodeKind::Branchpoint => "",
                NodeKind::Urgent => "urgent",
                NodeKind::Committed => "committed",
            };
            layout.push(format!("location:{flag}:{}", node.name));
        }
        for edge in &drawing.edges {
            let guard = address(edge.guard.as_deref(), "1");
            let sync = address(edge.sync.as_deref(), "0");
            let update = address(edge.update.as_deref(), "1");
            let (source, target) = (first + edge.source, first + edge.target);
            _ = writeln!(edges, "{number}:{source}:{target}:{guard}:{sync}:{update}");
        }
    }
    let layout: String = layout.iter().zip(0..).map(|(row, n)| format!("{n}:{row}\n")).collect();
    let texts: String = texts.iter().zip(0..).map(|(text, n)| format!("{n}:::{text}\n")).collect();
    format!(
        "layout\n{layout}\ninstructions\n\nprocesses\n{processes}\nlocations\n{locations}\n\
         edges\n{edges}\nexpressions\n{texts}\n"
    )
}
