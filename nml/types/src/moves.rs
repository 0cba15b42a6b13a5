//! One programmed move, as the interpreter emits it and the planner takes it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Pose;

/// A line or an arc in machine coordinates. It starts where the move before it ended.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Move {
    /// Where it ends, with every offset applied.
    pub end: Pose,
    /// The turn that it makes; `None` for a straight line.
    pub arc: Option<Arc>,
    /// The programmed speed, before overrides and limits.
    pub feed: Feed,
    /// How this move may be joined to the next.
    pub path: PathMode,
}

/// The turn that X, Y and Z make. The other axes move in proportion to the angle.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Arc {
    /// Any point on the axis of the turn.
    pub centre: [f64; 3],
    /// The unit vector along that axis.
    pub normal: [f64; 3],
    /// The angle turned, in radians: positive is anticlockwise seen from the tip of `normal`.
    ///
    /// It is given, not derived from the ends, so that rounding never makes a full circle of a
    /// tiny arc or the reverse.
    pub sweep: f64,
}

/// How fast to move. Distance is measured along XYZ; if those stay still, along UVW; if those do
/// too, in degrees over ABC.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Feed {
    /// As fast as the axes allow (G0).
    Rapid,
    /// Distance each second (G94).
    Speed(f64),
    /// Seconds for the whole move (G93).
    Duration(f64),
    /// Distance for each turn of the spindle, following its speed (G95).
    PerRevolution(f64),
    /// Distance for each turn of the spindle, locked to its angle (G33, G76).
    Synchronised(f64),
}

/// How a move may be joined to the next.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PathMode {
    /// Stop at the end of the move (G61.1).
    ExactStop,
    /// Keep to the path, stopping only at corners (G61).
    ExactPath,
    /// Stray by at most this distance, or by the machine's default (G64).
    Blend(Option<f64>),
}

/// How far a planner that runs with no machine has got, after one step of an estimate.
#[derive(Clone, Copy, Debug)]
pub struct PlannerProgress {
    /// The time that this step took.
    pub seconds: f64,
    /// The id of the last move that has been cut, or 0.
    pub finished: u64,
    /// What is left of the move being cut, in millimetres.
    pub distance_to_go: f64,
    /// The commanded position, in machine coordinates.
    pub position: Pose,
}
