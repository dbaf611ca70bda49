//! Any bytes as a model, in any of the three formats.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(model) = tockata::Model::parse("model", bytes) {
        model.embedded_queries().iter().for_each(|source| _ = model.compile(source));
    }
});
