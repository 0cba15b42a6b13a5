//! What the interpreter and the machine's Python code say to each other.
//!
//! The Python code runs in a process of its own, the guest. The interpreter puts a
//! [`GuestRequest`] as a question, and the guest answers with one [`GuestAction`]. That repeats
//! until the function has returned. A caller that stores the actions can replay a run without the
//! guest.

use std::collections::BTreeMap;

use kerf_types::Tool;
use serde::{Deserialize, Serialize};

/// What the guest is to do next.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum GuestRequest {
    /// Calls a function.
    Call {
        /// How many other calls are waiting for this one. Any deeper ones have been given up.
        depth: usize,
        /// What to call.
        function: GuestFunction,
    },
    /// Goes on with the innermost call, whose last action has been carried out.
    Resume {
        /// How many actions the call has made so far.
        actions: u32,
        /// Why the line of an [`GuestAction::Execute`] was refused, if it was.
        error: Option<String>,
    },
}

/// A piece of the machine's Python code.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum GuestFunction {
    /// A function of the module `remap`, with the words of the code's argspec.
    Remap(String, BTreeMap<String, f64>),
    /// A function of the module `oword`, with its arguments.
    Procedure(String, Vec<f64>),
    /// A function of the module `namedparams`.
    Parameter(String),
    /// The text of a `;py,` comment.
    Statement(String),
}

/// One thing that the Python code does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum GuestAction {
    /// Carries out a line of G-code.
    Execute(String),
    /// The same, with every code in its built-in meaning.
    ExecuteBuiltIn(String),
    /// Waits until the machine has carried out every command.
    Finish,
    /// Sets a numbered parameter.
    SetNumbered(u16, f64),
    /// Sets a named parameter.
    SetNamed(String, f64),
    /// Puts a motion code in force, given in tenths.
    SetMotionMode(u16),
    /// Has the changer put this tool in the spindle, with no move and no stop of the spindle.
    ChangeTool(u32),
    /// Shows the operator a message.
    Message(String),
    /// Shows the operator a warning.
    Warning(String),
    /// Writes a line to the controller's console.
    Print(String),
    /// The function has ended, perhaps with a value.
    Return(Option<f64>),
    /// The function has failed, which stops the program.
    Fail(String),
}

/// The interpreter's state, as the guest can read it.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct GuestView {
    /// The numbered parameters that are not zero.
    pub(crate) numbered: Vec<(u16, f64)>,
    /// Every named parameter in reach, the predefined ones too.
    pub(crate) named: BTreeMap<String, f64>,
    /// The tool table in machine units, with each tool's index.
    pub(crate) tools: Vec<(u32, Tool)>,
    /// S for each spindle after the first.
    pub(crate) other_speeds: Vec<f64>,
    pub(crate) random_changer: bool,
    /// Which of the nine axes the machine has.
    pub(crate) axes: [bool; 9],
    pub(crate) file: String,
    /// The lines of the remapped codes that are under way, outermost first.
    pub(crate) blocks: Vec<BlockView>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct BlockView {
    pub line: u32,
    pub words: BTreeMap<String, f64>,
    /// The G codes in tenths, and the M codes.
    pub g_codes: Vec<u16>,
    pub m_codes: Vec<u16>,
    pub comment: String,
    pub code: String,
    pub modal_group: usize,
    pub argspec: String,
    pub subroutine: Option<String>,
    pub function: Option<String>,
    pub built_in_used: bool,
}
