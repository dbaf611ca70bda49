//! On random networks, each state of a witness lies in the zone that its `.xtr` file has for it.

use std::process::Command;

use num_rational::Ratio;
use serde_json::Value;

use crate::oracle::{Features, Kind, Network, Query};
use crate::seeds;

/// In the order of the model, which a `Value` does not keep.
#[derive(serde::Deserialize)]
struct State {
    variables: indexmap::IndexMap<String, i64>,
    clocks: indexmap::IndexMap<String, String>,
}

#[derive(serde::Deserialize)]
struct Step {
    time: String,
    edges: Vec<Value>,
    state: State,
}

#[derive(serde::Deserialize)]
struct Trace {
    initial: State,
    steps: Vec<Step>,
}

#[test]
fn witnesses_lie_in_their_zones() {
    let folder = tempfile::tempdir().unwrap();
    let mut constraints = 0;
    for seed in seeds(150) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let network = Network::random(&mut rng, Features::ALL);
        let kind = [Kind::Reachability, Kind::Deadlock, Kind::Liveness][rng.usize(..3)];
        let query = Query::random(&mut rng, &network, kind).to_string();
        std::fs::write(folder.path().join("model"), network.text()).unwrap();
        let [json, xtr] = ["json", "xtr"].map(|form| {
            let file = format!("{seed}.{form}");
            let output = Command::new(env!("CARGO_BIN_EXE_tockata"))
                .args(["check", "model", "-q", &query, "--engines", "zones", "--threads", "1"])
                .args(["--trace-file", &file, "--xtr-version", "5"])
                .current_dir(&folder)
                .output()
                .unwrap();
            assert!(matches!(output.status.code(), Some(0..=3)), "seed {seed}: {output:?}");
            std::fs::read_to_string(folder.path().join(file)).ok()
        });
        let Some(json) = json else { continue };
        let (trace, xtr) = (serde_json::from_str::<Trace>(&json).unwrap(), xtr.unwrap());
        let moves = trace.steps.iter().filter(|step| !step.edges.is_empty());
        let states = [("0", &trace.initial)].into_iter().chain(moves.map(|s| (&*s.time, &s.state)));
        let numbers =
            |text: &str| text.split_whitespace().flat_map(str::parse).collect::<Vec<i64>>();
        let mut groups = xtr.split('.').map(numbers);
        for (index, (time, state)) in states.enumerate() {
            let times = ["0", time].into_iter().chain(state.clocks.values().map(String::as_str));
            let clocks: Vec<Ratio<i64>> = times.map(|time| time.parse().unwrap()).collect();
            assert_eq!(groups.next().unwrap().len(), network.processes.len(), "seed {seed}");
            while let [left, right, bound] = groups.next().unwrap()[..] {
                let room = Ratio::from(bound >> 1) - clocks[left as usize] + clocks[right as usize];
                assert!(
                    room > 0.into() || (room == 0.into() && bound & 1 == 0),
                    "seed {seed}, state {index}"
                );
                constraints += 1;
            }
            assert!(groups.next().unwrap().iter().eq(state.variables.values()), "seed {seed}");
            if index > 0 {
                assert!(groups.next().unwrap().len() >= 2, "seed {seed}");
            }
        }
        assert!(groups.all(|rest| rest.is_empty()), "seed {seed}");
    }
    assert!(constraints > 300, "{constraints}");
}
