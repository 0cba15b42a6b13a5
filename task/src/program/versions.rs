//! The earlier versions of stored programs. A program that is replaced or deleted becomes one.
//!
//! Each is the file `versions/NAME/NUMBER` in the state folder. The numbers of a name rise from 1.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use kerf_nml::messages::ProgramVersion;

use super::directory::modified;

/// The most versions of one program, and the most bytes in all versions together. The oldest go
/// first, but never the one that has just been made.
const MAX_EACH: usize = 10;
const MAX_BYTES: u64 = 1 << 30;
const MAX_VERSIONS: usize = 5000;

pub(super) struct Versions(pub PathBuf);

impl Versions {
    pub fn path(&self, name: &str, number: u64) -> PathBuf {
        self.0.join(name).join(number.to_string())
    }

    /// All versions, newest first.
    pub fn list(&self) -> Vec<ProgramVersion> {
        let mut all = Vec::new();
        for (name, folder) in entries(&self.0) {
            all.extend(entries(&folder).filter_map(|(number, path)| {
                let (file, name) = (path.metadata().ok()?, name.clone());
                Some(ProgramVersion {
                    name,
                    number: number.parse().ok()?,
                    size: file.len(),
                    modified: modified(&file),
                })
            }));
        }
        all.sort_by_key(|version| std::cmp::Reverse((version.modified, version.number)));
        all
    }

    /// Makes a version of the file that is about to be replaced or deleted. It is a second link to
    /// the same data, so it takes no time and the program never goes missing.
    pub fn keep(&self, name: &str, file: &Path) -> io::Result<()> {
        let known = self.list();
        let own = known.iter().filter(|version| version.name == name);
        let number = own.map(|version| version.number).max().unwrap_or(0) + 1;
        let path = self.path(name, number);
        fs::create_dir_all(self.0.join(name))?;
        fs::hard_link(file, &path).or_else(|_| fs::copy(file, &path).map(drop))?;
        let mut bytes = path.metadata()?.len();
        for (older, version) in known.iter().enumerate() {
            bytes += version.size;
            let is_surplus = version.name == name && version.number + MAX_EACH as u64 <= number;
            if is_surplus || bytes > MAX_BYTES || older + 1 >= MAX_VERSIONS {
                bytes -= version.size;
                let _ = fs::remove_file(self.path(&version.name, version.number));
                // This fails unless the folder is empty.
                let _ = fs::remove_dir(self.0.join(&version.name));
            }
        }
        Ok(())
    }
}

fn entries(folder: &Path) -> impl Iterator<Item = (String, PathBuf)> + use<> {
    let all = fs::read_dir(folder).into_iter().flatten().flatten();
    all.filter_map(|entry| Some((entry.file_name().into_string().ok()?, entry.path())))
}
