//! Leaving a paused program, and the commands that plan and make an approach.

use kerf_nml::messages::{Answer, MotionCommand, Reply, Route, SpindleSetting, TaskCommand};
use kerf_nml::{Port, Ticket};
use kerf_types::{Diagnostic, Turning};

use crate::Task;
use crate::chores::Underway;
use crate::history::Bookmark;
use crate::job::stepping::require_free_spindle;
use crate::job::{Job, Owner, Source, World};
use crate::program::loader::Then;
use crate::program::{Named, shelf};
use crate::resume::{self, Exit, Goal, Line, Plan, Wishes};
use crate::work::{Away, Work};

/// An approach that is being worked out.
pub(crate) struct Planning {
    pub ticket: Ticket,
    /// None if it is only to be shown.
    then: Option<Then>,
    /// Until the work has started.
    order: Option<(Named, Goal, Wishes)>,
    result: Option<Underway<Result<Plan, Diagnostic>>>,
}

impl Planning {
    pub fn leads_to_motion(&self) -> bool {
        self.then.is_some()
    }

    pub fn progress(&self) -> f64 {
        self.result.as_ref().map_or(0.0, Underway::progress)
    }
}

impl Task {
    pub(crate) fn away(&self) -> Option<&Away> {
        self.work.as_ref()?.away.as_ref()
    }

    /// Takes the machine from a paused program, if one has it.
    pub(crate) fn leave_pause(&mut self, port: &mut Port) -> Result<(), Diagnostic> {
        let Some(job) = self.job.as_ref().filter(|job| job.is_paused()) else { return Ok(()) };
        let motion = port.peers.motion().cloned().unwrap_or_default();
        job.check_leaving(&motion)?;
        if self.steering.is_some() {
            return Err(Diagnostic::error("the machine has not come to rest yet"));
        }
        if self.work.as_ref().is_some_and(|work| work.course.is_full()) {
            return Err(Diagnostic::error(
                "the program has read too many inputs to be taken up again",
            ));
        }
        let (Some(job), Some(work)) = (self.job.take(), &mut self.work) else { return Ok(()) };
        let (moment, progress) = (job.moment(&motion), job.origin().progress);
        work.bookmark = job.bookmark();
        if !job.is_approaching() {
            work.exit = Some(Exit::default());
        }
        let (interpreter, effects) = (&mut self.interpreter, &mut self.effects);
        let mut world = World { port, interpreter, effects, optional_stop: false };
        let (block, halt, call) = job.leave(&mut world, &motion);
        // A torch or a laser would cut wherever it is jogged.
        if let Some(spindle) = motion.spindles.first().filter(|_| self.machine.jobs.spindle_is_beam)
        {
            let setting = SpindleSetting { turning: Turning::Stopped, ..spindle.setting };
            port.peers.tell(MotionCommand::Spindle { spindle: 0, setting });
        }
        let kinematics = motion.kinematics;
        let (left, leaving) = (Box::new(self.interpreter.beginning()), Some(call));
        work.away = Some(Away { halt, moment, progress, kinematics, left, leaving, ended: None });
        self.block = block;
        self.follow_machine(port);
        self.note_changes();
        Ok(())
    }

    pub(crate) fn prepare(
        &mut self,
        port: &mut Port,
        ticket: Ticket,
        route: Route,
        wishes: Wishes,
        then: Option<Then>,
    ) -> Result<Answer, Diagnostic> {
        match (&route, self.work.is_some() || self.job.is_some()) {
            (Route::Return, _) => self.leave_pause(port)?,
            (_, true) => {
                return Err(Diagnostic::error("a program is paused").with_hint("abort it first"));
            }
            _ => {}
        }
        self.check_kinematics(port)?;
        let (program, goal) = match route {
            Route::FromLine { pass: Some(0), .. } => {
                return Err(Diagnostic::error("passes count from 1"));
            }
            Route::FromLine { line, pass, subroutine } => {
                self.loader.require_seen()?;
                let line = Line { number: line, pass: pass.unwrap_or(1), subroutine };
                (self.loader.program()?, Goal::Line(line))
            }
            Route::Outline => (self.loader.program()?, Goal::Outline),
            Route::Recovery => {
                let journal = self.history.journal.as_ref();
                let journal =
                    journal.ok_or_else(|| Diagnostic::error("there is no job to recover"))?;
                (&journal.program, Goal::Block(journal.course.clone(), journal.bookmark.tally))
            }
            Route::Return => {
                let paused = self.work.as_ref().zip(self.away());
                let (work, away) =
                    paused.ok_or_else(|| Diagnostic::error("no program is paused"))?;
                let (course, left) = (work.course.clone(), away.left.clone());
                let (done, halt, exit) = (work.bookmark.tally, away.halt, work.exit.clone());
                (&work.program, Goal::Point { course, done, halt, left, exit })
            }
        };
        let order = Some((program.clone(), goal, wishes));
        self.planning = Some(Planning { ticket, then, order, result: None });
        self.plan = None;
        Ok(Answer::Accepted)
    }

    /// A switch is the work of HAL, so reading a program does not tell of it.
    fn check_kinematics(&self, port: &Port) -> Result<(), Diagnostic> {
        let now = port.peers.motion().and_then(|motion| motion.kinematics);
        match self.away().and_then(|away| away.kinematics) {
            then if then == now => Ok(()),
            Some(then) => Err(Diagnostic::error("the kinematics have been switched in the pause")
                .with_hint(format!("switch back to type {then}"))),
            None => Err(Diagnostic::error(
                "this machine switches its kinematics, and which ones a line runs in cannot be known",
            )),
        }
    }

    /// True once the order for a plan has all that it needs from MOTION.
    fn fetch_exit_path(&mut self, port: &mut Port) -> bool {
        let order = self.planning.as_mut().and_then(|planning| planning.order.as_mut());
        let Some((_, Goal::Point { exit: Some(exit), .. }, _)) = order else {
            self.exit_call.take().into_iter().for_each(|call| port.peers.abandon(call));
            return true;
        };
        let call =
            *self.exit_call.get_or_insert_with(|| port.peers.send(MotionCommand::ReadExitPath));
        let Some(answer) = port.peers.answer(call) else { return false };
        if let Answer::Done(Reply::ExitPath(path)) = answer {
            exit.path = path;
        }
        self.exit_call = None;
        true
    }

    /// Looks after a pause that has been left, and after planning. `is_free` says that MOTION has the
    /// machine back, with the present tool offset.
    pub(crate) fn tend_rescue(&mut self, port: &mut Port, is_free: bool) {
        let leaving =
            self.work.as_mut().and_then(|work| work.away.as_mut()).map(|away| &mut away.leaving);
        if let Some(leaving) = leaving
            && let Some(answer) = leaving.and_then(|call| port.peers.answer(call))
        {
            *leaving = None;
            if let Err(why) = answer.into_result() {
                self.stop_everything(port, Answer::Failed(why));
            }
        }
        // A plan starts from MOTION's epoch, which changes as the program gives the machine back.
        if is_free
            && self.fetch_exit_path(port)
            && let Some((program, goal, wishes)) =
                self.planning.as_mut().and_then(|p| p.order.take())
        {
            let context = self.context(port);
            let result = (self.loader.checks).start_metered(move |(), meter| {
                resume::plan(&context, program, goal, wishes, meter)
            });
            self.planning =
                self.planning.take().map(|planning| Planning { result: Some(result), ..planning });
        }
        let Some(plan) =
            self.planning.as_ref().and_then(|planning| planning.result.as_ref()?.take())
        else {
            return;
        };
        let Some(Planning { ticket, then, .. }) = self.planning.take() else { return };
        let answer = plan.and_then(|plan| {
            match then {
            Some(_) if plan.needs_confirmation => Err(Diagnostic::error(
"the tool cannot simply go back the way it came, so the way back has to be confirmed",
)
.with_hint("look it over with Return on the screen, or with `kerf ctl return`")),
Some(then) => self.carry_out(port, ticket, plan, then),
None => Ok(self.offer(port, plan)),
        }
        });
        // A button on a panel has nobody to read the answer.
        if let (Err(error), Some(_)) = (&answer, then) {
            port.report(error.clone());
        }
        match answer {
            Ok(Answer::Accepted) => {}
            other => port.answer(ticket, other.unwrap_or_else(Answer::Failed)),
        }
    }

    fn offer(&mut self, port: &Port, mut plan: Plan) -> Answer {
        if plan.is_recovery {
            plan.approach.notes.extend(self.describe_recovered_switches(port));
        }
        self.plans_made += 1;
        plan.approach.number = self.plans_made;
        // Looking at a recovery must not change what a run would start.
        if !self.loader.program().is_ok_and(|loaded| loaded.path != plan.program.path) {
            self.is_stale |= self.make_loaded(&plan.program);
        }
        Answer::Done(Reply::Approach(Box::new(self.plan.insert(plan).approach.clone())))
    }

    /// False if it is the loaded program already.
    fn make_loaded(&mut self, program: &Named) -> bool {
        let is_other = self.loader.program().ok() != Some(program);
        if is_other {
            let shared = shelf::shared_path(&self.machine, &program.name);
            self.loader.choose(Some(program.clone()));
            self.loader.is_shared = shared.is_ok_and(|path| path == program.path);
        }
        is_other
    }

    pub(crate) fn confirm(
        &mut self,
        port: &mut Port,
        ticket: Ticket,
        number: u64,
    ) -> Result<Answer, Diagnostic> {
        let plan = self.plan.take_if(|plan| plan.approach.number == number);
        let plan = plan.ok_or_else(|| {
            Diagnostic::error("that approach is no longer on offer").with_hint("prepare it again")
        })?;
        self.carry_out(port, ticket, plan, Then::Run)
    }

    fn carry_out(
        &mut self,
        port: &mut Port,
        ticket: Ticket,
        plan: Plan,
        then: Then,
    ) -> Result<Answer, Diagnostic> {
        self.allows(port, &TaskCommand::Confirm { approach: plan.approach.number })?;
        let Plan { approach, prelude, program, resumption, basis, is_recovery, .. } = plan;
        self.follow_machine(port);
        let epoch = port.peers.motion().map(|motion| motion.epoch);
        if self.job.is_some() || (self.interpreter.beginning(), epoch) != (basis.0, Some(basis.1)) {
            return Err(Diagnostic::error(
                "the machine has been moved, stopped or changed since the approach was worked out",
            )
            .with_hint("prepare it again"));
        }
        if resumption.is_some() && approach.modal.spindle != Turning::Stopped {
            require_free_spindle(port, &approach.modal)?;
        }
        let number = self.work.as_ref().map_or(self.history.last_job + 1, |work| work.number);
        let owner = match resumption {
            Some(_) => Owner::Program { number, name: program.clone() },
            None => Owner::Mdi(ticket),
        };
        let bookmark = Bookmark {
            tally: resumption.as_ref().map(|resumption| resumption.tally).unwrap_or_default(),
            line: approach.line,
            subroutine: approach.subroutine,
            tool: self.interpreter.modal().tool,
        };
        let halt = resumption.as_ref().and_then(|resumption| resumption.halt);
        let source = Source::Approach { prelude, bookmark: bookmark.clone(), halt };
        let job = Job::open(port, &self.machine, &mut self.interpreter, self.block, owner, source)?;
        if is_recovery {
            self.recover_switches(port);
        }
        if self.make_loaded(&program) {
            let context = self.context(port);
            self.loader.refresh(context);
        }
        match (resumption, &mut self.work) {
            (Some(resumption), Some(work)) => {
                work.redirect(resumption.course, bookmark);
                work.away = None;
            }
            (Some(resumption), None) => {
                let work = Work::new(port.now(), number, program, resumption.course, bookmark);
                self.begin_work(port, work)
            }
            (None, _) => {}
        }
        self.begin_job(port, job, ticket, then);
        Ok(Answer::Accepted)
    }

    /// Tells the operator, once the machine is ready for it.
    pub(crate) fn offer_recovery(&mut self, port: &mut Port) {
        let is_ready = self.allows(port, &TaskCommand::Run).is_ok();
        let Some(journal) = self.history.journal.as_ref().filter(|_| is_ready) else { return };
        if std::mem::replace(&mut self.offered, journal.job) != journal.job {
            let (name, line, cause) =
                (&journal.program.name, journal.bookmark.line, &journal.cause);
            port.say(format!(
                "{name} stopped at line {line} ({cause}); it can go on from there: on the screen, or with `kerf ctl recover`"
            ));
        }
    }
}
