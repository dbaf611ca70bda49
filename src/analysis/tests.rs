use super::*;
use crate::input::testing::problem;
use crate::model::{Edge, EdgeId, Network};

/// Asks about the edge of `P`, which goes from the invariant `before` to `after`.
fn ask<T>([before, labels, after]: [&str; 3], question: impl Fn(&Network, &Edge) -> T) -> T {
    let model = format!(
        "clock x, y; int[0,9] n, m, watched; int[0,2000000000] huge; int[0,9] a[3];
         void spin() {{ while (n < m) n++; }}
         process P() {{ state A {{ {before} }}, B {{ {after} }}; init A; trans A -> B {{ {labels} }}; }}
         process Q() {{ state A {{ watched < 5 }}; init A; }}
         system P, Q;"
    );
    let network = problem(&model, "E<> true").network;
    question(&network, &network.edges[EdgeId(0)])
}

#[test]
fn each_resource_is_listed_with_its_access() {
    let listed = |labels| {
        ask(["true", labels, "true"], |network, edge| {
            let name = |resource| match resource {
                Resource::Variable(variable) => &network.variables[variable].name,
                Resource::Clock(clock) => &network.clocks[clock.index() - 1],
            };
            let accesses = Accesses::of_edge(network, edge).0.into_iter();
            let mut words: Vec<_> =
                accesses.map(|(r, how)| format!("{} {how:?}", name(r))).collect();
            words.sort();
            words.join(", ")
        })
    };
    assert_eq!(listed("guard x > n; assign y = 0;"), "n Read, x Read, y Write");
    assert_eq!(listed("assign a[n] = 1;"), "a[0] Write, a[1] Write, a[2] Write, n Read");
    assert_eq!(listed("assign n = n + 1;"), "n Increment");
    assert_eq!(listed("assign n = n - 1;"), "n Read, n Write");
    assert_eq!(listed("assign n = n >? m;"), "m Read, n Accumulate(Max)");
}

#[test]
fn faults_and_limits_are_told_apart() {
    let failures = |labels| {
        ask(["true", labels, "true"], |network, edge| {
            let found = Failures::of(network, &edge.guard, &edge.update);
            (found.may_fault, found.may_hit_limit)
        })
    };
    assert_eq!(failures("guard x > n * m; assign y = m;"), (false, false));
    assert_eq!(failures("guard a[n] == 0;"), (true, false));
    assert_eq!(failures("guard x > huge;"), (false, true));
    assert_eq!(failures("assign x = huge;"), (false, true));
    assert!(failures("assign spin();").1);
}

#[test]
fn a_step_is_safe_from_refusal_only_if_every_invariant_is_sure_to_hold() {
    for (edge, may_refuse) in [
        (["x <= 3", "", "x <= 4"], false),
        (["x <= 4", "", "x <= 3"], true),
        (["true", "assign x = 0;", "x <= n"], false),
        (["true", "assign x = 0;", "x < n"], true),
        (["x <= 3", "assign x = n;", "x <= 3"], true),
        (["x <= n", "assign m = 0;", "x <= n"], false),
        (["x <= n", "assign n = 0;", "x <= n"], true),
        (["x - y <= 3", "assign y = 0;", "x - y <= 3"], true),
        (["n < 3", "assign n = m;", "n < 3"], true),
        (["true", "assign watched = n;", "true"], true),
    ] {
        let found = ask(edge, |network, edge| Invariants::new(network).may_refuse(edge));
        assert_eq!(found, may_refuse, "{edge:?}");
    }
}
