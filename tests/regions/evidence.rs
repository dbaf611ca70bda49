//! Evidence on random networks: every engine's certifies, and none does for a false claim.

use std::time::Duration;

use fastrand::Rng;
use serde_json::Value;
use tockata::{Confirmation, EvidenceFile, Model, Options, Verdict};

use crate::oracle::{Answer, Features, Kind, Network, Query, decide};
use crate::seeds;

const ENGINES: [&str; 4] = ["zones", "lazy", "bdd", "sat"];

fn model(network: &Network) -> Model {
    Model::parse("random.xta", network.to_xta()).unwrap()
}

/// The evidence of one engine as JSON, if there is any.
fn evidence(network: &Network, query: &Query, engine: &str, reduce: bool) -> Option<Value> {
    let (mut model, mut options) = (model(network), Options::default());
    (options.engines, options.reduce, options.evidence) =
        (vec![engine.parse().unwrap()], reduce, true);
    options.timeout = Some(Duration::from_secs(60));
    let query = model.query(&query.to_string()).unwrap();
    let outcome = model.check(&query, &options);
    let file = serde_json::to_value(EvidenceFile::new([&outcome])).unwrap();
    let is_missing = file["claims"][0]["evidence"].get("none").is_some();
    assert!(!is_missing || outcome.verdict == Verdict::Unknown || !query.text().starts_with("E<>"));
    (!is_missing).then_some(file)
}

fn certify(network: &Network, file: &Value) -> Result<(), String> {
    let file =
        EvidenceFile::parse("evidence", file.to_string()).map_err(|error| error.to_string())?;
    let checked = model(network).certify(&file, Some(Duration::from_secs(60))).remove(0);
    if checked.evidence == Confirmation::Holds { Ok(()) } else { Err(checked.reason) }
}

/// Changes a number, a truth value or a delay, or drops an entry of a list, anywhere in the value.
fn damage(value: &mut Value, rng: &mut Rng) {
    match value {
        Value::Number(number) => {
            *value = (number.as_i64().unwrap() + [-1, 1, 3][rng.usize(..3)]).into()
        }
        Value::Bool(truth) => *truth = !*truth,
        Value::String(text) if text.starts_with(|c: char| c.is_ascii_digit()) => {
            *text = format!("{}/2", rng.u8(..9))
        }
        Value::Array(entries) if !entries.is_empty() => match rng.usize(..entries.len()) {
            index if rng.u8(..4) == 0 => _ = entries.remove(index),
            index => damage(&mut entries[index], rng),
        },
        Value::Object(fields) if !fields.is_empty() => {
            let index = rng.usize(..fields.len());
            damage(fields.values_mut().nth(index).unwrap(), rng);
        }
        _ => {}
    }
}

fn damaged(file: &Value, rng: &mut Rng) -> Value {
    let mut copy = file.clone();
    let part = if file["invariants"][0].is_null() { "/claims/0/evidence" } else { "/invariants/0" };
    (0..100)
        .take_while(|_| {
            damage(copy.pointer_mut(part).unwrap(), rng);
            copy == *file
        })
        .count();
    copy
}

fn case(seed: u64, kinds: &[Kind]) -> (Rng, Network, Query) {
    let mut rng = Rng::with_seed(seed);
    let network = Network::random(&mut rng, Features::ALL);
    let query = Query::random(&mut rng, &network, kinds[seed as usize % kinds.len()]);
    (rng, network, query)
}

#[test]
fn every_engines_evidence_certifies() {
    for seed in seeds(450) {
        let (mut rng, network, query) =
            case(seed, &[Kind::Reachability, Kind::Deadlock, Kind::Liveness]);
        for engine in ENGINES {
            let reduce = rng.u8(..4) > 0;
            let Some(file) = evidence(&network, &query, engine, reduce) else { continue };
            if let Err(why) = certify(&network, &file) {
                panic!(
                    "seed {seed}, {engine}, reduce {reduce}: {why}\n{}\n{query}\n{file}",
                    network.to_xta()
                );
            }
        }
    }
}

#[test]
fn no_evidence_certifies_a_false_claim() {
    let (mut flips, mut damages, mut noticed) = (0, 0, 0);
    for seed in seeds(300) {
        let (mut rng, network, query) = case(seed, &[Kind::Reachability, Kind::Deadlock]);
        let Some(file) = evidence(&network, &query, ENGINES[rng.usize(..4)], true) else {
            continue;
        };
        let claims_absence = !file["invariants"][0].is_null();
        let verdict = &file["claims"][0]["verdict"];
        for _ in 0..25 {
            let mutant = network.mutated(&mut rng);
            let Some(truth) = decide(&mutant, &query) else { continue };
            let is_false = match verdict.as_str().unwrap() {
                "error" => !truth.fault_reachable,
                _ if claims_absence && truth.fault_reachable => true,
                verdict => {
                    !matches!(truth.answer, Answer::Holds(h) if h == (verdict == "satisfied"))
                }
            };
            if is_false {
                flips += 1;
                for file in [file.clone(), damaged(&file, &mut rng), damaged(&file, &mut rng)] {
                    assert!(
                        certify(&mutant, &file).is_err(),
                        "seed {seed}\n{}\n{query}\n{file}",
                        mutant.to_xta()
                    );
                }
            }
        }
        // Damage may leave valid evidence, but never evidence for the opposite verdict.
        let opposite = if verdict == "satisfied" { "not_satisfied" } else { "satisfied" };
        for _ in 0..if verdict == "error" { 0 } else { 5 } {
            let mut file = damaged(&file, &mut rng);
            (damages, noticed) =
                (damages + 1, noticed + usize::from(certify(&network, &file).is_err()));
            file["claims"][0]["verdict"] = opposite.into();
            assert!(certify(&network, &file).is_err(), "seed {seed}\n{file}");
        }
    }
    assert!(
        flips > seeds(300).count() / 5 && noticed > damages / 4,
        "{flips}, {noticed} of {damages}"
    );
}
