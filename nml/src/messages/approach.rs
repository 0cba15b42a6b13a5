//! Ways into a program other than from its top.

use kerf_types::{Axis, Modal, Pose, Turning};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Route {
    /// Run the loaded program from a line, or from the next that does something.
    FromLine {
        line: u32,
        /// Which time that the program gets there, in a loop or a subroutine; the first by default.
        #[serde(default)]
        pass: Option<u32>,
        /// The subroutine file that `line` is in, if it is in one.
        #[serde(default)]
        subroutine: Option<String>,
    },
    /// Go on with the job of the status's `recovery`, from its first unfinished block.
    Recovery,
    /// Go back to the very point at which the paused program was left.
    Return,
    /// Go round the loaded program's extents at the safe height, cutting nothing.
    Outline,
}

/// What the machine will do if it is confirmed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Approach {
    /// For the confirmation.
    pub number: u64,
    pub program: String,
    /// Where the program goes on; 0 for an outline.
    pub line: u32,
    pub subroutine: Option<String>,
    /// The modes, offsets and tool there.
    pub modal: Modal,
    /// The axis along which the tool withdraws and enters, and the machine coordinate on it at
    /// which it crosses. None on a machine that has no such axis, if the tool is tilted, and if it only
    /// goes back the way it came.
    pub safe: Option<(Axis, f64)>,
    /// Where the machine is now.
    pub start: Pose,
    pub legs: Vec<Leg>,
    /// How many of the last moves among the legs go back along the operator's own way out.
    #[serde(default)]
    pub retraced: u32,
    /// What the operator should know before confirming.
    pub notes: Vec<String>,
}

/// One step of an approach. Moves are straight, and in machine coordinates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Leg {
    /// A rapid to the safe height, or along a tilted tool's axis.
    Up {
        to: Pose,
    },
    /// As M6 does it, with its moves to the change position.
    ChangeTool {
        tool: u32,
    },
    /// Set it, and wait until it is up to speed. Under G96, `rpm` is that at the point of entry.
    Spindle {
        turning: Turning,
        rpm: f64,
    },
    Coolant {
        mist: bool,
        flood: bool,
    },
    /// At the safe height, or along the operator's way out: a rapid, or at `speed` mm/s.
    Across {
        to: Pose,
        speed: Option<f64>,
    },
    /// A feed move, at `speed` mm/s.
    Down {
        to: Pose,
        speed: f64,
    },
}

/// A job that did not finish, and can be taken up again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Recovery {
    pub job: u64,
    pub program: String,
    /// Its first unfinished block.
    pub line: u32,
    pub subroutine: Option<String>,
    /// The tool that was in the spindle.
    pub tool: u32,
    /// Why it stopped.
    pub cause: String,
    /// The file is known to have changed since, so the job cannot go on.
    pub changed: bool,
}
