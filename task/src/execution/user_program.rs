//! The machine's own programs: M100 to M199, and its Python code.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use kerf_configs::machine::Machine;
use kerf_guests::Surroundings;
use kerf_rs274::{GuestAction, GuestRequest, GuestView, PythonFiles};
use kerf_types::Diagnostic;

use crate::host::background::{CancellableTask, Environment, OnProgress, Worker};
use crate::host::child::kill_group;
use crate::host::python::PythonGuest;

/// A program that is running. Dropping this kills it, and all that it has started.
pub(super) type UserProgram = CancellableTask<Result<(), Diagnostic>>;

pub(crate) struct UserPrograms {
    /// None if no program may be started.
    worker: Option<Worker<()>>,
    surroundings: Surroundings,
    python: Option<Worker<PythonGuest>>,
    /// What is running may come from another host, whose operator may not run any Python they like.
    pub is_untrusted: bool,
    /// The operator has been told that Python does not run here.
    pub(super) has_warned: bool,
}

impl UserPrograms {
    pub fn new(
        machine: &Machine,
        python: Option<PythonFiles>,
        environment: &Environment,
    ) -> UserPrograms {
        let (surroundings, may_start) = (Surroundings::of(machine), environment.folder().is_some());
        let python =
            python.filter(|_| may_start).map(|files| PythonGuest::new(surroundings.clone(), files));
        UserPrograms {
            worker: may_start.then(|| Worker::new(environment, ())),
            python: python.map(|python| Worker::new(environment, python)),
            surroundings,
            is_untrusted: false,
            has_warned: false,
        }
    }

    pub(super) fn ask_python(
        &mut self,
        request: GuestRequest,
        view: GuestView,
    ) -> Option<CancellableTask<GuestAction>> {
        let worker = self.python.as_mut()?;
        Some(
            worker.start_cancellable(move |python, on_progress| {
                python.ask(&request, &view, on_progress)
            }),
        )
    }

    pub(super) fn start(&mut self, program: PathBuf, p: f64, q: f64) -> Option<UserProgram> {
        let surroundings = self.surroundings.clone();
        Some(self.worker.as_mut()?.start_cancellable(move |(), on_progress| {
            run(&program, [p, q], &surroundings, on_progress).map_err(|error| {
                Diagnostic::error(format!("{} failed: {error}", program.display()))
            })
        }))
    }
}

fn run(
    program: &Path,
    numbers: [f64; 2],
    surroundings: &Surroundings,
    on_progress: OnProgress,
) -> std::io::Result<()> {
    let mut child = surroundings
        .command(std::path::absolute(program)?)?
        .args(numbers.map(|number| format!("{number:.6}")))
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
