//! The parts of MOTION's commands and status that the servo cycle itself takes and gives.
//!
//! They are here so that the servo cycle needs no bus. `kerf_nml::messages` has them too.

use std::f64::consts::TAU;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Axis, LengthUnit, Pose, Turning};

/// Seconds that a held jog lasts unless it is renewed.
pub const JOG_LEASE: f64 = 0.2;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "Cue")]
pub enum SyncedCommand {
    Output(Output),
    SpindleSpeed {
        spindle: u8,
        speed: SpindleSpeed,
    },
    /// Whether the spindle override applies (M51).
    SpindleOverride {
        spindle: u8,
        enabled: bool,
    },
    /// The tool length offset, for the `motion.tooloffset` pins.
    ToolOffset(Pose),
    /// The program's units, for the `motion.feed-upm` pin.
    Units(LengthUnit),
}

/// Which of the operator's controls act on a move (M48 to M53).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct FeedControls {
    pub feed_override: bool,
    pub adaptive_feed: bool,
    /// The `motion.feed-hold` pin.
    pub feed_hold: bool,
}

impl Default for FeedControls {
    fn default() -> FeedControls {
        FeedControls { feed_override: true, adaptive_feed: false, feed_hold: true }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Output {
    Digital { index: u8, on: bool },
    Analog { index: u8, value: f64 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Input {
    Digital(u8),
    Analog(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum InputWait {
    None,
    Rise,
    Fall,
    High,
    Low,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Jog {
    pub target: JogTarget,
    /// Signed distance each second.
    pub velocity: f64,
    /// How far to go. Without it the jog is held: it lasts [`JOG_LEASE`] from its last renewal.
    pub distance: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum JogTarget {
    Axis(Axis),
    Joint(u8),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SpindleSetting {
    pub turning: Turning,
    pub speed: SpindleSpeed,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum SpindleSpeed {
    Rpm(f64),
    /// Constant surface speed in mm/s, about the spindle's axis at machine X `centre` (G96).
    Surface {
        speed: f64,
        centre: f64,
        max_rpm: Option<f64>,
    },
}

impl SpindleSpeed {
    /// The top speed of G96 where neither the program nor the INI gives one.
    const SURFACE_CAP: f64 = 100_000.0;

    /// With the tool at this machine X, before the override and the spindle's limits.
    #[inline]
    pub fn rpm_at(self, x: f64) -> f64 {
        match self {
            SpindleSpeed::Rpm(rpm) => rpm,
            SpindleSpeed::Surface { speed, centre, .. } => {
                self.cap().min(60.0 * speed / (TAU * (x - centre).abs().max(1e-9)))
            }
        }
    }

    /// The rpm that no override may pass.
    #[inline]
    pub fn cap(self) -> f64 {
        match self {
            SpindleSpeed::Rpm(_) => f64::INFINITY,
            SpindleSpeed::Surface { max_rpm, .. } => max_rpm.unwrap_or(SpindleSpeed::SURFACE_CAP),
        }
    }
}

impl Default for SpindleSpeed {
    fn default() -> SpindleSpeed {
        SpindleSpeed::Rpm(0.0)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum MachineState {
    #[default]
    Estop,
    Off,
    On,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Movement {
    #[default]
    Still,
    Homing,
    Jogging,
    /// Taken by a program, moving or not.
    Program,
    /// Braking after an abort.
    Stopping,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct JointStatus {
    /// The axis that it simply copies, if it does.
    pub axis: Option<Axis>,
    /// Its positions are in degrees.
    pub angular: bool,
    pub position: f64,
    pub actual: f64,
    pub homed: bool,
    pub homing: bool,
    pub on_min_switch: bool,
    pub on_max_switch: bool,
    /// At or past a soft limit.
    pub on_min_limit: bool,
    pub on_max_limit: bool,
    pub switches_overridden: bool,
    pub amplifier_fault: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct SpindleStatus {
    pub setting: SpindleSetting,
    /// Commanded, signed, with override and limits applied.
    pub rpm: f64,
    pub at_speed: bool,
    /// Something drives the `at-speed` pin, so a change of speed has to be waited for.
    pub reports_speed: bool,
    pub brake: bool,
    /// It has been switched off, and may not have stopped yet.
    pub coasting: bool,
    /// Its `inhibit` pin is true.
    pub inhibited: bool,
}

/// Progress along the path, by the ids of moves; 0 before the first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(rename = "Place")]
pub struct PathProgress {
    pub cutting: u64,
    pub finished: u64,
    /// The program line of `cutting`.
    pub line: u32,
}
