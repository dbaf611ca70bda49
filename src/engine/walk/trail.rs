//! The steps of one walk, as a run and as the path of clock constraints that they stand for.

use std::ops::ControlFlow;

use crate::dbm::Constraint;
use crate::model::{Cancel, ClockEffect, Ending, LocationId, Move, Path, Problem, Run, Step};
use crate::simulate::{Choice, Clocks, Ticks, Window, list_steps, to_time};

/// Each event gives one step of the path.
pub enum Event {
    Step(Choice),
    /// The clocks satisfy these constraints, after a delay if need be.
    Observe(Vec<Constraint>),
    /// The next delay stays within these constraints.
    Wait(Vec<Constraint>),
}

/// Takes the steps, and then waits until `end`.
pub fn run_of(initial: Vec<LocationId>, mut steps: Vec<Choice>, end: Ticks, ending: Ending) -> Run {
    steps.push(Choice { edges: Vec::new(), instant: end });
    let mut now = 0;
    let moves = steps.into_iter().map(|Choice { edges, instant }| {
        let delay = instant - std::mem::replace(&mut now, instant);
        Move { delay: to_time(delay), edges }
    });
    Run { initial, moves: moves.collect(), ending }
}

/// The path's first step enters the initial state, so that event `i` is its step `i + 1`.
pub fn path_along(
    problem: &Problem,
    initial: &[LocationId],
    events: &[Event],
    cancel: &dyn Cancel,
) -> Option<Path> {
    let mut cursor = problem.cursor();
    let mut stepper = problem.stepper().with_cancel(cancel);
    let mut clocks = Clocks::at_zero(problem.network.dimension());
    let mut steps = vec![cursor.start(initial).ok()??];
    let mut invariant = steps[0].effect.clone();
    for event in events {
        cancel.poll_or_unwind();
        let step = match event {
            Event::Observe(constraints) => Step::observing(constraints.clone()),
            Event::Wait(limits) => {
                steps.last_mut()?.effect.delays = false;
                let effect = ClockEffect {
                    invariant: [&invariant.invariant[..], limits].concat(),
                    delays: invariant.delays,
                    ..ClockEffect::default()
                };
                Step { edges: Vec::new(), effect }
            }
            Event::Step(Choice { edges, instant }) => {
                let (machine, at) = (&mut cursor.machine, Window::at(*instant));
                let mut found = None;
                let mut keep = |step: &Step, _| {
                    found = (step.edges == *edges).then(|| step.clone());
                    if found.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
                };
                list_steps(&mut stepper, machine, &clocks, at, Some(edges), &mut keep).ok()?;
                let step = found?;
                stepper.force(edges, machine).ok()??;
                machine.commit();
                step.effect.resets.iter().for_each(|&reset| clocks.reset(reset, *instant));
                invariant.clone_from(&step.effect);
                step
            }
        };
        steps.push(step);
    }
    Some(Path { initial: initial.to_vec(), steps })
}
