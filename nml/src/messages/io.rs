//! IO's commands and status.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What IO can be told.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum IoCommand {
    /// Open the e-stop chain and turn everything off.
    Estop,
    /// Ask the e-stop chain to close.
    ResetEstop,
    /// Give up a tool change and turn the coolant off.
    Abort,
    /// Switch the mist coolant.
    Mist {
        /// True for M7, and false for M9.
        on: bool,
    },
    /// Switch the flood coolant.
    Flood {
        /// True for M8, and false for M9.
        on: bool,
    },
    /// Switch the lubrication pump.
    Lube {
        /// The new value of `iocontrol.0.lube`.
        on: bool,
    },
    /// Done once the changer has the tool ready.
    PrepareTool(ToolPlace),
    /// Done once the tool is in the spindle. It is prepared first, if it has not been.
    ChangeTool(ToolPlace),
    /// Done once the pallets have been swapped.
    ShuttlePallets,
    /// Declare which tool is in the spindle, with no change.
    SetTool {
        /// The tool's T number; 0 for an empty spindle.
        number: u32,
    },
    /// The operator has put in the tool that was asked for.
    ConfirmToolChange,
    /// Nobody knows which tool is in the spindle, until `SetTool` says.
    ForgetTool,
    /// Done once an iov2 changer is ready for an M6 to begin its moves.
    StartToolChange,
}

/// A tool, and where the changer finds it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ToolPlace {
    /// The tool's T number; 0 for no tool.
    pub number: u32,
    /// Its pocket in the changer.
    pub pocket: u32,
    /// The tool's row in the table.
    pub index: u32,
}

/// What IO publishes: the coolant, the lubrication and the tool changer.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct IoStatus {
    /// The mist coolant is switched on.
    pub mist: bool,
    /// The flood coolant is switched on.
    pub flood: bool,
    /// The lubrication pump is switched on.
    pub lube: bool,
    /// The lube tank is not empty.
    pub lube_level: bool,
    /// The tool in the spindle; 0 for none.
    pub tool: u32,
    /// The tool that the changer has ready for the next M6, if any.
    pub prepared: Option<ToolPlace>,
    /// The tool that the operator is asked to put in.
    pub awaited_tool: Option<u32>,
    /// The changer has been asked for a change, and has not finished it.
    pub changing: bool,
    /// A change was stopped before its end. `tool` is 0 until someone says which is in the spindle.
    pub tool_unknown: bool,
    /// The pin `axisui.resume-inhibit` is true, so nothing that is paused may go on.
    pub resume_inhibited: bool,
}
