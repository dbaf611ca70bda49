//! The abstract relations on small cases. Most are places where a formula or an example is wrong as
//! printed in Roussanaly, Sankur and Markey (CAV 2019), which is "the paper" below.

use std::collections::BTreeSet;

use super::*;
use crate::abstraction::{Predicates, refine};
use crate::dbm::Reset;
use crate::input::testing::problem;
use crate::model::NeverCancel;
use crate::model::{ClockEffect, Path, Step};

const X: Clock = Clock(1);
const Y: Clock = Clock(2);
const Z: Clock = Clock(3);
const W: Clock = Clock(4);

fn at_most(left: Clock, right: Clock, constant: i32) -> Constraint {
    Constraint::new(left, right, Bound::le(constant))
}

/// One location and no data, so that a state is just the truth of each tracked constraint.
struct Abstraction {
    encoding: Encoding,
    tracked: Vec<Constraint>,
}

type Minterm = Vec<bool>;

impl Abstraction {
    fn new(update: &str, tracked: &[Constraint]) -> Abstraction {
        let model = format!(
            "clock x, y, z, w;
             process P() {{ state A; init A; trans A -> A {{ assign {update}; }}; }} system P;"
        );
        let problem = problem(&model, "E<> false");
        let circuit = Circuit::new(&problem.network, &problem.goal, 0, true, &NeverCancel).unwrap();
        let mut encoding = Encoding::new(&problem, circuit, &NeverCancel).unwrap();
        encoding.track(tracked.iter().map(|constraint| constraint.oriented().0), &NeverCancel);
        Abstraction { encoding, tracked: tracked.to_vec() }
    }

    /// Between the truth of the tracked constraints and that of their oriented forms.
    fn flip(&self, minterm: &[bool]) -> Minterm {
        minterm.iter().zip(&self.tracked).map(|(&value, c)| value == c.oriented().1).collect()
    }

    fn allows(&self, minterm: &[bool]) -> bool {
        let mut values = self.encoding.assignment(&self.flip(minterm), &[]);
        self.encoding.constraints.iter().all(|&lit| values.value(&self.encoding.circuit.graph, lit))
    }

    fn successors(&self, relation: &Relation, minterm: &[bool]) -> BTreeSet<Minterm> {
        let graph = &self.encoding.circuit.graph;
        let mut free = graph.support(&Vec::from_iter(relation.writes.iter().map(|write| write.1)));
        free.retain(|input| !self.encoding.latches.contains(input));
        let successor = |choice: usize| {
            let inputs = free.iter().enumerate().map(|(i, input)| input.is(choice >> i & 1 == 1));
            let mut state = self.flip(minterm);
            let mut values = self.encoding.assignment(&state, &Vec::from_iter(inputs));
            relation.writes.iter().for_each(|&(bit, lit)| state[bit] = values.value(graph, lit));
            self.flip(&state)
        };
        (0..1 << free.len()).map(successor).filter(|next| self.allows(next)).collect()
    }
}

fn set<const N: usize>(minterms: &[[bool; N]]) -> BTreeSet<Minterm> {
    minterms.iter().map(|minterm| minterm.to_vec()).collect()
}

#[test]
fn a_delay_keeps_diagonals_and_can_only_break_upper_bounds() {
    let abstraction = Abstraction::new("z = 0", &[at_most(X, Clock::ZERO, 2), at_most(X, Y, 1)]);
    let delay = |minterm: [bool; 2]| abstraction.successors(&abstraction.encoding.delay, &minterm);
    assert_eq!(delay([true, true]), set(&[[true, true], [false, true]]));
    assert_eq!(delay([false, true]), set(&[[false, true]]));
    assert_eq!(delay([false, false]), set(&[[false, false]]));
}

#[test]
fn a_reset_is_exact_on_either_side_of_a_diagonal() {
    let tracked = [at_most(X, Clock::ZERO, 2), at_most(X, Y, 2)];
    let after = |update: &str, minterm: [bool; 2]| {
        let abstraction = Abstraction::new(update, &tracked);
        abstraction.successors(&abstraction.encoding.actions[0], &minterm)
    };
    assert_eq!(after("y = 0", [true, true]), set(&[[true, true]]));
    assert_eq!(after("y = 0", [false, true]), set(&[[false, false]]));
    assert_eq!(after("x = 0", [false, false]), set(&[[true, true]]));
}

#[test]
fn the_reduction_knows_that_clocks_are_not_negative() {
    let abstraction = Abstraction::new("z = 0", &[at_most(X, Clock::ZERO, 1), at_most(X, Y, 1)]);
    assert!(!abstraction.allows(&[true, false]));
    assert!(abstraction.allows(&[false, true]));
}

#[test]
fn the_reduction_removes_the_papers_example() {
    let below = Constraint::new(Y, Z, Bound::lt(2));
    let abstraction = Abstraction::new("w = 0", &[at_most(X, Y, 1), below, at_most(Z, X, -3)]);
    assert!(!abstraction.allows(&[true, true, true]));
    assert!(abstraction.allows(&[true, true, false]));
}

fn path(effects: impl IntoIterator<Item = ClockEffect>) -> Path {
    let steps = effects.into_iter().map(|effect| Step { edges: Vec::new(), effect });
    Path { initial: Vec::new(), steps: steps.collect() }
}

fn guarded(guard: &[Constraint]) -> ClockEffect {
    ClockEffect { guard: guard.to_vec(), delays: true, ..ClockEffect::default() }
}

#[test]
fn an_empty_cycle_through_four_clocks_survives_the_reduction_until_it_is_refined() {
    let cycle = [at_most(X, Y, 1), at_most(Y, Z, 1), at_most(Z, W, 1), at_most(W, X, -4)];
    assert!(Abstraction::new("x = 0", &cycle).allows(&[true; 4]));

    let mut predicates = Predicates::new(None);
    let reset = |clock| ClockEffect {
        resets: vec![Reset { clock, source: Clock::ZERO, offset: 0 }],
        ..guarded(&[])
    };
    let effects = [X, Y, Z, W].map(reset).into_iter().chain([guarded(&cycle)]);
    assert_eq!(refine(&path(effects), 5, &mut predicates, &NeverCancel).unwrap().empty, 1);
    let chord = predicates.iter().find(|p| cycle.iter().all(|side| side.oriented().0 != *p));
    let refined = Abstraction::new("x = 0", &[&cycle[..], &[chord.unwrap()]].concat());
    assert!([false, true].iter().all(|&chord| !refined.allows(&[true, true, true, true, chord])));
}

#[test]
fn a_spurious_path_is_refined_at_the_start_and_at_each_step_that_matters() {
    let reset_y = ClockEffect {
        resets: vec![Reset { clock: Y, source: Clock::ZERO, offset: 0 }],
        ..guarded(&[at_most(X, Clock::ZERO, 1)])
    };
    let far_apart = guarded(&[at_most(Clock::ZERO, X, -5), at_most(Y, Clock::ZERO, 1)]);
    let kinds = |effects: Vec<ClockEffect>| {
        let refinement = refine(&path(effects), 3, &mut Predicates::new(None), &NeverCancel);
        refinement.map(|kinds| (kinds.initial > 0, kinds.predecessor > 0))
    };
    assert_eq!(kinds(vec![guarded(&[]), far_apart.clone()]), Some((true, true)));
    assert_eq!(kinds(vec![guarded(&[]), reset_y.clone(), far_apart]), Some((false, true)));
    assert_eq!(kinds(vec![guarded(&[]), reset_y]), None, "a feasible path is a witness");
}
