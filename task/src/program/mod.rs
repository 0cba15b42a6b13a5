//! The loaded program: where it is kept, what a reading of it finds, and how long it takes.

pub(crate) mod estimate;
mod feasibility;
pub(crate) mod filter;
mod helix;
pub(crate) mod loader;
pub(crate) mod mechanics;
pub(crate) mod preflight;
mod preview;
pub(crate) mod shelf;
mod spool;
pub(crate) mod store;
pub(crate) mod timeline;
pub(crate) mod timing;

use std::fs::File;
use std::path::{Path, PathBuf};

use kerf_rs274::Program;
use kerf_types::Diagnostic;
use sha2::{Digest, Sha256};

/// A file of G-code, and what the operator calls it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Named {
    pub name: String,
    pub path: PathBuf,
    /// As of its last check.
    pub sha256: String,
}

impl Named {
    pub fn new(name: String, path: PathBuf) -> Named {
        Named { name, path, sha256: String::new() }
    }

    pub fn open(&self) -> Result<Program, Diagnostic> {
        Program::from_file(&self.path).map_err(|error| self.rename(error))
    }

    /// Of what the file holds now.
    pub fn digest(&self) -> Result<String, Diagnostic> {
        // This refuses a pipe or a device, which might never end.
        self.open()?;
        let mut digest = Sha256::new();
        let read =
            File::open(&self.path).and_then(|mut file| std::io::copy(&mut file, &mut digest));
        read.map_err(|error| {
            Diagnostic::error(format!("cannot read the file: {error}")).in_file(&self.name)
        })?;
        Ok(format!("{:x}", digest.finalize()))
    }

    /// The operator knows a program by its name, not by where TASK keeps it.
    pub fn rename(&self, problem: Diagnostic) -> Diagnostic {
        if Path::new(&*problem.file) == self.path { problem.in_file(&self.name) } else { problem }
    }
}
