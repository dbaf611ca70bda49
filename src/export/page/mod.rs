//! A run as one HTML file that needs no network. The script draws it from the data that is
//! embedded here, and puts the user's text only into text nodes.

mod stopwatches;

use std::io::{self, Write};
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::input::{Drawing, Outline};
use crate::model::{Id, Network, Time};
use crate::outcome::{Change, Playback, Trace};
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
    #[serde(serialize_with = "steps")]
    steps: &'a Page<'a>,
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

pub struct Page<'a> {
    pub title: &'a str,
    pub query: &'a str,
    pub verdict: &'a str,
    pub network: &'a Arc<Network>,
    pub outline: &'a Outline,
    pub trace: &'a Trace,
}

fn steps<S: Serializer>(page: &Page, out: S) -> Result<S::Ok, S::Error> {
    let changes = page.trace.changes();
    let mut playback = Playback::new(changes);
    let mut known: &[usize] = &[];
    out.collect_seq(changes.iter().map(|change| {
        let is_new = change.delay != Time::ZERO
            && std::mem::replace(&mut known, change.stopped) != change.stopped;
        Step { stopped: is_new.then_some(change.stopped), ..page.step(change, &mut playback) }
    }))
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

impl Page<'_> {
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let script = concat!(
            include_str!("run.js"),
            include_str!("timeline.js"),
            include_str!("chart.js"),
            include_str!("automata.js"),
            include_str!("page.js")
        );
        let (head, tail) = include_str!("page.html").split_once("{data}").expect("it has that gap");
        out.write_all(head.replace("{style}", include_str!("page.css")).as_bytes())?;
        self.data().serialize(&mut serde_json::Serializer::with_formatter(&mut *out, InScript))?;
        out.write_all(tail.replace("{script}", script).as_bytes())
    }

    fn data(&self) -> Data<'_> {
        let Page { title, query, verdict, network, outline, trace } = *self;
        let processes = network.processes.entries().map(|(id, process)| Process {
            name: &process.name,
            drawing: outline.drawing_of[id],
            initial: trace.changes().run.initial[id.index()].index(),
        });
        Data {
            title,
            query,
            verdict,
            explanation: &trace.explanation,
            drawings: &outline.drawings,
            processes: processes.collect(),
            variables: &trace.initial.variables,
            clocks: &trace.initial.clocks,
            stopwatches: stopwatches(network),
            steps: self,
            loop_start: trace.loop_start,
        }
    }

    fn step<'s>(&'s self, change: Change<'s>, playback: &mut Playback) -> Step<'s> {
        playback.advance(change);
        let moves = change.edges.iter().map(|&id| Move {
            process: self.network.edges[id].process.index(),
            edges: self.outline.routes[id].iter().map(|leg| leg.edge).collect(),
            sync: self.trace.changes().edge(id).sync.as_deref(),
            select: self.trace.changes().edge(id).select.as_deref(),
        });
        let irregular = change.resets.iter().map(|(clock, _)| clock).chain(change.stopped);
        Step {
            time: playback.time.to_string(),
            moves: moves.collect(),
            variables: change.variables,
            clocks: irregular.map(|&clock| (clock, playback.clock(clock).to_string())).collect(),
            stopped: None,
        }
    }
}
