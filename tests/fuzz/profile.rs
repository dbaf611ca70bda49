//! Any bytes as a profile. One that opens must not change a verdict.

#![no_main]

use tockata::{Model, Options, Profile, Verdict};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(profile) = Profile::parse("profile", bytes) else { return };
    let model = Model::parse("model", include_str!("../fixtures/evidence-1.xta")).unwrap();
    let query = model.query("E<> Timer.Late").unwrap();
    let mut options = Options::default();
    options.profile = Some(profile);
    assert_eq!(model.check(&query, &options).verdict, Verdict::NotSatisfied);
});
