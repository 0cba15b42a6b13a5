//! Former names of public items, kept so that programs written against them still compile.

use crate::{Board, MachineWiring, Vfd};

/// The former name of [`MachineWiring`].
#[deprecated(note = "use `MachineWiring`")]
pub type Bench = MachineWiring;

impl Board {
    /// The former name of [`Board::advance`].
    #[deprecated(note = "use `advance`")]
    pub fn pass(&mut self, seconds: f64) {
        self.advance(seconds)
    }
}

impl Vfd {
    /// The former name of [`Vfd::advance`].
    #[deprecated(note = "use `advance`")]
    pub fn pass(&mut self, seconds: f64) {
        self.advance(seconds)
    }
}
