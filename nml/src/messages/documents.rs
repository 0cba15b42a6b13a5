//! What TASK keeps that is too large for its status. Clients fetch it when its revision changes.

use kerf_types::{Axis, Diagnostic, Extents, Pose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The most bytes in one [`Part`].
pub const PART_SIZE: usize = 48 * 1024;

/// Each is JSON, unless it says otherwise.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Document {
    /// The loaded program as UTF-8 text, after its filter. Each line ends in `\n`.
    Text,
    /// The [`Report`] on the loaded program.
    Report,
    /// The loaded program's path, in binary: one row of little-endian 32-bit words for each point.
    ///
    /// The first word is an integer. Its low 28 bits are the line of the move that ends at the
    /// point. Above them are a [`Stroke`] in two bits, then a bit that is set if the line is in a
    /// subroutine's file, and one that is set if the move passes a soft limit.
    /// Floats follow: X, Y and Z, then the machine's other axes in their order. They place the
    /// tool's tip: machine coordinates, less the tool's offset. Arcs, and moves that turn a
    /// rotary axis, come as short lines.
    Preview,
    /// A list of [`ProgramFile`], by name.
    Programs,
    /// The [`ToolTable`](kerf_types::ToolTable).
    Tools,
    /// The [`WorkOffsets`].
    Offsets,
    /// A list of [`JobRecord`], newest first: up to `limit` (1000 at most) of those whose number
    /// is below `before`.
    Jobs { before: Option<u64>, limit: u32 },
    /// A list of [`Macro`](super::Macro), in the order of their buttons.
    Macros,
}

/// How the tool gets to a point of [`Document::Preview`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stroke {
    /// Draw no line: the path starts here, or the tool's offset has changed. A jump to the same
    /// point is a dwell.
    Jump = 0,
    Rapid = 1,
    Feed = 2,
    Probe = 3,
}

/// A stretch of a document.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Part {
    /// Names the copy that this is cut from; it is kept for some seconds after its last use.
    pub edition: u64,
    /// Of the whole document, in bytes.
    pub size: u64,
    #[serde(with = "serde_bytes")]
    #[schemars(with = "Vec<u8>")]
    pub bytes: Vec<u8>,
}

impl Part {
    /// The part of a whole document that begins at this offset.
    pub fn of(whole: &[u8], edition: u64, offset: u64) -> Part {
        let rest = usize::try_from(offset).ok().and_then(|offset| whole.get(offset..));
        let rest = rest.unwrap_or_default();
        Part {
            edition,
            size: whole.len() as u64,
            bytes: rest[..rest.len().min(PART_SIZE)].to_vec(),
        }
    }
}

/// Each changes when its document does, and when TASK restarts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Revisions {
    pub text: u64,
    pub report: u64,
    pub preview: u64,
    pub programs: u64,
    pub tools: u64,
    pub offsets: u64,
    pub jobs: u64,
    /// Of [`Document::Macros`].
    pub macros: u64,
}

/// What reading a whole program has found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Report {
    pub program: String,
    /// Of the text that is interpreted, in hex.
    pub sha256: String,
    /// No error and no overtravel: it may start.
    pub passed: bool,
    /// It was read to its end.
    pub complete: bool,
    /// The time that a run takes at 100 %, without waits for the operator. It comes after the rest.
    pub seconds: Option<f64>,
    /// Errors and warnings, in the order found.
    pub problems: Vec<Diagnostic>,
    /// Each is among the errors too.
    pub missing_tools: Vec<MissingTool>,
    /// The soft limits were in force; they are not before homing.
    pub limits_checked: bool,
    /// Once for each line and axis, up to 100,000.
    pub overtravel: Vec<Violation>,
    /// The first line that reads a probe, an input or a HAL item. From there on the path, the
    /// extents and the time are guesses, and what depends on the answer is checked as it runs.
    pub unknown_from: Option<u32>,
    /// The file that `unknown_from` is in, if that is a subroutine's.
    pub unknown_in: Option<String>,
    /// Of all moves, and of those that are not rapids; in machine coordinates.
    pub extents: Option<Extents>,
    pub cut_extents: Option<Extents>,
    pub moves: u64,
    /// The lowest and the highest feed, in mm/s.
    pub feeds: Option<[f64; 2]>,
    /// In the order of their first use. Tool 0 stands for none.
    pub tools: Vec<ToolTime>,
    /// The preview has reached its limit, and lacks the end of the path.
    pub preview_cut_short: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct MissingTool {
    pub tool: u32,
    /// The first that asks for it.
    pub line: u32,
}

/// A move past a soft limit, in machine coordinates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Violation {
    pub line: u32,
    /// The file that `line` is in, if that is a subroutine's.
    pub subroutine: Option<String>,
    pub axis: Axis,
    pub reaches: f64,
    pub limit: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ToolTime {
    pub tool: u32,
    /// With the tool in the spindle; 0 until the time is known.
    pub seconds: f64,
    /// The part of that in moves other than rapids.
    pub cutting_seconds: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ProgramFile {
    pub name: String,
    /// It lies below the INI's `PROGRAM_PREFIX`, and `name` may have folders. Otherwise it was
    /// uploaded.
    pub shared: bool,
    pub size: u64,
    /// Seconds since 1970.
    pub modified: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct WorkOffsets {
    /// G54 to G59.3.
    pub systems: Vec<WorkSystem>,
    /// The active one, from 1.
    pub active: u8,
    pub g92: Pose,
    pub g28: Pose,
    pub g30: Pose,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct WorkSystem {
    pub origin: Pose,
    /// About Z.
    pub rotation: f64,
}

/// One run of a program.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct JobRecord {
    pub job: u64,
    pub program: String,
    pub sha256: String,
    /// UTC, as in `2026-03-02T09:15:04.211Z`.
    pub start: String,
    /// For a job that was cut off, the last time that it was known to run.
    pub end: Option<String>,
    pub outcome: Outcome,
    /// Where it began, if not at the top.
    pub from_line: Option<u32>,
    /// The line that it had reached.
    pub line: u32,
    /// Pauses included.
    pub seconds: f64,
    pub cutting_seconds: f64,
    pub tools: Vec<ToolTime>,
    pub alarms: Vec<Alarm>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Running,
    Finished,
    /// By an operator's stop.
    Aborted,
    /// By an error or a fault.
    Failed,
    /// By a crash or a power cut.
    CutOff,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Alarm {
    pub time: String,
    pub line: u32,
    pub text: String,
}
