//! Former names of public items, kept so that programs written against them still compile.

use crate::ladder::VariableRef;
use crate::text::{LinePosition, Lines};

/// The former name of [`VariableRef`].
#[deprecated(note = "use `VariableRef`")]
pub type Place = VariableRef;

/// The former name of [`LinePosition`].
#[deprecated(note = "use `LinePosition`")]
pub type Mark = LinePosition;

impl Lines {
    /// The former name of [`Lines::position`].
    #[deprecated(note = "use `position`")]
    pub fn mark(&self) -> LinePosition {
        self.position()
    }
}
