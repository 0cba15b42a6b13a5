//! Bytes that are written once and seldom read. They wait on the disk, so that TASK's memory does
//! not grow with the program; where the disk has no room, they wait in memory.

use std::fs::File;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

/// Bytes are written to the file in blocks of this size.
const BLOCK: usize = 128 << 10;

#[derive(Default)]
pub(crate) struct Spool {
    /// Where the file is made; none once writing has failed.
    folder: Option<PathBuf>,
    /// The file has no name, so it is deleted when it is closed.
    file: Option<File>,
    /// How many bytes the file holds, and their hash.
    written: usize,
    hash: DefaultHasher,
    rest: Vec<u8>,
}

impl Spool {
    pub fn in_folder(folder: PathBuf) -> Spool {
        Spool { folder: Some(folder), ..Spool::default() }
    }

    pub fn len(&self) -> usize {
        self.written + self.rest.len()
    }

    #[inline]
    pub fn add(&mut self, bytes: &[u8]) {
        self.rest.extend_from_slice(bytes);
        if self.rest.len() >= BLOCK && self.folder.is_some() && self.write().is_err() {
            self.folder = None;
            // The disk is full, and the journal needs its room more, so the file is given up.
            if let Ok(rest) = self.read() {
                *self = Spool { rest, ..Spool::default() };
            }
        }
    }

    fn write(&mut self) -> io::Result<()> {
        let file = match (&mut self.file, &self.folder) {
            (Some(file), _) => file,
            (none, Some(folder)) => none.insert(tempfile::tempfile_in(folder)?),
            (None, None) => return Ok(()),
        };
        file.write_all(&self.rest)?;
        self.hash.write(&self.rest);
        self.written += self.rest.len();
        self.rest.clear();
        Ok(())
    }

    /// This may wait for the disk, so call it on a helper thread.
    pub fn read(&self) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; self.len()];
        let (head, tail) = bytes.split_at_mut(self.written);
        self.file.iter().try_for_each(|file| file.read_exact_at(head, 0))?;
        tail.copy_from_slice(&self.rest);
        Ok(bytes)
    }

    /// Compares by hash, without reading the files. Equal bytes may compare unequal if the disk was
    /// full for only one of the two.
    pub fn is_like(&self, other: &Spool) -> bool {
        (self.written, self.hash.finish(), &self.rest)
            == (other.written, other.hash.finish(), &other.rest)
    }
}
