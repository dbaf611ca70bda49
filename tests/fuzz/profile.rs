#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = tockata::Profile::parse("profile", bytes);
});
