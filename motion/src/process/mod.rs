//! MOTION as the bus sees it. It runs on an ordinary thread, and is the planner's thread too.

mod commands;
mod estimator;
mod owner;
mod retune;
mod status;
mod watchdog;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use kerf_configs::machine::Machine;
use kerf_hal::Shell;
use kerf_nml::messages::{
    Answer, Command, MachineState, Movement, Overrides, PathMove, Reply, ServoStatus, Status, Wired,
};
use kerf_nml::{Port, Process, Role, Ticket};
use kerf_servo::kinematics::Kinematics;
use kerf_servo::link::{
    CommandId, ExitPoint, Outcome, ProcessEnd, ServoCommand, ServoEvent, Snapshot,
};
use kerf_types::Diagnostic;

pub use self::estimator::CycleTimeEstimator;
use self::retune::Retuner;
use self::watchdog::Watchdog;
use crate::hal_diagnostics::HalDiagnostics;
use crate::ini_pins::IniPins;
use crate::io_pins::IoPins;
use crate::position_file;
use crate::programs::{Applications, UserPrograms};
use crate::queue::Queue;
use crate::realtime::Threads;
use crate::setup::{LiveHost, Purpose};
use kerf_guests::Surroundings;

/// Seconds between ticks while the machine moves or a command is under way.
const BUSY_TICK: f64 = 0.001;
/// Seconds between ticks at all other times.
const IDLE_TICK: f64 = 0.02;

/// Seconds between ticks from sending a client's command until the servo thread's next cycle, which
/// keeps the answer quick.
const REPLY_TICK: f64 = 0.000_15;

/// Seconds between updates of the threads' timing. Each update changes the status, and so costs a
/// message.
const TIMING_AGE: f64 = 0.5;

/// Seconds for which the threads run on before the exit, so that the hardware gets the amplifiers'
/// and the spindle's "off".
const LAST_OUTPUTS: f64 = 0.05;

/// What has to happen before a command is done, once the servo thread has taken it.
enum Completion {
    /// Nothing more.
    Taken,
    /// The machine has come to rest after a stop.
    Stopped,
    /// The machine has come to rest on its path, or the hold has been released.
    Held,
    /// The probe is armed first. Its move then goes to the planner, if the epoch is still this one.
    Probed(u64, PathMove),
}

/// The MOTION process: it checks commands, feeds the planner, and reports what the servo thread
/// does.
pub struct Motion {
    machine: Machine,
    purpose: Purpose,
    shell: Shell,
    hal_diagnostics: HalDiagnostics,
    user_programs: UserPrograms,
    surroundings: Surroundings,
    applications: Applications,
    attention: owner::Attention,
    kinematics: Arc<dyn Kinematics>,
    link: ProcessEnd,
    snapshot: Snapshot,
    overrides: Overrides,
    /// The corners of the path since a program was last left.
    exit_path: Vec<kerf_types::Pose>,
    wired: Wired,
    queue: Queue,
    retuner: Retuner,
    io_pins: IoPins,
    watchdog: Watchdog,
    threads: Option<Threads>,
    /// The threads' timing, and the time at which it is next brought up to date.
    timing: (ServoStatus, f64),
    period: f64,
    last_command_id: u64,
    /// The last cycle that had been seen when a command was sent that a client waits for.
    sent_after_cycle: Option<u64>,
    /// Commands that the servo thread has not answered, and who waits for each.
    unanswered: BTreeMap<CommandId, (Option<Ticket>, Completion)>,
    /// Commands that the servo thread has taken, and that are done once the machine is at rest.
    braking: Vec<(Ticket, Completion)>,
    closing: Closing,
    /// Why the joints' positions could not be saved at shutdown.
    unsaved: Option<Diagnostic>,
}

/// How far a shutdown has got.
#[derive(Clone, Copy, PartialEq)]
enum Closing {
    No,
    Braking,
    /// The outputs are off, and the process exits at this time.
    Resting(f64),
}

pub(crate) struct Parts {
    pub shell: Shell,
    pub user_programs: UserPrograms,
    pub applications: Applications,
    pub kinematics: Arc<dyn Kinematics>,
    pub link: ProcessEnd,
    pub queue: Queue,
    pub ini_pins: IniPins,
    pub io_pins: IoPins,
    pub period: f64,
}

impl Motion {
    pub(crate) fn new(machine: &Machine, purpose: Purpose, parts: Parts) -> Motion {
        Motion {
            watchdog: Watchdog::new(machine.servo.watchdog),
            machine: machine.clone(),
            purpose,
            wired: status::wired(&parts.shell.hal, machine.joints.len()),
            shell: parts.shell,
            hal_diagnostics: HalDiagnostics::new(machine.operator.integrators.clone()),
            surroundings: parts.user_programs.surroundings().clone(),
            user_programs: parts.user_programs,
            applications: parts.applications,
            attention: owner::Attention::default(),
            kinematics: parts.kinematics,
            link: parts.link,
            snapshot: Snapshot::default(),
            exit_path: Vec::new(),
            overrides: Overrides::default(),
            queue: parts.queue,
            retuner: Retuner::new(parts.ini_pins),
            io_pins: parts.io_pins,
            threads: None,
            timing: (ServoStatus { period: parts.period, ..ServoStatus::default() }, 0.0),
            period: parts.period,
            last_command_id: 0,
            sent_after_cycle: None,
            unanswered: BTreeMap::new(),
            braking: Vec::new(),
            closing: Closing::No,
            unsaved: None,
        }
    }

    /// Reports the timing of these threads, and stops them when it is dropped.
    pub fn attach(&mut self, threads: Threads) {
        self.threads = Some(threads);
    }

    /// Lets programs on this host reach HAL, and tells the operator if a component's crash has ended
    /// the MOTION before this one. Only the machine's one running MOTION may call it.
    pub fn open_to_programs(&mut self) -> Result<(), Diagnostic> {
        let socket = self.surroundings.hal_socket().ok().flatten();
        let report =
            socket.and_then(|path| kerf_comp::keep_crash_reports_in(&path.with_extension("crash")));
        report.into_iter().for_each(|text| self.shell.hal.notify(Diagnostic::error(text)));
        self.user_programs.listen()
    }

    /// The machine's HAL, for reading and setting pins by name.
    pub fn hal(&self) -> &kerf_hal::Hal {
        &self.shell.hal
    }

    /// The servo period, in seconds.
    pub fn period(&self) -> f64 {
        self.period
    }

    /// Where homing leaves the machine.
    fn home_pose(&self) -> kerf_types::Pose {
        let joints = std::array::from_fn(|number| {
            self.machine.joints.get(number).map_or(0.0, |joint| joint.homing.position)
        });
        let near = self.machine.trajectory.home;
        self.kinematics.forward(&joints, &near).unwrap_or(near)
    }

    /// The commanded position in the servo thread's latest cycle.
    pub fn commanded_pose(&mut self) -> kerf_types::Pose {
        self.link.snapshots.read().pose
    }

    /// Whether the first spindle is off, and not yet taken to stand still.
    pub fn is_spindle_coasting(&self) -> bool {
        self.snapshot.spindles[0].coasting
    }

    fn send_to_servo(
        &mut self,
        servo_command: ServoCommand,
        ticket: Option<Ticket>,
        completion: Completion,
    ) -> Answer {
        self.last_command_id += 1;
        let command_id = CommandId(self.last_command_id);
        if self.link.commands.push((command_id, servo_command)).is_err() {
            return Answer::failed("the servo thread takes no orders");
        }
        self.sent_after_cycle = ticket.map(|_| self.snapshot.cycle).or(self.sent_after_cycle);
        self.unanswered.insert(command_id, (ticket, completion));
        Answer::Accepted
    }

    fn request_stop(&mut self, then_off: bool, fault: Option<&'static str>) {
        self.send_to_servo(
            ServoCommand::Stop { then_off, fault: fault.map(Into::into) },
            None,
            Completion::Taken,
        );
    }

    /// Takes the newest snapshot, and the reports that it already shows the results of.
    fn read_servo_reports(&mut self, port: &mut Port) {
        let old = std::mem::replace(&mut self.snapshot, *self.link.snapshots.read());
        self.finish_retuning(port);
        let new = &self.snapshot;
        self.queue.follow(new);
        while let Ok(point) = self.link.exit_points.pop() {
            match point {
                ExitPoint::Start(pose) => self.exit_path = vec![pose],
                ExitPoint::Corner(pose) => self.exit_path.push(pose),
            }
        }
        let stage = |snapshot: &Snapshot| {
            (snapshot.state, snapshot.movement, snapshot.epoch, snapshot.at_rest)
        };
        if stage(&old) != stage(new) || (new.at_rest && old.path_progress != new.path_progress) {
            port.expedite_status();
        }
        while self.link.reports.peek().is_ok_and(|report| report.cycle <= self.snapshot.cycle) {
            match self.link.reports.pop().map(|report| report.event) {
                Ok(ServoEvent::Fault(fault)) => port.report(Diagnostic::error(fault.to_string())),
                Ok(ServoEvent::Answer(command_id, outcome)) => {
                    self.answered(port, command_id, outcome)
                }
                Err(_) => {}
            }
        }
        let snapshot = &self.snapshot;
        let has_come = |completion: &Completion| match completion {
            Completion::Held => (snapshot.at_rest && !snapshot.tapping) || !snapshot.holding,
            _ => snapshot.movement != Movement::Stopping,
        };
        for (ticket, _) in self.braking.extract_if(.., |(_, completion)| has_come(completion)) {
            port.answer(ticket, Answer::DONE);
        }
    }

    fn answered(&mut self, port: &mut Port, command_id: CommandId, outcome: Outcome) {
        let Some((Some(ticket), completion)) = self.unanswered.remove(&command_id) else { return };
        let answer = match (outcome, completion) {
            (Outcome::Done, completion @ (Completion::Stopped | Completion::Held)) => {
                return self.braking.push((ticket, completion));
            }
            (Outcome::Done, Completion::Probed(epoch, step)) => {
                // If a stop has ended the epoch, the move is dropped. Otherwise it would wait in
                // the planner for the next program.
                let pushed = match epoch == self.snapshot.epoch {
                    true => self.queue.push_probe(&mut self.link, &step),
                    false => Ok(()),
                };
                match pushed {
                    Ok(()) => {
                        self.unanswered.insert(command_id, (Some(ticket), Completion::Taken));
                        return;
                    }
                    Err(error) => {
                        self.request_stop(false, None);
                        Answer::Failed(error)
                    }
                }
            }
            (Outcome::Done, Completion::Taken) => Answer::DONE,
            (Outcome::Number(value), _) => Answer::Done(Reply::Number(value)),
            (Outcome::Probe { contact, stop }, _) => {
                Answer::Done(Reply::Probe { contact: contact.map(Box::new), stop: Box::new(stop) })
            }
            (Outcome::Refused(why), _) => Answer::refused(why.to_string()),
            (Outcome::Interrupted(Some(fault)), _) => Answer::failed(fault.to_string()),
            (Outcome::Interrupted(None), _) => Answer::cancelled("the machine was stopped"),
        };
        port.answer(ticket, answer);
    }

    fn is_active(&self) -> bool {
        let spindle_turns = self
            .snapshot
            .spindles
            .iter()
            .any(|spindle| spindle.setting.turning != kerf_types::Turning::Stopped);
        self.snapshot.movement != Movement::Still || spindle_turns
    }

    /// Runs `[HAL]SHUTDOWN` and saves the joints' positions.
    fn run_shutdown_file_and_save(&mut self, port: &mut Port) {
        if self.purpose != Purpose::Run {
            return;
        }
        if let Some(entry) = self.machine.ini.get("HAL", "SHUTDOWN")
            && let Err(error) = self.shell.run_file(entry.word(), &mut LiveHost(&self.surroundings))
        {
            port.report(error);
        }
        let positions = self.snapshot.joints.map(|joint| joint.actual);
        if self.snapshot.cycle > 0
            && let Err(error) = position_file::write(&self.machine, &positions)
        {
            port.report(error.clone());
            self.unsaved = Some(error);
        }
    }
}

impl Process for Motion {
    fn role(&self) -> Role {
        Role::Motion
    }

    fn command(&mut self, port: &mut Port, ticket: Ticket, command: Command) -> Answer {
        let Command::Motion(command) = command else {
            return Answer::refused("this is not a command for MOTION");
        };
        self.read_servo_reports(port);
        self.execute(ticket, command, port.now()).unwrap_or_else(Answer::Refused)
    }

    fn tick(&mut self, port: &mut Port) -> f64 {
        self.link.heartbeat.fetch_add(1, Ordering::Relaxed);
        self.read_servo_reports(port);
        self.watch_processes(port);
        self.retune_if_still(port);
        if let Some(threads) = self.threads.as_ref().filter(|_| port.now() >= self.timing.1) {
            self.timing = (threads.status(), port.now() + TIMING_AGE);
        }
        self.serve_programs(port);
        self.hal_diagnostics.tick(&mut self.shell, port.now());
        self.hal_diagnostics.saver.failures().for_each(|error| port.report(error));
        self.io_pins.publish(port, self.snapshot.cycle, self.watchdog.servo_is_dead);
        if self.queue.plan_ahead() {
            return 0.0;
        }
        let awaits_reply = self.sent_after_cycle == Some(self.snapshot.cycle);
        let busy = self.snapshot.movement != Movement::Still
            || self.is_retuning()
            || port.now() < self.attention.until
            || self.io_pins.is_settling()
            || !self.unanswered.is_empty();
        match (self.watchdog.servo_is_dead, awaits_reply, busy) {
            (false, true, _) => REPLY_TICK,
            (false, false, true) => BUSY_TICK,
            _ => IDLE_TICK,
        }
    }

    fn status(&self, _: &Port) -> Status {
        Status::Motion(Box::new(self.describe()))
    }

    fn unsaved(&self) -> Option<Diagnostic> {
        self.unsaved.clone()
    }

    fn shut_down(&mut self, port: &mut Port) -> bool {
        let off =
            self.snapshot.state != MachineState::On && self.snapshot.movement == Movement::Still;
        match self.closing {
            Closing::No => {
                self.request_stop(true, None);
                self.closing = Closing::Braking;
            }
            Closing::Braking
                if (off && self.unanswered.is_empty()) || self.watchdog.servo_is_dead =>
            {
                self.io_pins.fail_safe();
                self.run_shutdown_file_and_save(port);
                self.closing = Closing::Resting(port.now() + LAST_OUTPUTS.max(3.0 * self.period));
            }
            Closing::Braking => {}
            Closing::Resting(until) => return port.now() >= until,
        }
        false
    }
}
