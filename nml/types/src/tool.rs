//! The tools that a machine has.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Pose;

/// One row of the tool table, in millimetres and degrees.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Tool {
    /// What T, H and D words call it.
    pub number: u32,
    /// Its place in the changer. On a random changer, pocket 0 is the spindle.
    pub pocket: u32,
    pub offset: Pose,
    /// Negative if it stands for a cutter smaller than the program assumed.
    pub diameter: f64,
    pub front_angle: f64,
    pub back_angle: f64,
    /// Which way a lathe tool points, 0 to 9.
    pub orientation: u8,
    pub comment: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ToolTable {
    /// In the order of the file.
    pub tools: Vec<Tool>,
    /// The file's comment lines, kept so that saving does not lose them.
    pub remarks: Vec<String>,
}

impl ToolTable {
    pub fn get(&self, number: u32) -> Option<&Tool> {
        self.tools.iter().find(|tool| tool.number == number)
    }

    pub fn get_mut(&mut self, number: u32) -> Option<&mut Tool> {
        self.tools.iter_mut().find(|tool| tool.number == number)
    }
}
