//! What TASK does with each command that its rules allow.

use kerf_nml::messages::{
    Answer, Command, IoCommand, MachineState, MotionCommand, Overrides, SpindleSetting,
    SpindleSpeed, TaskCommand,
};
use kerf_nml::{Name, Port, Role, Ticket};
use kerf_types::{Diagnostic, Turning};

use crate::job::Job;
use crate::loading::Then;
use crate::rules::Situation;
use crate::{RESET_TIME, Task, state};

/// The most MDI lines that may wait.
const MAX_MDI_QUEUE: usize = 4096;

type Obeyed = Result<Answer, Diagnostic>;

impl Task {
    pub(crate) fn situation(&self, port: &Port) -> Situation {
        Situation {
            missing: [Role::Motion, Role::Io]
                .into_iter()
                .find(|&role| port.peers.status(role).is_none()),
            state: state(port),
            homed: self.machine.trajectory.runs_unhomed
                || port.peers.motion().is_some_and(|motion| motion.homed),
            activity: self.activity(port),
            overtaken: port.sender_saw() < self.stops_seen.1,
        }
    }

    /// An error is a refusal.
    pub(crate) fn obey(&mut self, port: &mut Port, ticket: Ticket, command: TaskCommand) -> Obeyed {
        let relayed: Command = match command {
            TaskCommand::Estop => {
                return self.stop(port, ticket, MotionCommand::Estop, "the e-stop was pressed");
            }
            TaskCommand::Abort => {
                return self.stop(port, ticket, MotionCommand::Abort, "it was aborted");
            }
            TaskCommand::Off => {
                return self.stop(port, ticket, MotionCommand::Off, "the machine was turned off");
            }
            TaskCommand::ResetEstop => return self.reset(port, ticket),
            TaskCommand::TakeControl => {
                return Ok(self.control.pass_to(port, ticket.caller.holder()));
            }
            TaskCommand::ReleaseControl => return Ok(self.control.pass_to(port, Name::LOCAL)),
            TaskCommand::SetMode { .. } => return Ok(Answer::DONE),
            TaskCommand::Mdi { line } => return self.queue_mdi(ticket, line),
            TaskCommand::Upload { offset, bytes } => {
                return self.loader.upload(ticket, offset, bytes);
            }
            TaskCommand::Load { name, sha256 } => {
                let context = self.check_context(port);
                return self.loader.load(ticket, name, sha256, context);
            }
            TaskCommand::Run => return self.check_then(port, ticket, Then::Run),
            TaskCommand::Step if self.job.is_none() => {
                return self.check_then(port, ticket, Then::Step);
            }
            TaskCommand::Step => return self.job_mut()?.step(port, ticket),
            TaskCommand::Resume => self.job_mut()?.resume(port)?.into(),
            TaskCommand::Pause => self.job_mut()?.pause(port).into(),
            TaskCommand::BlockDelete { on } => {
                self.block_delete = on;
                self.interpreter.set_block_delete(on);
                self.loader.forget_check();
                return Ok(Answer::DONE);
            }
            TaskCommand::OptionalStop { on } => {
                self.optional_stop = on;
                return Ok(Answer::DONE);
            }
            TaskCommand::On => MotionCommand::On.into(),
            TaskCommand::Home { joint } => MotionCommand::Home { joint }.into(),
            TaskCommand::Unhome { joint } => MotionCommand::Unhome { joint }.into(),
            TaskCommand::OverrideLimits => MotionCommand::OverrideLimits.into(),
            TaskCommand::Jog(jog) => MotionCommand::Jog(jog).into(),
            TaskCommand::KeepJogging { target } => MotionCommand::KeepJogging { target }.into(),
            TaskCommand::StopJog { target } => MotionCommand::StopJog { target }.into(),
            TaskCommand::FeedOverride { factor } => {
                self.set_override(port, |overrides| overrides.feed = factor)?
            }
            TaskCommand::RapidOverride { factor } => {
                self.set_override(port, |overrides| overrides.rapid = factor)?
            }
            TaskCommand::SpindleOverride { factor } => {
                self.set_override(port, |overrides| overrides.spindle = factor)?
            }
            TaskCommand::MaxSpeed { speed } => {
                self.set_override(port, |overrides| overrides.max_speed = speed)?
            }
            TaskCommand::Spindle { spindle, turning, rpm } => {
                self.set_spindle(port, spindle, turning, rpm)?
            }
            TaskCommand::Brake { spindle, engaged } => {
                MotionCommand::Brake { spindle, engaged }.into()
            }
            TaskCommand::Mist { on } => IoCommand::Mist { on }.into(),
            TaskCommand::Flood { on } => IoCommand::Flood { on }.into(),
            TaskCommand::Lube { on } => IoCommand::Lube { on }.into(),
            TaskCommand::ConfirmToolChange => IoCommand::ConfirmToolChange.into(),
        };
        self.relays.push((ticket, port.peers.send(relayed)));
        Ok(Answer::Accepted)
    }

    fn job_mut(&mut self) -> Result<&mut Job, Diagnostic> {
        self.job.as_mut().ok_or_else(|| Diagnostic::error("no program is running"))
    }

    fn stop(&mut self, port: &mut Port, ticket: Ticket, how: MotionCommand, why: &str) -> Obeyed {
        self.halt(port, how, Answer::cancelled(why));
        self.stop_tickets.push(ticket);
        Ok(Answer::Accepted)
    }

    fn reset(&mut self, port: &mut Port, ticket: Ticket) -> Obeyed {
        if state(port) != MachineState::Estop {
            return Ok(Answer::DONE);
        }
        port.peers.tell(MotionCommand::ResetEstop);
        port.peers.tell(IoCommand::ResetEstop);
        self.resets.push((ticket, port.now() + RESET_TIME));
        Ok(Answer::Accepted)
    }

    fn queue_mdi(&mut self, ticket: Ticket, line: String) -> Obeyed {
        if self.mdi_queue.len() == MAX_MDI_QUEUE {
            return Err(Diagnostic::error(format!(
                "{MAX_MDI_QUEUE} MDI lines are waiting already"
            )));
        }
        self.mdi_queue.push_back((ticket, line));
        Ok(Answer::Accepted)
    }

    fn check_then(&mut self, port: &Port, ticket: Ticket, then: Then) -> Obeyed {
        let context = self.check_context(port);
        self.loader.check(ticket, then, context)
    }

    fn set_override(
        &mut self,
        port: &Port,
        change: impl FnOnce(&mut Overrides),
    ) -> Result<Command, Diagnostic> {
        let mut overrides = self
            .overrides
            .or(port.peers.motion().map(|motion| motion.overrides))
            .unwrap_or_default();
        change(&mut overrides);
        self.machine.operator.check_overrides(
            overrides.feed,
            overrides.rapid,
            overrides.spindle,
            overrides.max_speed,
        )?;
        self.overrides = Some(overrides);
        Ok(MotionCommand::SetOverrides(overrides).into())
    }

    fn set_spindle(
        &mut self,
        port: &Port,
        spindle: u8,
        turning: Turning,
        rpm: Option<f64>,
    ) -> Result<Command, Diagnostic> {
        let status =
            port.peers.motion().and_then(|motion| motion.spindles.get(usize::from(spindle)));
        let mut speed =
            status.ok_or_else(|| Diagnostic::error("there is no such spindle"))?.setting.speed;
        if rpm.is_some_and(|rpm| !(0.0..1e9).contains(&rpm)) {
            return Err(Diagnostic::error("the spindle speed must be a number, and not negative"));
        }
        let follows_program = spindle == 0 && self.job.is_none();
        if follows_program {
            speed = crate::translate::current_speed(self.interpreter.modal(), speed);
        }
        let unset = speed == SpindleSpeed::Rpm(0.0) && turning != Turning::Stopped;
        let rpm = rpm.or(unset.then_some(self.machine.operator.spindle_speed));
        if follows_program && rpm.is_some() {
            self.interpreter.set_spindle(turning, rpm);
        }
        let setting = SpindleSetting { turning, speed: rpm.map_or(speed, SpindleSpeed::Rpm) };
        Ok(MotionCommand::Spindle { spindle, setting }.into())
    }
}
