//! How jobs start, are stopped and end. A job is a program or an MDI line.

use kerf_nml::messages::{
    Answer, IoCommand, MachineState, Mode, MotionCommand, Movement, Reply, TaskCommand,
};
use kerf_nml::{Port, Role, Ticket};
use kerf_rs274::Program;
use kerf_types::Diagnostic;

use crate::history::Bookmark;
use crate::job::{Job, Owner, Progress, Source, World};
use crate::program::loader::Then;
use crate::program::preflight::Context;
use crate::resume::course::{Course, Entry};
use crate::work::Work;
use crate::{Task, quiet, state};

const NOT_BEGUN: &str = "the machine was stopped before it began";

impl Task {
    /// Returns the seconds until there is more to do.
    pub(crate) fn run_jobs(&mut self, port: &mut Port) -> f64 {
        let is_free = self.job.is_none() && self.sync_tool_offset(port);
        if self.job.is_none() {
            self.follow_machine(port);
            self.tend_pause(port);
            self.refresh_report(port);
        }
        self.tend_rescue(port, is_free);
        let overrides = self.work.as_ref().and(port.peers.motion()).map(|motion| motion.overrides);
        if let Some((ticket, then)) = self.loader.tick(port, overrides)
            && let Err(error) = self.start_program(port, ticket, then)
        {
            port.answer(ticket, Answer::Failed(error));
        }
        let is_free = is_free && self.job.is_none();
        if is_free
            && let Some((ticket, line)) = self.mdi_queue.pop()
            && let Err(error) = self.start_mdi(port, ticket, &line)
        {
            self.mdi_queue.refuse(port, ticket, error);
        }
        let Some(job) = &mut self.job else {
            return if self.mdi_queue.is_empty() || !is_free { f64::INFINITY } else { 0.0 };
        };
        let mut world = World {
            port,
            interpreter: &mut self.interpreter,
            effects: &mut self.effects,
            optional_stop: self.optional_stop,
        };
        let progress = job.tick(&mut world);
        self.follow_job();
        match progress {
            Progress::Wait(seconds) => return seconds,
            Progress::Broken(answer) => self.interrupt(port, answer),
            Progress::Stopped if !self.stops.is_empty() => return f64::INFINITY,
            Progress::Stopped | Progress::Finished => self.finish_job(port),
        }
        0.0
    }

    /// Takes note of what the job has done and heard.
    fn follow_job(&mut self) {
        let Some(job) = &mut self.job else { return };
        let heard = std::mem::take(&mut job.heard);
        for entry in &heard {
            if let Entry::Probe { contact, .. } = entry {
                self.probed = contact.as_deref().copied();
            }
        }
        if let Some(work) = self.work.as_mut().filter(|_| job.number().is_some()) {
            work.hear(heard.into_iter());
            work.bookmark = job.bookmark();
        }
    }

    /// Books the time, and keeps the journal.
    pub(crate) fn tend_work(&mut self, port: &mut Port) {
        let switches = self.switches(port);
        let Some(work) = &mut self.work else { return self.offer_recovery(port) };
        // A MOTION that has restarted has lost the overrides.
        if state(port) == MachineState::On {
            work.switches = switches;
        }
        let job = self.job.as_ref().filter(|job| job.number().is_some() && !job.is_paused());
        let cuts = job.zip(port.peers.motion()).is_some_and(|(job, motion)| job.is_cutting(motion));
        work.pass_time(port.now(), job.is_some(), cuts);
        work.keep(port.now(), &mut self.history);
    }

    /// Ends a run whose program has been left, once the machine has been stopped.
    fn tend_pause(&mut self, port: &mut Port) {
        let Some(Work { away: Some(away), exit, .. }) = &mut self.work else { return };
        if let Some(exit) = exit {
            exit.tool_changed |= self.interpreter.modal().tool != away.left.modal.tool;
        }
        if state(port) != MachineState::On {
            let fault = port.peers.motion().and_then(|motion| motion.fault.as_deref());
            away.ended.get_or_insert(
                fault.map_or(Answer::cancelled("the machine was stopped"), Answer::failed),
            );
        }
        if let Some(answer) = away.ended.take_if(|_| self.stops.is_empty()) {
            away.leaving.take().into_iter().for_each(|call| port.peers.abandon(call));
            self.run_abort_command(port);
            self.end_work(port, answer);
        }
    }

    /// The offsets, tools or switches may have changed.
    pub(crate) fn note_changes(&mut self) {
        self.effects.save_changes(&self.interpreter);
        self.loader.forget_check();
        self.is_stale = true;
    }

    /// Has the loaded program checked again, if what it depends on has changed.
    fn refresh_report(&mut self, port: &Port) {
        let is_homed = port.peers.motion().is_some_and(|motion| motion.homed);
        self.is_stale |= std::mem::replace(&mut self.was_homed, is_homed) != is_homed;
        let is_quiet = self.work.is_none() && self.mdi_queue.is_empty() && self.planning.is_none();
        if is_quiet && self.loader.can_refresh() && std::mem::take(&mut self.is_stale) {
            let context = self.context(port);
            self.loader.refresh(context);
        }
    }

    /// What a check of the program starts from.
    pub(crate) fn context(&mut self, port: &Port) -> Context {
        self.follow_machine(port);
        Context {
            machine: self.machine.clone(),
            interpreter: self.interpreter.preview(),
            motion: port.peers.motion().cloned().unwrap_or_default(),
            workshop: self.workshop.clone(),
        }
    }

    /// The check took time, so whatever allowed the run must still hold.
    fn start_program(
        &mut self,
        port: &mut Port,
        ticket: Ticket,
        then: Then,
    ) -> Result<(), Diagnostic> {
        self.allows(port, &TaskCommand::Run)?;
        self.loader.require_seen()?;
        let name = self.loader.cleared(port.peers.motion().map(|motion| motion.epoch))?.clone();
        let (number, course) =
            (self.history.last_job + 1, Course::new(self.interpreter.beginning()));
        let (source, owner) =
            (Source::Program(name.open()?), Owner::Program { number, name: name.clone() });
        let job = Job::open(port, &self.machine, &mut self.interpreter, self.block, owner, source)?;
        self.begin_work(
            port,
            Work::new(port.now(), number, name, course, Bookmark { line: 0, ..job.bookmark() }),
        );
        self.begin_job(port, job, ticket, then);
        Ok(())
    }

    pub(crate) fn begin_work(&mut self, port: &mut Port, work: Work) {
        self.loader.mistakes().iter().for_each(|warning| port.report(warning.clone()));
        (self.history.last_job, self.history.journal) = (work.number, None);
        self.work = Some(work);
    }

    /// `ticket` is of the command that has started it.
    pub(crate) fn begin_job(&mut self, port: &mut Port, mut job: Job, ticket: Ticket, then: Then) {
        job.begin(port);
        match (job.number(), then) {
            (Some(_), Then::Step) => drop(job.step(port, ticket)),
            (Some(number), _) => job.answer_when_begun(ticket, Reply::Job(number)),
            (None, _) => {}
        }
        (self.job, self.plan, self.mode) = (Some(job), None, Mode::Auto);
        self.mdi_queue.outputs.clear();
    }

    /// A line with a fault that can be seen beforehand does nothing at all.
    fn start_mdi(&mut self, port: &mut Port, ticket: Ticket, line: &str) -> Result<(), Diagnostic> {
        let mut job = Job::open(
            port,
            &self.machine,
            &mut self.interpreter,
            self.block,
            Owner::Mdi(ticket),
            Source::Mdi {
                line: Program::mdi(line)?,
                outputs: self.mdi_queue.outputs.clone(),
                tool_unknown: self.tool.is_unknown,
            },
        )?;
        if let Some(error) = job.first_fault(&mut self.interpreter) {
            self.interpreter.roll_back(self.block);
            return Err(error);
        }
        job.is_in_pause = self.away().is_some();
        job.begin(port);
        self.job = Some(job);
        Ok(())
    }

    /// Aborts whatever is under way. `why` is the answer for whoever waits for it.
    pub(crate) fn interrupt(&mut self, port: &mut Port, why: Answer) {
        self.halt(port, MotionCommand::Abort, why);
    }

    /// The same, and a program that has been left in its pause is given up too.
    pub(crate) fn stop_everything(&mut self, port: &mut Port, why: Answer) {
        self.give_up_pause(&why);
        self.interrupt(port, why);
    }

    pub(crate) fn give_up_pause(&mut self, why: &Answer) {
        if let Some(away) = self.work.as_mut().and_then(|work| work.away.as_mut()) {
            away.ended.get_or_insert_with(|| why.clone());
        }
    }

    pub(crate) fn halt(&mut self, port: &mut Port, how: MotionCommand, why: Answer) {
        let io = if how == MotionCommand::Estop { IoCommand::Estop } else { IoCommand::Abort };
        for (role, call) in [(Role::Motion, port.peers.send(how)), (Role::Io, port.peers.send(io))]
        {
            match port.peers.status(role) {
                Some(_) => self.stops.push(call),
                None => port.peers.abandon(call),
            }
        }
        let planning = self.planning.take().map(|planning| planning.ticket);
        let checking = self.loader.interrupt();
        self.is_stale |= checking.is_some();
        let waiting =
            self.resets.drain(..).map(|(ticket, _)| ticket).chain(checking).chain(planning);
        waiting.for_each(|ticket| port.answer(ticket, Answer::cancelled(NOT_BEGUN)));
        self.mdi_queue.cancel(port, NOT_BEGUN);
        self.job.iter_mut().for_each(|job| job.interrupt(why.clone()));
    }

    /// A stop can reach MOTION without reaching TASK, and must still make void what is waiting here.
    pub(crate) fn follow_stops(&mut self, port: &mut Port) {
        let Some(motion) = port.peers.motion() else { return };
        let is_first =
            motion.movement == Movement::Still && !std::mem::replace(&mut self.has_joined, true);
        let (stops, missed) = (motion.stops, motion.missed().filter(|_| is_first));
        missed.into_iter().for_each(|missed| port.say(format!("TASK has started again; {missed}")));
        if stops != self.stops_seen.0 {
            self.stops_seen = (stops, port.now());
            self.mdi_queue.cancel(port, NOT_BEGUN);
            port.show_now();
        }
    }

    fn finish_job(&mut self, port: &mut Port) {
        let Some(job) = self.job.take() else { return };
        let mut world = World {
            port,
            interpreter: &mut self.interpreter,
            effects: &mut self.effects,
            optional_stop: false,
        };
        let ending = job.close(&mut world);
        (self.block, self.mdi_queue.outputs) = (ending.block, ending.outputs);
        self.follow_machine(port);
        if ending.answer != Answer::DONE {
            self.run_abort_command(port);
        }
        self.note_changes();
        match (&mut self.work, ending.bookmark, ending.answer) {
            (Some(work), Some(bookmark), answer) => {
                work.bookmark = bookmark;
                self.end_work(port, answer);
            }
            (Some(work), None, Answer::Failed(problem)) => work.alarm(port.now(), &problem),
            _ => {}
        }
        port.hurry();
    }

    fn end_work(&mut self, port: &mut Port, answer: Answer) {
        let Some(work) = self.work.take() else { return };
        // Whoever has stopped it knows.
        if matches!(answer, Answer::Cancelled(_)) {
            self.offered = work.number;
        }
        self.last_job = Some(work.end(port.now(), answer, &mut self.history));
        self.plan = None;
        self.note_changes();
        port.hurry();
    }

    fn run_abort_command(&mut self, port: &mut Port) {
        let Some(entry) = self.machine.ini.get("RS274NGC", "ON_ABORT_COMMAND") else { return };
        match quiet::run(&mut self.interpreter, &mut self.block, entry.code()) {
            Ok(commands) => commands
                .into_iter()
                .for_each(|command| quiet::apply(port, &mut self.effects, command)),
            Err(error) => port.report(entry.error(error.summary())),
        }
    }
}
