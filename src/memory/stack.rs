//! Stacks for code that recurses over expressions, which may nest thousands deep.

/// Enough for input at the reader's limits. Only what is used takes memory, but all of it counts
/// against `ulimit -v`.
pub const STACK_SIZE: usize = if cfg!(debug_assertions) { 256 << 20 } else { 64 << 20 };

/// Runs `code` on such a stack or, if the system has none to spare, on the caller's.
pub fn with_deep_stack<T: Send>(code: impl FnOnce() -> T + Send) -> T {
    let mut code = Some(code);
    let mut run = || code.take().expect("it runs once")();
    let finished = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_SIZE);
        thread.spawn_scoped(scope, &mut run).map(|running| running.join())
    });
    match finished {
        Ok(result) => result.unwrap_or_else(|payload| std::panic::resume_unwind(payload)),
        Err(_) => run(),
    }
}
