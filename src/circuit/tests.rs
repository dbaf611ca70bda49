use std::collections::BTreeSet;

use super::*;
use crate::input::testing::problem;
use crate::model::interval::tests::{OPS, random_interval, random_member};
use crate::model::{Id, NeverCancel, StateGraph, StateId, Time};

#[test]
fn every_operation_on_words_agrees_with_the_interpreter() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..3000 {
        let op = OPS[rng.usize(..OPS.len())];
        let mut graph = Graph::default();
        let mut assignment = Assignment::default();
        let mut operand = || {
            let range = random_interval(&mut rng);
            let value = random_member(&mut rng, range);
            let word = Word::from_bits(range, |position| {
                let input = graph.input();
                assignment.set(input, value >> position & 1 == 1);
                input
            });
            (word, value)
        };
        let (a, x) = operand();
        let (b, y) = operand();
        let result = graph.apply(op, &a, &b).value(|lit| assignment.value(&graph, lit));
        assert_eq!(result, op.apply(x, y), "{x} {op:?} {y}");
    }
}

const FEATURES: &str = "
    clock x, y[2]; int[-2,3] n; int[0,2] a[2]; broadcast chan all; chan one[2];
    int[0,6] total() { int[0,6] sum = 0; for (i : int[0,1]) sum += a[i]; return sum; }
    int[-1,1] first_zero() { for (i : int[0,1]) if (a[i] == 0) return i; return -1; }
    int[0,2] leading() { int[0,2] i = 0; while (i < 2 && a[i] != 1) { if (n < i) return 0; i++; } return i; }
    void catch_up() { while (n < a[0]) n++; }
    process Sender() {
      state A { x <= 4 }, B; commit B; init A;
      trans A -> B { select i : int[0,1]; guard x >= n && total() < 4; sync one[i]!;
                     assign n = (n + 3) % 5 - 1, y[i] = 0; },
            B -> A { sync all!; assign x = 0; };
    }
    process Listener(const int[0,1] id) {
      state C, D { a[id] < 2 }; init C;
      trans C -> C { sync one[id]?; assign a[id] = (a[id] + n * n) % 3; },
            C -> D { guard y[id] > 1 && x - y[id] < 2; sync all?; },
            C -> C { guard y[1 - id] <= a[id]; sync all?; assign n = -n / 2; },
            C -> C { guard first_zero() == id; assign a[id] = leading(); },
            D -> C { assign catch_up(); },
            D -> C { select i : int[-2,2]; guard i != n && x > i; assign n = i; },
            D -> D { select i : int[0,3]; guard i != a[id]; sync one[id]?; assign n = i; };
    }";

#[test]
fn the_actions_are_the_interpreters_steps() {
    let mut rng = fastrand::Rng::with_seed(2);
    for system in ["system Sender, Listener;", "system Sender < Listener;"] {
        let problem = problem(&format!("{FEATURES} {system}"), "E<> false");
        let circuit = Circuit::new(&problem.network, &problem.goal, 0, true, &NeverCancel).unwrap();
        let mut graph = StateGraph::new(&problem);
        graph.start(&problem.network.initial_locations().next().unwrap()).unwrap();
        let mut state = StateId(0);
        while state.index() < graph.len() {
            for _ in 0..5 {
                let mut clocks: Vec<_> = (0..4).map(|_| Time::new(rng.i128(0..7), 2)).collect();
                clocks[0] = Time::ZERO;
                let by_circuit = steps_of(&circuit, &bits(&circuit, &mut graph, state), &clocks);
                let mut by_interpreter = BTreeSet::new();
                for arc in graph.arcs(state) {
                    if graph.effect(arc).guard.iter().all(|test| test.holds_at(&clocks)) {
                        let edges = graph.step(arc).edges;
                        let next = graph.target(arc);
                        by_interpreter.insert((edges, bits(&circuit, &mut graph, next)));
                    }
                }
                assert_eq!(by_circuit, by_interpreter);
            }
            state.0 += 1;
        }
        assert!(graph.len() > 20);
    }
}

#[test]
fn a_deadlock_among_many_receivers_takes_gates_in_proportion() {
    let gates = |receivers: usize| {
        let model = format!(
            "broadcast chan c;
            process S() {{ clock x; state A {{ x <= 3 }}; init A; trans A -> A {{ guard x >= 2; sync c!; assign x = 0; }}; }}
            process R(const int[1, {receivers}] i) {{
                clock y; state A, B {{ y <= 9 }}; init A;
                trans A -> B {{ guard y > i; sync c?; }}, B -> A {{ guard y >= 1; }};
            }}
            system S, R;"
        );
        let problem = problem(&model, "E<> deadlock");
        Circuit::new(&problem.network, &problem.goal, 0, true, &NeverCancel).unwrap().graph.len()
    };
    assert!(gates(100) < 3 * gates(50), "{} and {}", gates(50), gates(100));
}

#[test]
fn process_priorities_among_many_receivers_take_gates_in_proportion() {
    let gates = |receivers: usize| {
        let model = format!(
            "broadcast chan c; int[0,1] n;
            process S() {{ state A; init A; trans A -> A {{ sync c!; }}, A -> A {{ assign n = 1 - n; }}; }}
            process R(const int[1, {receivers}] i) {{
                clock y; state A, B; init A;
                trans A -> B {{ guard y > i; sync c?; }}, A -> A {{ guard n == 1; sync c?; }};
            }}
            system S < R;"
        );
        let problem = problem(&model, "E<> false");
        Circuit::new(&problem.network, &problem.goal, 0, true, &NeverCancel).unwrap().graph.len()
    };
    assert!(gates(100) < 3 * gates(50), "{} and {}", gates(50), gates(100));
}

fn bits(circuit: &Circuit, graph: &mut StateGraph, state: StateId) -> Vec<bool> {
    let machine = graph.visit(state);
    circuit.bits.iter().map(|bit| machine.get(bit.variable) >> bit.position & 1 == 1).collect()
}

fn steps_of(
    circuit: &Circuit,
    state: &[bool],
    clocks: &[Time],
) -> BTreeSet<(Vec<EdgeId>, Vec<bool>)> {
    let graph = &circuit.graph;
    let mut steps = BTreeSet::new();
    for action in &circuit.actions {
        let mut choices = graph.support(&[action.enabled]);
        choices.retain(|&input| {
            circuit.atoms.atom_of(input).is_none() && circuit.bits.iter().all(|b| b.lit != input)
        });
        for choice in 0..1 << choices.len() {
            let mut values = Assignment::default();
            circuit.bits.iter().zip(state).for_each(|(bit, &value)| values.set(bit.lit, value));
            choices.iter().enumerate().for_each(|(i, &lit)| values.set(lit, choice >> i & 1 == 1));
            for (atom, input) in circuit.atoms.iter() {
                let holds = atom.constraint(|lit| values.value(graph, lit)).holds_at(clocks);
                values.set(input, holds);
            }
            if values.value(graph, action.enabled) {
                let mut next = state.to_vec();
                for (bit, lit) in circuit.changed_bits(action) {
                    next[bit] = values.value(graph, lit);
                }
                let taken = action.edges.iter().filter(|(taken, _)| values.value(graph, *taken));
                steps.insert((taken.map(|&(_, edge)| edge).collect(), next));
            }
        }
    }
    steps
}
