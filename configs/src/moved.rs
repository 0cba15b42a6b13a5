//! Finds a file that a machine's files name by its absolute path on another computer.

use std::path::{Component, Path, PathBuf};

/// What lies below these comes and goes, and was never in a machine's folder.
const SYSTEM_FOLDERS: [&str; 5] = ["/dev", "/proc", "/sys", "/run", "/tmp"];

/// Where in `folder` the file now is, if `path` is absolute and leads nowhere. The longest end of
/// the path that exists there wins. A file that is still to be made goes with its folder.
pub fn moved(folder: &Path, path: &Path) -> Option<PathBuf> {
    let is_lost = path.is_absolute()
        && !SYSTEM_FOLDERS.iter().any(|own| path.starts_with(own))
        && !path.exists();
    let names: Vec<Component> = path.components().filter(|_| is_lost).collect();
    let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
    let mut ends =
        (1..names.len()).map(|start| folder.join(names[start..].iter().collect::<PathBuf>()));
    let is_folder = |path: &Path| {
        !path.exists() && folder.canonicalize().is_ok_and(|own| own.file_name() == path.file_name())
    };
    match ends.find(|candidate| candidate.exists()) {
        _ if !is_lost || names.contains(&Component::ParentDir) => None,
        None if is_folder(path) => Some(folder.to_owned()),
        None if path.parent().is_some_and(is_folder) => Some(folder.join(path.file_name()?)),
        found => found,
    }
}

/// What the user is told of that.
pub fn describe(old: &str, new: &Path) -> String {
    format!("{old} is not on this computer, so {} is used", new.display())
}
