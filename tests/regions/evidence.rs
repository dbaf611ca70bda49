//! Evidence on random networks: every engine's certifies, and none does for a false claim.

use std::time::Duration;

use fastrand::Rng;
use serde_json::Value;
use tockata::{Confirmation, EvidenceFile, Limits, Options, Verdict};

use crate::oracle::expression::Expr;
use crate::oracle::query::Formula;
use crate::oracle::{Answer, Features, Kind, Network, Query, decide};
use crate::{model, seeds};

const ENGINES: [&str; 5] = ["zones", "lazy", "bdd", crate::PREDICATES, "sat"];
const KINDS: [Kind; 4] = [Kind::Reachability, Kind::Deadlock, Kind::Liveness, Kind::Extremum];

/// The evidence of one engine as JSON, if there is any.
pub fn evidence(network: &Network, query: &Query, engine: &str, reduce: bool) -> Option<Value> {
    let (model, mut options) = (model(network), Options::default());
    (options.engines, options.reduce, options.evidence) =
        (vec![engine.parse().unwrap()], reduce, true);
    options.timeout = Some(Duration::from_secs(60));
    // No certificate can state growth by copies alone.
    let may_lack_proof =
        matches!(query, Query::Extremum(..)) && !network.copied_clocks().is_empty();
    let query = model.query(&query.to_string()).unwrap();
    let outcome = model.check(&query, &options);
    let file = serde_json::to_value(EvidenceFile::new([&outcome])).unwrap();
    let is_missing = file["claims"][0]["evidence"].get("none").is_some();
    let is_decided = !matches!(outcome.verdict, Verdict::Unknown | Verdict::Unsupported);
    let why = file["claims"][0]["evidence"]["none"].as_str().unwrap_or_default();
    let may_lack_proof =
        may_lack_proof || why.contains("a variable bound on a clock through a delay");
    let is_due = outcome.witness.is_some() || (is_decided && !may_lack_proof);
    assert!(!(is_due && is_missing), "{engine} gave no evidence\n{}\n{file}", network.text());
    (!is_missing).then_some(file)
}

pub fn certify(network: &Network, file: &Value) -> Result<(), String> {
    let file =
        EvidenceFile::parse("evidence", file.to_string()).map_err(|error| error.to_string())?;
    let mut model = model(network);
    if network.limits.is_none() {
        // All but the smallest covers then get further threads.
        model.set_limits(Limits { expansions_per_thread: 8, ..Limits::default() });
    }
    let checked = model.certify(&file, Some(Duration::from_secs(60))).remove(0);
    if checked.evidence == Confirmation::Holds { Ok(()) } else { Err(checked.reason) }
}

/// Changes a number, a truth value or a delay, or drops or moves an entry of a list, anywhere in the value.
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
            index if rng.u8(..8) == 0 => entries.swap(0, index),
            index => damage(&mut entries[index], rng),
        },
        Value::Object(fields) if !fields.is_empty() => {
            let index = rng.usize(..fields.len());
            damage(fields.values_mut().nth(index).unwrap(), rng);
        }
        _ => {}
    }
}

pub fn damaged(file: &Value, rng: &mut Rng) -> Value {
    let mut copy = file.clone();
    let has_bounds = !file["claims"][0]["evidence"]["bounds"].is_null();
    let is_in_claim = file["invariants"][0].is_null() || (has_bounds && rng.bool());
    let mut part = if is_in_claim { "/claims/0/evidence" } else { "/invariants/0" };
    for premise in ["/invariants/0/zones/symmetry", "/invariants/0/coarse/by"] {
        if file.pointer(premise).is_some() && rng.bool() {
            part = premise;
        }
    }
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
    let network = match rng.u32(..100) {
        0..10 => Network::random_tchecker(&mut rng),
        10..20 => Network::random(&mut rng, Features::ALL).with_copies(&mut rng),
        20..35 => Network::random(&mut rng, Features::ALL).with_hazards(&mut rng),
        _ => Network::random(&mut rng, Features::ALL),
    };
    let query = Query::random(&mut rng, &network, kinds[seed as usize % kinds.len()]);
    (rng, network, query)
}

#[test]
fn every_engines_evidence_certifies() {
    for seed in seeds(300) {
        let (mut rng, network, query) = case(seed, &KINDS);
        for engine in ENGINES.into_iter().chain(["lazy:domain=location"]) {
            let reduce = rng.u8(..4) > 0;
            let Some(file) = evidence(&network, &query, engine, reduce) else { continue };
            // To rule out time-locks, the checker of a ranking also runs steps that no zone allows.
            let may_meet_limit = KINDS[seed as usize % KINDS.len()] == Kind::Liveness;
            if let Err(why) = certify(&network, &file)
                && !(may_meet_limit && why.starts_with("the loops of one step repeat"))
            {
                panic!(
                    "seed {seed}, {engine}, reduce {reduce}: {why}\n{}\n{query}\n{file}",
                    network.text()
                );
            }
        }
    }
}

#[test]
fn no_evidence_certifies_a_false_claim_of_reachability() {
    offer_evidence_for_mutants(&[Kind::Reachability, Kind::Deadlock]);
}

#[test]
fn no_evidence_certifies_a_false_claim_of_liveness() {
    offer_evidence_for_mutants(&[Kind::Liveness]);
}

#[test]
fn no_evidence_certifies_a_false_bound() {
    offer_evidence_for_mutants(&[Kind::Extremum]);
}

/// What the only claim of the file says, as the oracle would.
fn claimed(file: &Value) -> Answer {
    let claim = &file["claims"][0];
    match &claim["evidence"]["bounds"]["values"][0] {
        Value::Null => Answer::Holds(claim["verdict"] == "satisfied"),
        bound if bound["empty"] == true => Answer::NoState,
        bound => Answer::Bound {
            value: bound["value"].as_i64().map(|value| value as i32),
            strict: bound["strict"] == true,
        },
    }
}

/// How often evidence was put to the test.
#[derive(Debug, Default)]
pub struct Offers {
    pub false_claims: usize,
    pub damages: usize,
    pub noticed_damages: usize,
}

impl Offers {
    /// If the claim is false of the mutant, neither the file nor a damaged copy may hold there.
    pub fn for_mutant(&mut self, rng: &mut Rng, file: &Value, mutant: &Network, query: &Query) {
        let Some(truth) = decide(mutant, query) else { return };
        let claims_absence = !file["invariants"][0].is_null();
        let claims_fault = file["claims"][0]["verdict"] == "error";
        let is_false = match claims_fault {
            true => !truth.fault_reachable,
            false => (claims_absence && truth.hinges_on_fault) || truth.answer != claimed(file),
        };
        if !is_false {
            return;
        }
        self.false_claims += 1;
        for file in [file.clone(), damaged(file, rng), damaged(file, rng)] {
            // Damage to a bound may make it the mutant's.
            let is_mended =
                !truth.hinges_on_fault && !claims_fault && claimed(&file) == truth.answer;
            assert!(
                is_mended || certify(mutant, &file).is_err(),
                "{}\n{query}\n{file}",
                mutant.text()
            );
        }
    }

    pub fn for_mutants(
        &mut self,
        rng: &mut Rng,
        file: &Value,
        network: &Network,
        query: &Query,
        count: usize,
    ) {
        for _ in 0..count {
            let mutant = network.mutated(rng);
            self.for_mutant(rng, file, &mutant, query);
        }
    }

    pub fn damaged(&mut self, rng: &mut Rng, file: &Value, network: &Network) {
        for _ in 0..if file["claims"][0]["verdict"] == "error" { 0 } else { 5 } {
            self.damages += 1;
            let damaged = damaged(file, rng);
            let is_refused = certify(network, &damaged).is_err();
            assert!(
                is_refused || claimed(&damaged) == claimed(file),
                "{}\n{damaged}",
                network.text()
            );
            self.noticed_damages += usize::from(is_refused);
        }
    }
}

fn offer_evidence_for_mutants(kinds: &[Kind]) {
    let mut offers = Offers::default();
    for seed in seeds(300) {
        println!("seed {seed}");
        let (mut rng, network, query) = case(seed, kinds);
        let Some(file) = evidence(&network, &query, ENGINES[rng.usize(..ENGINES.len())], true)
        else {
            continue;
        };
        for round in 0..25 {
            let mut mutant = network.mutated(&mut rng);
            // A limit that the checker meets must not hide what the mutation broke.
            if round % 5 == 0 && network.limits.is_none() {
                mutant = mutant.with_hazards(&mut rng);
            }
            offers.for_mutant(&mut rng, &file, &mutant, &query);
        }
        offers.damaged(&mut rng, &file, &network);
    }
    assert!(
        offers.false_claims > seeds(300).count() / 5 && offers.noticed_damages > offers.damages / 4,
        "{offers:?}"
    );
}

/// A true invariant is offered against a target that is reachable, and a real run for one that is
/// not. The verdict is the one that such evidence stands for, so only the checker can object.
#[test]
fn evidence_for_another_query_never_certifies_the_opposite_verdict() {
    let mut invariants = 0;
    let mut traces = 0;
    for seed in seeds(100) {
        let (mut rng, network, query) = case(seed, &[Kind::Reachability, Kind::Deadlock]);
        let Some(truth) = decide(&network, &query) else { continue };
        let Answer::Holds(holds) = truth.answer else {
            unreachable!("the query asks for no bound")
        };
        let is_reachable = holds == matches!(query, Query::Possibly(_));
        let other = if is_reachable && rng.bool() {
            Query::Possibly(Formula::Data(Expr::Bool(false)))
        } else {
            Query::random(&mut rng, &network, Kind::Reachability)
        };
        let Some(mut file) = evidence(&network, &other, ENGINES[rng.usize(..4)], rng.bool()) else {
            continue;
        };
        let claims_absence = !file["invariants"][0].is_null();
        if claims_absence != is_reachable || file["claims"][0]["verdict"] == "error" {
            continue;
        }
        *(if claims_absence { &mut invariants } else { &mut traces }) += 1;
        file["claims"][0]["query"] = query.to_string().into();
        file["claims"][0]["verdict"] = if holds { "not_satisfied" } else { "satisfied" }.into();
        for file in [file.clone(), damaged(&file, &mut rng), damaged(&file, &mut rng)] {
            let objection = certify(&network, &file).err();
            assert!(objection.is_some(), "seed {seed}\n{}\n{file}", network.text());
        }
        let objection = certify(&network, &file).unwrap_err();
        assert!(!objection.contains("shows another verdict"), "seed {seed}: {objection}");
    }
    let least = seeds(100).count() / 10;
    assert!(invariants >= least && traces >= least, "{invariants} invariants, {traces} traces");
}
