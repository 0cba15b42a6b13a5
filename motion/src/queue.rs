//! The way into the planner: only moves that have been checked get in.

use std::sync::Arc;

use kerf_configs::machine::{Limits, Machine};
use kerf_nml::messages::{Output, PathItem, PathMove, QueueStatus, SpindleSpeed, SyncedCommand};
use kerf_planner::{Controls, Planner, Restart};
use kerf_servo::kinematics::Kinematics;
use kerf_servo::link::{MotionKind, MoveTag, ProcessEnd, QueuedSyncedCommand, Snapshot};
use kerf_servo::workspace::{self, Violation};
use kerf_servo::{LimitAllocation, PinCounts};
use kerf_types::{Axis, Diagnostic, Extents, Feed, MachineUnits, Move, Pose};

/// Calls of the planner in one tick. Commands wait meanwhile, so it is kept short.
const PUMPS_PER_TICK: usize = 4;

pub(crate) struct Queue {
    planner: Planner,
    pub travel: Extents,
    axes: Vec<(Axis, Limits)>,
    max_speed: f64,
    units: MachineUnits,
    /// What moves are checked against where the joints are not the axes; `None` on a Cartesian
    /// machine.
    linkage: Option<Linkage>,
    pub counts: PinCounts,
    restart: Option<Restart>,
    epoch: u64,
    /// The id of the last move taken in this epoch.
    accepted: u64,
    /// Where that move ends.
    end: Pose,
}

struct Linkage {
    kinematics: Arc<dyn Kinematics>,
    /// Each joint's limits, by joint number.
    limits: Vec<Limits>,
    /// Millimetres or degrees in each joint's machine unit.
    scales: Vec<f64>,
}

impl Queue {
    pub fn new(
        planner: Planner,
        machine: &Machine,
        kinematics: Arc<dyn Kinematics>,
        allocation: &LimitAllocation,
        counts: PinCounts,
    ) -> Queue {
        let (travel, units, scales) = (
            allocation.travel(),
            machine.units,
            machine.joints.iter().map(|joint| joint.scale).collect(),
        );
        let linkage = (!kinematics.is_cartesian(machine.kinematic_joints())).then(|| Linkage {
            kinematics,
            limits: allocation.kinematic_joints().to_vec(),
            scales,
        });
        Queue {
            planner,
            travel,
            axes: allocation.axes.clone(),
            max_speed: machine.trajectory.max_speed.unwrap_or(f64::INFINITY),
            units,
            linkage,
            counts,
            restart: None,
            epoch: 0,
            accepted: 0,
            end: Pose::ZERO,
        }
    }

    /// Goes on with another planner and other limits. No move may be waiting.
    pub fn retune(
        &mut self,
        planner: Planner,
        machine: &Machine,
        kinematics: Arc<dyn Kinematics>,
        allocation: &LimitAllocation,
    ) {
        let new = Queue::new(planner, machine, kinematics, allocation, self.counts);
        *self = Queue { epoch: self.epoch, accepted: self.accepted, end: self.end, ..new };
    }

    /// Takes up a new epoch, and restarts the planner wherever the servo thread has come to rest.
    pub fn follow(&mut self, snapshot: &Snapshot) {
        if snapshot.epoch != self.epoch {
            (self.epoch, self.accepted) = (snapshot.epoch, 0);
        }
        if let Some(restart) = snapshot.restart.filter(|restart| self.restart != Some(*restart)) {
            self.planner.restart(restart);
            (self.restart, self.end) = (Some(restart), restart.position());
        }
    }

    /// Lets the planner work for a moment. Returns true if there is more to do at once.
    pub fn plan_ahead(&mut self) -> bool {
        (0..PUMPS_PER_TICK).all(|_| self.planner.plan_ahead())
    }

    fn room(&self, link: &ProcessEnd) -> usize {
        self.planner.room().min(link.synced_commands.slots()).min(link.tags.slots())
    }

    pub fn status(&self, link: &ProcessEnd, at_rest: bool) -> QueueStatus {
        let (room, held) = (self.room(link) as u32, self.planner.held() as u32);
        QueueStatus { accepted: self.accepted, room, held, at_rest }
    }

    /// Checks a batch without changing anything. `limited` says whether the soft limits are in
    /// force.
    pub fn check(
        &self,
        link: &ProcessEnd,
        after: u64,
        items: &[PathItem],
        limited: bool,
    ) -> Result<(), Diagnostic> {
        if after != self.accepted {
            return Err(Diagnostic::error("a part of the path was lost on its way to MOTION"));
        }
        if items.iter().filter(|item| **item != PathItem::Rest).count() > self.room(link) {
            return Err(Diagnostic::error("MOTION's queue is full"));
        }
        let mut at = self.end;
        for item in items {
            match item {
                PathItem::Move(path_move) => {
                    self.check_move(&at, path_move, limited)?;
                    at = path_move.shape.end;
                }
                PathItem::Cue(SyncedCommand::Output(output)) => self.check_output(*output)?,
                PathItem::Cue(SyncedCommand::SpindleSpeed { speed, .. }) => check_speed(*speed)?,
                PathItem::Cue(_) | PathItem::Rest => {}
            }
        }
        Ok(())
    }

    /// Checks a move from where the queue ends.
    pub fn check_next(&self, path_move: &PathMove, limited: bool) -> Result<(), Diagnostic> {
        self.check_move(&self.end, path_move, limited)
    }

    fn check_move(
        &self,
        start: &Pose,
        path_move: &PathMove,
        limited: bool,
    ) -> Result<(), Diagnostic> {
        let error = |message: String| Err(Diagnostic::error(message).at_line(path_move.line, ""));
        match self.travel.overtravel(start, &path_move.shape).filter(|_| limited) {
            Some(overtravel) => error(overtravel.describe(self.units)),
            None if path_move.shape.end.is_finite() => {
                self.check_joints(start, &path_move.shape).or_else(error)
            }
            None => error("the move ends at no position".to_owned()),
        }
    }

    pub fn check_joints(&self, start: &Pose, shape: &Move) -> Result<(), String> {
        let Some(Linkage { kinematics, limits, scales }) = &self.linkage else { return Ok(()) };
        workspace::check(&**kinematics, limits, start, shape).map_err(|violation| match violation {
            Violation::Unreachable => "the move leads where the machine cannot reach".to_owned(),
            Violation::Limit { joint, limit } => format!(
                "the move would take joint {joint} past its limit of {}",
                (limit / scales[joint] * 1e4).round() / 1e4
            ),
            Violation::TooLong => format!(
                "with these kinematics one move may be {} millimetres or degrees at most",
                workspace::LONGEST_MOVE
            ),
        })
    }

    pub fn check_output(&self, output: Output) -> Result<(), Diagnostic> {
        let (index, count, kind, argument) = match output {
            Output::Digital { index, .. } => (index, self.counts.digital, "digital", "num_dio"),
            Output::Analog { index, value } if value.is_finite() => {
                (index, self.counts.analog, "analog", "num_aio")
            }
            Output::Analog { .. } => {
                return Err(Diagnostic::error("the output's value is not a number"));
            }
        };
        if usize::from(index) < count {
            return Ok(());
        }
        Err(Diagnostic::error(format!("there is no {kind} output {index}"))
            .with_hint(format!("the machine has {count}; motmod's {argument} sets how many")))
    }

    /// Adds checked items. After an error some may have been added, so the machine must stop.
    pub fn push(&mut self, link: &mut ProcessEnd, items: &[PathItem]) -> Result<(), Diagnostic> {
        for item in items {
            match item {
                PathItem::Move(path_move) => self.push_move(link, path_move, false)?,
                PathItem::Cue(synced_command) => {
                    let _ = link.synced_commands.push(QueuedSyncedCommand {
                        epoch: self.epoch,
                        after: self.accepted,
                        command: *synced_command,
                    });
                }
                PathItem::Rest => self.planner.flush(),
            }
        }
        Ok(())
    }

    pub fn push_probe(
        &mut self,
        link: &mut ProcessEnd,
        path_move: &PathMove,
    ) -> Result<(), Diagnostic> {
        self.push_move(link, path_move, true)?;
        self.planner.flush();
        Ok(())
    }

    fn push_move(
        &mut self,
        link: &mut ProcessEnd,
        path_move: &PathMove,
        probe: bool,
    ) -> Result<(), Diagnostic> {
        // The tag is queued first, so that the servo thread has it when the move begins.
        self.tag(link, path_move, probe);
        let pushed = self.planner.push(path_move.id, &path_move.shape, controls(path_move));
        pushed.map_err(|refusal| {
            Diagnostic::error(refusal.to_string()).at_line(path_move.line, "")
        })?;
        self.end = path_move.shape.end;
        Ok(())
    }

    /// The highest speed that the axes allow along a line, in mm/s.
    pub fn top_speed(&self, line: &Pose) -> f64 {
        let length = line.xyz().iter().map(|part| part * part).sum::<f64>().sqrt();
        let by_axis =
            self.axes.iter().map(|(axis, limits)| limits.velocity * length / line[*axis].abs());
        by_axis.fold(self.max_speed, f64::min)
    }

    /// Counts a move as accepted, and tells the servo thread what it is.
    pub fn tag(&mut self, link: &mut ProcessEnd, path_move: &PathMove, probe: bool) {
        let kind = match path_move.shape.feed {
            _ if probe => MotionKind::Probe,
            Feed::Rapid => MotionKind::Rapid,
            Feed::Speed(_) | Feed::Duration(_) => MotionKind::Feed,
            Feed::PerRevolution(_) => MotionKind::PerRevolution,
            Feed::Synchronised(_) => MotionKind::Thread,
        };
        let motion_type = match (path_move.shape.feed, path_move.shape.arc) {
            _ if probe => 5,
            (Feed::Rapid, _) => 1,
            (_, None) => 2,
            (_, Some(_)) => 3,
        };
        let feed = if let Feed::Speed(speed) = path_move.shape.feed { speed } else { 0.0 };
        let top_spindle_speed = match path_move.shape.feed {
            Feed::Synchronised(pitch) => {
                Some(self.top_speed(&(path_move.shape.end - self.end)) / pitch)
            }
            _ => None,
        };

        let _ = link.tags.push(MoveTag {
            epoch: self.epoch,
            id: path_move.id,
            line: path_move.line,
            motion_type,
            kind,
            controls: path_move.controls,
            feed,
            top_spindle_speed,
        });
        self.accepted = path_move.id;
    }
}

pub(crate) fn controls(path_move: &PathMove) -> Controls {
    Controls {
        overrides: path_move.controls.feed_override,
        adaptive_feed: path_move.controls.adaptive_feed,
        feed_hold: path_move.controls.feed_hold,
    }
}

pub(crate) fn check_speed(speed: SpindleSpeed) -> Result<(), Diagnostic> {
    let numbers = match speed {
        SpindleSpeed::Rpm(rpm) => [rpm, 0.0, 0.0],
        SpindleSpeed::Surface { speed, centre, max_rpm } => {
            [speed, centre.abs(), max_rpm.unwrap_or(0.0)]
        }
    };
    match numbers.iter().all(|number| (0.0..1e12).contains(number)) {
        true => Ok(()),
        false => Err(Diagnostic::error("the spindle speed must be a number, and not negative")),
    }
}
