//! IO's commands and status.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum IoCommand {
    /// Open the e-stop chain and turn everything off.
    Estop,
    /// Ask the e-stop chain to close.
    ResetEstop,
    /// Give up a tool change and turn the coolant off.
    Abort,
    Mist {
        on: bool,
    },
    Flood {
        on: bool,
    },
    Lube {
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
        number: u32,
    },
    /// The operator has put in the tool that was asked for.
    ConfirmToolChange,
    /// Nobody knows which tool is in the spindle, until `SetTool` says.
    ForgetTool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ToolPlace {
    pub number: u32,
    pub pocket: u32,
    /// The tool's row in the table.
    pub index: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct IoStatus {
    pub mist: bool,
    pub flood: bool,
    pub lube: bool,
    /// The lube tank is not empty.
    pub lube_level: bool,
    /// The tool in the spindle; 0 for none.
    pub tool: u32,
    pub prepared: Option<ToolPlace>,
    /// The tool that the operator is asked to put in.
    pub awaited_tool: Option<u32>,
    /// The changer has been asked for a change, and has not finished it.
    pub changing: bool,
    /// A change was stopped before its end. `tool` is 0 until someone says which is in the spindle.
    pub tool_unknown: bool,
}
