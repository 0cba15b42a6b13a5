//! What the scope is told, and what it records.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::PinType;

/// The most channels in one capture.
pub const SCOPE_CHANNELS: usize = 16;

/// The most samples of each channel in one capture.
pub const SCOPE_SAMPLES: u32 = 32_768;

/// What the scope is to record, and when.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ScopeSetup {
    /// Pins, parameters or signals: from 1 to 16.
    pub channels: Vec<String>,
    /// The HAL thread at the end of whose cycle the channels are sampled.
    pub thread: String,
    /// Cycles from one sample to the next.
    pub every: u32,
    /// The samples of each channel in one capture: from 2 to 32,768.
    pub samples: u32,
    /// What starts a capture. Without one, a capture starts at once.
    #[serde(default)]
    pub trigger: Option<Trigger>,
    /// Whether it captures once, or again and again.
    pub mode: ScopeMode,
}

/// The edge of one channel that starts a capture.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Trigger {
    /// An index into the channels.
    pub channel: usize,
    /// The value that the channel must cross. It is not used for a bit.
    pub level: f64,
    /// The direction in which it must cross.
    pub edge: Edge,
    /// How many samples to keep from before the trigger.
    pub before: u32,
}

/// The direction in which a channel crosses the trigger's level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Edge {
    /// Upwards, or from false to true.
    Rising,
    /// Downwards, or from true to false.
    Falling,
    /// Whichever comes first.
    Either,
}

/// What the scope does after a capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ScopeMode {
    /// One capture.
    Single,
    /// One after another, each at a trigger.
    Normal,
    /// Like `Normal`, but it waits for a trigger only as long as a capture lasts.
    Auto,
}

/// How far the capture under way has got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ScopeState {
    /// No capture is under way.
    #[default]
    Stopped,
    /// Taking the samples from before the trigger, which cannot come yet.
    Filling,
    /// Waiting for the trigger.
    Armed,
    /// Taking the samples that follow the trigger.
    Triggered,
}

/// What the scope is doing, without its samples.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ScopeStatus {
    /// The latest setup, even when stopped; `None` if the scope has never been started.
    pub setup: Option<ScopeSetup>,
    /// The stage of the capture under way.
    pub state: ScopeState,
    /// How much of that capture has been taken, from 0 to 1.
    pub progress: f64,
    /// The number of the latest whole capture; 0 before the first.
    pub capture: u64,
}

/// One finished recording of the scope.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Capture {
    /// Counts the captures, from 1.
    pub number: u64,
    /// The setup that it was taken with.
    pub setup: ScopeSetup,
    /// Seconds from one sample to the next.
    pub interval: f64,
    /// The index of the sample at time 0.
    pub origin: u32,
    /// False if it began without the trigger's edge.
    pub triggered: bool,
    /// One trace for each channel of the setup, in the same order.
    pub channels: Vec<Trace>,
}

/// The samples of one channel.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Trace {
    /// The pin, parameter or signal that was sampled.
    pub name: String,
    /// The type of its value.
    pub kind: PinType,
    /// The samples, oldest first.
    pub values: Vec<f64>,
}
