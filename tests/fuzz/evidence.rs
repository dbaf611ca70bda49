//! Any bytes as evidence. What holds must be what the engines find.

#![no_main]

use std::time::Duration;

use tockata::{Confirmation, EvidenceFile, Model, Options};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(file) = EvidenceFile::parse("evidence", bytes) else { return };
    let mut model = Model::parse("model", include_str!("../fixtures/evidence-1.xta")).unwrap();
    let mut options = Options::default();
    options.engines = vec!["zones".parse().unwrap()];
    for claim in model.certify(&file, Some(Duration::from_secs(1))) {
        if let (Confirmation::Holds, Ok(query)) = (claim.evidence, model.query(&claim.query)) {
            let verdict = model.check(&query, &options).verdict;
            // A fault may be reported in place of a witness.
            assert!(verdict == claim.verdict || !(verdict.is_decided() && claim.verdict.is_decided()));
        }
    }
});
