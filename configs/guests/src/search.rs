//! Finds an owner's programs and sources.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::Surroundings;

/// How far below a folder a search goes.
const DEPTH: usize = 3;
/// The most folders of one level that are searched.
const MAX_FOLDERS: usize = 500;

impl Surroundings {
    /// The file of this name in the machine's folder, or else on `[HAL]COMPONENT_PATH`.
    pub fn find(&self, name: &str) -> Option<PathBuf> {
        let folders =
            [self.folder()].into_iter().chain(self.component_path.iter().map(PathBuf::as_path));
        folders.map(|folder| folder.join(name)).find(|path| path.is_file())
    }

    /// The same below the machine's folder, and in the folders beside it that are the same user's, and
    /// are named `src` or have `comp` in their names. The nearest wins.
    pub fn find_nearby(&self, name: &str) -> Option<PathBuf> {
        let is_for_components = |path: &PathBuf| {
            path.file_name().is_some_and(|own| {
                own == "src" || own.to_string_lossy().to_lowercase().contains("comp")
            }) && owner(path) == owner(self.folder())
        };
        let beside = self
            .ini
            .iter()
            .filter_map(|_| self.folder().parent())
            .flat_map(subfolders)
            .filter(is_for_components);
        let first: Vec<PathBuf> = subfolders(self.folder()).into_iter().chain(beside).collect();
        let levels = std::iter::successors(Some(first), |level| {
            Some(level.iter().flat_map(|folder| subfolders(folder)).take(MAX_FOLDERS).collect())
        });
        levels.take(DEPTH).flatten().map(|folder| folder.join(name)).find(|path| path.is_file())
    }
}

fn owner(path: &Path) -> Option<u32> {
    path.metadata().ok().map(|own| own.uid())
}

fn subfolders(folder: &Path) -> Vec<PathBuf> {
    let entries = folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    let mut folders: Vec<PathBuf> =
        entries.map(|entry| entry.path()).filter(|path| path.is_dir()).take(MAX_FOLDERS).collect();
    folders.sort();
    folders
}

/// The program of this name on `PATH`.
pub fn on_path(name: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH")?;
    std::env::split_paths(&path).map(|folder| folder.join(name)).find(|path| path.is_file())
}

/// Whether a file is a Python script that cannot start by itself: it is not executable, or its
/// first line names a Python that this computer lacks.
pub(crate) fn needs_python(path: &Path) -> bool {
    let mut start = Vec::new();
    let _ = File::open(path).and_then(|file| file.take(200).read_to_end(&mut start));
    let start = String::from_utf8_lossy(&start);
    let Some(line) = start.split('\n').next().and_then(|line| line.strip_prefix("#!")) else {
        return path.is_file() && path.extension().is_some_and(|own| own == "py");
    };
    let is_executable = path.metadata().is_ok_and(|own| own.mode() & 0o111 != 0);
    line.split([' ', '\t']).find(|word| word.contains("python")).is_some_and(|python| {
        !is_executable || python.contains("python2") || on_path(python).is_none()
    })
}
