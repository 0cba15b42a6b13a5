//! Writes the log and probe files that programs ask for.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use crate::canon::Log;

/// The files that are open. Dropping it closes them.
#[derive(Debug, Default)]
pub struct LogFiles {
    log: Option<File>,
    probe: Option<File>,
}

impl LogFiles {
    /// Carries out one operation. A line for a file that is not open is dropped.
    pub fn apply(&mut self, log: &Log) -> io::Result<()> {
        let write = |file: &mut Option<File>, line: &str| {
            file.as_mut().map_or(Ok(()), |file| file.write_all(format!("{line}\n").as_bytes()))
        };
        match log {
            Log::Open { path, append } => self.log = Some(open(path, *append)?),
            Log::Line(line) => write(&mut self.log, line)?,
            Log::Close => self.log = None,
            Log::OpenProbe(path) => self.probe = Some(open(path, false)?),
            Log::ProbeLine(line) => write(&mut self.probe, line)?,
            Log::CloseProbe => self.probe = None,
        }
        Ok(())
    }
}

fn open(path: &Path, append: bool) -> io::Result<File> {
    // A link could lead out of the log folder, and a pipe could block.
    let result = match path.symlink_metadata() {
        Ok(existing) if !existing.is_file() => Err(io::Error::other("it is not an ordinary file")),
        _ => path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| {
            File::options().create(true).write(true).append(append).truncate(!append).open(path)
        }),
    };
    result.map_err(|error| {
        io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
    })
}
