//! Reads a whole program before it runs, so that its faults are found while nothing moves.

use std::ops::ControlFlow;
use std::path::Path;

use kerf_rs274::{Canon, Command, Interpreter, Observer, Program};
use kerf_types::{Diagnostic, Extents, MachineUnits, Pose};

/// The most moves past a soft limit that are listed.
const MAX_OVERTRAVEL: usize = 20;

#[derive(Clone, Debug, Default)]
pub struct Preflight {
    /// Errors and warnings about the program's text, in the order found.
    pub diagnostics: Vec<Diagnostic>,
    /// Moves past a soft limit. They depend on the offsets, which may yet be changed.
    pub overtravel: Vec<Diagnostic>,
    /// In machine coordinates; none if nothing moves.
    pub extents: Option<Extents>,
}

impl Preflight {
    /// What keeps the program from running.
    pub fn errors(&self) -> impl Iterator<Item = &Diagnostic> {
        self.diagnostics.iter().filter(|diagnostic| diagnostic.is_error()).chain(&self.overtravel)
    }
}

struct Follower<'a, F> {
    name: &'a str,
    /// None before homing, and once the path depends on what the machine answers.
    travel: Option<Extents>,
    units: MachineUnits,
    at: Pose,
    found: Preflight,
    progress: F,
}

/// Checks the file at `path`, which messages call `name`. `progress` gets how much has been read,
/// from 0 to 1, and can cancel.
pub fn preflight(
    interpreter: &Interpreter,
    (path, name): (&Path, &str),
    travel: Option<Extents>,
    units: MachineUnits,
    progress: impl FnMut(f64) -> ControlFlow<()>,
) -> Preflight {
    let mut follower = Follower {
        name,
        travel,
        units,
        at: interpreter.position(),
        found: Preflight::default(),
        progress,
    };
    let diagnostics = match Program::from_file(path) {
        Ok(program) => kerf_rs274::check(interpreter, program, &mut follower).diagnostics,
        Err(error) => vec![error],
    };
    Preflight {
        diagnostics: diagnostics.into_iter().map(|found| renamed(found, path, name)).collect(),
        ..follower.found
    }
}

/// The operator knows a program by its name, not by where TASK keeps it.
pub(crate) fn renamed(diagnostic: Diagnostic, path: &Path, name: &str) -> Diagnostic {
    if Path::new(&*diagnostic.file) == path { diagnostic.in_file(name) } else { diagnostic }
}

impl<F: FnMut(f64) -> ControlFlow<()>> Observer for Follower<'_, F> {
    fn command(&mut self, command: &Command) {
        let (step, returns) = match &command.canon {
            Canon::Move(step) | Canon::Probe { step, .. } => (step, false),
            Canon::RigidTap { step, .. } => (step, true),
            _ => return,
        };
        let swept = Extents::of_move(&self.at, step);
        let extents = self.found.extents.get_or_insert(Extents::of_point(step.end));
        // The start of the first move is wherever the machine happens to be.
        match step.arc {
            Some(_) => [swept.min, swept.max].iter().for_each(|corner| extents.include(corner)),
            None => extents.include(&step.end),
        }
        let overtravel = self
            .travel
            .filter(|_| self.found.overtravel.len() < MAX_OVERTRAVEL)
            .and_then(|travel| travel.overtravel(&self.at, step));
        self.found.overtravel.extend(overtravel.map(|overtravel| {
            Diagnostic::error(overtravel.describe(self.units))
                .in_file(command.file.as_deref().unwrap_or(self.name))
                .at_line(command.line, "")
        }));
        if !returns {
            self.at = step.end;
        }
    }

    fn progress(&mut self, fraction: f64) -> ControlFlow<()> {
        (self.progress)(fraction)
    }

    fn guessing(&mut self) {
        self.travel = None;
    }
}
