//! Which edges a fault is in. Its place in the text names only a template.

use std::ops::ControlFlow;

use crate::certify::Replayer;
use crate::dbm::Constraint;
use crate::model::{Cancel, EdgeId, Evaluator, Failure, Machine, Problem, Step, Time, Visitor};
use crate::outcome::TraceEdge;

/// Stops at one failure, if the steps over some edges meet it.
struct Search<'a> {
    clocks: &'a [Time],
    /// In ascending order.
    edges: &'a [EdgeId],
    wanted: Failure,
}

impl Visitor<Machine<'_>> for Search<'_> {
    fn follows(&self, edge: EdgeId) -> bool {
        self.edges.binary_search(&edge).is_ok()
    }

    fn admits(&mut self, guard: &[Constraint]) -> bool {
        guard.iter().all(|constraint| constraint.holds_at(self.clocks))
    }

    fn step(&mut self, _: &Step, _: &mut Machine) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    fn failure(&mut self, failure: Failure, guard: &[Constraint]) -> ControlFlow<()> {
        let is_found = failure == self.wanted && self.admits(guard);
        if is_found { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// Names the step that fails in the replayer's state. `None` if the failure is the query's own.
pub fn failing_step(
    problem: &Problem,
    replayer: &mut Replayer,
    wanted: Failure,
    cancel: &dyn Cancel,
) -> Option<String> {
    let (network, machine) = (&*problem.network, &mut replayer.cursor.machine);
    let leaving = network.edges.entries().filter(|(_, e)| e.source == machine.location(e.process));
    let mut edges = Vec::from_iter(leaving.map(|(id, _)| id));
    let mut stepper = problem.stepper().with_cancel(cancel);
    let mut fails = |edges: &[EdgeId]| {
        cancel.poll_or_unwind();
        stepper.steps(machine, &mut Search { clocks: &replayer.clocks, edges, wanted }).is_break()
    };
    if !fails(&edges) {
        return None;
    }
    // Each edge that the failure needs is the last of the shortest prefix that still fails.
    let mut needed = Vec::new();
    while !fails(&needed) {
        let lengths = Vec::from_iter(0..edges.len());
        let length = lengths.partition_point(|&n| !fails(&[&edges[..n], &needed].concat()));
        edges.truncate(length);
        needed.insert(0, edges.pop()?);
    }
    let name = |&id: &EdgeId| TraceEdge::of(network, id, &mut |_| String::new()).to_string();
    let names = super::explanation::listed(needed.iter().map(name).collect())?;
    Some(format!("the next step would be {names}"))
}
