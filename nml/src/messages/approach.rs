//! Approaches: the moves that bring the tool into a program at a point other than its start.

use kerf_types::{Axis, Modal, Pose, Turning};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Where an approach is to take the machine.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Route {
    /// Run the loaded program from a line, or from the next line that does something.
    FromLine {
        /// The line's number, from 1.
        line: u32,
        /// Which execution of the line is meant, in a loop or a subroutine; the first by default.
        #[serde(default)]
        pass: Option<u32>,
        /// The subroutine file that `line` is in, if it is in one.
        #[serde(default)]
        subroutine: Option<String>,
    },
    /// Continue the job in the status's `recovery`, from its first unfinished block.
    Recovery,
    /// Go back to the exact point at which the paused program was left.
    Return,
    /// Go round the loaded program's extents at the safe height, cutting nothing.
    Outline,
}

/// A planned approach. Nothing moves until the operator confirms it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Approach {
    /// The number that the confirmation must quote.
    pub number: u64,
    /// The program's name.
    pub program: String,
    /// The line at which the program continues; 0 for an outline.
    pub line: u32,
    /// The subroutine file that `line` is in, if it is in one.
    pub subroutine: Option<String>,
    /// The modes, offsets and tool that are in force at that line.
    pub modal: Modal,
    /// The retract axis, and the machine coordinate on it at which the tool moves across. `None` if
    /// the machine has no such axis, if the tool is tilted, or if the tool only retraces its exit
    /// path.
    pub safe: Option<(Axis, f64)>,
    /// The machine position at which the approach begins.
    pub start: Pose,
    /// The steps of the approach, in their order.
    pub legs: Vec<Leg>,
    /// How many of the last moves in `legs` retrace the path on which the operator jogged away.
    #[serde(default)]
    pub retraced: u32,
    /// What the operator should know before confirming.
    pub notes: Vec<String>,
}

/// One step of an approach. Moves are straight, and in machine coordinates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Leg {
    /// A rapid retract to the safe height, or along a tilted tool's axis.
    Up {
        /// The end of the move.
        to: Pose,
    },
    /// A tool change as M6 does it, with its moves to the change position.
    ChangeTool {
        /// The T number of the tool to load.
        tool: u32,
    },
    /// Set the spindle, and wait until it is at speed.
    Spindle {
        /// The direction of rotation.
        turning: Turning,
        /// The speed. Under G96, it is the speed at the point of entry.
        rpm: f64,
    },
    /// Switch the coolant.
    Coolant {
        /// Whether mist (M7) is to be on.
        mist: bool,
        /// Whether flood (M8) is to be on.
        flood: bool,
    },
    /// A move at the safe height, or along the operator's exit path.
    Across {
        /// The end of the move.
        to: Pose,
        /// The speed in mm/s; `None` for a rapid.
        speed: Option<f64>,
    },
    /// A feed move towards the point of entry.
    Down {
        /// The end of the move.
        to: Pose,
        /// The speed in mm/s.
        speed: f64,
    },
    /// Set a spindle other than the first, and wait until it is at speed.
    OtherSpindle {
        /// The spindle's number, from 1.
        spindle: u8,
        /// The direction of rotation.
        turning: Turning,
        /// The speed. Under G96, it is the speed at the point of entry.
        rpm: f64,
    },
}

/// A job that did not finish, and can be resumed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Recovery {
    /// The job's number in the history.
    pub job: u64,
    /// The name of the job's program.
    pub program: String,
    /// The line of the job's first unfinished block.
    pub line: u32,
    /// The subroutine file that `line` is in, if it is in one.
    pub subroutine: Option<String>,
    /// The tool that was in the spindle.
    pub tool: u32,
    /// Why the job stopped.
    pub cause: String,
    /// The file is known to have changed since, so the job cannot go on.
    pub changed: bool,
}
