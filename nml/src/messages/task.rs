//! TASK's commands and status.

use kerf_types::{Axis, Diagnostic, LengthUnit, Modal, Turning};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Jog, JogTarget, MachineState};

/// The most bytes in one [`TaskCommand::Upload`].
pub const UPLOAD_CHUNK: usize = 32 * 1024;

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
    /// Done when the jog has ended.
    Jog(Jog),
    /// Renew a held jog. It never starts one.
    KeepJogging {
        target: JogTarget,
    },
    StopJog {
        target: JogTarget,
    },
    /// Done when the line has been carried out. Lines wait their turn in a queue.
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
    Load {
        name: String,
        sha256: String,
    },
    /// Done, with the job's number, when the program has been checked and has started.
    Run,
    /// Done when the machine is at rest.
    Pause,
    Resume,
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
    /// Reading a program through, on load or before it starts.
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
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ProgramStatus {
    pub state: ProgramState,
    /// The loaded program.
    pub name: Option<String>,
    /// The line being cut; 0 when idle.
    pub line: u32,
    /// The file that `line` is in, while that is a subroutine's file.
    pub subroutine: Option<String>,
    /// From 0 to 1, of the check or of the job.
    pub progress: f64,
    /// How many jobs have been started.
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
