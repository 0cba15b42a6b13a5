//! Formats texts, numbers and times for export.

use std::time::{SystemTime, UNIX_EPOCH};

use serde::Serialize;

/// The longest exported text, in characters.
const MAX_CHARS: usize = 1000;

/// Truncates a text, and replaces line breaks and the characters that XML forbids with spaces.
pub(crate) fn sanitise(text: &str) -> String {
    let is_forbidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.chars().take(MAX_CHARS).map(|c| if is_forbidden(c) { ' ' } else { c }).collect()
}

/// Rounds to four decimals, so that noise is not published as a change.
pub(crate) fn rounded(number: f64) -> f64 {
    (number * 1e4).round() / 1e4 + 0.0
}

pub(crate) fn timestamp(time: SystemTime) -> String {
    humantime::format_rfc3339_millis(time.max(UNIX_EPOCH)).to_string()
}

pub(crate) fn milliseconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as u64)
}

/// The name of an enum variant on the bus, such as `running`.
pub(crate) fn variant_name(variant: impl Serialize) -> String {
    let value = serde_json::to_value(variant).unwrap_or_default();
    value.as_str().unwrap_or_default().to_owned()
}
