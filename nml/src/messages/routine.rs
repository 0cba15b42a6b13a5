//! Routines: named sequences that TASK carries out by itself, such as probing a corner.

use kerf_types::{Axis, Diagnostic};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A routine with its parameters.
///
/// Positions are work coordinates in millimetres, and X is a radius, whatever the modes are. A
/// probing routine starts where the tool is, and sets nothing until it has measured
/// everything. It changes no mode, except that a measured tool length is put in force (G43).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Routine {
    /// Finds one face of the part. The result is named after the axis.
    Edge {
        /// X, Y or Z.
        axis: Axis,
        /// The direction in which the probe moves to find the face.
        direction: Sign,
        /// The coordinate that the face has once the work origin is set.
        #[serde(default)]
        becomes: f64,
        /// How the probe searches.
        #[serde(default)]
        probing: Probing,
    },
    /// Finds the top of the part and two sides, from above a corner. The corner becomes the work
    /// origin. The results are `x`, `y` and `z`.
    Corner {
        /// The side of the part that the corner is on: minus for the left.
        x: Sign,
        /// The side of the part that the corner is on: minus for the front.
        y: Sign,
        /// How far below the top the sides are touched.
        depth: f64,
        /// How the probe searches.
        #[serde(default)]
        probing: Probing,
    },
    /// Finds the centre of a bore from inside it. The centre becomes the work origin in X and Y.
    /// The results are `x`, `y` and `diameter`.
    Bore {
        /// How the probe searches.
        #[serde(default)]
        probing: Probing,
    },
    /// Measures the tool in the spindle on a tool setter below it, stores the length in the tool
    /// table, and puts it in force. The result is `length`.
    ToolLength {
        /// The work Z of the setter's top.
        setter_z: f64,
        /// How the probe searches.
        #[serde(default)]
        probing: Probing,
    },
    /// Carries out the lines of a stored [`Macro`]. The modes that they set stay in force, unless
    /// the macro fails or is stopped.
    Macro {
        /// The macro's name.
        name: String,
    },
}

/// A direction along an axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Sign {
    /// Towards lower coordinates.
    Minus,
    /// Towards higher coordinates.
    Plus,
}

/// The parameters that all probing routines share.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Probing {
    /// The diameter of the probe's tip. By default, the tool table's for the tool in the spindle.
    pub tip_diameter: Option<f64>,
    /// How far the probe looks for a surface.
    pub search_distance: f64,
    /// The speed at which it looks for a surface and travels, in mm/s.
    pub search_speed: f64,
    /// The speed of the second touch, which is the one that counts, in mm/s.
    pub measure_speed: f64,
    /// Report the results, and change no offset.
    pub measure_only: bool,
}

impl Default for Probing {
    fn default() -> Probing {
        Probing {
            tip_diameter: None,
            search_distance: 20.0,
            search_speed: 5.0,
            measure_speed: 0.5,
            measure_only: false,
        }
    }
}

/// The routine that is running, or else the last one since TASK started.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RoutineStatus {
    /// Counts the routines that have been started, from 1.
    pub number: u64,
    /// What was asked for.
    pub routine: Routine,
    /// False once it has ended.
    pub running: bool,
    /// What it is doing, or was doing last, as in `searching along X` or a macro's line.
    pub doing: String,
    /// The share of its moves or lines that is done, from 0 to 1.
    pub progress: f64,
    /// What it has measured. Empty unless it ran to its end.
    pub results: Vec<Measurement>,
    /// Why it did not run to its end.
    pub problem: Option<Diagnostic>,
    /// A stop ended it, and not an error.
    pub stopped: bool,
}

/// One result of a routine.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Measurement {
    /// `x`, `y`, `z`, `diameter` or `length`.
    pub name: String,
    /// In millimetres. A position is in the work coordinates from before the routine set any.
    pub value: f64,
}

/// A few lines of G-code under a name, stored on the machine.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Macro {
    /// The text on its button. No two macros have the same.
    pub name: String,
    /// Each is carried out as an MDI line.
    pub lines: Vec<String>,
}
