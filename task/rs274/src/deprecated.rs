//! Former names of public items, kept so that programs written against them still compile.

use kerf_types::Diagnostic;

use crate::{Interpreter, OperatorEdit, Shift, StartState};

/// The former name of [`OperatorEdit`].
#[deprecated(note = "use `OperatorEdit`")]
pub type Amendment = OperatorEdit;

/// The former name of [`StartState`].
#[deprecated(note = "use `StartState`")]
pub type Beginning = StartState;

impl Interpreter {
    /// The former name of [`Interpreter::start_state`].
    #[deprecated(note = "use `start_state`")]
    pub fn beginning(&self) -> StartState {
        self.start_state()
    }

    /// The former name of [`Interpreter::at_start_state`].
    #[deprecated(note = "use `at_start_state`")]
    pub fn at_beginning(&self, start_state: &StartState) -> Interpreter {
        self.at_start_state(start_state)
    }

    /// The former name of [`Interpreter::apply_edit`].
    #[deprecated(note = "use `apply_edit`")]
    pub fn apply_amendment(&mut self, edit: &OperatorEdit) -> Result<Shift, Diagnostic> {
        self.apply_edit(edit)
    }

    /// The former name of [`Interpreter::has_same_parameters`].
    #[deprecated(note = "use `has_same_parameters`")]
    pub fn remembers_as(&self, other: &Interpreter) -> bool {
        self.has_same_parameters(other)
    }
}
