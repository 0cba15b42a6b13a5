//! A component whose logic is a script on the bus.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::PinType;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Remote {
    /// Seconds for which a lease lasts unless it is renewed.
    pub timeout: f64,
    pub pins: Vec<RemotePin>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RemotePin {
    /// Without the component's.
    pub name: String,
    pub kind: PinType,
    /// The script sets it.
    pub output: bool,
    pub value: f64,
}
