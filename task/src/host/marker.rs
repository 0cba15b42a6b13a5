//! A flag that is stored as an empty file, which can be made and removed even on a full disk.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::Path;

use kerf_types::Diagnostic;

pub(crate) fn set(path: &Path, is_set: bool) -> Result<(), Diagnostic> {
    let changed = match is_set {
        true => File::create(path).map(drop),
        false => fs::remove_file(path).or_else(|error| match error.kind() {
            ErrorKind::NotFound => Ok(()),
            _ => Err(error),
        }),
    };
    // The flag has to outlast a power cut. An empty file exists only in its folder, so that is what
    // must be synced.
    let synced = changed
        .and_then(|()| path.parent().map_or(Ok(()), |folder| File::open(folder)?.sync_all()));
    synced.map_err(|error| {
        Diagnostic::error(format!("cannot be saved: {error}")).in_file(path.display())
    })
}
