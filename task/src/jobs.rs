//! How jobs start, are stopped and end. A job is a program or an MDI line.

use kerf_nml::messages::{
    Answer, IoCommand, JobEnd, Mode, MotionCommand, Movement, Reply, TaskCommand,
};
use kerf_nml::{Port, Role, Ticket};
use kerf_rs274::Program;
use kerf_types::Diagnostic;

use crate::job::{Job, Owner, Progress, World};
use crate::loading::{Context, Then};
use crate::rules::Situation;
use crate::{Task, quiet, rules};

const NOT_BEGUN: &str = "the machine was stopped before it began";

impl Task {
    /// Returns the seconds until there is more to do.
    pub(crate) fn run_jobs(&mut self, port: &mut Port) -> f64 {
        if self.job.is_none() {
            self.follow_machine(port);
        }
        if let Some((ticket, then)) = self.loader.tick(port)
            && let Err(error) = self.start_program(port, ticket, then)
        {
            port.answer(ticket, Answer::Failed(error));
        }
        if self.job.is_none()
            && let Some((ticket, line)) = self.mdi_queue.pop_front()
            && let Err(error) = self.start_mdi(port, ticket, &line)
        {
            port.answer(ticket, Answer::Refused(error));
        }
        let Some(job) = &mut self.job else {
            return if self.mdi_queue.is_empty() { f64::INFINITY } else { 0.0 };
        };
        let mut world = World {
            port,
            interpreter: &mut self.interpreter,
            effects: &mut self.effects,
            optional_stop: self.optional_stop,
        };
        match job.tick(&mut world) {
            Progress::Wait(seconds) => return seconds,
            Progress::Broken(answer) => self.interrupt(port, answer),
            Progress::Stopped if !self.stops.is_empty() => return f64::INFINITY,
            Progress::Stopped | Progress::Finished => self.finish_job(port),
        }
        0.0
    }

    /// What a check of the program starts from.
    pub(crate) fn check_context(&mut self, port: &Port) -> Context {
        self.follow_machine(port);
        let travel =
            port.peers.motion().filter(|motion| motion.homed).and_then(|motion| motion.travel);
        let epoch = port.peers.motion().map(|motion| motion.epoch);
        Context {
            interpreter: self.interpreter.preview(),
            travel,
            units: self.machine.units,
            epoch,
        }
    }

    /// The check took time, so whatever allowed the run must still hold.
    fn start_program(
        &mut self,
        port: &mut Port,
        ticket: Ticket,
        then: Then,
    ) -> Result<(), Diagnostic> {
        rules::rule(&TaskCommand::Run)
            .check(&Situation { overtaken: false, ..self.situation(port) })?;
        let (program, name) = self.loader.open(port.peers.motion().map(|motion| motion.epoch))?;
        let number = self.jobs_started + 1;
        let mut job = Job::open(
            port,
            &self.machine,
            &mut self.interpreter,
            self.block,
            Owner::Program { number, name },
            program,
        )?;
        job.begin(port);
        match then {
            Then::Step => drop(job.step(port, ticket)),
            _ => job.answer_when_begun(ticket, Reply::Job(number)),
        }
        (self.job, self.jobs_started, self.mode) = (Some(job), number, Mode::Auto);
        Ok(())
    }

    /// A line with a fault that can be seen beforehand does nothing at all.
    fn start_mdi(&mut self, port: &mut Port, ticket: Ticket, line: &str) -> Result<(), Diagnostic> {
        let mut job = Job::open(
            port,
            &self.machine,
            &mut self.interpreter,
            self.block,
            Owner::Mdi(ticket),
            Program::mdi(line)?,
        )?;
        if let Some(error) = job.first_fault(&mut self.interpreter) {
            self.interpreter.roll_back(self.block);
            return Err(error);
        }
        job.begin(port);
        self.job = Some(job);
        Ok(())
    }

    /// Aborts whatever is under way. `why` is the answer for whoever waits for it.
    pub(crate) fn interrupt(&mut self, port: &mut Port, why: Answer) {
        self.halt(port, MotionCommand::Abort, why);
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
        let waiting = self.resets.drain(..).map(|(ticket, _)| ticket).chain(self.loader.cancel());
        waiting.for_each(|ticket| port.answer(ticket, Answer::cancelled(NOT_BEGUN)));
        self.cancel_mdi(port);
        self.job.iter_mut().for_each(|job| job.interrupt(why.clone()));
    }

    fn cancel_mdi(&mut self, port: &mut Port) {
        self.mdi_queue
            .drain(..)
            .for_each(|(ticket, _)| port.answer(ticket, Answer::cancelled(NOT_BEGUN)));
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
            self.cancel_mdi(port);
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
        self.block = ending.block;
        self.follow_machine(port);
        if ending.problem.is_some()
            && let Some(entry) = self.machine.ini.get("RS274NGC", "ON_ABORT_COMMAND")
        {
            match quiet::run(&mut self.interpreter, &mut self.block, entry.word()) {
                Ok(commands) => commands
                    .into_iter()
                    .for_each(|command| quiet::apply(port, &mut self.effects, command)),
                Err(error) => port.report(entry.error(error.summary())),
            }
        }
        self.effects.save_changes(&self.interpreter);
        self.loader.forget_check();
        if let Some(job) = ending.number {
            self.last_job = Some(JobEnd {
                job,
                line: ending.line,
                seconds: ending.seconds,
                problem: ending.problem,
            });
        }
        port.hurry();
    }
}
