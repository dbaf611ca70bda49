#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut model = tockata::Model::parse("model", include_str!("../../models/fischer.xta")).unwrap();
    let _ = model.query(text);
});
