//! What TASK borrows of MOTION and IO, on which it may not depend, to check and to time a program.

use std::sync::Arc;

use kerf_configs::machine::Machine;
use kerf_nml::messages::{Overrides, PathMove, ToolPlace};
use kerf_types::{Diagnostic, Lap, Move, Pose};

/// Times are seconds since the start of an estimate.
pub trait Mechanics {
    /// Of the servo cycle.
    fn period(&self) -> f64;
    /// What keeps the joints from making a move, where they are not the axes.
    fn obstacle(&self, start: &Pose, step: &Move) -> Option<String>;

    /// Empties the planner, and stands at `position`.
    fn restart(&mut self, position: Pose);
    fn has_room(&self) -> bool;
    fn push(&mut self, step: &PathMove) -> Result<(), Diagnostic>;
    /// No more moves are coming for now.
    fn flush(&mut self);
    /// Lets a servo cycle pass, or up to `most` seconds in which the speed stays the same.
    fn lap(&mut self, overrides: &Overrides, rpm: f64, most: f64) -> Lap;

    /// `rpm` is negative in reverse.
    fn set_spindle(&mut self, now: f64, rpm: f64);
    /// The seconds until the spindle is up to speed.
    fn await_spindle(&mut self, now: f64) -> f64;
    /// The seconds that the changer takes, without waits for the operator.
    fn change_tool(&mut self, now: f64, tool: ToolPlace) -> f64;

    /// The seconds until a spindle that has been switched off stands still.
    fn await_standstill(&mut self, _now: f64) -> f64 {
        0.0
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

    /// Gives the pose that the joints of `at` stand for with the new offset.
    fn set_tool_offset(&mut self, _offset: &Pose, at: &Pose) -> Pose {
        *at
    }

    /// Whether the machine's files are sure to make no such pin, parameter or signal.
    fn lacks_hal_item(&self, _name: &str) -> bool {
        false
    }
}

/// Builds a machine's [`Mechanics`], on the thread that is to use them.
pub type Workshop = Arc<dyn Fn(&Machine) -> Result<Box<dyn Mechanics>, Diagnostic> + Send + Sync>;
