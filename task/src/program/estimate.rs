//! Times a program: the job's own reader feeds the machine's own planner, on a virtual clock.

use std::collections::VecDeque;
use std::f64::consts::SQRT_2;

use kerf_configs::machine::Machine;
use kerf_nml::messages::{
    Cue, IoCommand, MotionStatus, Overrides, PathMove, SpindleSetting, SpindleSpeed, Step,
};
use kerf_rs274::Interpreter;
use kerf_types::{Axis, Feed, Pose, Turning};

use super::Named;
use super::helix::{self, Sample};
use super::mechanics::Mechanics;
use super::preflight::Context;
use super::timeline::{Follows, Moment, Timeline, book};
use crate::chores::Meter;
use crate::job::reader::{Action, Errand, Reader};
use crate::translate;

/// Seconds of machine time after which the estimate is given up.
const LONGEST_JOB: f64 = 1000.0 * 3600.0;

/// Seconds without a move after which the path is taken to wait for the operator.
const LONGEST_STANDSTILL: f64 = 300.0;

/// Servo cycles that MOTION takes over an order, and a path over its start and its end.
const ORDER_CYCLES: f64 = 1.0;
const SETTLE_CYCLES: f64 = 4.0;

/// The most seconds for which the rpm of G96 is taken to stay the same.
const SURFACE_STEP: f64 = 0.02;

/// Turns of the spindle for which a tap waits, on average.
const TAP_TURNS: f64 = 2.5;

/// What the planner has been given, and has not passed.
enum Sent {
    Move { id: u64, deeds: u64, follows: Follows, cuts: bool, end_x: f64 },
    Speed(SpindleSpeed),
}

struct Trial<'a> {
    machine: &'a Machine,
    mechanics: Box<dyn Mechanics>,
    interpreter: Interpreter,
    reader: Reader,
    sent: VecDeque<Sent>,
    timeline: Timeline,
    position: Pose,
    /// When the machine last moved.
    moved: f64,
    spindle: SpindleSetting,
    /// As the mechanics have it.
    rpm: f64,
    reports_speed: bool,
    cartesian: bool,

    /// When the spindle was last switched off, until that has been waited for.
    stopped: Option<f64>,
    tool: u32,
    /// The program's last deed, for the meter.
    deeds: u64,
}

/// None if the run would not end by itself, or the meter breaks it off.
pub(crate) fn estimate(
    context: &Context,
    program: &Named,
    deeds: u64,
    overrides: Overrides,
    meter: Meter,
) -> Option<Timeline> {
    let mut interpreter = context.interpreter.preview();
    interpreter.open(program.open().ok()?);
    let (modal, position) = (*interpreter.modal(), interpreter.position());
    // The soft limits are the pre-flight's business.
    let motion = MotionStatus { homed: false, position, ..context.motion.clone() };
    let spindle = motion.spindles.first().copied().unwrap_or_default();
    let mut mechanics = context.mechanics()?;
    mechanics.restart(position);
    let mut trial = Trial {
        machine: &context.machine,
        mechanics,
        interpreter,
        reader: Reader::new(&context.machine, &motion, &modal, 0),
        sent: VecDeque::new(),
        timeline: Timeline::new(overrides),
        position,
        moved: 0.0,
        spindle: spindle.setting,
        rpm: 0.0,
        reports_speed: spindle.reports_speed,
        cartesian: motion.cartesian,
        stopped: None,
        tool: modal.tool,
        deeds: 0,
    };
    trial.update_spindle(position[Axis::X]);
    trial.mechanics.await_spindle(0.0);
    for round in 0u64.. {
        let is_cancelled = round % 1024 == 0 && meter(trial.deeds as f64 / deeds as f64).is_break();
        if is_cancelled || trial.timeline.seconds() > LONGEST_JOB {
            return None;
        }
        if !trial.advance()? {
            break;
        }
    }
    Some(trial.timeline)
}

fn follows(path: &PathMove) -> Follows {
    match path.shape.feed {
        _ if !path.controls.feed_override => Follows::Nothing,
        Feed::Synchronised(_) => Follows::Nothing,
        Feed::Rapid => Follows::Rapid,
        _ => Follows::Feed,
    }
}

impl Trial<'_> {
    /// False at the program's end.
    fn advance(&mut self) -> Option<bool> {
        self.reader.read(&mut self.interpreter);
        self.stream()?;
        let is_last = self.reader.actions.front().is_some_and(|next| self.starts_at_rest(&next.1));
        if is_last {
            self.mechanics.flush();
        }
        self.pass(0);
        if !self.sent.is_empty() {
            return if is_last || !self.mechanics.has_room() { self.cut() } else { Some(true) };
        }
        match self.reader.actions.pop_front_if(|_| is_last) {
            Some((origin, Action::Errand(errand))) => {
                self.deeds = origin.tally.deeds;
                self.errand(errand)
            }
            Some((origin, Action::Move(path))) => self.long_helix(&path, origin.tally.deeds),
            _ => Some(true),
        }
    }

    fn starts_at_rest(&self, action: &Action) -> bool {
        match action {
            Action::Errand(_) => true,
            // The joints of other machines may be slower on one turn than on the next.
            Action::Move(path) => self.cartesian && helix::is_long(&path.shape),
            _ => false,
        }
    }

    fn stream(&mut self) -> Option<()> {
        while self.mechanics.has_room()
            && self.reader.actions.front().is_some_and(|next| !self.starts_at_rest(&next.1))
            && let Some((origin, action)) = self.reader.actions.pop_front()
        {
            match action {
                Action::Move(path) => self.push(&path, origin.tally.deeds)?,
                Action::Cue(Cue::SpindleSpeed { speed, .. }) => {
                    self.sent.push_back(Sent::Speed(speed))
                }
                _ => {}
            }
        }
        Some(())
    }

    fn push(&mut self, path: &PathMove, deeds: u64) -> Option<()> {
        self.mechanics.push(path).ok()?;

        let (cuts, end_x) = (path.shape.feed != Feed::Rapid, path.shape.end[Axis::X]);
        self.sent.push_back(Sent::Move { id: path.id, deeds, follows: follows(path), cuts, end_x });
        Some(())
    }

    /// Books all but the last turns at the speed that those have, and then sends those.
    fn long_helix(&mut self, path: &PathMove, deeds: u64) -> Option<bool> {
        let sample = Sample::of(self.position, &path.shape)?;
        let path = PathMove { shape: sample.shape, ..*path };
        let (length, speed) = self.measure(sample.start, &path)?;
        const PARTS: u32 = 100;
        let part = length * sample.skipped / f64::from(PARTS);
        for before in (0..PARTS).rev() {
            let left = length + part * f64::from(before);
            self.timeline.add(part / speed, follows(&path), Moment { deeds, left });
            book(&mut self.timeline.tools, self.tool, part / speed, true);
        }
        (self.position, self.moved) = (sample.start, self.timeline.seconds());
        self.mechanics.restart(sample.start);
        self.push(&path, deeds).map(|()| true)
    }

    /// A move's length, and its mean speed over the middle half of that.
    fn measure(&mut self, start: Pose, path: &PathMove) -> Option<(f64, f64)> {
        self.mechanics.restart(start);
        self.mechanics.push(path).ok()?;
        self.mechanics.flush();
        let rpm = self.rpm_at(start[Axis::X]);
        let (mut length, mut left, mut seconds, mut moved) = (0.0, 0.0, 0.0, 0.0);
        let mut first = None;
        while left >= length / 4.0 {
            let lap = self.mechanics.lap(&self.timeline.overrides, rpm, self.timeline.spacing);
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

    /// Drops what lies before the end of this move.
    fn pass(&mut self, finished: u64) {
        let is_passed = |sent: &mut Sent| !matches!(sent, Sent::Move { id, .. } if *id > finished);
        while let Some(sent) = self.sent.pop_front_if(is_passed) {
            if let Sent::Speed(speed) = sent {
                self.spindle.speed = speed;
                self.update_spindle(self.position[Axis::X]);
            }
        }
    }

    /// Runs the planner for a while.
    fn cut(&mut self) -> Option<bool> {
        for _ in 0..64 {
            let Some(&Sent::Move { id, deeds, follows, cuts, end_x }) = self.sent.front() else {
                break;
            };
            let follows_radius = matches!(self.spindle.speed, SpindleSpeed::Surface { .. });
            if follows_radius && !cuts {
                self.update_spindle(end_x);
            }
            let most = if follows_radius { SURFACE_STEP } else { self.timeline.spacing };
            let rpm = self.rpm_at(self.position[Axis::X]);
            let lap = self.mechanics.lap(&self.timeline.overrides, rpm, most);
            let left = if lap.finished >= id { 0.0 } else { lap.distance_to_go };
            self.deeds = deeds;
            self.timeline.add(lap.seconds, follows, Moment { deeds, left });
            let has_moved = std::mem::replace(&mut self.position, lap.position) != lap.position;
            book(&mut self.timeline.tools, self.tool, lap.seconds, cuts && has_moved);
            if has_moved {
                self.moved = self.timeline.seconds();
            } else if self.timeline.seconds() - self.moved > LONGEST_STANDSTILL {
                return None;
            }
            if follows_radius && lap.finished >= id {
                self.update_spindle(end_x);
            }
            self.pass(lap.finished);
        }
        Some(true)
    }

    fn errand(&mut self, errand: Errand) -> Option<bool> {
        let (now, period) = (self.timeline.seconds(), self.mechanics.period());
        let seconds = match errand {
            Errand::End | Errand::Fail(_) => {
                self.wait(2.0 * ORDER_CYCLES * period, false);
                return Some(false);
            }
            Errand::Dwell(seconds) => {
                self.dwell(seconds);
                0.0
            }
            Errand::Motion(Step::AwaitStandstill) => self.coasting().max(ORDER_CYCLES * period),
            Errand::Motion(Step::Probe { path, .. }) => {
                let coasting = self.coasting();
                self.wait(coasting, false);
                self.push(&path, self.deeds)?;
                self.mechanics.flush();
                while !self.sent.is_empty() {
                    self.cut()?;
                }
                ORDER_CYCLES * period
            }
            Errand::Motion(Step::RigidTap { path, retract_factor }) => {
                self.tap(&path, retract_factor)?;
                0.0
            }
            Errand::Motion(Step::Spindle { spindle: 0, setting }) => {
                self.spindle = setting;
                self.update_spindle(self.position[Axis::X]);
                ORDER_CYCLES * period
            }
            Errand::Motion(Step::Orient { .. }) => {
                self.spindle.turning = Turning::Stopped;
                self.update_spindle(0.0);
                ORDER_CYCLES * period
            }
            Errand::Motion(Step::AwaitSpindles) => {
                self.mechanics.await_spindle(now).max(ORDER_CYCLES * period)
            }
            Errand::Motion(Step::Settle) => SETTLE_CYCLES * period,
            Errand::Io(IoCommand::ChangeTool(tool)) => {
                self.tool = tool.number;
                self.mechanics.change_tool(now, tool)
            }
            Errand::Io(IoCommand::SetTool { number }) => {
                self.tool = number;
                0.0
            }
            Errand::Ask(_) => {
                self.interpreter.guess_answer();
                self.reader.unblock(self.position);
                0.0
            }
            Errand::Motion(_) => ORDER_CYCLES * period,
            _ => 0.0,
        };
        self.wait(seconds, false);
        Some(true)
    }

    /// The seconds until a spindle that has been switched off may be taken to stand still.
    fn coasting(&mut self) -> f64 {
        let (now, jobs) = (self.timeline.seconds(), &self.machine.jobs);
        match self.stopped.take().filter(|_| !jobs.spindle_is_beam) {
            Some(_) if self.reports_speed => self.mechanics.await_standstill(now),
            Some(stopped) => (stopped + jobs.spindle_wait - now).max(0.0),
            None => 0.0,
        }
    }

    fn wait(&mut self, seconds: f64, cutting: bool) {
        self.spend(seconds, cutting, f64::MAX);
    }

    fn dwell(&mut self, mut left: f64) {
        while left > 0.0 && self.timeline.seconds() <= LONGEST_JOB {
            let seconds = left.min(self.timeline.spacing);
            left -= seconds;
            self.spend(seconds, false, left);
        }
    }

    fn spend(&mut self, seconds: f64, cutting: bool, left: f64) {
        self.timeline.add(seconds, Follows::Nothing, Moment { deeds: self.deeds, left });
        book(&mut self.timeline.tools, self.tool, seconds, cutting);
        self.moved = self.timeline.seconds();
    }

    /// A tap is no business of the planner's: it follows the spindle in, round and out.
    fn tap(&mut self, path: &PathMove, retract_factor: f64) -> Option<()> {
        let Feed::Synchronised(pitch) = path.shape.feed else { return None };
        let rpm = Some(self.rpm_at(self.position[Axis::X])).filter(|rpm| *rpm != 0.0)?;
        let depth = (path.shape.end - self.position).xyz().map(|part| part * part);
        let (turn, turns) = (60.0 / rpm.abs(), depth.iter().sum::<f64>().sqrt() / pitch);
        self.wait(TAP_TURNS * turn, false);
        self.wait(turns * turn, true);
        self.mechanics.set_spindle(self.timeline.seconds(), -rpm * retract_factor);
        let reversal = self.mechanics.await_spindle(self.timeline.seconds());
        let overshoot = reversal / turn * (1.0 - retract_factor) / 2.0;
        self.wait(reversal + (turns + overshoot).max(0.0) * turn / retract_factor, true);
        self.mechanics.set_spindle(self.timeline.seconds(), rpm);
        // It brakes beyond its start, and comes back.
        let joints = self.machine.joints.iter().filter(|joint| !joint.angular);
        let acceleration = joints.map(|joint| joint.limits.acceleration).fold(f64::MAX, f64::min);
        self.wait((1.0 + SQRT_2) * pitch * retract_factor / turn / acceleration, true);
        Some(())
    }

    /// Signed, with the override and the spindle's limits.
    fn rpm_at(&self, x: f64) -> f64 {
        translate::rpm(self.machine, self.spindle, x, self.timeline.overrides.spindle)
    }

    fn update_spindle(&mut self, x: f64) {
        let rpm = self.rpm_at(x);
        if std::mem::replace(&mut self.rpm, rpm) == rpm {
            return;
        }
        self.stopped = (rpm == 0.0).then(|| self.timeline.seconds());
        if self.reports_speed {
            self.mechanics.set_spindle(self.timeline.seconds(), rpm);
        }
    }
}
