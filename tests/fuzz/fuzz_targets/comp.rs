//! Gives libFuzzer's inputs to [`kerf_fuzz::comp`].
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| _ = kerf_fuzz::comp(bytes));
