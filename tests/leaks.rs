//! The library leaks neither threads nor memory. Alone in its process, so that both can be counted.

#![cfg(target_os = "linux")]

use std::alloc::System;

use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};
use tockata::{Model, Options};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

fn threads_and_bytes() -> (usize, usize) {
    let stats = ALLOCATOR.stats();
    (
        std::fs::read_dir("/proc/self/task").unwrap().count(),
        stats.bytes_allocated - stats.bytes_deallocated,
    )
}

#[test]
fn a_thousand_checks_leave_nothing_behind() {
    let check = |rounds: usize| {
        for round in 0..rounds {
            let model = Model::load("models/crossing.xml").unwrap();
            let query = model.compile(&model.embedded_queries()[round % 4]).unwrap();
            assert!(model.check(&query, &Options::default()).verdict.is_decided());
        }
        threads_and_bytes()
    };
    let (before, after) = (check(40), check(1000));
    // The system may still list threads that were joined a moment ago.
    assert!(after.0 <= before.0 + 8, "{before:?} {after:?}");
    assert!(after.1 <= before.1 + 100_000, "{before:?} {after:?}");
}
