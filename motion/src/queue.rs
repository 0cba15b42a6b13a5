//! The way into the planner: only moves that have been checked get in.

use std::sync::Arc;

use kerf_configs::machine::{Limits, Machine};
use kerf_nml::messages::{Cue, Output, PathItem, PathMove, QueueStatus, SpindleSpeed};
use kerf_planner::{Controls, Planner, Restart};
use kerf_servo::kinematics::Kinematics;
use kerf_servo::link::{Kind, MoveLabel, PlacedCue, ProcessEnd, Snapshot};
use kerf_servo::reach::{self, Obstacle};
use kerf_servo::{Budget, PinCounts};
use kerf_types::{Axis, Diagnostic, Extents, Feed, MachineUnits, Move, Pose};

/// Calls of the planner in one tick. Commands wait meanwhile, so it is kept short.
const PUMPS_PER_TICK: usize = 4;

pub(crate) struct Queue {
    planner: Planner,
    pub travel: Extents,
    axes: Vec<(Axis, Limits)>,
    max_speed: f64,
    units: MachineUnits,
    /// Only where the joints are not the axes.
    linkage: Option<Linkage>,
    pub counts: PinCounts,
    restart: Option<Restart>,
    epoch: u64,
    /// The id of the last move, and where it ends.
    accepted: u64,
    end: Pose,
}

struct Linkage {
    kinematics: Arc<dyn Kinematics>,
    /// By joint: its limits, and the millimetres or degrees in its unit.
    limits: Vec<Limits>,
    scales: Vec<f64>,
}

impl Queue {
    pub fn new(
        planner: Planner,
        machine: &Machine,
        kinematics: Arc<dyn Kinematics>,
        budget: &Budget,
        counts: PinCounts,
    ) -> Queue {
        let (travel, units, scales) = (
            budget.travel(),
            machine.units,
            machine.joints.iter().map(|joint| joint.scale).collect(),
        );
        let linkage = (!kinematics.is_cartesian(budget.joints.len())).then(|| Linkage {
            kinematics,
            limits: budget.joints.clone(),
            scales,
        });
        Queue {
            planner,
            travel,
            axes: budget.axes.clone(),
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

    /// Starts afresh wherever the servo thread has.
    pub fn follow(&mut self, snapshot: &Snapshot) {
        if snapshot.epoch != self.epoch {
            (self.epoch, self.accepted) = (snapshot.epoch, 0);
        }
        if let Some(restart) = snapshot.restart.filter(|restart| self.restart != Some(*restart)) {
            self.planner.restart(restart);
            (self.restart, self.end) = (Some(restart), restart.position());
        }
    }

    /// True if there is more planning to do at once.
    pub fn pump(&mut self) -> bool {
        (0..PUMPS_PER_TICK).all(|_| self.planner.pump())
    }

    fn room(&self, link: &ProcessEnd) -> usize {
        self.planner.room().min(link.cues.slots()).min(link.labels.slots())
    }

    pub fn status(&self, link: &ProcessEnd, at_rest: bool) -> QueueStatus {
        let (room, held) = (self.room(link) as u32, self.planner.held() as u32);
        QueueStatus { accepted: self.accepted, room, held, at_rest }
    }

    /// `limited` says whether the soft limits are in force.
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
                PathItem::Move(step) => {
                    self.check_move(&at, step, limited)?;
                    at = step.shape.end;
                }
                PathItem::Cue(Cue::Output(output)) => self.check_output(*output)?,
                PathItem::Cue(Cue::SpindleSpeed { speed, .. }) => check_speed(*speed)?,
                PathItem::Cue(_) | PathItem::Rest => {}
            }
        }
        Ok(())
    }

    /// Checks a move from where the queue ends.
    pub fn check_next(&self, step: &PathMove, limited: bool) -> Result<(), Diagnostic> {
        self.check_move(&self.end, step, limited)
    }

    fn check_move(&self, start: &Pose, step: &PathMove, limited: bool) -> Result<(), Diagnostic> {
        let error = |message: String| Err(Diagnostic::error(message).at_line(step.line, ""));
        match self.travel.overtravel(start, &step.shape).filter(|_| limited) {
            Some(overtravel) => error(overtravel.describe(self.units)),
            None if step.shape.end.is_finite() => {
                self.check_joints(start, &step.shape).or_else(error)
            }
            None => error("the move ends at no position".to_owned()),
        }
    }

    pub fn check_joints(&self, start: &Pose, step: &Move) -> Result<(), String> {
        let Some(Linkage { kinematics, limits, scales }) = &self.linkage else { return Ok(()) };
        reach::check(&**kinematics, limits, start, step).map_err(|obstacle| match obstacle {
            Obstacle::Unreachable => "the move leads where the machine cannot reach".to_owned(),
            Obstacle::Limit { joint, limit } => format!(
                "the move would take joint {joint} past its limit of {}",
                (limit / scales[joint] * 1e4).round() / 1e4
            ),
            Obstacle::TooLong => format!(
                "with these kinematics one move may be {} millimetres or degrees at most",
                reach::LONGEST_MOVE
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
                PathItem::Move(step) => self.push_move(link, step, false)?,
                PathItem::Cue(cue) => {
                    let _ = link.cues.push(PlacedCue {
                        epoch: self.epoch,
                        after: self.accepted,
                        cue: *cue,
                    });
                }
                PathItem::Rest => self.planner.flush(),
            }
        }
        Ok(())
    }

    pub fn push_probe(&mut self, link: &mut ProcessEnd, step: &PathMove) -> Result<(), Diagnostic> {
        self.push_move(link, step, true)?;
        self.planner.flush();
        Ok(())
    }

    fn push_move(
        &mut self,
        link: &mut ProcessEnd,
        step: &PathMove,
        probe: bool,
    ) -> Result<(), Diagnostic> {
        // The label goes first, so that it is there when the move is.
        self.label(link, step, probe);
        let pushed = self.planner.push(step.id, &step.shape, controls(step));
        pushed.map_err(|refusal| Diagnostic::error(refusal.to_string()).at_line(step.line, ""))?;
        self.end = step.shape.end;
        Ok(())
    }

    /// What the axes allow along a line.
    pub fn top_speed(&self, line: &Pose) -> f64 {
        let length = line.xyz().iter().map(|part| part * part).sum::<f64>().sqrt();
        let by_axis =
            self.axes.iter().map(|(axis, limits)| limits.velocity * length / line[*axis].abs());
        by_axis.fold(self.max_speed, f64::min)
    }

    /// Counts a move as accepted, and tells the servo thread what it is.
    pub fn label(&mut self, link: &mut ProcessEnd, step: &PathMove, probe: bool) {
        let kind = match step.shape.feed {
            _ if probe => Kind::Probe,
            Feed::Rapid => Kind::Rapid,
            Feed::Speed(_) | Feed::Duration(_) => Kind::Feed,
            Feed::PerRevolution(_) => Kind::PerRevolution,
            Feed::Synchronised(_) => Kind::Thread,
        };
        let motion_type = match (step.shape.feed, step.shape.arc) {
            _ if probe => 5,
            (Feed::Rapid, _) => 1,
            (_, None) => 2,
            (_, Some(_)) => 3,
        };
        let feed = if let Feed::Speed(speed) = step.shape.feed { speed } else { 0.0 };
        let top_spindle_speed = match step.shape.feed {
            Feed::Synchronised(pitch) => Some(self.top_speed(&(step.shape.end - self.end)) / pitch),
            _ => None,
        };

        let _ = link.labels.push(MoveLabel {
            epoch: self.epoch,
            id: step.id,
            line: step.line,
            motion_type,
            kind,
            controls: step.controls,
            feed,
            top_spindle_speed,
        });
        self.accepted = step.id;
    }
}

pub(crate) fn controls(step: &PathMove) -> Controls {
    Controls {
        overrides: step.controls.feed_override,
        adaptive_feed: step.controls.adaptive_feed,
        feed_hold: step.controls.feed_hold,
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
