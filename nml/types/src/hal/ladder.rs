//! A ladder program as it is drawn, and the power in it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Every rung is a grid of this size.
pub const RUNG_COLUMNS: usize = 10;
pub const RUNG_ROWS: usize = 6;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Ladder {
    /// Without its folder.
    pub file: String,
    pub sections: Vec<LadderSection>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LadderSection {
    pub name: String,
    /// Its number, if it runs only when called.
    pub subroutine: Option<u32>,
    pub rungs: Vec<Rung>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Rung {
    pub label: String,
    pub comment: String,
    pub elements: Vec<RungElement>,
    /// Wires that go up one row from the left edge of these cells, each as its column and row.
    pub links: Vec<[u8; 2]>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RungElement {
    pub kind: ElementKind,
    /// Of its top left cell.
    pub column: u8,
    pub row: u8,
    pub width: u8,
    pub height: u8,
    /// Its variable, as in `%I3`; or its expression; or where it jumps or calls to.
    pub text: String,
    /// The same with the names from the file's symbols, if any has one.
    pub symbol: Option<String>,
    /// The HAL pin of its variable, and that pin's signal.
    pub pin: Option<String>,
    pub signal: Option<String>,
    /// Seconds in one unit of a timer's value.
    pub unit: Option<f64>,
}

/// A block's inputs and outputs are on its rows, from the top.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ElementKind {
    Wire,
    Contact,
    InvertedContact,
    RisingEdge,
    FallingEdge,
    Coil,
    InvertedCoil,
    Set,
    Reset,
    Jump,
    Call,
    /// In: enable, count. Out: done, running.
    Timer,
    /// In: start. Out: running.
    Monostable,
    /// In: reset, preset, up, down. Out: empty, done, full.
    Counter,
    /// IEC timers, with one input and one output: TON, TOF and TP.
    OnDelay,
    OffDelay,
    Pulse,
    Compare,
    Assign,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct LadderState {
    /// False before the first scan, and once the ladder has stopped for an endless loop.
    pub running: bool,
    /// For the rungs of all sections, in their order.
    pub rungs: Vec<RungState>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct RungState {
    /// The last scan came to it. If not, the rest is from the last one that did.
    pub scanned: bool,
    /// By column. Bit N is set if row N has power at the column's left edge.
    pub powered: [u8; RUNG_COLUMNS],
    /// By column. Bit N is set if the cell in row N gives out power at its right edge.
    pub passing: [u8; RUNG_COLUMNS],
    /// One for each element.
    pub elements: Vec<ElementState>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ElementState {
    /// A contact is closed, a coil's variable is true, or a comparison holds.
    pub on: bool,
    /// Of a timer or a counter. An assignment has its variable's value.
    pub value: i32,
    pub preset: i32,
}
