//! A component whose logic is a script on the bus.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::PinType;

/// A HAL component made by `loadrt remote`, whose outputs a script drives under a lease.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Remote {
    /// Seconds for which a lease lasts unless it is renewed.
    pub timeout: f64,
    /// Its pins, with their present values.
    pub pins: Vec<RemotePin>,
}

/// One pin of a remote component.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RemotePin {
    /// The pin's name, without the component's.
    pub name: String,
    /// The type of its value.
    pub kind: PinType,
    /// True if the script sets it, and false if the script reads it.
    pub output: bool,
    /// Its value when the document was read.
    pub value: f64,
}
