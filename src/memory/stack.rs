//! Stacks for code that recurses over expressions, which may nest thousands deep.

use super::account::refused;

/// Enough for input at the reader's limits. Only what is used takes memory, but all of it counts
/// against `ulimit -v`.
pub const STACK_SIZE: usize = if cfg!(debug_assertions) { 256 << 20 } else { 64 << 20 };

/// Runs `code` on such a stack. If the system has none to spare, an overseer ends the process;
/// without one, the caller's stack must do.
pub fn with_deep_stack<T: Send>(code: impl FnOnce() -> T + Send) -> T {
    let mut code = Some(code);
    let mut run = || code.take().expect("it runs once")();
    let finished = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_SIZE);
        thread.spawn_scoped(scope, &mut run).map(|running| running.join())
    });
    match finished {
        Ok(result) => result.unwrap_or_else(|payload| std::panic::resume_unwind(payload)),
        Err(_) => {
            refused();
            run()
        }
    }
}
