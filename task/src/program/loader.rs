//! The loaded program and its pre-flight: on load, after a change, and before each run.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use kerf_configs::stamp::Stamp;
use kerf_nml::messages::{
    Answer, MotionCommand, Overrides, Preflight, Reply, Report, Revisions, UPLOAD_CHUNK,
};
use kerf_nml::{Call, Port, Ticket};
use kerf_rs274::Beginning;
use kerf_types::{Diagnostic, MachineUnits, Pose, Severity, Turning};

use super::Named;
use super::filter::run_filter;
use super::preflight::{Context, Findings, all_problems, preflight};
use super::spool::Spool;
use super::store::{FILTERED, Store};
use super::timing::Timing;
use crate::chores::{Chore, Environment, Meter, Underway, Worker};

/// Chunks that may wait for the disk.
const MAX_CHUNKS: usize = 64;

/// Seconds after the last part of any upload at which those that were never loaded are deleted.
const UPLOAD_PATIENCE: f64 = 60.0;

/// The most problems that become events; the report has them all.
const MAX_TOLD: usize = 120;

/// What follows a check that passes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Then {
    Load,
    Run,
    Step,
}

type Checked = Result<(Named, Findings), Diagnostic>;

struct Check {
    /// None for a check that nobody has asked for.
    waiter: Option<(Ticket, Then)>,
    name: String,
    context: Context,
    result: Underway<Checked>,
    /// The result, while MOTION is being asked for the HAL items that the program reads.
    read: Option<Checked>,
}

pub(crate) struct Loader {
    folder: Option<PathBuf>,
    pub store: Worker<Store>,
    pub checks: Worker<()>,
    pub timing: Timing,
    /// Writes to the store, and who waits for each.
    writes: VecDeque<(Ticket, Chore<Result<(), Diagnostic>>)>,
    last_write: Option<f64>,
    program: Option<Named>,
    /// It was opened from below `PROGRAM_PREFIX`.
    pub is_shared: bool,
    /// Of its file, when that was last checked.
    stamp: Option<Stamp>,
    /// It calls subroutines' files, which may have changed: each run needs a check of its own.
    calls_files: bool,
    /// A check has found another text there, and nobody has been told.
    is_unseen: bool,
    report: Option<Report>,
    preview: Arc<Spool>,
    /// What the filter said.
    remarks: Vec<Diagnostic>,
    mistakes: Vec<Diagnostic>,
    /// The questions to MOTION, each with the error if it has no such item.
    lookups: Vec<(Call, Diagnostic)>,
    /// How the spindle was turning when the program was checked.
    turning: Turning,
    /// What the report, or the check under way, started from.
    basis: Option<(Beginning, bool)>,
    check: Option<Check>,
    /// MOTION's epoch when the program passed, if nothing that matters has changed since.
    passed: Option<u64>,
    /// A run that needed no new check.
    ready: Option<(Ticket, Then)>,
    pub revisions: Revisions,
}

impl Loader {
    pub fn new(environment: &Environment) -> Loader {
        Loader {
            folder: environment.folder().cloned(),
            store: Worker::new(environment, Store::new(environment.folder().cloned())),
            checks: Worker::new(environment, ()),
            timing: Timing::new(environment),
            writes: VecDeque::new(),
            last_write: None,
            program: None,
            is_shared: false,
            stamp: None,
            calls_files: false,
            is_unseen: false,
            report: None,
            preview: Arc::default(),
            remarks: Vec::new(),
            mistakes: Vec::new(),
            lookups: Vec::new(),
            turning: Turning::Stopped,
            basis: None,
            check: None,
            passed: None,
            ready: None,
            revisions: Revisions::default(),
        }
    }

    pub fn program(&self) -> Result<&Named, Diagnostic> {
        self.program.as_ref().ok_or_else(|| Diagnostic::error("no program is loaded"))
    }

    pub fn read_preview(&mut self) -> Chore<Result<Arc<Vec<u8>>, Diagnostic>> {
        let preview = self.preview.clone();
        let failed = |error| Diagnostic::error(format!("cannot read the preview: {error}"));
        self.store.start(move |_| preview.read().map(Arc::new).map_err(failed))
    }

    /// With the estimate, once there is one.
    pub fn report(&self) -> Option<Report> {
        let mut report = self.report.clone()?;
        self.timing.whole().into_iter().for_each(|timeline| timeline.complete(&mut report));
        Some(report)
    }

    /// The warnings that are given again at each start.
    pub fn mistakes(&self) -> &[Diagnostic] {
        &self.mistakes
    }

    pub fn standing(&self) -> Preflight {
        match &self.report {
            _ if self.check.is_some() => Preflight::Checking,
            Some(report) if report.passed => Preflight::Passed,
            Some(_) => Preflight::Failed,
            None => Preflight::None,
        }
    }

    /// Somebody waits for a check.
    pub fn is_checking(&self) -> bool {
        self.check.as_ref().is_some_and(|check| check.waiter.is_some()) || self.ready.is_some()
    }

    /// A run or a step waits for a check.
    pub fn leads_to_motion(&self) -> bool {
        let waiter = self.check.as_ref().and_then(|check| check.waiter).or(self.ready);
        waiter.is_some_and(|(_, then)| then != Then::Load)
    }

    pub fn is_busy(&self) -> bool {
        self.is_checking() || !self.writes.is_empty()
    }

    pub fn progress(&self) -> f64 {
        self.check.as_ref().map_or(0.0, |check| check.result.progress())
    }

    /// Makes this the program, or has none. It is checked later.
    pub fn choose(&mut self, program: Option<Named>) {
        (self.program, self.report, self.preview) = (program, None, Arc::default());
        (self.basis, self.check, self.passed) = (None, None, None);
        (self.is_shared, self.is_unseen) = (false, false);
        self.remarks.clear();
        self.mistakes.clear();
        self.timing.clear();
        let Revisions { text, report, preview, .. } = &mut self.revisions;
        [text, report, preview].into_iter().for_each(|revision| *revision += 1);
    }

    /// The offsets, tools or switches may have changed.
    pub fn forget_check(&mut self) {
        self.passed = None;
    }

    pub fn upload(
        &mut self,
        ticket: Ticket,
        offset: u64,
        bytes: Vec<u8>,
    ) -> Result<Answer, Diagnostic> {
        if bytes.len() > UPLOAD_CHUNK {
            return Err(Diagnostic::error(format!("a part may have {UPLOAD_CHUNK} bytes")));
        }
        self.write(ticket, move |store| store.append(ticket.sender, offset, &bytes))
    }

    pub fn delete(&mut self, ticket: Ticket, name: String) -> Result<Answer, Diagnostic> {
        let is_loaded = self.program.as_ref().is_some_and(|program| program.name == name);
        let answer = self.write(ticket, move |store| store.delete(&name))?;
        self.revisions.programs += 1;
        if is_loaded {
            self.choose(None);
        }
        Ok(answer)
    }

    fn write(
        &mut self,
        ticket: Ticket,
        write: impl FnOnce(&mut Store) -> Result<(), Diagnostic> + Send + 'static,
    ) -> Result<Answer, Diagnostic> {
        if self.writes.len() == MAX_CHUNKS {
            return Err(Diagnostic::error(format!("{MAX_CHUNKS} parts are under way already")));
        }
        self.writes.push_back((ticket, self.store.start(write)));
        Ok(Answer::Accepted)
    }

    /// The old program goes at once: after a load that failed, a run must not start that one.
    pub fn load(
        &mut self,
        ticket: Ticket,
        name: String,
        context: Context,
        find: impl FnOnce(&mut Store) -> Result<Named, Diagnostic> + Send + 'static,
    ) -> Answer {
        self.choose(None);
        let found = self.store.start(find);
        let (folder, drawing) =
            (self.folder.clone().unwrap_or_default().join(FILTERED), self.spool());
        self.start_check(Some((ticket, Then::Load)), name, context, move |context, meter| {
            let source = found.wait().ok_or_else(|| Diagnostic::error("the store is gone"))??;
            inspect(context, source, &folder, drawing, meter)
        });
        Answer::Accepted
    }

    pub fn check(
        &mut self,
        ticket: Ticket,
        then: Then,
        context: Context,
    ) -> Result<Answer, Diagnostic> {
        self.program()?;
        let is_cleared = self.cleared(Some(context.motion.epoch)).is_ok()
            && self.turning == context.interpreter.modal().spindle;
        if is_cleared && self.check.is_none() && !self.calls_files {
            self.ready = Some((ticket, then));
        } else {
            self.check_again(Some((ticket, then)), context);
        }
        Ok(Answer::Accepted)
    }

    /// Whether there is a program whose report could go out of date.
    pub fn can_refresh(&self) -> bool {
        self.program.is_some() && !self.is_checking()
    }

    /// Checks the program again, unless nothing that it depends on has changed.
    pub fn refresh(&mut self, context: Context) {
        if self.basis.as_ref() != Some(&basis(&context)) {
            self.check_again(None, context);
        }
    }

    fn check_again(&mut self, waiter: Option<(Ticket, Then)>, context: Context) {
        let Some(Named { name, path, .. }) = self.program.clone() else { return };
        let (mut program, drawing) = (Named::new(name, path), self.spool());
        self.start_check(waiter, program.name.clone(), context, move |context, meter| {
            preflight(context, &mut program, drawing, meter).map(|findings| (program, findings))
        });
    }

    /// For a preview. Nobody can look at a rehearsal.
    fn spool(&self) -> Option<Spool> {
        self.folder.clone().map(Spool::in_folder)
    }

    fn start_check(
        &mut self,
        waiter: Option<(Ticket, Then)>,
        name: String,
        context: Context,
        check: impl FnOnce(&Context, Meter) -> Checked + Send + 'static,
    ) {
        (self.check, self.passed, self.basis) = (None, None, Some(basis(&context)));
        let copy = context.copy();
        let result = self.checks.start_metered(move |(), meter| check(&copy, meter));
        self.check = Some(Check { waiter, name, context, result, read: None });
    }

    /// Gives up a check that somebody waits for, and returns who.
    pub fn interrupt(&mut self) -> Option<Ticket> {
        let check = self.check.take_if(|check| check.waiter.is_some());
        if check.is_some() {
            self.basis = None;
            self.revisions.programs += 1;
        }
        check.and_then(|check| check.waiter).or(self.ready.take()).map(|(ticket, _)| ticket)
    }

    /// Gives up any check. The old report goes with it, as it may be out of date.
    pub fn cancel(&mut self) -> Option<Ticket> {
        if self.check.is_some() {
            self.report = None;
            self.revisions.report += 1;
        }
        let basis = self.basis.clone();
        let waiter = self.interrupt();
        (self.check, self.basis) = (None, basis);
        waiter
    }

    /// `overrides` are those of a running job. Returns a run or a step that has passed its check.
    pub fn tick(
        &mut self,
        port: &mut Port,
        overrides: Option<Overrides>,
    ) -> Option<(Ticket, Then)> {
        while let Some((ticket, written)) =
            self.writes.front().and_then(|(ticket, chore)| Some((*ticket, chore.take()?)))
        {
            self.writes.pop_front();
            port.answer(ticket, written.map_or_else(Answer::Failed, |()| Answer::DONE));
            self.last_write = Some(port.now());
        }
        let is_idle =
            |then: &mut f64| self.writes.is_empty() && port.now() - *then > UPLOAD_PATIENCE;
        if self.last_write.take_if(is_idle).is_some() {
            self.store.start(Store::discard_uploads);
        }
        let result = self.collect(port);
        let start = result.and_then(|result| self.conclude(port, result));
        self.revisions.report += u64::from(self.timing.tick(port.now(), overrides));
        start.or(self.ready.take())
    }

    /// The result of the check, once MOTION has said which of its HAL items are there. Only the
    /// running HAL can tell: programs and integrators add to it.
    fn collect(&mut self, port: &mut Port) -> Option<Checked> {
        if self.check.as_ref().is_none_or(|check| check.read.is_none()) {
            self.lookups.drain(..).for_each(|(call, _)| port.peers.abandon(call));
        }
        let check = self.check.as_mut()?;
        check.read = check.read.take().or_else(|| check.result.take());
        if let Ok((_, findings)) = check.read.as_mut()? {
            let is_running = port.peers.motion().is_some();
            for (name, error) in findings.hal_items.drain(..).filter(|_| is_running) {
                self.lookups.push((port.peers.send(MotionCommand::ReadPin { name }), error));
            }
            self.lookups.retain(|(call, error)| {
                let answer = port.peers.answer(*call);
                if answer == Some(Answer::Done(Reply::Nothing)) {
                    findings.fail(error.clone());
                }
                answer.is_none()
            });
        }
        check.read.take_if(|_| self.lookups.is_empty())
    }

    fn conclude(&mut self, port: &mut Port, result: Checked) -> Option<(Ticket, Then)> {
        let Check { waiter, name, context, .. } = self.check.take()?;
        let is_load = matches!(waiter, Some((_, Then::Load)));
        let units = context.machine.units;
        self.revisions.programs += u64::from(is_load);
        self.revisions.report += 1;
        let known = self.program.as_ref().map(|old| &old.sha256).filter(|old| !old.is_empty());
        self.is_unseen |=
            known.is_some_and(|known| result.as_ref().is_ok_and(|(new, _)| new.sha256 != *known));
        let report = match result {
            Ok((program, findings)) => self.adopt(program, findings, context, is_load),
            Err(error) => Report { program: name, problems: vec![error], ..Report::default() },
        };
        let report = self.report.insert(report);
        port.hurry();
        let (ticket, then) = waiter?;
        match judge(port, report, units, then) {
            Ok(()) if !is_load => return Some((ticket, then)),
            Ok(()) => port.answer(ticket, Answer::DONE),
            Err(error) => port.answer(ticket, Answer::Failed(error)),
        }
        None
    }

    fn adopt(
        &mut self,
        program: Named,
        findings: Findings,
        context: Context,
        is_load: bool,
    ) -> Report {
        let Findings { mut report, preview, stamp, calls_files, tally, remarks, mistakes, .. } =
            findings;
        (self.stamp, self.calls_files, self.mistakes) = (stamp, calls_files, mistakes);
        self.turning = context.interpreter.modal().spindle;
        if is_load {
            self.remarks = remarks;
        }
        report.problems.splice(..0, self.remarks.iter().cloned());
        // A load before homing cannot check the travel, so it does not spare the run its check.
        let is_enough = report.passed && (report.limits_checked || !is_load);
        self.passed = is_enough.then_some(context.motion.epoch);
        self.revisions.text += u64::from(self.program.as_ref() != Some(&program));
        if !self.preview.is_like(&preview) {
            self.preview = Arc::new(preview);
            self.revisions.preview += 1;
        }
        if can_be_timed(&report) {
            self.timing.set_subject(context, &program, tally);
        } else {
            self.timing.clear();
        }
        self.program = Some(program);
        report
    }

    /// Refuses the first start of a text that has taken the place of the one that was loaded.
    pub fn require_seen(&mut self) -> Result<(), Diagnostic> {
        if !std::mem::take(&mut self.is_unseen) {
            return Ok(());
        }
        Err(Diagnostic::error("the file has changed since it was loaded")
            .in_file(&self.program()?.name)
            .with_hint("the new one is loaded now: look it over, and start it again"))
    }

    /// The program, if it and the machine are still as they were when it was checked.
    pub fn cleared(&self, epoch: Option<u64>) -> Result<&Named, Diagnostic> {
        let refuse =
            |what| Err(Diagnostic::error(format!("{what} while the program was being checked")));
        match self.program.as_ref().filter(|_| self.passed.is_some() && self.passed == epoch) {
            Some(program) if Stamp::at(&program.path) == self.stamp => Ok(program),
            Some(_) => refuse("the file was changed"),
            None => refuse("the machine was stopped or moved"),
        }
    }
}

/// Filters a file if need be, into `folder`, and reads it through.
pub(crate) fn inspect(
    context: &Context,
    source: Named,
    folder: &Path,
    drawing: Option<Spool>,
    meter: Meter,
) -> Checked {
    let (path, remarks) = run_filter(&context.machine, &source.path, &source.name, folder, meter)?;
    let mut program = if path == source.path { source } else { Named::new(source.name, path) };
    let findings = preflight(context, &mut program, drawing, meter)?;
    Ok((program, Findings { remarks, ..findings }))
}

pub(crate) fn can_be_timed(report: &Report) -> bool {
    report.complete && !report.problems.iter().any(Diagnostic::is_error)
}

/// What a report depends on. Jogs and buttons do not count: a run checks again in any case.
fn basis(context: &Context) -> (Beginning, bool) {
    let mut beginning = context.interpreter.beginning();
    let modal = &mut beginning.modal;
    (modal.spindle, modal.mist, modal.flood) = (Turning::Stopped, false, false);
    beginning.position = Pose::ZERO;
    (beginning, context.travel().is_some())
}

/// Tells the operator what was found. The first error is the result.
fn judge(
    port: &mut Port,
    report: &Report,
    units: MachineUnits,
    then: Then,
) -> Result<(), Diagnostic> {
    let mut told: Vec<Diagnostic> = match then {
        Then::Load => all_problems(report, units).take(report.problems.len() + 1).collect(),
        _ => all_problems(report, units).filter(Diagnostic::is_error).take(MAX_TOLD).collect(),
    };
    // A part is often loaded before it is touched off.
    if let Some(overtravel) = told.get_mut(report.problems.len()).filter(|_| then == Then::Load) {
        overtravel.severity = Severity::Warning;
        overtravel.hint = "the program will not start until the offsets allow it".into();
    }
    let first_error = told.iter().find(|problem| problem.is_error()).cloned();
    told.into_iter().for_each(|problem| port.report(problem));
    first_error.map_or(Ok(()), Err)
}
