//! A ladder program as it is drawn, and the power in it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The width of every rung's grid, in cells.
pub const RUNG_COLUMNS: usize = 10;
/// The height of every rung's grid, in cells.
pub const RUNG_ROWS: usize = 6;

/// A ClassicLadder program, as it is drawn.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Ladder {
    /// The name of its file, without the folder.
    pub file: String,
    /// Its main sections and subroutines; none if no ladder is loaded.
    pub sections: Vec<LadderSection>,
}

/// A list of rungs that runs in every scan, or as a subroutine.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LadderSection {
    /// The name that the ladder's author gave it.
    pub name: String,
    /// Its number, if it runs only when called.
    pub subroutine: Option<u32>,
    /// The rungs, from the top.
    pub rungs: Vec<Rung>,
}

/// One grid of elements, through which power flows from left to right.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Rung {
    /// A short name, which jumps show as their target; may be empty.
    pub label: String,
    /// The author's note; may be empty.
    pub comment: String,
    /// What is in the grid. Empty cells are left out.
    pub elements: Vec<RungElement>,
    /// Wires that go up one row from the left edge of these cells, each as its column and row.
    pub links: Vec<[u8; 2]>,
}

/// A contact, coil, wire or block in a rung's grid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RungElement {
    /// What it does, and so how it is drawn.
    pub kind: ElementKind,
    /// The column of its top left cell, from 0.
    pub column: u8,
    /// The row of its top left cell, from 0.
    pub row: u8,
    /// How many columns it covers.
    pub width: u8,
    /// How many rows it covers.
    pub height: u8,
    /// Its variable, as in `%I3`; or its expression; or where it jumps or calls to.
    pub text: String,
    /// `text` with the names from the file's symbols; `None` if no variable in it has one.
    pub symbol: Option<String>,
    /// The HAL pin of its variable; `None` for an internal variable.
    pub pin: Option<String>,
    /// The signal that this pin is on, if any.
    pub signal: Option<String>,
    /// Seconds in one unit of a timer's value.
    pub unit: Option<f64>,
}

/// What an element of a rung does. A block's inputs and outputs are on its rows, from the top.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ElementKind {
    /// Passes power on.
    Wire,
    /// Passes power while its variable is true (normally open).
    Contact,
    /// Passes power while its variable is false (normally closed).
    InvertedContact,
    /// Passes power for one scan when its variable goes true.
    RisingEdge,
    /// Passes power for one scan when its variable goes false.
    FallingEdge,
    /// Makes its variable true while it has power, and false otherwise.
    Coil,
    /// Makes its variable false while it has power, and true otherwise.
    InvertedCoil,
    /// Latches its variable true when it has power.
    Set,
    /// Latches its variable false when it has power.
    Reset,
    /// Goes on at another rung when it has power.
    Jump,
    /// Runs a subroutine when it has power.
    Call,
    /// In: enable, count. Out: done, running.
    Timer,
    /// In: start. Out: running.
    Monostable,
    /// In: reset, preset, up, down. Out: empty, done, full.
    Counter,
    /// An IEC TON timer: its output goes true once its input has been true for the preset time.
    OnDelay,
    /// An IEC TOF timer: its output stays true for the preset time after its input goes false.
    OffDelay,
    /// An IEC TP timer: a rise of its input makes its output true for the preset time.
    Pulse,
    /// Passes power while its comparison holds.
    Compare,
    /// Sets a variable to an expression's value when it has power.
    Assign,
}

/// Where the power is in a ladder, after its latest scan.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct LadderState {
    /// False before the first scan, and once the ladder has stopped for an endless loop.
    pub running: bool,
    /// The state of the rungs of all sections, in their order.
    pub rungs: Vec<RungState>,
}

/// Where the power is in one rung.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct RungState {
    /// The last scan ran this rung. If not, the other fields are from the last one that did.
    pub scanned: bool,
    /// By column. Bit N is set if row N has power at the column's left edge.
    pub powered: [u8; RUNG_COLUMNS],
    /// By column. Bit N is set if the cell in row N gives out power at its right edge.
    pub passing: [u8; RUNG_COLUMNS],
    /// One for each element.
    pub elements: Vec<ElementState>,
}

/// The state of one element of a rung.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ElementState {
    /// A contact is closed, a coil's variable is true, or a comparison holds.
    pub on: bool,
    /// The present value of a timer or a counter, or of an assignment's variable.
    pub value: i32,
    /// The preset of a timer or a counter, in the unit of `value`.
    pub preset: i32,
}
