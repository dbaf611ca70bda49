//! A run as one HTML file that needs no network. The script draws it from the data that is
//! embedded here, and puts the user's text only into text nodes.

use std::io::{self, Write};

use serde::Serialize;

use super::{Trace, TraceState};
use crate::input::{Drawing, Outline};
use crate::model::{Id, Network};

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
    steps: Vec<Step<'a>>,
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
    time: &'a str,
    moves: Vec<Move<'a>>,
    variables: Vec<(usize, i32)>,
    /// Those that were set or stood still.
    clocks: Vec<(usize, &'a str)>,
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
    pub network: &'a Network,
    pub outline: &'a Outline,
    pub trace: &'a Trace,
}

impl Page<'_> {
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        // Inside a script, only `<` can end the element or begin a comment.
        let data = serde_json::to_string(&self.data())?.replace('<', "\\u003c");
        write!(
            out,
            include_str!("page.html"),
            style = include_str!("page.css"),
            data = data,
            script = concat!(
                include_str!("run.js"),
                include_str!("chart.js"),
                include_str!("automata.js"),
                include_str!("page.js")
            ),
        )
    }

    fn data(&self) -> Data<'_> {
        let Page { title, query, verdict, network, outline, trace } = *self;
        let processes = network.processes.entries().map(|(id, process)| Process {
            name: &process.name,
            drawing: outline.drawing_of[id],
            initial: trace.run.initial[id.index()].index(),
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
            steps: (0..trace.steps.len()).map(|index| self.step(index)).collect(),
            loop_start: trace.loop_start,
        }
    }

    fn step(&self, index: usize) -> Step<'_> {
        let step = &self.trace.steps[index];
        let TraceState { variables, clocks, .. } = &step.state;
        let moves =
            self.trace.run.moves[index].edges.iter().zip(&step.edges).map(|(&id, edge)| Move {
                process: self.network.edges[id].process.index(),
                edges: self.outline.routes[id].iter().map(|leg| leg.edge).collect(),
                sync: edge.sync.as_deref(),
                select: edge.select.as_deref(),
            });
        let changed = self.trace.before(index).changed_variables(&step.state);
        let irregular = step.set_clocks.iter().chain(&step.stopped_clocks);
        Step {
            time: &step.time,
            moves: moves.collect(),
            variables: changed.map(|variable| (variable, variables[variable].1)).collect(),
            clocks: irregular.map(|&clock| (clock, &*clocks[clock].1)).collect(),
        }
    }
}
