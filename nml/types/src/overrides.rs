//! The operator's controls over speeds.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The operator's overrides, as factors: 1 is as programmed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Overrides {
    /// Scales feed moves.
    pub feed: f64,
    /// Scales rapids (G0).
    pub rapid: f64,
    /// Scales the spindle's speed.
    pub spindle: f64,
    /// A cap on path speed, in mm/s; `None` for no cap.
    pub max_speed: Option<f64>,
}

impl Default for Overrides {
    fn default() -> Overrides {
        Overrides { feed: 1.0, rapid: 1.0, spindle: 1.0, max_speed: None }
    }
}
