//! Models in nanoseconds: scaling every constant of time keeps each verdict.

use fastrand::Rng;
use tockata::{Model, Options, Verdict};

use crate::seeds;

const RELATIONS: [&str; 5] = ["<", "<=", "==", ">=", ">"];
const CLOCKS: [&str; 3] = ["x", "y", "z"];

/// Each constant of time is a multiple of `UNIT`, and at most three of them.
fn random_test(rng: &mut Rng) -> String {
    let first = rng.usize(..3);
    let minus =
        if rng.u8(..4) == 0 { format!(" - {}", CLOCKS[(first + 1) % 3]) } else { "".into() };
    format!("{}{minus} {} {} * UNIT", CLOCKS[first], RELATIONS[rng.usize(..5)], rng.u8(..4))
}

fn random_process(rng: &mut Rng, name: &str) -> String {
    let locations = ["A", "B", "C"].map(|location| match rng.bool() {
        true => format!("{location} {{ {} <= {} * UNIT }}", CLOCKS[rng.usize(..3)], rng.u8(1..4)),
        false => location.to_owned(),
    });
    let edges = ["A -> B", "B -> C", "C -> A", "B -> A"].map(|ends| {
        let (guard, clock) = (random_test(rng), CLOCKS[rng.usize(..3)]);
        format!("{ends} {{ guard {guard}; assign {clock} = 0; }}")
    });
    format!(
        "process {name}() {{ state {}; init A; trans {}; }}",
        locations.join(", "),
        edges.join(", ")
    )
}

#[test]
fn verdicts_do_not_depend_on_the_unit_of_time() {
    let (mut compared, mut decided) = (0, 0);
    for seed in seeds(150) {
        let rng = &mut Rng::with_seed(seed);
        let processes = ["P", "Q"].map(|name| random_process(rng, name)).join("\n");
        let reach = format!("E<> P.C && {}", random_test(rng));
        for formula in [&reach, "A[] not deadlock", "P.B --> P.A"] {
            for engine in ["zones", "lazy"].iter().take(if formula.contains("-->") { 1 } else { 2 })
            {
                let [small, large] = [1, 357_913_941].map(|unit| {
                    let text =
                        format!("const int UNIT = {unit}; clock x, y, z; {processes} system P, Q;");
                    let model = Model::parse("scaled", text).unwrap();
                    let query = model.query(formula).unwrap();
                    let mut options = Options::default();
                    options.engines = vec![engine.parse().unwrap()];
                    model.check(&query, &options)
                });
                // A sum of several such constants can be past what an engine holds.
                let is_open = large.verdict == Verdict::Unknown && !large.inconsistent;
                assert!(
                    is_open || small.verdict == large.verdict,
                    "seed {seed}, {engine}, {formula}\n{processes}\n{large:?}"
                );
                compared += 1;
                decided += usize::from(!is_open);
            }
        }
    }
    assert!(10 * decided > 9 * compared, "{decided} of {compared}");
}
