//! Saving a file so that a crash or a power cut leaves either the old one or the new one.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use kerf_types::Diagnostic;

/// Where [`save`] keeps the previous contents of a file.
pub fn backup_path(path: &Path) -> PathBuf {
    with_suffix(&resolve_link(path), ".bak")
}

/// Whether the file is known not to exist. A dangling link or an unreadable folder gives false,
/// because it may hide a file that must not be read as empty.
pub fn is_absent(path: &Path) -> bool {
    path.symlink_metadata().is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
}

/// Replaces the file, and keeps what it held as a backup. Saving the same text again does nothing.
pub fn save(path: &Path, text: &str) -> Result<(), Diagnostic> {
    replace_with_backup(&resolve_link(path), text.as_bytes()).map_err(|error| {
        Diagnostic::error(format!("cannot save the file: {error}")).in_file(path.display())
    })
}

/// The target of a symbolic link, or else the path itself. Saving replaces the target, so that the
/// link survives.
fn resolve_link(path: &Path) -> PathBuf {
    let target = path.is_symlink().then(|| path.canonicalize().ok()).flatten();
    target.unwrap_or_else(|| path.to_owned())
}

fn replace_with_backup(path: &Path, contents: &[u8]) -> io::Result<()> {
    let permissions = match path.metadata() {
        Ok(metadata) if metadata.is_file() => Some(metadata.permissions()),
        Ok(_) => return Err(io::Error::other("it is not an ordinary file")),
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    if permissions.is_some() {
        let old = fs::read(path)?;
        if old == contents {
            return Ok(());
        }
        if !old.is_empty() {
            replace(&backup_path(path), &old, permissions.clone())?;
        }
    }
    replace(path, contents, permissions)?;
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    File::open(folder.unwrap_or(Path::new(".")))?.sync_all()
}

fn replace(path: &Path, contents: &[u8], permissions: Option<fs::Permissions>) -> io::Result<()> {
    let temporary = with_suffix(path, ".new");
    // A temporary file left by a crash may be read-only, or a link to another file.
    let _ = fs::remove_file(&temporary);
    let mut file = File::create_new(&temporary)?;
    let written = file
        .write_all(contents)
        .and_then(|()| permissions.map_or(Ok(()), |permissions| file.set_permissions(permissions)))
        .and_then(|()| file.sync_all())
        .and_then(|()| fs::rename(&temporary, path));
    if written.is_err() {
        let _ = fs::remove_file(&temporary);
    }
    written
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    #[test]
    fn a_link_and_the_permissions_are_kept() {
        let folder = tempfile::tempdir().unwrap();
        let (file, link) = (folder.path().join("shared.tbl"), folder.path().join("mill.tbl"));
        fs::write(&file, "old").unwrap();
        fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
        symlink(&file, &link).unwrap();
        fs::write(with_suffix(&file, ".new"), "left by a crash").unwrap();
        save(&link, "new").unwrap();
        assert!(link.is_symlink());
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o640);
        assert_eq!(
            [&file, &backup_path(&link)].map(|path| fs::read_to_string(path).unwrap()),
            ["new", "old"]
        );
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3);
    }

    #[test]
    fn a_save_that_fails_leaves_the_old_file() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("mill.var");
        fs::write(&file, "old").unwrap();
        fs::create_dir(with_suffix(&file, ".new")).unwrap();
        assert!(save(&file, "new").unwrap_err().message.contains("cannot save"));
        assert_eq!(fs::read_to_string(&file).unwrap(), "old");
    }
}
