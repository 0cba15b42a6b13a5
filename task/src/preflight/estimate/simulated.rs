//! The simulated machine of an estimate. It takes MOTION's and IO's commands from the executor, and
//! asks the machine model how long each one lasts.

use std::collections::VecDeque;

use kerf_configs::machine::Machine;
use kerf_nml::messages::{
    Answer, Command, IoCommand, MotionCommand, MotionStatus, Movement, Overrides, PathItem,
    PathMove, ProgramStep, QueueStatus, SpindleSetting, SpindleSpeed, SyncedCommand,
};
use kerf_types::{Axis, Feed, MAX_SPINDLES, Pose, Turning};

use super::LONGEST_JOB;
use super::helix::{self, LastTurns};
use super::timeline::{ScaledBy, Timeline};
use crate::canon::translate;
use crate::execution::{Link, RunPoint};
use crate::preflight::{MachineModel, Snapshot};

/// After this many seconds without a move, the path is taken to wait for the operator.
const LONGEST_STANDSTILL: f64 = 300.0;

/// The servo cycles that MOTION takes over a command, and over [`ProgramStep::Settle`].
const COMMAND_CYCLES: f64 = 1.0;
const SETTLE_CYCLES: f64 = 4.0;

/// The most seconds for which the rpm of G96 is taken to stay the same.
const SURFACE_STEP: f64 = 0.02;

/// The most path items that may wait in front of the planner.
const QUEUE_SIZE: usize = 512;

/// What the planner has been given, and the machine has not passed.
enum Planned {
    Move { id: u64, scaled_by: ScaledBy, cuts: bool, end_x: f64 },
    Speed(u8, SpindleSpeed),
}

pub(super) struct SimulatedMachine<'a> {
    machine: &'a Machine,
    model: Box<dyn MachineModel>,
    status: MotionStatus,
    pub timeline: Timeline,
    /// The path items that the planner has no room for yet.
    queue: VecDeque<PathItem>,
    planned: VecDeque<Planned>,
    /// The planner has been told that the path ends at rest after its last move.
    is_flushed: bool,
    /// The command that takes time, if one has been sent and not carried out. The executor waits for
    /// each such command, so there is never a second.
    command: Option<Command>,
    /// The point in the program at which time is passing.
    sequence_number: u64,
    /// When the machine last moved.
    moved: f64,
    /// By spindle number. Only the first takes time to change its speed.
    spindles: [SpindleSetting; MAX_SPINDLES],
    /// The spindle that G95 moves, threads and taps follow.
    followed: u8,
    /// The rpm that the model was last told.
    rpm: f64,
    /// When the spindle was last switched off, until its stop has been waited for.
    stopped: Option<f64>,
    tool: u32,
}

/// Names a command: either one that is answered at once, or the one that takes time.
#[derive(Clone, Copy)]
pub(super) enum SimulatedCall {
    Instant,
    Timed,
}

impl Link for SimulatedMachine<'_> {
    type Call = SimulatedCall;

    const IS_SIMULATED: bool = true;

    fn now(&self) -> f64 {
        self.timeline.seconds()
    }

    fn motion(&self) -> Option<&MotionStatus> {
        Some(&self.status)
    }

    fn send(&mut self, command: impl Into<Command>) -> SimulatedCall {
        match command.into() {
            Command::Motion(MotionCommand::Program { step, epoch }) => match *step {
                ProgramStep::Queue { items, .. } => {
                    self.queue.extend(items);
                    self.update_status();
                    return SimulatedCall::Instant;
                }
                _ => self.command = Some(MotionCommand::Program { step, epoch }.into()),
            },
            command @ Command::Io(IoCommand::ChangeTool(_) | IoCommand::SetTool { .. }) => {
                self.command = Some(command)
            }
            _ => return SimulatedCall::Instant,
        }
        SimulatedCall::Timed
    }

    fn answer(&mut self, call: SimulatedCall) -> Option<Answer> {
        (matches!(call, SimulatedCall::Instant) || self.command.is_none()).then_some(Answer::DONE)
    }
}

impl<'a> SimulatedMachine<'a> {
    pub fn new(snapshot: &'a Snapshot, overrides: Overrides) -> Option<SimulatedMachine<'a>> {
        let position = snapshot.interpreter.position();
        let mut simulated = SimulatedMachine {
            machine: &snapshot.machine,
            model: snapshot.model()?,
            status: MotionStatus {
                // This takes away the soft limits, which are for the pre-flight to check.
                homed: false,
                movement: Movement::Still,
                position,
                place: Default::default(),
                ..snapshot.motion.clone()
            },
            timeline: Timeline::new(overrides),
            queue: VecDeque::new(),
            planned: VecDeque::new(),
            is_flushed: false,
            command: None,
            sequence_number: 0,
            moved: 0.0,
            spindles: std::array::from_fn(|number| {
                snapshot.motion.spindles.get(number).copied().unwrap_or_default().setting
            }),
            followed: 0,
            rpm: 0.0,
            stopped: None,
            tool: snapshot.interpreter.modal().tool,
        };
        simulated.model.restart(position);
        simulated.update_spindle(position[Axis::X]);
        simulated.model.await_spindle(0.0);
        simulated.update_status();
        Some(simulated)
    }

    /// Lets time pass until the executor may have more to do. That is after `most` seconds if the
    /// machine has nothing to do, as in a dwell. Returns none if the run would never end.
    pub fn advance(&mut self, sequence_number: u64, most: f64) -> Option<()> {
        self.sequence_number = sequence_number;
        if let Some(command) = self.command.take() {
            let seconds = self.carry_out(command)?;
            self.spend(seconds, false, f64::MAX);
        } else if !self.queue.is_empty() || !self.planned.is_empty() {
            self.feed_planner()?;
            if self.is_flushed || !self.model.has_room() {
                self.cut_move()?;
            }
        } else if most.is_finite() {
            // The floor keeps a remainder that is smaller than the clock's rounding from lasting for ever.
            let seconds = most.min(self.timeline.spacing).max(1e-6);
            self.spend(seconds, false, (most - seconds).max(0.0));
        }
        self.update_status();
        Some(())
    }

    fn update_status(&mut self) {
        self.status.queue = QueueStatus {
            room: QUEUE_SIZE.saturating_sub(self.queue.len()) as u32,
            at_rest: self.queue.is_empty() && self.planned.is_empty(),
            ..QueueStatus::default()
        };
    }

    fn feed_planner(&mut self) -> Option<()> {
        while let Some(item) = self.queue.front() {
            match *item {
                // The joints of other machines may be slower on one turn than on the next.
                PathItem::Move(path) if self.status.cartesian && helix::is_long(&path.shape) => {
                    self.flush();
                    if !self.planned.is_empty() {
                        break;
                    }
                    self.skip_turns(&path)?;
                }
                PathItem::Move(_) if !self.model.has_room() => break,
                PathItem::Move(path) => self.plan(&path)?,
                PathItem::Cue(SyncedCommand::SpindleSpeed { spindle, speed }) => {
                    self.planned.push_back(Planned::Speed(spindle, speed));
                    self.pass(0);
                }
                PathItem::Cue(_) => {}
                PathItem::Rest => self.flush(),
            }
            self.queue.pop_front();
        }
        Some(())
    }

    fn plan(&mut self, path: &PathMove) -> Option<()> {
        self.model.push(path).ok()?;
        let (cuts, end_x) = (path.shape.feed != Feed::Rapid, path.shape.end[Axis::X]);
        self.planned.push_back(Planned::Move {
            id: path.id,
            scaled_by: ScaledBy::of(path),
            cuts,
            end_x,
        });
        self.is_flushed = false;
        Some(())
    }

    fn flush(&mut self) {
        self.model.flush();
        self.is_flushed = true;
    }

    /// Counts all but the last turns of a long helix at the speed of those, and plans only those.
    fn skip_turns(&mut self, path: &PathMove) -> Option<()> {
        let last = LastTurns::of(self.status.position, &path.shape)?;
        let path = PathMove { shape: last.shape, ..*path };
        let (length, speed) = self.measure(last.start, &path)?;
        const PARTS: u32 = 100;
        let part = length * last.skipped / f64::from(PARTS);
        for before in (0..PARTS).rev() {
            self.count(part / speed, ScaledBy::of(&path), true, length + part * f64::from(before));
        }
        (self.status.position, self.moved) = (last.start, self.now());
        self.model.restart(last.start);
        self.plan(&path)
    }

    /// A move's length, and its mean speed over the middle half of that length.
    fn measure(&mut self, start: Pose, path: &PathMove) -> Option<(f64, f64)> {
        self.model.restart(start);
        self.model.push(path).ok()?;
        self.model.flush();
        let rpm = self.rpm_at(start[Axis::X]);
        let (mut length, mut left, mut seconds, mut moved) = (0.0, 0.0, 0.0, 0.0);
        let mut first = None;
        while left >= length / 4.0 {
            let lap = self.model.lap(&self.timeline.overrides, rpm, self.timeline.spacing);
            seconds += lap.seconds;
            if std::mem::replace(&mut left, lap.distance_to_go) != lap.distance_to_go {
                moved = seconds;
            }
            (seconds - moved < LONGEST_STANDSTILL && seconds < LONGEST_JOB).then_some(())?;
            length = left.max(length);
            first = first.or((left < 0.75 * length).then_some((left, seconds)));
        }
        let (left_then, then) = first.filter(|(_, then)| *then < seconds)?;
        Some((length, (left_then - left) / (seconds - then)))
    }

    /// Drops all that is planned up to the end of the move with this id, and sets the speeds in it.
    fn pass(&mut self, finished: u64) {
        let is_passed =
            |next: &mut Planned| !matches!(next, Planned::Move { id, .. } if *id > finished);
        while let Some(passed) = self.planned.pop_front_if(is_passed) {
            match passed {
                Planned::Move { id, .. } => self.status.place.finished = id,
                Planned::Speed(spindle, speed) => {
                    self.spindles[usize::from(spindle)].speed = speed;
                    self.update_spindle(self.status.position[Axis::X]);
                }
            }
        }
    }

    /// Runs the planner for some cycles, but not past the end of the first move.
    fn cut_move(&mut self) -> Option<()> {
        let Some(&Planned::Move { id, scaled_by, cuts, end_x }) = self.planned.front() else {
            return Some(());
        };
        let follows_radius =
            self.spindles.iter().any(|own| matches!(own.speed, SpindleSpeed::Surface { .. }));
        if follows_radius && !cuts {
            self.update_spindle(end_x);
        }
        for _ in 0..64 {
            let most = if follows_radius { SURFACE_STEP } else { self.timeline.spacing };
            let rpm = self.rpm_at(self.status.position[Axis::X]);
            let lap = self.model.lap(&self.timeline.overrides, rpm, most);
            let is_finished = lap.finished >= id;
            let has_moved =
                std::mem::replace(&mut self.status.position, lap.position) != lap.position;
            let left = if is_finished { 0.0 } else { lap.distance_to_go };
            self.count(lap.seconds, scaled_by, cuts && has_moved, left);
            if has_moved {
                self.moved = self.now();
            }
            (self.now() - self.moved <= LONGEST_STANDSTILL).then_some(())?;
            if is_finished {
                if follows_radius {
                    self.update_spindle(end_x);
                }
                self.pass(lap.finished);
                break;
            }
        }
        Some(())
    }

    /// Returns the seconds for which the machine then stands still.
    fn carry_out(&mut self, command: Command) -> Option<f64> {
        let (now, period) = (self.now(), self.model.period());
        let step = match command {
            Command::Motion(MotionCommand::Program { step, .. }) => *step,
            Command::Io(IoCommand::ChangeTool(tool)) => {
                self.tool = tool.number;
                return Some(self.model.change_tool(now, tool));
            }
            Command::Io(IoCommand::SetTool { number }) => {
                self.tool = number;
                return Some(0.0);
            }
            _ => return Some(0.0),
        };
        let x = self.status.position[Axis::X];
        let seconds = match step {
            ProgramStep::AwaitStandstill => self.coasting(),
            ProgramStep::AwaitSpindles => self.model.await_spindle(now),
            ProgramStep::Settle => SETTLE_CYCLES * period,
            ProgramStep::Probe { path, .. } => self.probe(&path).map(|()| 0.0)?,
            ProgramStep::RigidTap { path, retract_factor } => {
                let (start, rpm) = (self.status.position, self.rpm_at(x));
                (rpm != 0.0).then_some(())?;
                let (waiting, tapping) =
                    self.model.rigid_tap(now, &start, &path.shape, rpm, retract_factor)?;
                self.spend(waiting, false, f64::MAX);
                self.spend(tapping, true, f64::MAX);
                self.status.place.finished = path.id;
                0.0
            }
            ProgramStep::Spindle { spindle, setting } => {
                self.spindles[usize::from(spindle)] = setting;
                self.update_spindle(x);
                0.0
            }
            ProgramStep::FollowSpindle { spindle } => {
                self.followed = spindle;
                0.0
            }
            ProgramStep::Orient { spindle, .. } => {
                self.spindles[usize::from(spindle)].turning = Turning::Stopped;
                self.update_spindle(x);
                0.0
            }
            _ => 0.0,
        };
        Some(seconds.max(COMMAND_CYCLES * period))
    }

    /// A probing move is timed as if it went all the way.
    fn probe(&mut self, path: &PathMove) -> Option<()> {
        let coasting = self.coasting();
        self.spend(coasting, false, f64::MAX);
        self.plan(path)?;
        self.flush();
        while !self.planned.is_empty() {
            self.cut_move()?;
        }
        Some(())
    }

    /// The seconds until a spindle that has been switched off may be taken to stand still.
    fn coasting(&mut self) -> f64 {
        let (now, jobs) = (self.now(), &self.machine.jobs);
        match self.stopped.take().filter(|_| !jobs.spindle_is_beam) {
            Some(_) if self.reports_speed() => self.model.await_standstill(now),
            Some(stopped) => (stopped + jobs.spindle_wait - now).max(0.0),
            None => 0.0,
        }
    }

    /// Lets time pass outside the planner, where no override has an effect.
    fn spend(&mut self, seconds: f64, is_cutting: bool, left: f64) {
        self.count(seconds, ScaledBy::Nothing, is_cutting, left);
        self.moved = self.now();
    }

    /// `left` is the distance or the time that is left of the present command afterwards.
    fn count(&mut self, seconds: f64, scaled_by: ScaledBy, is_cutting: bool, left: f64) {
        self.timeline.add(
            seconds,
            scaled_by,
            RunPoint { sequence_number: self.sequence_number, left },
        );
        self.timeline.tools.add(self.tool, seconds, is_cutting);
    }

    fn reports_speed(&self) -> bool {
        self.status.spindles.first().is_some_and(|spindle| spindle.reports_speed)
    }

    /// The rpm of the spindle that moves follow.
    fn rpm_at(&self, x: f64) -> f64 {
        self.rpm_of(self.followed, x)
    }

    fn rpm_of(&self, spindle: u8, x: f64) -> f64 {
        let setting = self.spindles[usize::from(spindle)];
        translate::rpm(self.machine, spindle, setting, x, self.timeline.overrides.spindle)
    }

    fn update_spindle(&mut self, x: f64) {
        let rpm = self.rpm_of(0, x);
        if std::mem::replace(&mut self.rpm, rpm) == rpm {
            return;
        }
        self.stopped = (rpm == 0.0).then(|| self.now());
        if self.reports_speed() {
            self.model.set_spindle(self.now(), rpm);
        }
    }
}
