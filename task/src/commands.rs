//! What TASK does with each command that its rules allow.

use kerf_nml::messages::{
    Answer, BenchCommand, Command, IoCommand, MachineState, MotionCommand, Overrides, Route,
    SpindleSetting, SpindleSpeed, TaskCommand,
};
use kerf_nml::{Caller, Name, Port, Role, Ticket};
use kerf_types::{Diagnostic, Turning};

use crate::edits::Reading;
use crate::job::Job;
use crate::program::filter::filter_for;
use crate::program::loader::Then;
use crate::program::store::{Store, check_name};
use crate::program::{Named, shelf};
use crate::resume::Wishes;
use crate::rules::{OVERTAKEN, Situation, rule};
use crate::{RESET_TIME, Task, state};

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
            tool_unknown: self.tool.is_unknown,
        }
    }

    /// Whether the rules would allow this command, if it were fresh.
    pub(crate) fn allows(&self, port: &Port, command: &TaskCommand) -> Result<(), Diagnostic> {
        rule(command).check(&Situation { overtaken: false, ..self.situation(port) })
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
            TaskCommand::Mdi { line } => return self.queue_mdi(port, ticket, line),
            TaskCommand::Upload { offset, bytes } => {
                return self.loader.upload(ticket, offset, bytes);
            }
            TaskCommand::Load { name, sha256 } => return self.load(port, ticket, name, sha256),
            TaskCommand::Open { name, shared } => return self.open(port, ticket, name, shared),
            TaskCommand::Delete { name } => {
                self.require_no_run().and_then(|()| check_name(&name))?;
                return self.loader.delete(ticket, name);
            }
            TaskCommand::Cancel => return Ok(self.cancel(port)),
            TaskCommand::Read { document, offset, edition } => {
                return self.read(port, ticket, document, offset, edition);
            }
            TaskCommand::Run => return self.check_then(port, ticket, Then::Run),
            TaskCommand::Step if self.job.is_none() => return self.go_on(port, ticket, Then::Step),
            TaskCommand::Step => return self.job_mut()?.step(port, ticket),
            TaskCommand::Resume if self.job.is_none() => {
                return self.go_on(port, ticket, Then::Run);
            }
            TaskCommand::Resume => self.job_mut()?.resume(port)?.into(),
            TaskCommand::Pause if self.job.is_none() => return self.hold_back(port),
            TaskCommand::Pause => self.job_mut()?.pause(port).into(),
            TaskCommand::Prepare { route, safe_height, along } => {
                return self.prepare(port, ticket, route, Wishes { safe_height, along }, None);
            }
            TaskCommand::Confirm { approach } => return self.confirm(port, ticket, approach),
            TaskCommand::DiscardRecovery => {
                self.require_no_run()?;
                self.history.discard_journal();
                self.plan = None;
                return Ok(Answer::DONE);
            }
            TaskCommand::TouchOff { axis, value, units, diameter, target } => {
                self.touch_off(port, &Reading { axis, value, units, diameter }, target)?;
                self.tool.waiting.push(ticket);
                return Ok(Answer::Accepted);
            }
            TaskCommand::DeclareTool { number } => {
                self.declare_tool(port, number)?;
                self.tool.waiting.push(ticket);
                return Ok(Answer::Accepted);
            }
            TaskCommand::SetOrigin { system, origin, rotation } => {
                return self.set_origin(port, system, &origin, rotation);
            }
            TaskCommand::SetTool(tool) => return self.set_tool(port, *tool),
            TaskCommand::RemoveTool { number } => return self.remove_tool(port, number),
            TaskCommand::BlockDelete { on } => {
                self.require_no_run()?;
                self.set_block_delete(on);
                return Ok(Answer::DONE);
            }
            TaskCommand::OptionalStop { on } => {
                (self.optional_stop, self.set_by_hand.optional_stop) = (on, true);
                return Ok(Answer::DONE);
            }
            TaskCommand::On => MotionCommand::On.into(),
            TaskCommand::Home { joint } => MotionCommand::Home { joint }.into(),
            TaskCommand::Unhome { joint } => MotionCommand::Unhome { joint }.into(),
            TaskCommand::OverrideLimits => MotionCommand::OverrideLimits.into(),
            TaskCommand::Jog(jog) => {
                self.leave_pause(port).map(|()| MotionCommand::Jog(jog))?.into()
            }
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
            TaskCommand::Bench(command) => {
                self.check_bench(port, ticket.caller, &command)?;
                MotionCommand::Bench(command).into()
            }
        };
        if matches!(
            relayed,
            Command::Motion(MotionCommand::Spindle { .. } | MotionCommand::Brake { .. })
        ) {
            self.job.iter_mut().for_each(Job::note_spindle_by_hand);
        }
        let steers =
            matches!(relayed, Command::Motion(MotionCommand::Hold | MotionCommand::Release { .. }));
        let call = port.peers.send(relayed);
        self.relays.push((ticket, call));
        self.steering = steers.then_some(call).or(self.steering);
        Ok(Answer::Accepted)
    }

    /// A pin or a panel may be wired to anything, in any state of the machine.
    fn check_bench(
        &self,
        port: &Port,
        caller: Caller,
        command: &BenchCommand,
    ) -> Result<(), Diagnostic> {
        let (name, listed) = (caller.holder(), &self.machine.operator.integrators);
        let is_integrator = !matches!(caller, Caller::Process(_))
            && listed.iter().any(|listed| listed == name.as_str());
        if matches!(command, BenchCommand::SetPin { .. }) && !is_integrator {
            Err(Diagnostic::error(format!("`{name}` may not set HAL's values"))
                .with_hint("[HAL]INTEGRATORS lists who may"))
        } else if !command.is_harmless() && self.situation(port).overtaken {
            Err(Diagnostic::error(OVERTAKEN))
        } else {
            Ok(())
        }
    }

    /// A jog or an MDI line may hide that a program is paused.
    fn require_no_run(&self) -> Result<(), Diagnostic> {
        self.work.as_ref().map_or(Ok(()), |_| Err(Diagnostic::error("a program is paused")))
    }

    fn load(&mut self, port: &Port, ticket: Ticket, name: String, sha256: String) -> Obeyed {
        check_name(&name)?;
        self.check_filter(ticket, &name)?;
        let (context, stored) = (self.context(port), name.clone());
        self.plan = None;
        let find = move |store: &mut Store| store.finish(ticket.sender, &stored, &sha256);
        Ok(self.loader.load(ticket, name, context, find))
    }

    fn open(&mut self, port: &Port, ticket: Ticket, name: String, shared: bool) -> Obeyed {
        let path = match shared {
            true => Some(shelf::shared_path(&self.machine, &name)?),
            false => check_name(&name).map(|()| None)?,
        };
        let (context, stored) = (self.context(port), name.clone());
        self.plan = None;
        let find = move |store: &mut Store| {
            let path = path.unwrap_or_else(|| store.shelf().join(&stored));
            Ok(Named::new(stored, path))
        };
        let answer = self.loader.load(ticket, name, context, find);
        self.loader.is_shared = shared;
        Ok(answer)
    }

    /// A filter may be an interpreter such as Python, which would run whatever it is sent.
    fn check_filter(&self, ticket: Ticket, name: &str) -> Result<(), Diagnostic> {
        let is_trusted = ticket.caller.holder() == Name::LOCAL || self.machine.jobs.remote_filters;
        match filter_for(&self.machine, name).filter(|_| !is_trusted) {
            Some(_) => {
                Err(Diagnostic::error("a file for a filter can be uploaded only at the machine")
                    .with_hint("[FILTER]ALLOW_REMOTE = 1 lets every operator do so"))
            }
            None => Ok(()),
        }
    }

    fn cancel(&mut self, port: &mut Port) -> Answer {
        let planning = self.planning.take().map(|planning| planning.ticket);
        for ticket in self.loader.cancel().into_iter().chain(planning) {
            port.answer(ticket, Answer::cancelled("the check was cancelled"));
        }
        self.plan = None;
        Answer::DONE
    }

    /// A pause with no job. A start that waits for its check or its approach must not go ahead.
    fn hold_back(&mut self, port: &mut Port) -> Obeyed {
        let planning = self.planning.take_if(|planning| planning.leads_to_motion());
        let checking = self.loader.leads_to_motion().then(|| self.loader.interrupt()).flatten();
        self.is_stale |= checking.is_some();
        match planning.map(|planning| planning.ticket).or(checking) {
            Some(ticket) => port.answer(ticket, Answer::cancelled("it was paused before it began")),
            None if self.work.is_none() => return Err(Diagnostic::error("no program is running")),
            None => {}
        }
        Ok(Answer::DONE)
    }

    /// Starts the program, or returns to one that has been left.
    fn go_on(&mut self, port: &mut Port, ticket: Ticket, then: Then) -> Obeyed {
        match self.work {
            Some(_) => self.prepare(port, ticket, Route::Return, Wishes::default(), Some(then)),
            None => self.check_then(port, ticket, then),
        }
    }

    fn job_mut(&mut self) -> Result<&mut Job, Diagnostic> {
        self.job.as_mut().ok_or_else(|| Diagnostic::error("no program is running"))
    }

    fn stop(&mut self, port: &mut Port, ticket: Ticket, how: MotionCommand, why: &str) -> Obeyed {
        self.give_up_pause(&Answer::cancelled(why));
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

    fn queue_mdi(&mut self, port: &mut Port, ticket: Ticket, line: String) -> Obeyed {
        if let Some(answer) = self.mdi_queue.overtaken(port, ticket) {
            return Ok(answer);
        }
        self.mdi_queue.check_room()?;
        self.leave_pause(port)?;
        self.mdi_queue.push(ticket, line);
        Ok(Answer::Accepted)
    }

    fn check_then(&mut self, port: &Port, ticket: Ticket, then: Then) -> Obeyed {
        let context = self.context(port);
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
        self.machine.operator.check_overrides(&overrides)?;
        (self.overrides, self.set_by_hand.overrides) = (Some(overrides), true);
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
