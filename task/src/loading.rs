//! The loaded program: its upload, and its check on load and before each run.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use kerf_nml::messages::{Answer, UPLOAD_CHUNK};
use kerf_nml::{Port, Ticket};
use kerf_rs274::{Interpreter, Program};
use kerf_types::{Diagnostic, Extents, MachineUnits, Severity};

use crate::chores::{Chore, Setting, Worker};
use crate::preflight::{Preflight, preflight, renamed};
use crate::store::{Store, check_name};

/// Chunks that may wait for the disk.
const MAX_CHUNKS: usize = 64;

/// What a check starts from.
pub(crate) struct Context {
    pub interpreter: Interpreter,
    pub travel: Option<Extents>,
    pub units: MachineUnits,
    /// MOTION's epoch, which changes with any stop or move.
    pub epoch: Option<u64>,
}

/// What follows a check that passes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Then {
    Load,
    Run,
    Step,
}

#[derive(Clone)]
pub(crate) struct Named {
    pub name: String,
    pub path: PathBuf,
}

struct Check {
    ticket: Ticket,
    then: Then,
    epoch: Option<u64>,
    result: Chore<Result<(Named, Preflight), Diagnostic>>,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    /// The bits of a float from 0 to 1.
    progress: AtomicU64,
    cancel: AtomicBool,
}

pub(crate) struct Loader {
    worker: Worker<Store>,
    chunks: VecDeque<(Ticket, Chore<Result<(), Diagnostic>>)>,
    program: Option<Named>,
    check: Option<Check>,
    /// The epoch in which the program passed, if nothing that matters has changed since.
    passed: Option<u64>,
    /// A run that needed no new check.
    ready: Option<(Ticket, Then)>,
}

impl Loader {
    pub fn new(setting: &Setting) -> Loader {
        let worker = Worker::new(setting, Store::new(setting.folder().cloned()));
        Loader {
            worker,
            chunks: VecDeque::new(),
            program: None,
            check: None,
            passed: None,
            ready: None,
        }
    }

    pub fn choose(&mut self, path: &Path) {
        (self.program, self.passed) =
            (Some(Named { name: path.display().to_string(), path: path.to_owned() }), None);
    }

    pub fn name(&self) -> Option<&str> {
        self.program.as_ref().map(|program| program.name.as_str())
    }

    pub fn is_checking(&self) -> bool {
        self.check.is_some() || self.ready.is_some()
    }

    pub fn is_busy(&self) -> bool {
        self.is_checking() || !self.chunks.is_empty()
    }

    pub fn progress(&self) -> f64 {
        self.check.as_ref().map_or(0.0, |check| f64::from_bits(check.shared.progress.load(Relaxed)))
    }

    /// The offsets, tools or switches have changed.
    pub fn forget_check(&mut self) {
        self.passed = None;
    }

    pub fn upload(
        &mut self,
        ticket: Ticket,
        offset: u64,
        bytes: Vec<u8>,
    ) -> Result<Answer, Diagnostic> {
        if bytes.len() > UPLOAD_CHUNK || self.chunks.len() == MAX_CHUNKS {
            return Err(Diagnostic::error(format!(
                "an upload may have {MAX_CHUNKS} parts of {UPLOAD_CHUNK} bytes under way"
            )));
        }
        self.chunks.push_back((
            ticket,
            self.worker.start(move |store| store.append(ticket.sender, offset, &bytes)),
        ));
        Ok(Answer::Accepted)
    }

    /// The old program goes at once: after a load that failed, a run must not start that one.
    pub fn load(
        &mut self,
        ticket: Ticket,
        name: String,
        sha256: String,
        context: Context,
    ) -> Result<Answer, Diagnostic> {
        check_name(&name)?;
        (self.program, self.passed) = (None, None);
        self.start_check(ticket, Then::Load, context, move |store| {
            Ok(Named { path: store.finish(ticket.sender, &name, &sha256)?, name })
        });
        Ok(Answer::Accepted)
    }

    pub fn check(
        &mut self,
        ticket: Ticket,
        then: Then,
        context: Context,
    ) -> Result<Answer, Diagnostic> {
        let program =
            self.program.clone().ok_or_else(|| Diagnostic::error("no program is loaded"))?;
        if self.passed.is_some() && self.passed == context.epoch {
            self.ready = Some((ticket, then));
        } else {
            self.start_check(ticket, then, context, |_| Ok(program));
        }
        Ok(Answer::Accepted)
    }

    fn start_check(
        &mut self,
        ticket: Ticket,
        then: Then,
        context: Context,
        find: impl FnOnce(&mut Store) -> Result<Named, Diagnostic> + Send + 'static,
    ) {
        let shared = Arc::new(Shared::default());
        // A load before homing cannot check the travel, so it does not spare the run its check.
        let (watched, epoch) = (
            shared.clone(),
            context.epoch.filter(|_| then != Then::Load || context.travel.is_some()),
        );
        let result = self.worker.start(move |store| {
            let program = find(store)?;
            let found = preflight(
                &context.interpreter,
                (&program.path, &program.name),
                context.travel,
                context.units,
                |fraction| {
                    watched.progress.store(fraction.to_bits(), Relaxed);
                    if watched.cancel.load(Relaxed) {
                        ControlFlow::Break(())
                    } else {
                        ControlFlow::Continue(())
                    }
                },
            );
            Ok((program, found))
        });
        self.check = Some(Check { ticket, then, epoch, result, shared });
    }

    /// Gives up a check, and returns who was waiting for it.
    pub fn cancel(&mut self) -> Option<Ticket> {
        let check = self.check.take().inspect(|check| check.shared.cancel.store(true, Relaxed));
        check.map(|check| check.ticket).or(self.ready.take().map(|(ticket, _)| ticket))
    }

    /// Returns a run or a step that has passed its check.
    pub fn tick(&mut self, port: &mut Port) -> Option<(Ticket, Then)> {
        while let Some((ticket, written)) =
            self.chunks.front().and_then(|(ticket, chore)| Some((*ticket, chore.take()?)))
        {
            self.chunks.pop_front();
            port.answer(ticket, written.map_or_else(Answer::Failed, |()| Answer::DONE));
        }
        let Some(result) = self.check.as_ref().and_then(|check| check.result.take()) else {
            return self.ready.take();
        };
        let Check { ticket, then, epoch, .. } = self.check.take()?;
        let verdict = result.and_then(|(program, found)| {
            self.passed = epoch.filter(|_| found.errors().next().is_none());
            judge(port, found, then).map(|()| self.program = Some(program))
        });
        match verdict {
            Ok(()) if then != Then::Load => return Some((ticket, then)),
            Ok(()) => port.answer(ticket, Answer::DONE),
            Err(error) => port.answer(ticket, Answer::Failed(error)),
        }
        None
    }

    /// Opens the program, if the machine is still as it was when that was checked.
    pub fn open(&self, epoch: Option<u64>) -> Result<(Program, Named), Diagnostic> {
        let program = self.program.clone().filter(|_| self.passed == epoch);
        let program = program.ok_or_else(|| {
            Diagnostic::error(
                "the machine was stopped or moved while the program was being checked",
            )
        })?;
        let opened = Program::from_file(&program.path)
            .map_err(|error| renamed(error, &program.path, &program.name))?;
        Ok((opened, program))
    }
}

/// Tells the operator what was found. The first error is the result.
fn judge(port: &mut Port, mut found: Preflight, then: Then) -> Result<(), Diagnostic> {
    if then == Then::Load {
        // A part is often loaded before it is touched off.
        let first = found.overtravel.drain(..).next();
        found.diagnostics.extend(first.map(|problem| {
            Diagnostic { severity: Severity::Warning, ..problem }
                .with_hint("the program will not start until the offsets allow it")
        }));
    } else {
        found.diagnostics.retain(Diagnostic::is_error);
    }
    let mut all = found.diagnostics;
    all.append(&mut found.overtravel);
    let first_error = all.iter().find(|problem| problem.is_error()).cloned();
    all.into_iter().for_each(|problem| port.report(problem));
    first_error.map_or(Ok(()), Err)
}
