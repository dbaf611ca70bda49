//! Takes the steps to a stored node again, to learn their edges and clock constraints.

use std::ops::ControlFlow;

use super::image::Successor;
use super::successors::{Steps, SuccessorId, Successors, ZoneGraph};
use super::symmetry::InversePermutation;
use crate::model::{Cancel, Case, Path, Step};

/// `numbers` picks an initial state, and then a successor of each state. The path ends in `case`. It
/// comes with the way from the last canonical state to the real one.
pub fn retrace<'a>(
    graph: ZoneGraph<'a>,
    cancel: &dyn Cancel,
    numbers: &[u32],
    case: &Case,
) -> (Path, InversePermutation<'a>) {
    let network = &graph.problem.network;
    let initial = network.initial_locations().nth(numbers[0] as usize);
    let initial = initial.expect("the search began there");
    let mut successors = Successors::new(graph, cancel);
    let mut inverse = graph.identity();
    let mut steps = Vec::new();
    let mut take = |successor: Successor| {
        steps.push(inverse.take(successor.permuted_step()));
        (successor.state.key.clone(), successor.packed())
    };

    let mut next = None;
    let _ = successors.start(&initial, |successor| next = Some(take(successor)));
    for &number in &numbers[1..] {
        let (key, zone) = next.take().expect("the step was taken before");
        successors.load_packed(&key, &zone);
        let id = SuccessorId(number);
        if id.steps() == Steps::Stubborn {
            successors.find_stubborn_set();
        }
        successors.for_each(id.steps(), |successor| {
            if successor.id != id {
                return ControlFlow::Continue(());
            }
            next = Some(take(successor));
            ControlFlow::Break(())
        });
    }
    steps.push(inverse.real(Step::observing(case.constraints.clone())));
    (Path { initial, steps }, inverse)
}
