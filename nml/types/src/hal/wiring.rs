//! Pins, signals and threads.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PinType {
    Bit,
    Float,
    S32,
    U32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PinDirection {
    In,
    Out,
    /// Both its component and others may set it.
    Io,
    /// A parameter that can be set.
    Setting,
    /// A parameter that can only be read.
    Reading,
}

impl PinDirection {
    pub fn is_parameter(self) -> bool {
        matches!(self, PinDirection::Setting | PinDirection::Reading)
    }

    /// As halcmd shows it.
    pub fn name(self) -> &'static str {
        match self {
            PinDirection::In => "IN",
            PinDirection::Out => "OUT",
            PinDirection::Io => "I/O",
            PinDirection::Setting => "RW",
            PinDirection::Reading => "RO",
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Wiring {
    /// With the parameters, by name.
    pub pins: Vec<WiredPin>,
    pub signals: Vec<WiredSignal>,
    pub threads: Vec<WiredThread>,
    /// `lock` forbids setting values.
    pub locked: bool,
    /// Who may set them, while in control.
    pub integrators: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct WiredPin {
    pub name: String,
    pub alias: Option<String>,
    pub kind: PinType,
    pub direction: PinDirection,
    /// The name that its component was loaded by.
    pub component: String,
    pub about: String,
    pub signal: Option<String>,
    pub value: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct WiredSignal {
    pub name: String,
    pub kind: PinType,
    pub value: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct WiredThread {
    pub name: String,
    pub period: f64,
    /// In the order in which they run.
    pub functions: Vec<String>,
}
