//! Units and dialects: the conventions that a machine's files are written in.

use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Axis;

/// The unit that a program or a machine's files give lengths in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum LengthUnit {
    /// Millimetres (G21).
    #[default]
    Mm,
    /// Inches (G20).
    Inch,
}

impl LengthUnit {
    /// Millimetres in one of this unit.
    #[inline]
    pub fn mm(self) -> f64 {
        match self {
            LengthUnit::Mm => 1.0,
            LengthUnit::Inch => 25.4,
        }
    }
}

/// The units of a machine's INI, tool and parameter files and of its HAL pins.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct MachineUnits {
    /// The unit of linear axes, from `[TRAJ]LINEAR_UNITS`.
    pub length: LengthUnit,
    /// Degrees in one angular unit.
    pub degrees: f64,
}

impl MachineUnits {
    /// Millimetres and degrees, in which nothing needs converting.
    pub const METRIC: MachineUnits = MachineUnits { length: LengthUnit::Mm, degrees: 1.0 };

    /// Millimetres or degrees in one machine unit of this axis.
    #[inline]
    pub fn scale(self, axis: Axis) -> f64 {
        if axis.is_rotary() { self.degrees } else { self.length.mm() }
    }
}

/// Whose reading of RS274/NGC applies where the three disagree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Dialect {
    /// LinuxCNC of today.
    #[default]
    LinuxCnc,
    /// EMC2 2.1, LinuxCNC's forerunner.
    Emc2,
    /// NIST's RS274/NGC interpreter, version 3.
    Nist,
}

impl FromStr for Dialect {
    type Err = String;

    fn from_str(name: &str) -> Result<Dialect, String> {
        match name.to_ascii_lowercase().as_str() {
            "linuxcnc" => Ok(Dialect::LinuxCnc),
            "emc2" => Ok(Dialect::Emc2),
            "nist" => Ok(Dialect::Nist),
            _ => Err(format!("`{name}` is not a dialect: use linuxcnc, emc2 or nist")),
        }
    }
}
