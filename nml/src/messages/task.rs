//! TASK's commands and status.

use std::sync::Arc;

use kerf_types::{Axis, Diagnostic, LengthUnit, Modal, Pose, Tool, Turning};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    Document, HalCommand, Jog, JogTarget, MachineState, Macro, Permissions, Recovery, Revisions,
    Route, Routine, RoutineStatus,
};

/// The most bytes in one [`TaskCommand::Upload`]. A message costs far more than its size does, and
/// this nearly fills the largest that a client may send.
pub const UPLOAD_CHUNK: usize = 60 * 1024;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum TaskCommand {
    Estop,
    ResetEstop,
    On,
    Off,
    Abort,
    /// Seldom needed: each command switches to the mode that it belongs to.
    SetMode {
        mode: Mode,
    },
    /// Home one joint, or all in their order.
    Home {
        joint: Option<u8>,
    },
    Unhome {
        joint: Option<u8>,
    },
    OverrideLimits,
    /// Done when the jog has ended. In a pause, it takes the machine away from the program.
    Jog(Jog),
    /// Renew a held jog. It never starts one.
    KeepJogging {
        target: JogTarget,
    },
    StopJog {
        target: JogTarget,
    },
    /// Done when the line has been carried out. Lines wait their turn in a queue, and one that is
    /// refused or fails cancels those behind it. In a pause, it takes the machine away from the
    /// program, which keeps only its changes of offsets and tools.
    Mdi {
        line: String,
    },
    /// Part of a program, to be stored on TASK's host. Offset 0 starts afresh.
    Upload {
        offset: u64,
        #[serde(with = "serde_bytes")]
        #[schemars(with = "Vec<u8>")]
        bytes: Vec<u8>,
    },
    /// Check what this sender has uploaded against its SHA-256, in hex, and make it the program.
    /// It fails with the first error of the pre-flight; the program then stays, but does not start.
    Load {
        name: String,
        sha256: String,
    },
    /// Like `Load`, for a file that TASK's host has.
    Open {
        name: String,
        #[serde(default)]
        shared: bool,
    },
    /// Delete an uploaded program.
    Delete {
        name: String,
    },
    /// Give up the filter, pre-flight or preparation that is under way.
    Cancel,
    /// Replies with a part of a document. Leave `edition` out for the first, and then quote it.
    Read {
        document: Document,
        #[serde(default)]
        offset: u64,
        #[serde(default)]
        edition: Option<u64>,
    },
    /// Done, with the job's number, when the program has been checked and has started.
    Run,
    /// Done when the machine is at rest.
    Pause,
    /// After a jog or an MDI line in the pause, it first returns as [`Route::Return`] would. It
    /// fails, and nothing moves, if that way has to be confirmed.
    Resume,
    /// Work out an approach, and reply with it. Nothing moves.
    Prepare {
        route: Route,
        /// A machine coordinate, in place of the machine's own.
        #[serde(default)]
        safe_height: Option<f64>,
        /// The axis to withdraw along: Z on a mill; on a lathe the tool's orientation chooses.
        #[serde(default)]
        along: Option<Axis>,
    },
    /// Carry out the latest approach, if nothing has moved or changed since. Done when the job has
    /// started, with its number, or when an outline has ended.
    Confirm {
        approach: u64,
    },
    /// Forget the job that could be recovered.
    DiscardRecovery,
    /// Shift a work system, or the tool in the spindle, so that the axis reads this value here.
    TouchOff {
        axis: Axis,
        /// A G-code expression, as in `3/16` or `#5410/2`.
        value: String,
        /// Of `value`, unless the axis is rotary.
        units: LengthUnit,
        /// `value` is a diameter.
        #[serde(default)]
        diameter: bool,
        target: TouchTarget,
    },
    /// Set the origin of a work system, 1 to 9, in machine coordinates.
    SetOrigin {
        system: u8,
        origin: Pose,
        rotation: f64,
    },
    /// Add a tool to the table, or replace the row with its number. A length that is in force
    /// stays until the next G43, or until a paused program goes on.
    SetTool(Box<Tool>),
    RemoveTool {
        number: u32,
    },
    /// Carry out one block and pause; done when it has been.
    Step,
    FeedOverride {
        factor: f64,
    },
    RapidOverride {
        factor: f64,
    },
    SpindleOverride {
        factor: f64,
    },
    /// Cap the path speed, in mm/s.
    MaxSpeed {
        speed: Option<f64>,
    },
    /// Without `rpm`, the spindle keeps the speed that it last had.
    Spindle {
        #[serde(default)]
        spindle: u8,
        turning: Turning,
        rpm: Option<f64>,
    },
    Brake {
        #[serde(default)]
        spindle: u8,
        engaged: bool,
    },
    Mist {
        on: bool,
    },
    Flood {
        on: bool,
    },
    Lube {
        on: bool,
    },
    /// Not while a program runs: it has been checked, and read ahead, with the other setting.
    BlockDelete {
        on: bool,
    },
    OptionalStop {
        on: bool,
    },
    /// The operator has put in the tool that was asked for.
    ConfirmToolChange,
    /// Become the one caller who may do more than stop the machine.
    TakeControl,
    /// Give control back to `local`.
    ReleaseControl,
    /// HAL's values, the scope and the virtual panels.
    Bench(HalCommand),
    /// Say which tool is in the spindle, as M61 does; 0 for none. Nothing moves.
    DeclareTool {
        number: u32,
    },
    /// Carry out a routine. Done, with its results, when it has ended. It goes on if its sender
    /// goes away, and any stop ends it. In a pause, it takes the machine away from the program.
    Routine(Routine),
    /// Store a macro on the machine. Done when it is on the disk.
    SaveMacro {
        /// The macro's name, which no other may have.
        name: String,
        /// Its lines of G-code.
        lines: Vec<String>,
        /// The name of the macro that it takes the place of. Without this, it is a new one.
        #[serde(default)]
        replaces: Option<String>,
    },
    /// Store a macro that a client has kept so far. If its name is taken by other lines, it gets a
    /// number, as in `Park (2)`. Sending it again does nothing.
    ImportMacro(Macro),
    /// Delete a stored macro.
    RemoveMacro {
        /// The macro's name.
        name: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum TouchTarget {
    /// 1 to 9 for G54 to G59.3; 0 for the active one.
    WorkSystem(u8),
    /// Against the part, in the active work system (G10 L10). The new offset is put in force.
    Tool,
    /// The same against a fixture, in G59.3 (G10 L11).
    ToolOnFixture,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    #[default]
    Manual,
    Mdi,
    Auto,
}

/// What the machine is busy with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Activity {
    #[default]
    Idle,
    Homing,
    Jogging,
    /// Reading a program through: on load, before it starts, or for an approach.
    Checking,
    Mdi,
    Running,
    Paused,
    /// Braking after an abort or a fault.
    Stopping,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct TaskStatus {
    pub machine: MachineInfo,
    pub state: MachineState,
    pub mode: Mode,
    pub activity: Activity,
    /// What a program or an MDI line is standing still for.
    pub waiting: Option<Waiting>,
    pub program: ProgramStatus,
    /// Of the block being cut, not of the read-ahead.
    pub modal: Option<Modal>,
    /// Of the tool in the spindle.
    pub tool_diameter: f64,
    pub queued_mdi: u32,
    pub block_delete: bool,
    pub optional_stop: bool,
    /// Who has control: `local`, or the name of an operator's credential.
    pub control: String,
    /// Where the move being cut ends, in machine coordinates.
    pub move_end: Option<Pose>,
    /// Where the last probing move touched, in machine coordinates; none after a miss.
    pub probed: Option<Pose>,
    pub recovery: Option<Recovery>,
    pub totals: Totals,
    pub revisions: Revisions,
    /// A tool change was not finished. Jobs and the spindle wait for [`TaskCommand::DeclareTool`].
    pub tool_unknown: bool,
    /// While a routine runs, `activity` is `mdi`.
    pub routine: Option<RoutineStatus>,
    /// Which commands are allowed now, and why not.
    pub permissions: Arc<Permissions>,
}

/// Over the whole job history. A day is one of the local time of TASK's host.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Totals {
    /// Jobs that ran to their end.
    pub parts: u64,
    pub parts_today: u64,
    /// In moves other than rapids.
    pub cutting_seconds: f64,
    pub cutting_seconds_today: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Waiting {
    Dwell,
    Spindle,
    ToolChange,
    /// M66.
    Input,
    /// M100 to M199.
    Program,
}

/// What a screen needs to know of the machine's files.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct MachineInfo {
    pub title: String,
    pub axes: Vec<Axis>,
    pub units: LengthUnit,
    /// Programs and MDI lines run only once it is homed.
    pub needs_homing: bool,
    /// The usual speed for jogs, in mm/s and in degrees per second.
    pub jog_speed: f64,
    pub angular_jog_speed: f64,
    pub max_feed_override: f64,
    pub min_spindle_override: f64,
    pub max_spindle_override: f64,
    pub max_jog_speed: f64,
    pub max_angular_jog_speed: f64,
    /// The steps that jogs offer.
    pub increments: Vec<Increment>,
    /// The usual rpm for the spindle's buttons, and the step of faster and slower.
    pub spindle_speed: f64,
    pub spindle_increment: f64,
    pub lathe: bool,
    /// The lathe's tools are behind the spindle.
    pub back_tool: bool,
    /// How the axes place the tool on the part, as `[DISPLAY] GEOMETRY` says; may be empty.
    pub geometry: String,
    /// File endings, without their dot, that a filter turns into G-code.
    pub filters: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Increment {
    /// As the INI writes it, as in `1/8 in`.
    pub label: String,
    pub length: f64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ProgramStatus {
    pub state: ProgramState,
    /// The loaded program.
    pub name: Option<String>,
    /// It was opened from below the INI's `PROGRAM_PREFIX`, not uploaded.
    pub shared: bool,
    /// The line being cut; 0 when idle.
    pub line: u32,
    /// The file that `line` is in, while that is a subroutine's file.
    pub subroutine: Option<String>,
    /// From 0 to 1, of the check or of the job.
    pub progress: f64,
    /// The tool is away from the paused program's path, or may be.
    pub away: bool,
    /// The machine is on its way to where the program goes on.
    pub approaching: bool,
    pub preflight: Preflight,
    /// The estimate for the whole program at 100 %, once it is known.
    pub seconds: Option<f64>,
    /// Of the job: so far, with pauses; and to come, at the present overrides.
    pub elapsed: f64,
    pub remaining: Option<f64>,
    /// The number of the latest job.
    pub job: u64,
    /// How the last finished job ended.
    pub last: Option<JobEnd>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ProgramState {
    #[default]
    Idle,
    Running,
    Paused,
}

/// How the loaded program stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Preflight {
    /// There is no program, or its check was cancelled.
    #[default]
    None,
    Checking,
    Passed,
    Failed,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct JobEnd {
    pub job: u64,
    /// The line that it had reached.
    pub line: u32,
    /// From its start, pauses included.
    pub seconds: f64,
    /// Why it did not run to its end.
    pub problem: Option<Diagnostic>,
}
