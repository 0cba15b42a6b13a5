//! MOTION's commands and status.

pub use kerf_types::Overrides;
pub use kerf_types::motion::*;
use kerf_types::{Axis, Extents, Move, Pose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HalCommand, HalDocument};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum MotionCommand {
    /// Disable the amplifiers and the spindle at once.
    Estop,
    /// Brake on the path, drop what is queued, then stop the spindle.
    Abort,
    /// Abort, then disable the amplifiers.
    Off,
    ResetEstop,
    On,
    /// Home one joint, or all in their order.
    Home {
        joint: Option<u8>,
    },
    Unhome {
        joint: Option<u8>,
    },
    /// Allow a jog off the limit switches that are tripped now.
    OverrideLimits,
    Jog(Jog),
    KeepJogging {
        target: JogTarget,
    },
    StopJog {
        target: JogTarget,
    },
    /// Brake on the path and wait.
    Hold,
    /// Go on after a hold: to the end of the move with this id, or all the way.
    Release {
        until: Option<u64>,
    },
    SetOverrides(Overrides),
    /// Set the spindle by hand.
    Spindle {
        spindle: u8,
        setting: SpindleSetting,
    },
    Brake {
        spindle: u8,
        engaged: bool,
    },
    SetOutput(Output),
    /// Part of a program. It is refused once a stop has ended the `epoch` that it belongs to.
    Program {
        epoch: u64,
        step: Box<ProgramStep>,
    },
    /// The value of a HAL pin, parameter or signal.
    ReadPin {
        name: String,
    },
    /// One line of halcmd. The reply is what it prints.
    Hal {
        line: String,
    },
    /// The words that could complete a line of halcmd, one to a line.
    CompleteHal {
        line: String,
    },
    /// For IO: the mb2hal files that HAL has loaded, with a form feed between them.
    ReadModbusMaps,
    /// Replies with a part of a document. Leave `edition` out for the first, and then quote it.
    Read {
        document: HalDocument,
        #[serde(default)]
        offset: u64,
        #[serde(default)]
        edition: Option<u64>,
    },
    Bench(HalCommand),
    /// Set the `motion.tooloffset` pins while the machine is idle. Done once the kinematics have
    /// taken them up.
    SetToolOffset(Pose),
    /// Replies with the path that the tool has taken since [`ProgramStep::Leave`].
    ReadExitPath,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "Step")]
pub enum ProgramStep {
    /// Take the machine for a program, which shuts out jogs, handwheels and homing.
    Begin,
    /// Give it back, once the path has been cut. This ends the epoch.
    End,
    /// Add to the path, after the move with the id `after` (0 at the start of an epoch).
    Queue {
        after: u64,
        items: Vec<PathItem>,
    },
    Spindle {
        spindle: u8,
        setting: SpindleSetting,
    },
    /// Wait a few cycles at rest, in which the kinematics may take up a new tool length.
    Settle,
    /// Done once every turning spindle is up to speed.
    AwaitSpindles,
    Orient {
        spindle: u8,
        angle: f64,
        mode: i32,
    },
    AwaitOrient {
        spindle: u8,
        timeout: f64,
    },
    SetOutput(Output),
    /// Replies with the input's value, or with nothing if the wait times out.
    ReadInput {
        input: Input,
        wait: InputWait,
        timeout: f64,
    },
    /// Move until the probe input becomes `seek`.
    Probe {
        path: PathMove,
        seek: bool,
    },
    /// Feed to the end locked to the spindle, reverse the spindle and come back.
    RigidTap {
        path: PathMove,
        retract_factor: f64,
    },
    /// Unlock or lock a rotary indexer; done when it says so.
    Unlock {
        joint: u8,
        unlocked: bool,
    },
    /// Like `End`, in a pause: outputs that go with moves go off, and MOTION records where the tool
    /// is taken. With `afresh` the record starts here; otherwise the last one goes on.
    Leave {
        afresh: bool,
    },
    /// Done once no spindle reports that it still coasts.
    AwaitStandstill,
    /// Done once nothing holds the feed. From then on no hold acts until `EndTapping`, because a
    /// tap in a floating holder (G74, G84) breaks if the feed stops and the spindle does not.
    BeginTapping(FeedControls),
    EndTapping,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PathItem {
    Move(PathMove),
    /// Takes effect where the move before it ends; an output only once the next move begins.
    Cue(SyncedCommand),
    /// No more moves are coming for now.
    Rest,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PathMove {
    /// Rises from 1.
    pub id: u64,
    /// In the program, for messages and for the `motion.program-line` pin.
    pub line: u32,
    pub shape: Move,
    pub controls: FeedControls,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct MotionStatus {
    pub state: MachineState,
    pub movement: Movement,
    /// Rises whenever a stop, a fault or a manual move makes queued moves void.
    pub epoch: u64,
    /// How many stops and faults there have been. Each makes void what was asked for before it.
    pub stops: u64,
    /// How many software e-stops there have been, so that IO opens the chain for each.
    pub estops: u64,
    /// Why the machine stopped by itself, until it is next started.
    pub fault: Option<String>,
    pub axes: Vec<Axis>,
    /// Each joint simply copies an axis.
    pub cartesian: bool,
    /// The type of switchable kinematics in force, if `motion.switchkins-type` is wired.
    pub kinematics: Option<u8>,
    /// The soft limits.
    pub travel: Option<Extents>,
    /// Commanded, in machine coordinates.
    pub position: Pose,
    /// From feedback.
    pub actual: Pose,
    pub speed: f64,
    pub distance_to_go: f64,
    pub homed: bool,
    pub joints: Vec<JointStatus>,
    pub spindles: Vec<SpindleStatus>,
    pub overrides: Overrides,
    pub queue: QueueStatus,
    /// Of the program that has the machine, or where the last one came to rest.
    pub place: PathProgress,
    pub probe: bool,
    pub wired: Wired,
    pub servo: ServoStatus,
    /// What keeps a program's next move from going ahead, other than a pause.
    pub held_by: Option<String>,
    /// On the `motion.tooloffset` pins.
    pub tool_offset: Option<Pose>,
    /// The unit vector from the tool's tip towards the spindle, if the kinematics read the tool's
    /// length. A longer tool then moves the tip against this direction.
    pub tool_axis: Option<[f64; 3]>,
    /// How many inputs, and as many outputs, M62 to M68 can use.
    pub digital_pins: Option<u8>,
    pub analog_pins: Option<u8>,
}

/// What the HAL files connect, and so which controls the machine has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Wired {
    pub spindle: bool,
    pub spindle_reverse: bool,
    pub spindle_speed: bool,
    pub brake: bool,
    pub mist: bool,
    pub flood: bool,
    pub lube: bool,
    pub probe: bool,
    pub limit_switches: bool,
    pub ladder: bool,
    pub panels: bool,
    /// `spindle.0.revs` and `spindle.0.index-enable`, which threads and rigid taps need.
    pub spindle_encoder: bool,
    /// `spindle.0.speed-in`
    pub spindle_feedback: bool,
}

/// Where the tool has been taken since a program was left, in machine coordinates.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ExitPath {
    /// The corners of the path, from the point where the program was left.
    pub points: Vec<Pose>,
    /// The points reach to where the tool is now. They do not after a change of the kinematics, or
    /// if there were too many.
    pub complete: bool,
}

impl MotionStatus {
    /// What a process that has just started has missed, once the machine has come to rest.
    pub fn missed(&self) -> Option<String> {
        let fault = self.fault.as_ref()?;
        Some(match self.place.line {
            0 => format!("the machine had stopped: {fault}"),
            line => format!("the machine had stopped at line {line}: {fault}"),
        })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct QueueStatus {
    /// The id of the last move taken in this epoch, or 0.
    pub accepted: u64,
    /// How many more items fit after `accepted`.
    pub room: u32,
    /// How many of the last moves the planner holds back until it has seen those that follow.
    pub held: u32,
    pub at_rest: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ServoStatus {
    pub period: f64,
    /// Pinned, under SCHED_FIFO and with memory locked.
    pub realtime: bool,
    /// What is missing, if not.
    pub shortfall: Option<String>,
    pub core: Option<u32>,
    /// Deadlines that were missed by a whole period.
    pub overruns: u64,
    /// How late the thread woke.
    pub latency: TimingStats,
    /// How long a cycle's work took.
    pub work: TimingStats,
}

/// Seconds, over all cycles since the start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(rename = "Spread")]
pub struct TimingStats {
    pub p50: f64,
    pub p99: f64,
    pub worst: f64,
}

/// The former name of [`SyncedCommand`]. A type alias would not let its variants be imported.
#[deprecated(note = "use `SyncedCommand`")]
pub use self::SyncedCommand as Cue;

/// The former name of [`ProgramStep`]. A type alias would not let its variants be imported.
#[deprecated(note = "use `ProgramStep`")]
pub use self::ProgramStep as Step;

/// The former name of [`PathProgress`].
#[deprecated(note = "use `PathProgress`")]
pub type Place = PathProgress;

/// The former name of [`TimingStats`].
#[deprecated(note = "use `TimingStats`")]
pub type Spread = TimingStats;
