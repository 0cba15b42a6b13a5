//! What the scope is told, and what it records.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::PinType;

pub const SCOPE_CHANNELS: usize = 16;

/// The most samples of each channel in one capture.
pub const SCOPE_SAMPLES: u32 = 32_768;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ScopeSetup {
    /// Pins, parameters or signals: from 1 to 16.
    pub channels: Vec<String>,
    /// They are sampled at the end of this thread's cycle.
    pub thread: String,
    /// Cycles from one sample to the next.
    pub every: u32,
    /// Of each channel: from 2 to 32,768.
    pub samples: u32,
    /// Without one, a capture starts at once.
    #[serde(default)]
    pub trigger: Option<Trigger>,
    pub mode: ScopeMode,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Trigger {
    /// An index into the channels.
    pub channel: usize,
    /// Not used for a bit.
    pub level: f64,
    pub edge: Edge,
    /// Samples to keep from before it.
    pub before: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Edge {
    Rising,
    Falling,
    Either,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ScopeMode {
    /// One capture.
    Single,
    /// One after another, each at a trigger.
    Normal,
    /// The same, but it waits for a trigger only as long as a capture lasts.
    Auto,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ScopeState {
    #[default]
    Stopped,
    /// Taking the samples from before the trigger, which cannot come yet.
    Filling,
    Armed,
    Triggered,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ScopeStatus {
    /// The latest, even when stopped.
    pub setup: Option<ScopeSetup>,
    pub state: ScopeState,
    /// Of the capture under way, from 0 to 1.
    pub progress: f64,
    /// The number of the latest whole capture; 0 before the first.
    pub capture: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Capture {
    pub number: u64,
    pub setup: ScopeSetup,
    /// Seconds from one sample to the next.
    pub interval: f64,
    /// The index of the sample at time 0.
    pub origin: u32,
    /// False if it began without the trigger's edge.
    pub triggered: bool,
    pub channels: Vec<Trace>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Trace {
    pub name: String,
    pub kind: PinType,
    pub values: Vec<f64>,
}
