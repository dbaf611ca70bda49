use std::collections::BTreeSet;
use std::ops::ControlFlow;

use fastrand::Rng;

use super::*;
use crate::input::testing::problem;
use crate::model::EdgeId;

/// Has every rule of a step but priorities.
const MODEL: &str = "
    clock shared; int[0,3] n; int[1,4] limit = 2; chan pass; urgent chan rush; broadcast chan all;
    process Sender() {
      clock x; state Idle { x <= limit }, Held, Late { shared <= 5 }; commit Held; init Idle;
      trans Idle -> Held { guard x >= 1; assign n = (n + 1) % 4; },
            Idle -> Idle { sync all!; assign x = 0; },
            Held -> Idle { sync pass!; assign x = 0; }, Held -> Late { guard n != 2; },
            Held -> Idle { sync all!; assign x = 0; },
            Late -> Idle { guard n == 1; sync rush!; assign x = 0; },
            Late -> Idle { guard shared > 1; assign x = 0, shared = 0; };
    }
    process Listener(const int[1,2] id) {
      clock y; state Wait, Got { n != id }, Busy, Hurry; commit Busy; urgent Hurry; init Wait;
      trans Wait -> Got { guard y >= id; sync all?; }, Wait -> Busy { guard n == 3; sync all?; },
            Wait -> Hurry { sync pass?; assign limit = id + 1; }, Wait -> Wait { sync rush?; },
            Got -> Wait { assign y = 0, shared = 1; }, Hurry -> Wait { assign limit = 4 - n; },
            Busy -> Wait { assign y = 0; }, Busy -> Wait { guard y < 2; sync all?; };
    }
    system Sender, Listener;";

impl Chooser for Rng {
    fn order(&mut self, edges: usize) -> impl Iterator<Item = usize> + use<> {
        let mut order = Vec::from_iter(0..edges);
        self.shuffle(&mut order);
        order.into_iter()
    }

    fn admits(&self, _: EdgeId) -> bool {
        true
    }

    fn instant(&mut self, _: EdgeId, Window { first, last }: Window) -> Ticks {
        self.i64(first..=last)
    }
}

#[test]
fn a_concrete_state_has_the_steps_and_the_delays_that_the_model_defines() {
    let problem = problem(MODEL, "E<> true");
    let dependencies = Dependencies::new(&problem);
    let initial = problem.network.initial_locations().next().unwrap();
    let mut state = dependencies.start(&initial).unwrap().unwrap();
    let mut stepper = problem.stepper();
    let mut rng = Rng::with_seed(1);
    let mut taken = BTreeSet::new();
    for _ in 0..2000 {
        let window = state.window();
        let effect = stepper.state_invariant(&mut state.machine).unwrap().unwrap();
        let ahead = Window { first: state.now, ..Window::ALWAYS };
        let ahead = if effect.delays { ahead } else { Window::at(state.now) };
        assert_eq!(Some(window), state.clocks.narrow_all(ahead, &effect.invariant));

        let instant = (window.first + ticks(rng.i32(0..6)) / 2).min(window.last);
        let at = Window::at(instant);
        let mut defined = BTreeSet::new();
        let clocks = &state.clocks;
        let listed = list_steps(&mut stepper, &mut state.machine, clocks, at, None, &mut |s, _| {
            let holds = clocks.narrow_after(at, &s.effect.resets, &s.effect.invariant).is_some();
            defined.extend(holds.then(|| s.edges.clone()));
            ControlFlow::Continue(())
        });
        assert!(listed.is_ok());

        let mut chosen = BTreeSet::new();
        let mut choice = Choice::default();
        for process in state.initiators.members().to_vec() {
            let offers = state.offers(process);
            for number in (0..offers.count()).cycle().take(50 * offers.count()) {
                if let Ok(Some(_)) = state.choose(&offers, number, at, &mut rng, &mut choice) {
                    let allowed = state.execute(&choice.edges, at).unwrap();
                    chosen.extend(allowed.map(|_| choice.edges.clone()));
                    state.undo();
                }
            }
        }
        assert_eq!(chosen, defined);

        if let Some(edges) = rng.choice(defined) {
            state.execute(&edges, at).unwrap();
            state.commit(instant);
            taken.extend(edges);
        } else {
            state = dependencies.start(&initial).unwrap().unwrap();
        }
    }
    assert_eq!(taken.len(), problem.network.edges.len());
}
