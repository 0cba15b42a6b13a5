//! The folder in which uploaded programs are stored. A program appears there only once it is whole
//! and matches its digest.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;

use kerf_nml::Boot;
use kerf_types::Diagnostic;
use sha2::{Digest, Sha256};

use super::NamedProgram;

/// Bytes in the largest program.
pub(super) const MAX_SIZE: u64 = 4 << 30;

/// The folder for the filters' output.
pub(crate) const FILTERED: &str = "filtered";

/// The most uploads that may be unfinished at once. One more ends the oldest.
const MAX_UPLOADS: usize = 4;

pub(crate) struct Store {
    /// The state folder; none if no file may be written.
    folder: Option<PathBuf>,
    uploads: VecDeque<Upload>,
}

/// An upload under way. Dropping it deletes its file, unless that has been moved into the store.
struct Upload {
    sender: Boot,
    path: PathBuf,
    file: File,
    size: u64,
    digest: Sha256,
}

impl Drop for Upload {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

impl Store {
    pub fn new(folder: Option<PathBuf>) -> Store {
        // A TASK that was killed may have left unfinished uploads behind.
        folder.iter().for_each(|folder| drop(fs::remove_dir_all(folder.join("uploads"))));
        Store { folder, uploads: VecDeque::new() }
    }

    fn make_path(&self, subfolder: &str, name: &str) -> io::Result<PathBuf> {
        let folder = self
            .folder
            .as_ref()
            .ok_or_else(|| io::Error::other("this is only a rehearsal"))?
            .join(subfolder);
        fs::create_dir_all(&folder).map(|()| folder.join(name))
    }

    fn take(&mut self, sender: Boot) -> Option<Upload> {
        self.uploads.remove(self.uploads.iter().position(|upload| upload.sender == sender)?)
    }

    pub fn append(&mut self, sender: Boot, offset: u64, bytes: &[u8]) -> Result<(), Diagnostic> {
        let mut upload =
            match self.take(sender).filter(|upload| offset > 0 && upload.size == offset) {
                Some(upload) => upload,
                None if offset > 0 => {
                    return Err(Diagnostic::error(
                        "a part of the upload was lost: send the program again",
                    ));
                }
                None => {
                    let path =
                        self.make_path("uploads", &sender.to_string()).map_err(cannot_store)?;
                    Upload {
                        sender,
                        file: File::create(&path).map_err(cannot_store)?,
                        path,
                        size: 0,
                        digest: Sha256::new(),
                    }
                }
            };
        upload.size += bytes.len() as u64;
        if upload.size > MAX_SIZE {
            return Err(Diagnostic::error(format!(
                "the program is larger than the limit of {} GiB",
                MAX_SIZE >> 30
            )));
        }
        upload.file.write_all(bytes).map_err(cannot_store)?;
        upload.digest.update(bytes);
        self.uploads.truncate(MAX_UPLOADS - 1);
        self.uploads.push_front(upload);
        Ok(())
    }

    /// The folder of the programs whose upload has finished.
    pub fn directory(&self) -> PathBuf {
        self.folder.clone().unwrap_or_default().join("programs")
    }

    pub fn delete(&mut self, name: &str) -> Result<(), Diagnostic> {
        let _ = fs::remove_file(self.directory().with_file_name(FILTERED).join(name));
        fs::remove_file(self.directory().join(name)).map_err(|error| {
            Diagnostic::error(format!("cannot delete the program: {error}")).in_file(name)
        })
    }

    pub fn discard_uploads(&mut self) {
        self.uploads.clear();
    }

    /// Checks the sender's upload against its digest, and moves it into the program directory.
    pub fn finish(
        &mut self,
        sender: Boot,
        name: &str,
        sha256: &str,
    ) -> Result<NamedProgram, Diagnostic> {
        let upload =
            self.take(sender).ok_or_else(|| Diagnostic::error("no program has been uploaded"))?;
        if !format!("{:x}", upload.digest.clone().finalize()).eq_ignore_ascii_case(sha256) {
            return Err(Diagnostic::error("the program was damaged on its way: send it again"));
        }
        let path = self.make_path("programs", name).map_err(cannot_store)?;
        upload
            .file
            .sync_all()
            .and_then(|()| fs::rename(&upload.path, &path))
            // The journal may refer to the file, so the file must outlast a power cut too.
            .and_then(|()| File::open(self.directory())?.sync_all())
            .map_err(cannot_store)?;
        Ok(NamedProgram { name: name.to_owned(), path, sha256: sha256.to_ascii_lowercase() })
    }
}

/// Refuses a name that could lead out of the program directory.
pub(crate) fn check_name(name: &str) -> Result<(), Diagnostic> {
    let plain = (1..=255).contains(&name.len())
        && name != "."
        && name != ".."
        && !name.contains(|c: char| c == '/' || c.is_control());
    if plain {
        Ok(())
    } else {
        Err(Diagnostic::error("a program's name must be a plain file name, with no folder"))
    }
}

fn cannot_store(error: io::Error) -> Diagnostic {
    Diagnostic::error(format!("the program cannot be stored: {error}"))
}
