//! M100 to M199, which run the machine's own programs.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use kerf_types::Diagnostic;

use crate::host::background::{CancellableTask, Environment, OnProgress, Worker};
use crate::host::child::kill_group;

/// A program that is running. Dropping this kills it, and all that it has started.
pub(super) type UserProgram = CancellableTask<Result<(), Diagnostic>>;

pub(crate) struct UserPrograms {
    /// None if no program may be started.
    worker: Option<Worker<()>>,
    /// The INI's folder, in which the programs run.
    folder: PathBuf,
}

impl UserPrograms {
    pub fn new(folder: PathBuf, environment: &Environment) -> UserPrograms {
        UserPrograms { worker: environment.folder().map(|_| Worker::new(environment, ())), folder }
    }

    pub(super) fn start(&mut self, program: PathBuf, p: f64, q: f64) -> Option<UserProgram> {
        let folder = self.folder.clone();
        Some(self.worker.as_mut()?.start_cancellable(move |(), on_progress| {
            run(&program, [p, q], &folder, on_progress).map_err(|error| {
                Diagnostic::error(format!("{} failed: {error}", program.display()))
            })
        }))
    }
}

fn run(
    program: &Path,
    numbers: [f64; 2],
    folder: &Path,
    on_progress: OnProgress,
) -> std::io::Result<()> {
    let mut child = Command::new(std::path::absolute(program)?)
        .args(numbers.map(|number| format!("{number:.6}")))
        .current_dir(Path::new(".").join(folder))
        .stdin(Stdio::null())
        .process_group(0)
        .spawn()?;
    loop {
        match child.try_wait()? {
            Some(status) if status.success() => return Ok(()),
            Some(status) => return Err(std::io::Error::other(status.to_string())),
            None if on_progress(0.0).is_break() => kill_group(&mut child),
            None => std::thread::sleep(Duration::from_millis(2)),
        }
    }
}
