//! Takes the steps of a maximal path again, and undoes the permutations of symmetry on the way.
//!
//! A cycle among representatives may permute processes. It is repeated until they are back in place.

use super::depth_first::{Discovery, Liveness, Shape};
use super::paths::{Continuation, PathGraph};
use crate::engine::zones::spurious;
use crate::engine::zones::symmetry::InversePermutation;
use crate::engine::{Answer, Halt, Job};
use crate::model::{Cancel, Cycle, Path, Step};

/// `path` leads to the root of the discovery, where `inverse` gives the real state.
pub fn answer(
    job: &Job,
    liveness: &Liveness,
    mut path: Path,
    mut inverse: InversePermutation,
    Discovery { root, choices, shape }: Discovery,
) -> Result<Answer, Halt> {
    let mut graph = PathGraph::new(liveness.graph, liveness.throughout, None, job.control);
    let mut node = graph.nodes_of(&root)?.swap_remove(choices[0].position());
    let mut legs = vec![std::mem::take(&mut node.steps)];
    for &choice in &choices[1..] {
        job.poll()?;
        let Continuation::Children(mut children) = graph.continuation(&node, Some(choice.steps()))
        else {
            unreachable!("the search went on from here")
        };
        node = children.swap_remove(choice.position());
        legs.push(std::mem::take(&mut node.steps));
    }

    let since = path.steps.len();
    let cycle =
        if let Shape::Lasso(depth) = shape { legs.split_off(depth + 1) } else { Vec::new() };
    path.steps.extend(legs.into_iter().flatten().map(|step| inverse.take(step)));
    let Shape::Finite(mut ending, constraints) = shape else {
        // One round may end in a permutation of its first state. Repeating it leads back to that.
        let start = path.steps.len();
        let at_start = inverse.clone();
        while path.steps.len() == start || !inverse.is_same_as(&at_start) {
            job.poll()?;
            path.steps.extend(cycle.iter().flatten().map(|step| inverse.take(step.clone())));
        }
        return Ok(Answer::Cycle(Cycle { path, since, start }));
    };
    path.steps.push(inverse.real(Step::observing(constraints)));
    ending.marks().into_iter().for_each(|mark| *mark += since);
    spurious::answer(job.problem, &path, ending, job)
}
