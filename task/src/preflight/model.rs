//! The machine model. TASK may not depend on MOTION or IO, so it borrows their planner, kinematics
//! and tool changer through this trait, to check a program and to time it.

use std::sync::Arc;

use kerf_configs::machine::Machine;
use kerf_nml::messages::{Overrides, PathMove, ToolPlace};
use kerf_types::{Diagnostic, Feed, Move, PlannerProgress, Pose};

/// A machine that moves on a virtual clock. `now` is in seconds since the start of an estimate.
pub trait MachineModel {
    /// The servo period, in seconds.
    fn period(&self) -> f64;
    /// Why the joints cannot make a move, on a machine whose joints are not its axes.
    fn obstacle(&self, start: &Pose, step: &Move) -> Option<String>;

    /// Empties the planner, and puts the machine at `position`.
    fn restart(&mut self, position: Pose);
    /// Whether the planner can take another move.
    fn has_room(&self) -> bool;
    /// Gives the planner a move.
    fn push(&mut self, step: &PathMove) -> Result<(), Diagnostic>;
    /// Tells the planner that no more moves are coming for now, so the path must end at rest.
    fn flush(&mut self);
    /// Lets one servo cycle pass, or up to `most` seconds in which the speed stays the same.
    fn lap(&mut self, overrides: &Overrides, rpm: f64, most: f64) -> PlannerProgress;

    /// Commands the spindle; `rpm` is negative in reverse.
    fn set_spindle(&mut self, now: f64, rpm: f64);
    /// The seconds until the spindle is up to speed.
    fn await_spindle(&mut self, now: f64) -> f64;
    /// The seconds that the changer takes, without waits for the operator.
    fn change_tool(&mut self, now: f64, tool: ToolPlace) -> f64;

    /// The seconds until a spindle that has been switched off stands still.
    fn await_standstill(&mut self, _now: f64) -> f64 {
        0.0
    }

    /// Makes a rigid tap from `start`, with the spindle at `rpm`. Returns the seconds for which it
    /// waits for the spindle's index, and then the seconds for which it moves; none if it fails.
    ///
    /// By default the spindle reverses at once, and nothing is waited for.
    fn rigid_tap(
        &mut self,
        _now: f64,
        start: &Pose,
        step: &Move,
        rpm: f64,
        retract_factor: f64,
    ) -> Option<(f64, f64)> {
        let Feed::Synchronised(pitch) = step.feed else { return None };
        let going_in = (step.end - *start).length() / pitch * 60.0 / rpm.abs();
        Some((0.0, going_in + going_in / retract_factor))
    }

    /// The highest speed that the axes allow along a line.
    fn top_speed(&self, _line: &Pose) -> f64 {
        f64::INFINITY
    }

    /// The unit vector from the tool's tip towards the spindle.
    fn tool_axis(&self, _at: &Pose) -> [f64; 3] {
        [0.0, 0.0, 1.0]
    }

    /// The pose at which each joint has made this fraction of its way between two poses.
    fn between(&self, from: &Pose, to: &Pose, fraction: f64) -> Option<Pose> {
        Some(*from + (*to - *from) * fraction)
    }

    /// Changes the tool offset with the joints at `at`, and returns the pose that they then stand for.
    fn set_tool_offset(&mut self, _offset: &Pose, at: &Pose) -> Pose {
        *at
    }

    /// The value that the machine's files give a pin, a parameter or a signal.
    fn hal_value(&self, _name: &str) -> Option<f64> {
        None
    }

    /// Whether the machine's files are sure to make no pin, parameter or signal of this name.
    fn lacks_hal_item(&self, _name: &str) -> bool {
        false
    }
}

/// Builds a [`MachineModel`] for a machine, on the thread that is to use it.
pub type Simulator =
    Arc<dyn Fn(&Machine) -> Result<Box<dyn MachineModel>, Diagnostic> + Send + Sync>;
