//! Gives libFuzzer's inputs to [`kerf_fuzz::text`].
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| _ = kerf_fuzz::text(bytes));
