//! Which program the tests run.

/// The one that Cargo built, unless `TOCKATA_PROGRAM` names another, such as one for another system.
pub fn program() -> &'static str {
    static OTHER: std::sync::LazyLock<Option<String>> =
        std::sync::LazyLock::new(|| std::env::var("TOCKATA_PROGRAM").ok());
    OTHER.as_deref().unwrap_or(env!("CARGO_BIN_EXE_tockata"))
}
