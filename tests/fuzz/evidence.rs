#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(file) = tockata::EvidenceFile::parse("evidence", bytes) {
        let mut model = tockata::Model::parse("model", include_str!("../fixtures/evidence-1.xta")).unwrap();
        model.certify(&file, Some(std::time::Duration::from_secs(1)));
    }
});
