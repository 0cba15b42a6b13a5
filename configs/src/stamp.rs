//! Notices that a file has changed.

use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// A file that must stay as it was opened. A program is read as it is cut, and if it is saved again
/// meanwhile, the next bytes are from somewhere in the new one.
pub(crate) struct Unchanged {
    file: File,
    stamp: Stamp,
}

/// Differs once a file has been written to or replaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    inode: u64,
    size: u64,
    modified: (i64, i64),
}

impl Stamp {
    /// None if there is no such file.
    pub fn at(path: &Path) -> Option<Stamp> {
        path.metadata().ok().as_ref().map(Stamp::of)
    }

    fn of(file: &Metadata) -> Stamp {
        Stamp { inode: file.ino(), size: file.len(), modified: (file.mtime(), file.mtime_nsec()) }
    }
}

impl Unchanged {
    pub fn open(path: &Path) -> io::Result<Unchanged> {
        let file = File::open(path)?;
        Ok(Unchanged { stamp: Stamp::of(&file.metadata()?), file })
    }

    pub fn size(&self) -> u64 {
        self.stamp.size
    }
}

impl Read for Unchanged {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        match Stamp::of(&self.file.metadata()?) == self.stamp {
            true => Ok(count),
            false => Err(io::Error::other("it has been changed while it was being read")),
        }
    }
}

impl Seek for Unchanged {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}
