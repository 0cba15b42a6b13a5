//! Notices that a file has changed.

use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// A file whose reads fail once it has been modified. A program is read while it is being cut, so
/// after an edit the next bytes would come from an arbitrary point of the new text.
pub(crate) struct GuardedFile {
    file: File,
    stamp: Stamp,
}

/// A file's inode, size and modification time. It changes when the file is written or replaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    inode: u64,
    size: u64,
    modified: (i64, i64),
}

impl Stamp {
    /// The stamp of the file at this path; `None` if its metadata cannot be read.
    pub fn at(path: &Path) -> Option<Stamp> {
        path.metadata().ok().as_ref().map(Stamp::of)
    }

    fn of(file: &Metadata) -> Stamp {
        Stamp { inode: file.ino(), size: file.len(), modified: (file.mtime(), file.mtime_nsec()) }
    }
}

impl GuardedFile {
    pub fn open(path: &Path) -> io::Result<GuardedFile> {
        let file = File::open(path)?;
        Ok(GuardedFile { stamp: Stamp::of(&file.metadata()?), file })
    }

    pub fn size(&self) -> u64 {
        self.stamp.size
    }
}

impl Read for GuardedFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        match Stamp::of(&self.file.metadata()?) == self.stamp {
            true => Ok(count),
            false => Err(io::Error::other("it has been changed while it was being read")),
        }
    }
}

impl Seek for GuardedFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}
