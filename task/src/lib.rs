//! TASK: the machine's states and modes, its program, and the order in which things are done.

mod chores;
mod commands;
mod control;
mod effects;
mod job;
mod jobs;
mod kept;
mod loading;
mod preflight;
mod quiet;
mod rules;
mod store;
mod translate;

use std::collections::VecDeque;

use kerf_configs::machine::Machine;
use kerf_nml::messages::{
    Activity, Answer, Command, IoCommand, JobEnd, MachineInfo, MachineState, Mode, Movement,
    Overrides, ProgramState, ProgramStatus, Status, TaskStatus,
};
use kerf_nml::{Boot, Call, Port, Process, Role, Ticket};
use kerf_rs274::{Config, Interpreter};
use kerf_types::Diagnostic;

pub use crate::chores::Setting;
use crate::control::Control;
use crate::effects::Effects;
use crate::job::Job;
use crate::loading::Loader;
pub use crate::preflight::{Preflight, preflight};

/// Seconds between ticks: while a helper thread is at work, and otherwise.
const CHORE_TICK: f64 = 0.002;
const IDLE_TICK: f64 = 0.05;

/// Seconds that the e-stop chain has to close after a reset.
const RESET_TIME: f64 = 2.0;

pub struct Task {
    machine: Machine,
    interpreter: Interpreter,
    effects: Effects,
    loader: Loader,
    control: Control,
    mode: Mode,
    job: Option<Job>,
    /// The last block that the machine has begun; a stop rolls the interpreter back to it.
    block: u64,
    jobs_started: u64,
    last_job: Option<JobEnd>,
    mdi_queue: VecDeque<(Ticket, String)>,
    /// Commands that were passed on, and are answered with what comes back.
    relays: Vec<(Ticket, Call)>,
    /// Stops that MOTION and IO have not confirmed, and who waits for them.
    stops: Vec<Call>,
    stop_tickets: Vec<Ticket>,
    /// Resets that wait for the chain to close, and until when.
    resets: Vec<(Ticket, f64)>,
    /// As last asked for, while MOTION's status may still lag behind.
    overrides: Option<Overrides>,
    block_delete: bool,
    optional_stop: bool,
    /// The lives of MOTION and IO that were last seen.
    motion_boot: Option<Boot>,
    io_boot: Option<Boot>,
    /// MOTION's count of stops, and when that last changed.
    stops_seen: (u64, f64),
    has_joined: bool,
    /// Tells a restarted IO which tool is in the spindle.
    tool_call: Option<Call>,
    /// What the startup code left to say, once there is a bus.
    started: Vec<kerf_rs274::Command>,
    closing: bool,
}

impl Task {
    /// Reads the tool table and the parameters, and runs the startup code.
    pub fn new(machine: &Machine, setting: Setting) -> Result<Task, Diagnostic> {
        let mut interpreter = Interpreter::load(Config::from_ini(&machine.ini)?)?;
        interpreter.drive_machine();
        let effects = Effects::new(&interpreter, machine.ini.resolve(""), &setting);
        let entry = machine
            .ini
            .get("RS274NGC", "RS274NGC_STARTUP_CODE")
            .or(machine.ini.get("EMC", "RS274NGC_STARTUP_CODE"));
        let mut block = 0;
        let started = entry.map_or(Ok(Vec::new()), |entry| {
            quiet::run(&mut interpreter, &mut block, entry.word())
                .map_err(|error| entry.error(error.message).with_hint(error.hint))
        })?;
        Ok(Task {
            machine: machine.clone(),
            interpreter,
            effects,
            loader: Loader::new(&setting),
            control: Control::new(),
            mode: Mode::Manual,
            job: None,
            block,
            jobs_started: 0,
            last_job: None,
            mdi_queue: VecDeque::new(),
            relays: Vec::new(),
            stops: Vec::new(),
            stop_tickets: Vec::new(),
            resets: Vec::new(),
            overrides: None,
            block_delete: false,
            optional_stop: false,
            motion_boot: None,
            io_boot: None,
            stops_seen: (0, 0.0),
            has_joined: false,
            tool_call: None,
            started,
            closing: false,
        })
    }

    /// The interpreter as it stands, for a check of a program.
    pub fn interpreter(&self) -> &Interpreter {
        &self.interpreter
    }

    /// Makes a file on this host the program, with no upload. It is checked when it is run.
    pub fn choose_program(&mut self, path: &std::path::Path) {
        self.loader.choose(path);
    }

    fn activity(&self, port: &Port) -> Activity {
        match (&self.job, port.peers.motion().map(|motion| motion.movement)) {
            _ if !self.stops.is_empty() => Activity::Stopping,
            (Some(job), _) => job.activity(),
            _ if self.loader.is_checking() => Activity::Checking,
            _ if !self.mdi_queue.is_empty() => Activity::Mdi,
            (None, Some(Movement::Homing)) => Activity::Homing,
            (None, Some(Movement::Jogging)) => Activity::Jogging,
            (None, Some(Movement::Stopping | Movement::Program)) => Activity::Stopping,
            (None, Some(Movement::Still) | None) => Activity::Idle,
        }
    }

    /// Notices a MOTION or an IO that has gone or has restarted.
    fn follow_peers(&mut self, port: &mut Port) {
        let life = |role| port.peers.status(role).map(|status| status.at.boot);
        let (motion, io) = (life(Role::Motion), life(Role::Io));
        let motion_before = std::mem::replace(&mut self.motion_boot, motion);
        if motion_before.is_some() && motion != motion_before && !self.closing {
            let problem = Diagnostic::error("MOTION has gone silent or restarted")
                .with_hint("reset the e-stop and home the machine again");
            port.report(problem.clone());
            self.interrupt(port, Answer::Failed(problem));
        }
        if io.is_some() && std::mem::replace(&mut self.io_boot, io) != io {
            // Whichever of the two has not restarted knows the tool.
            let number = self.job.as_ref().map_or(self.interpreter.modal(), Job::modal).tool;
            if number != 0
                && let Some(old) =
                    self.tool_call.replace(port.peers.send(IoCommand::SetTool { number }))
            {
                port.peers.abandon(old);
            }
        }
        self.tool_call.take_if(|call| port.peers.answer(*call).is_some());
    }

    /// Tells the idle interpreter what the machine has done without it.
    fn follow_machine(&mut self, port: &Port) {
        if let Some(motion) = port.peers.motion() {
            self.interpreter.set_position(motion.position);
            motion
                .spindles
                .first()
                .into_iter()
                .for_each(|spindle| self.interpreter.set_spindle(spindle.setting.turning, None));
        }
        if let Some(io) = port.peers.io() {
            self.interpreter.set_coolant(io.mist, io.flood);
            if self.tool_call.is_none() && io.tool != 0 {
                self.interpreter.set_tool(io.tool);
            }
        }
    }

    fn collect_answers(&mut self, port: &mut Port) {
        self.relays.retain(|&(ticket, call)| {
            port.peers.answer(call).map(|answer| port.answer(ticket, answer)).is_none()
        });
        if self.relays.is_empty() {
            self.overrides = None;
        }
        let (now, chain_closed) = (port.now(), state(port) != MachineState::Estop);
        for (ticket, _) in self.resets.extract_if(.., |(_, until)| chain_closed || now > *until) {
            let open = Diagnostic::error("the e-stop chain is still open").with_hint(
                "release the e-stop buttons; the pin iocontrol.0.emc-enable-in must be true",
            );
            port.answer(ticket, if chain_closed { Answer::DONE } else { Answer::Failed(open) });
        }
        self.stops.retain(|&call| port.peers.answer(call).is_none());
    }

    fn describe(&self, port: &Port) -> TaskStatus {
        let (machine, job) = (&self.machine, self.job.as_ref());
        let modal = *job.map_or(self.interpreter.modal(), Job::modal);
        let running = job.filter(|job| job.number().is_some());
        TaskStatus {
            machine: MachineInfo {
                title: machine.title.clone(),
                axes: machine.axis_names(),
                units: machine.units.length,
                needs_homing: !machine.trajectory.runs_unhomed,
                jog_speed: machine.operator.jog_speed,
                angular_jog_speed: machine.operator.angular_jog_speed,
                max_feed_override: machine.operator.max_feed_override,
                min_spindle_override: machine.operator.min_spindle_override,
                max_spindle_override: machine.operator.max_spindle_override,
            },
            state: state(port),
            mode: self.mode,
            activity: self.activity(port),
            waiting: job.and_then(Job::waiting),
            program: ProgramStatus {
                state: match running.map(Job::activity) {
                    None => ProgramState::Idle,
                    Some(Activity::Paused) => ProgramState::Paused,
                    Some(_) => ProgramState::Running,
                },
                name: self.loader.name().map(str::to_owned),
                line: running.map_or(0, |job| job.origin().line),
                subroutine: running.and_then(|job| job.origin().file.as_deref().map(str::to_owned)),
                progress: running
                    .map_or_else(|| self.loader.progress(), |job| job.origin().progress),
                job: self.jobs_started,
                last: self.last_job.clone(),
            },
            modal: Some(modal),
            tool_diameter: self.effects.tools().get(modal.tool).map_or(0.0, |tool| tool.diameter),
            queued_mdi: self.mdi_queue.len() as u32,
            block_delete: self.block_delete,
            optional_stop: self.optional_stop,
            control: self.control.holder().to_string(),
        }
    }
}

/// MOTION has the last word on the state; without it, nothing can be on.
fn state(port: &Port) -> MachineState {
    port.peers.motion().map_or(MachineState::Estop, |motion| motion.state)
}

impl Process for Task {
    fn role(&self) -> Role {
        Role::Task
    }

    fn command(&mut self, port: &mut Port, ticket: Ticket, command: Command) -> Answer {
        let Command::Task(command) = command else {
            return Answer::refused("this is not a command for TASK");
        };
        self.follow_stops(port);
        let rule = rules::rule(&command);
        let allowed = self.control.check(ticket.caller, &command);
        if let Err(refusal) = allowed.and_then(|()| rule.check(&self.situation(port))) {
            return Answer::Refused(refusal);
        }
        let answer = self.obey(port, ticket, command).unwrap_or_else(Answer::Refused);
        if !matches!(answer, Answer::Refused(_)) {
            self.mode = rule.mode.unwrap_or(self.mode);
        }
        answer
    }

    fn tick(&mut self, port: &mut Port) -> f64 {
        let before = self.activity(port);
        for command in std::mem::take(&mut self.started) {
            quiet::apply(port, &mut self.effects, command);
        }
        self.follow_peers(port);
        self.follow_stops(port);
        self.collect_answers(port);
        let wait = self.run_jobs(port);
        self.effects.tick(port);
        if self.stops.is_empty() && self.job.is_none() {
            self.stop_tickets.drain(..).for_each(|ticket| port.answer(ticket, Answer::DONE));
        }
        if self.activity(port) != before {
            port.hurry();
        }
        wait.min(if self.effects.is_busy() || self.loader.is_busy() {
            CHORE_TICK
        } else {
            IDLE_TICK
        })
    }

    fn status(&self, port: &Port) -> Status {
        Status::Task(Box::new(self.describe(port)))
    }

    fn shut_down(&mut self, port: &mut Port) -> bool {
        if !std::mem::replace(&mut self.closing, true) {
            self.interrupt(port, Answer::cancelled("the machine is shutting down"));
            return false;
        }
        if self.job.is_none() {
            self.effects.save_changes(&self.interpreter);
            self.effects.try_once_more();
        }
        self.job.is_none() && self.stops.is_empty() && !self.effects.is_busy()
    }
}
