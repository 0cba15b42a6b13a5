//! Pins, signals and threads.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The type of a HAL value. Only pins of one type can share a signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PinType {
    /// True or false, given as 1 or 0.
    Bit,
    /// A 64-bit floating-point number.
    Float,
    /// A signed 32-bit integer.
    S32,
    /// An unsigned 32-bit integer.
    U32,
    /// A signed 64-bit integer. Outside HAL it is a float, which is exact up to 2⁵³.
    S64,
    /// An unsigned 64-bit integer. Outside HAL it is a float, which is exact up to 2⁵³.
    U64,
}

/// Who may set a pin or a parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PinDirection {
    /// Its component reads it.
    In,
    /// Its component sets it.
    Out,
    /// Both its component and others may set it.
    Io,
    /// A parameter that can be set.
    Setting,
    /// A parameter that can only be read.
    Reading,
}

impl PinDirection {
    /// True for a parameter, which cannot be put on a signal.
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

/// All of a machine's HAL, with the values of one moment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Wiring {
    /// The pins and the parameters, sorted by name.
    pub pins: Vec<WiredPin>,
    /// The signals. Each pin names the one that it is on.
    pub signals: Vec<WiredSignal>,
    /// The threads, with the functions that each runs.
    pub threads: Vec<WiredThread>,
    /// halcmd's `lock` forbids setting values.
    pub locked: bool,
    /// The users who may set values, while they have control.
    pub integrators: Vec<String>,
}

/// A pin or a parameter, and what it is connected to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct WiredPin {
    /// Its full name, as in `joint.0.motor-pos-cmd`.
    pub name: String,
    /// A second name that it can be reached by, if it has one.
    pub alias: Option<String>,
    /// The type of its value.
    pub kind: PinType,
    /// Who may set it, and whether it is a parameter.
    pub direction: PinDirection,
    /// The name that its component was loaded by.
    pub component: String,
    /// One line on what it means; may be empty.
    pub about: String,
    /// The signal that it is on; `None` if it is not wired.
    pub signal: Option<String>,
    /// Its value when the wiring was read.
    pub value: f64,
}

/// A signal, which carries one value between pins.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct WiredSignal {
    /// The name that `net` gave it.
    pub name: String,
    /// The type that all its pins have.
    pub kind: PinType,
    /// Its value when the wiring was read.
    pub value: f64,
}

/// A periodic thread of HAL.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct WiredThread {
    /// The name that `addf` knows it by, as in `servo-thread`.
    pub name: String,
    /// Seconds from one cycle to the next.
    pub period: f64,
    /// The names of its functions, in the order in which they run.
    pub functions: Vec<String>,
}
