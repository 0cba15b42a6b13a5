//! What MOTION can tell of a path without cutting it: whether it fits, and how long it takes.

use kerf_hal::Hal;
use kerf_nml::messages::{Overrides, PathMove};
use kerf_planner::{Inputs, Spindle};
use kerf_servo::{LimitAllocation, PinCounts, Setup, TapTrial, time_tap};
use kerf_types::{Axis, Diagnostic, Move, PlannerProgress, Pose};

use super::Motion;
use crate::queue::controls;

/// Times a path by running the machine's planner with no motors, and with an ideal spindle.
pub struct CycleTimeEstimator {
    path: kerf_planner::TimeEstimator,
    period: f64,
    spindle: Spindle,
}

impl Motion {
    /// Makes a planner with this machine's limits, at rest at the origin. It shares nothing with
    /// the running one.
    pub fn cycle_time_estimator(&self) -> Result<CycleTimeEstimator, Diagnostic> {
        let allocation = LimitAllocation::new(&self.machine, &*self.kinematics);
        let config = allocation.planner_config(&self.machine, &self.kinematics, self.period);
        let path = kerf_planner::TimeEstimator::new(&config, Pose::ZERO)
            .map_err(|error| Diagnostic::error(error.to_string()))?;
        Ok(CycleTimeEstimator { path, period: self.period, spindle: Spindle::default() })
    }

    /// The seconds for which a rigid tap waits for its spindle, and the seconds for which it then
    /// moves. Returns `None` if the machine would refuse it.
    pub fn time_rigid_tap(&self, trial: &TapTrial) -> Option<(f64, f64)> {
        let setup = Setup {
            machine: &self.machine,
            period: self.period,
            kinematics: &self.kinematics,
            allocation: &LimitAllocation::new(&self.machine, &*self.kinematics),
            counts: PinCounts { digital: 0, analog: 0, errors: 0 },
            start: &self.kinematics.inverse(&trial.start)?,
        };
        Hal::default().add("motion", |pins| Ok(time_tap(pins, &setup, trial))).ok()?
    }

    /// Why the joints cannot make a move, if they cannot. It is always `None` on a Cartesian
    /// machine.
    pub fn obstacle(&self, start: &Pose, shape: &Move) -> Option<String> {
        self.queue.check_joints(start, shape).err()
    }

    /// The highest speed that the axes allow along a line, in mm/s.
    pub fn top_speed(&self, line: &Pose) -> f64 {
        self.queue.top_speed(line)
    }

    /// The unit vector from the tool's tip towards the spindle.
    pub fn tool_axis(&self, pose: &Pose) -> [f64; 3] {
        self.kinematics.tool_axis(pose)
    }

    /// The pose at which each joint has made this fraction of its way between two poses; `None` if
    /// that is out of reach.
    pub fn between(&self, from: &Pose, to: &Pose, fraction: f64) -> Option<Pose> {
        let (start, end) = (self.kinematics.inverse(from)?, self.kinematics.inverse(to)?);
        let joints =
            std::array::from_fn(|joint| start[joint] + (end[joint] - start[joint]) * fraction);
        self.kinematics.forward(&joints, &(*from + (*to - *from) * fraction))
    }

    /// For a machine whose threads do not run: sets the `motion.tooloffset` pins, and gives the pose
    /// that the joints of `at` then stand for.
    pub fn assume_tool_offset(&self, offset: &Pose, at: &Pose) -> Pose {
        let joints = self.kinematics.inverse(at);
        for axis in Axis::ALL {
            let name = format!("motion.tooloffset.{}", axis.letter().to_ascii_lowercase());
            let value = offset[axis] / self.machine.units.scale(axis);
            self.hal().untyped_pin(&name).into_iter().for_each(|pin| pin.set(value));
        }
        joints.and_then(|joints| self.kinematics.forward(&joints, at)).unwrap_or(*at)
    }
}

impl CycleTimeEstimator {
    /// Whether [`push`](Self::push) can take another move. If not, [`advance`](Self::advance) makes
    /// room.
    pub fn has_room(&self) -> bool {
        self.path.planner.room() > 0
    }

    /// Adds a move to the path. The soft limits are not checked.
    pub fn push(&mut self, path_move: &PathMove) -> Result<(), Diagnostic> {
        let pushed = self.path.planner.push(path_move.id, &path_move.shape, controls(path_move));
        pushed.map_err(|refusal| Diagnostic::error(refusal.to_string()))
    }

    /// Tells the planner that no more moves are coming for now, so that it plans a stop at the end.
    pub fn flush(&mut self) {
        self.path.planner.flush();
    }

    /// Drops the path, and puts the machine at rest at this position.
    pub fn restart(&mut self, position: Pose) {
        self.path.restart(position);
    }

    /// Lets a servo cycle pass, or up to `most` seconds in which the speed stays the same.
    pub fn advance(&mut self, overrides: &Overrides, rpm: f64, most: f64) -> PlannerProgress {
        self.spindle.speed = rpm / 60.0;
        let inputs = Inputs {
            feed_override: overrides.feed,
            rapid_override: overrides.rapid,
            max_speed: overrides.max_speed.unwrap_or(f64::INFINITY),
            spindle: self.spindle,
            ..Inputs::default()
        };
        let (output, cycles) = self.path.run(&inputs, (most / self.period) as u64);
        let (seconds, before) = (cycles as f64 * self.period, self.spindle.revolutions);
        self.spindle.revolutions += self.spindle.speed * seconds;
        self.spindle.index_found =
            output.wants_index && self.spindle.revolutions.floor() != before.floor();
        PlannerProgress {
            seconds,
            finished: output.finished.unwrap_or(0),
            distance_to_go: output.distance_to_go,
            position: output.pose,
        }
    }
}
