//! The planner as MOTION sees it. Every check is made on the positions that come out.

mod checks;
mod controls;
mod jogs;
mod paths;
mod programs;
mod random;
mod refusals;
mod simulation;
mod spindle;

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;

/// Runs `work` and fails if it allocated or freed.
fn without_allocating<T>(work: impl FnOnce() -> T) -> T {
    let result = assert_no_alloc::assert_no_alloc(work);
    assert_eq!(assert_no_alloc::violation_count(), 0, "the real-time code used the heap");
    result
}

/// Runs a test for each seed below `count`. `KERF_SEEDS=FIRST..END` runs others instead.
fn for_seeds(count: u64, test: impl Fn(&mut fastrand::Rng)) {
    let seeds = std::env::var("KERF_SEEDS").map_or(0..count, |text| {
        let (first, end) = text.split_once("..").expect("KERF_SEEDS is FIRST..END");
        first.parse().unwrap()..end.parse().unwrap()
    });
    let failed: Vec<u64> = seeds
        .filter(|&seed| {
            let run = || test(&mut fastrand::Rng::with_seed(seed));
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)).is_err()
        })
        .take(10)
        .collect();
    assert!(failed.is_empty(), "these seeds failed: {failed:?}");
}
