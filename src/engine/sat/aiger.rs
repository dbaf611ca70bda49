//! The abstract system in the binary AIGER format (Biere, 2007), for hardware model checkers.

use std::io::Write;

use super::constraints::StateConstraints;
use super::transition::{Transition, TransitionBuilder};
use crate::circuit::{AigLit, Circuit, Node};
use crate::encoding::Encoding;
use crate::model::{Cancel, Goal, Problem};

/// Their consistency takes a clause for every three.
const MOST_PREDICATES: usize = 256;

/// One step is an action and a delay. The only output says that the target or a fault is reached. Clocks are
/// abstracted by the model's own constraints, so only "never" carries over. `Err` says why there is none.
pub fn aiger(problem: &Problem, cancel: &dyn Cancel) -> Result<Vec<u8>, String> {
    if !matches!(problem.goal, Goal::Reach(_)) || problem.network.has_stopwatches() {
        return Err("a circuit needs an `E<>` or `A[]` query, and no stopwatches".into());
    }
    let circuit = Circuit::new(&problem.network, &problem.goal, 0, true, cancel);
    let circuit = circuit.map_err(|unbuilt| unbuilt.to_string())?;
    let predicates = circuit.fixed_constraints();
    let encoding = Encoding::new(problem, circuit, cancel).filter(|found| found.starts.len() == 1);
    let mut encoding = encoding.ok_or("a circuit needs exactly one initial state")?;
    encoding.track(predicates.into_iter().take(MOST_PREDICATES), cancel);
    let constraints = StateConstraints::new(&encoding, &[]);
    let actions = Vec::from_iter(0..encoding.actions.len());
    let builder = TransitionBuilder::new(&encoding, &constraints, cancel);
    let transition = builder.with_actions(&actions).with_delay().with_bad().finish();
    Ok(write(transition, &encoding.initial_state(&encoding.starts[0])))
}

/// AIGER's latches start at 0, so one that starts at 1 is stored negated.
fn write(transition: Transition, initial: &[bool]) -> Vec<u8> {
    let Transition { mut graph, latches, next, conditions, bad, .. } = transition;
    // Inputs that make no step leave the state as it is.
    let is_step = graph.all(conditions);
    let next = (latches.iter().zip(next).zip(initial))
        .map(|((&now, next), &is_set)| graph.ite(is_step, next, now).is(!is_set));
    let outputs = Vec::from_iter(next.chain([bad]));
    let (inputs, mut gates): (Vec<_>, Vec<_>) = graph
        .cone(&outputs, |lit| latches.binary_search(&lit).is_ok())
        .into_iter()
        .partition(|&lit| graph.node(lit) == Node::Input);
    gates.sort_unstable();

    let mut codes = vec![0; graph.len()];
    for (index, lit) in inputs.iter().chain(&latches).chain(&gates).enumerate() {
        codes[lit.index()] = 2 * (index + 1);
    }
    latches.iter().zip(initial).for_each(|(l, &is_set)| codes[l.index()] += usize::from(is_set));
    let code = |lit: AigLit| codes[lit.index()] ^ usize::from(lit.is_negated());

    let (i, l, a) = (inputs.len(), latches.len(), gates.len());
    let mut bytes = format!("aig {} {i} {l} 1 {a}\n", i + l + a).into_bytes();
    outputs.iter().for_each(|&lit| writeln!(bytes, "{}", code(lit)).expect("it is in memory"));
    for gate in gates {
        let Node::And(x, y) = graph.node(gate) else { unreachable!("inputs were set apart") };
        let (larger, smaller) = (code(x).max(code(y)), code(x).min(code(y)));
        // Both formats write a number as LEB128.
        let deltas = (code(gate) - larger, larger - smaller);
        bytes = postcard::to_extend(&deltas, bytes).expect("it is in memory");
    }
    bytes
}
