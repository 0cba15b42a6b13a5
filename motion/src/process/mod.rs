//! MOTION as the bus sees it. It runs on an ordinary thread, and is the planner's thread too.

mod commands;
mod status;
mod stopwatch;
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
use kerf_servo::link::{ExitPoint, News, Order, Outcome, ProcessEnd, Serial, Snapshot};
use kerf_types::Diagnostic;

pub use self::stopwatch::Stopwatch;
use self::watchdog::Watchdog;
use crate::bench::Bench;
use crate::mirror::Mirror;
use crate::position_file;
use crate::queue::Queue;
use crate::realtime::Threads;
use crate::setup::{Helpers, LiveHost, Purpose};

/// Seconds between ticks: while something is going on, and otherwise.
const BUSY_TICK: f64 = 0.001;
const IDLE_TICK: f64 = 0.02;

/// The same from an order until the servo thread's next cycle, whose result someone waits for.
const EAGER_TICK: f64 = 0.000_15;

/// Seconds between two figures of the threads' timing. Each is news, and so costs a status.
const TIMING_AGE: f64 = 0.5;

/// Seconds for which the amplifiers' and the spindle's outputs stand at off before the exit.
const LAST_OUTPUTS: f64 = 0.05;

/// What has to happen before a command is done, once the servo thread has taken it.
enum Until {
    Taken,
    Stopped,
    Held,
    /// The probe is armed; its move then goes to the planner, if it is still this epoch.
    Probed(u64, PathMove),
}

pub struct Motion {
    machine: Machine,
    purpose: Purpose,
    shell: Shell,
    bench: Bench,
    _helpers: Helpers,
    kinematics: Arc<dyn Kinematics>,
    link: ProcessEnd,
    snapshot: Snapshot,
    overrides: Overrides,
    /// The corners of the path since a program was last left.
    exit_path: Vec<kerf_types::Pose>,
    wired: Wired,
    queue: Queue,
    mirror: Mirror,
    watchdog: Watchdog,
    threads: Option<Threads>,
    /// Their timing, and when it is next brought up to date.
    timing: (ServoStatus, f64),
    period: f64,
    last_serial: u64,
    /// The last cycle that had been seen when an order was given that someone waits for.
    ordered_after: Option<u64>,
    /// Orders that the servo thread has not answered, and who waits for each.
    open: BTreeMap<Serial, (Option<Ticket>, Until)>,
    /// Commands that it has taken, and that wait for the machine to come to rest.
    braking: Vec<(Ticket, Until)>,
    closing: Closing,
    unsaved: Option<Diagnostic>,
}

#[derive(Clone, Copy, PartialEq)]
enum Closing {
    No,
    Braking,
    /// Until this time.
    Resting(f64),
}

pub(crate) struct Parts {
    pub shell: Shell,
    pub helpers: Helpers,
    pub kinematics: Arc<dyn Kinematics>,
    pub link: ProcessEnd,
    pub queue: Queue,
    pub mirror: Mirror,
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
            bench: Bench::new(machine.operator.integrators.clone()),
            _helpers: parts.helpers,
            kinematics: parts.kinematics,
            link: parts.link,
            snapshot: Snapshot::default(),
            exit_path: Vec::new(),
            overrides: Overrides::default(),
            queue: parts.queue,
            mirror: parts.mirror,
            threads: None,
            timing: (ServoStatus { period: parts.period, ..ServoStatus::default() }, 0.0),
            period: parts.period,
            last_serial: 0,
            ordered_after: None,
            open: BTreeMap::new(),
            braking: Vec::new(),
            closing: Closing::No,
            unsaved: None,
        }
    }

    /// Reports the timing of these threads, and stops them when it is dropped.
    pub fn attach(&mut self, threads: Threads) {
        self.threads = Some(threads);
    }

    pub fn hal(&self) -> &kerf_hal::Hal {
        &self.shell.hal
    }

    /// Of the servo thread, in seconds.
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

    fn order(&mut self, order: Order, ticket: Option<Ticket>, until: Until) -> Answer {
        self.last_serial += 1;
        let serial = Serial(self.last_serial);
        if self.link.orders.push((serial, order)).is_err() {
            return Answer::failed("the servo thread takes no orders");
        }
        self.ordered_after = ticket.map(|_| self.snapshot.cycle).or(self.ordered_after);
        self.open.insert(serial, (ticket, until));
        Answer::Accepted
    }

    fn stop_by_itself(&mut self, then_off: bool, fault: Option<&'static str>) {
        self.order(Order::Stop { then_off, fault: fault.map(Into::into) }, None, Until::Taken);
    }

    /// Takes the newest snapshot, and the reports that it already shows the results of.
    fn catch_up(&mut self, port: &mut Port) {
        let old = std::mem::replace(&mut self.snapshot, *self.link.snapshots.read());
        let new = &self.snapshot;
        self.queue.follow(new);
        while let Ok(point) = self.link.exit_points.pop() {
            match point {
                ExitPoint::Start(pose) => self.exit_path = vec![pose],
                ExitPoint::Corner(pose) => self.exit_path.push(pose),
            }
        }
        let stage = |shot: &Snapshot| (shot.state, shot.movement, shot.epoch, shot.at_rest);
        if stage(&old) != stage(new) || (new.at_rest && old.place != new.place) {
            port.hurry();
        }
        while self.link.reports.peek().is_ok_and(|report| report.cycle <= self.snapshot.cycle) {
            match self.link.reports.pop().map(|report| report.news) {
                Ok(News::Fault(fault)) => port.report(Diagnostic::error(fault.to_string())),
                Ok(News::Answer(serial, outcome)) => self.answered(port, serial, outcome),
                Err(_) => {}
            }
        }
        let shot = &self.snapshot;
        let has_come = |until: &Until| match until {
            Until::Held => (shot.at_rest && !shot.tapping) || !shot.holding,
            _ => shot.movement != Movement::Stopping,
        };
        for (ticket, _) in self.braking.extract_if(.., |(_, until)| has_come(until)) {
            port.answer(ticket, Answer::DONE);
        }
    }

    fn answered(&mut self, port: &mut Port, serial: Serial, outcome: Outcome) {
        let Some((Some(ticket), until)) = self.open.remove(&serial) else { return };
        let answer = match (outcome, until) {
            (Outcome::Done, until @ (Until::Stopped | Until::Held)) => {
                return self.braking.push((ticket, until));
            }
            (Outcome::Done, Until::Probed(epoch, step)) => {
                // After a stop, the move would wait in the planner for the next program.
                let pushed = match epoch == self.snapshot.epoch {
                    true => self.queue.push_probe(&mut self.link, &step),
                    false => Ok(()),
                };
                match pushed {
                    Ok(()) => {
                        self.open.insert(serial, (Some(ticket), Until::Taken));
                        return;
                    }
                    Err(error) => {
                        self.stop_by_itself(false, None);
                        Answer::Failed(error)
                    }
                }
            }
            (Outcome::Done, Until::Taken) => Answer::DONE,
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
    fn leave(&mut self, port: &mut Port) {
        if self.purpose != Purpose::Run {
            return;
        }
        if let Some(entry) = self.machine.ini.get("HAL", "SHUTDOWN")
            && let Err(error) = self.shell.run_file(entry.word(), &mut LiveHost)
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
        self.catch_up(port);
        self.obey(ticket, command, port.now()).unwrap_or_else(Answer::Refused)
    }

    fn tick(&mut self, port: &mut Port) -> f64 {
        self.link.pulse.fetch_add(1, Ordering::Relaxed);
        self.catch_up(port);
        self.keep_watch(port);
        if let Some(threads) = self.threads.as_ref().filter(|_| port.now() >= self.timing.1) {
            self.timing = (threads.status(), port.now() + TIMING_AGE);
        }
        self.bench.tick(&mut self.shell, port.now());
        self.mirror.publish(port, self.snapshot.cycle, self.watchdog.servo_is_dead);
        if self.queue.pump() {
            return 0.0;
        }
        let eager = self.ordered_after == Some(self.snapshot.cycle);
        let busy = self.snapshot.movement != Movement::Still
            || self.mirror.is_settling()
            || !self.open.is_empty();
        match (self.watchdog.servo_is_dead, eager, busy) {
            (false, true, _) => EAGER_TICK,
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
                self.stop_by_itself(true, None);
                self.closing = Closing::Braking;
            }
            Closing::Braking if (off && self.open.is_empty()) || self.watchdog.servo_is_dead => {
                self.mirror.fail_safe();
                self.leave(port);
                self.closing = Closing::Resting(port.now() + LAST_OUTPUTS.max(3.0 * self.period));
            }
            Closing::Braking => {}
            Closing::Resting(until) => return port.now() >= until,
        }
        false
    }
}
