//! Any bytes are refused or decoded, and alike whether read whole or line by line.
#![no_main]

use kerf_configs::text::{Lines, decode};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(whole) = decode("fuzz", bytes) else {
        return;
    };
    let mut lines = Lines::from_bytes("fuzz", bytes.into()).unwrap();
    for expected in whole.split_terminator('\n') {
        assert_eq!(lines.next_line().unwrap(), Some(expected.as_bytes()));
    }
    assert_eq!(lines.next_line().unwrap(), None);
});
