//! Text files as people save them, in any encoding and with any line ending.

use std::path::Path;

use encoding_rs::{Encoding, WINDOWS_1252};
use kerf_types::Diagnostic;

/// Reads a whole machine file as text whose lines end in `\n`.
pub fn read(path: &Path) -> Result<String, Diagnostic> {
    let bytes = std::fs::read(path).map_err(|error| {
        Diagnostic::error(format!("cannot read the file: {error}")).in_file(path.display())
    })?;
    let text = match (Encoding::for_bom(&bytes), std::str::from_utf8(&bytes)) {
        (Some((encoding, _)), _) => encoding.decode(&bytes).0,
        (None, Ok(text)) => text.into(),
        (None, Err(_)) => WINDOWS_1252.decode(&bytes).0,
    };
    Ok(text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " "))
}
