//! The decoder of text files.

use kerf_configs::text::{Lines, decode};

/// Any bytes are refused or decoded, and alike whether read whole or line by line.
pub fn text(bytes: &[u8]) -> bool {
    let Ok(whole) = decode("fuzz", bytes) else {
        return false;
    };
    let mut lines = Lines::from_bytes("fuzz", bytes.into()).unwrap();
    for expected in whole.split_terminator('\n') {
        assert_eq!(lines.next_line().unwrap(), Some(expected.as_bytes()));
    }
    assert_eq!(lines.next_line().unwrap(), None);
    true
}
