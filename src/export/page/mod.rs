//! A run as one HTML file that needs no network. The script draws it from the data that is
//! embedded here, and puts the user's text only into text nodes.

mod stopwatches;

use std::io::{self, Write};

use serde::{Serialize, Serializer};

use crate::input::{Document, Drawing, Outline};
use crate::model::{Id, Network, Time};
use crate::outcome::{Changes, Playback, Trace};
use stopwatches::{Stopwatch, stopwatches};

#[derive(Serialize)]
struct Data<'a> {
    title: &'a str,
    query: &'a str,
    verdict: &'a str,
    explanation: &'a [String],
    drawings: &'a [Drawing],
    processes: Vec<Process<'a>>,
    variables: &'a [(String, i32)],
    clocks: &'a [(String, String)],
    stopwatches: Vec<Stopwatch>,
    steps: Steps<'a>,
    loop_start: Option<usize>,
}

#[derive(Serialize)]
struct Process<'a> {
    name: &'a str,
    drawing: usize,
    initial: usize,
}

/// Holds only what changes, so that the file grows with the steps and not with the model.
#[derive(Serialize)]
struct Step<'a> {
    time: String,
    moves: Vec<Move<'a>>,
    variables: &'a [(u32, i32)],
    /// Those that were set or stood still.
    clocks: Vec<(usize, String)>,
    /// The clocks that stand still in its delay, if they are others than in the last delay before.
    #[serde(skip_serializing_if = "Option::is_none")]
    stopped: Option<&'a [usize]>,
}

#[derive(Serialize)]
struct Move<'a> {
    process: usize,
    /// The drawn edges.
    edges: Vec<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sync: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    select: Option<&'a str>,
}

/// Each is made as it is written.
struct Steps<'a> {
    network: &'a Network,
    outline: &'a Outline,
    changes: &'a Changes,
}

impl Serialize for Steps<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let Steps { network, outline, changes } = *self;
        let mut playback = Playback::new(changes);
        let mut known: &[usize] = &[];
        out.collect_seq(changes.iter().map(|change| {
            playback.advance(change);
            let moves = change.edges.iter().map(|&id| Move {
                process: network.edges[id].process.index(),
                edges: outline.routes[id].iter().map(|leg| leg.edge).collect(),
                sync: changes.edge(id).sync.as_deref(),
                select: changes.edge(id).select.as_deref(),
            });
            let irregular = change.resets.iter().map(|(clock, _)| clock).chain(change.stopped);
            let is_new = change.delay != Time::ZERO
                && std::mem::replace(&mut known, change.stopped) != change.stopped;
            Step {
                time: playback.time.to_string(),
                moves: moves.collect(),
                variables: change.variables,
                clocks: irregular.map(|&at| (at, playback.clock(at).to_string())).collect(),
                stopped: is_new.then_some(change.stopped),
            }
        }))
    }
}

/// JSON for the inside of a script, where only `<` can end the element or begin a comment.
struct InScript;

impl serde_json::ser::Formatter for InScript {
    fn write_string_fragment<W>(&mut self, out: &mut W, fragment: &str) -> io::Result<()>
    where
        W: ?Sized + Write,
    {
        out.write_all(fragment.replace('<', "\\u003c").as_bytes())
    }
}

pub fn write(
    document: &Document,
    query: &str,
    verdict: &str,
    trace: &Trace,
    out: &mut impl Write,
) -> io::Result<()> {
    let (network, outline) = (document.network(), &document.outline().map_err(io::Error::other)?);
    let processes = network.processes.entries().map(|(id, process)| Process {
        name: &process.name,
        drawing: outline.drawing_of[id],
        initial: trace.changes().run.initial[id.index()].index(),
    });
    let data = Data {
        title: &document.constants().title(document.name()),
        query,
        verdict,
        explanation: &trace.explanation,
        drawings: &outline.drawings,
        processes: processes.collect(),
        variables: &trace.initial.variables,
        clocks: &trace.initial.clocks,
        stopwatches: stopwatches(network),
        steps: Steps { network, outline, changes: trace.changes() },
        loop_start: trace.loop_start,
    };
    let script = concat!(
        include_str!("run.js"),
        include_str!("timeline.js"),
        include_str!("chart.js"),
        include_str!("automata.js"),
        include_str!("page.js")
    );
    let (head, tail) = include_str!("page.html").split_once("{data}").expect("it has that gap");
    out.write_all(head.replace("{style}", include_str!("page.css")).as_bytes())?;
    data.serialize(&mut serde_json::Serializer::with_formatter(&mut *out, InScript))?;
    out.write_all(tail.replace("{script}", script).as_bytes())
}
