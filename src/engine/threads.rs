//! Lets an engine use further cores: idle ones, and those that its share amounts to.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::{Control, StatsCell};
use crate::memory::engine_stack_size;
use crate::model::Cancel;

/// However a thread leaves, unwinding included, the others must not wait for it.
struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// A helper that has ended must not keep its core. Nor may one wait for a core while the first thread
/// holds that to join it.
struct DismissOnDrop<'a>(Vec<Arc<dyn Control + Send + 'a>>);

impl Drop for DismissOnDrop<'_> {
    fn drop(&mut self) {
        self.0.iter().for_each(|helper| helper.dismiss());
    }
}

/// Runs `first` on this thread. Each time it calls its argument, `helper` starts on a further thread
/// if `control` allows one. `is_over` is set as soon as any of them returns, and all must then return.
pub fn with_helpers<T>(
    control: &dyn Control,
    stats: &StatsCell,
    is_over: &AtomicBool,
    first: impl FnOnce(&mut dyn FnMut()) -> T,
    helper: impl Fn(&dyn Cancel) + Sync,
) -> T {
    let helper = &helper;
    let account = &stats.account;
    let result = crossbeam::scope(|scope| {
        let mut helpers = DismissOnDrop(Vec::new());
        let _guard = SetOnDrop(is_over);
        first(&mut || {
            let Some(control) = control.helper().map(Arc::from) else { return };
            let own: Arc<dyn Control + Send> = Arc::clone(&control);
            let spawned = scope.builder().stack_size(engine_stack_size()).spawn(move |_| {
                let _leaving = DismissOnDrop(vec![Arc::clone(&own)]);
                let _guard = SetOnDrop(is_over);
                account.charge_thread();
                helper(&*own);
            });
            // Without a further thread the engine is only slower.
            helpers.0.extend(spawned.ok().map(|_| control));
        })
    });
    result.unwrap_or_else(|panics| {
        // The scope lists what its threads unwound with.
        let first = panics.downcast::<Vec<_>>().map(|mut all| all.remove(0));
        std::panic::resume_unwind(first.unwrap_or_else(|other| other))
    })
}
