//! Ctrl-C, and the signals that `timeout`, batch systems and closed terminals send in its place.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use signal_hook::consts::{SIGINT, SIGTERM};

use crate::CancelToken;

/// Set once a command has taken it on itself to stop.
static INTERRUPTED: OnceLock<CancelToken> = OnceLock::new();
/// Raised by [`forgiving`].
static IS_SETTLED: AtomicBool = AtomicBool::new(false);

/// For a dialogue that outlives Ctrl-C: once it prompts again, the next signal counts as the first.
pub fn forgiving<T>(prompt: impl FnOnce() -> T) -> T {
    interruption().0.store(false, Relaxed);
    IS_SETTLED.store(true, Relaxed);
    let answer = prompt();
    // The listener may have come to the last signal only after the prompt began.
    IS_SETTLED.store(true, Relaxed);
    answer
}

/// From now on a signal only cancels this token, and the caller must then end the run.
pub fn interruption() -> CancelToken {
    let register = || {
        let token = CancelToken::new();
        // Without a handler the signal ends the process, which is still what was asked for.
        for signal in stopping_signals() {
            let _ = signal_hook::flag::register(signal, token.0.clone());
        }
        #[cfg(windows)]
        {
            let token = token.clone();
            let _ = ctrlc::set_handler(move || token.cancel());
        }
        token
    };
    INTERRUPTED.get_or_init(register).clone()
}

/// Ends the process, and leaves no temporary file, on a signal that no command heeds or that has
/// had to be repeated.
pub fn listen() {
    #[cfg(unix)]
    if let Ok(mut signals) = signal_hook::iterator::Signals::new(stopping_signals()) {
        use std::time::{Duration, Instant};
        /// Signals closer than this are one request: `timeout` sends each of its own twice.
        const REPEATED_AFTER: Duration = Duration::from_secs(1);
        let _ = std::thread::Builder::new().stack_size(128 << 10).spawn(move || {
            let mut first = None;
            for signal in signals.forever() {
                let is_settled = IS_SETTLED.swap(false, Relaxed);
                first.take_if(|_| is_settled);
                let waited = first.get_or_insert_with(Instant::now).elapsed();
                if INTERRUPTED.get().is_none() || waited > REPEATED_AFTER {
                    crate::storage::discard_drafts();
                    let _ = signal_hook::low_level::emulate_default_handler(signal);
                }
            }
        });
    }
}

/// Windows has none: Ctrl-C is an event of the console there.
pub fn stopping_signals() -> impl Iterator<Item = i32> {
    [SIGINT, SIGTERM].into_iter().chain(hangup()).filter(|_| cfg!(unix))
}

/// SIGHUP, if the system tells that it is not ignored, as it is under `nohup`.
fn hangup() -> Option<i32> {
    const SIGHUP: i32 = 1;
    let status = crate::memory::own_status()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    let ignored = u128::from_str_radix(mask.trim(), 16).ok()?;
    (ignored & 1 << (SIGHUP - 1) == 0).then_some(SIGHUP)
}
