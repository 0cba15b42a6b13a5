//! Former names, which keep programs that were written against a release compiling.

/// The former name of [`MachineModel`](crate::MachineModel). A trait can have no alias of its own.
#[deprecated(note = "use `MachineModel`")]
pub use crate::MachineModel as Mechanics;
use crate::{OnProgress, Simulator, Task};

/// The former name of [`OnProgress`].
#[deprecated(note = "use `OnProgress`")]
pub type Meter<'a> = OnProgress<'a>;

/// The former name of [`Simulator`].
#[deprecated(note = "use `Simulator`")]
pub type Workshop = Simulator;

impl Task {
    /// The former name of [`Task::with_simulator`].
    #[deprecated(note = "use `with_simulator`")]
    pub fn with_workshop(self, simulator: Simulator) -> Task {
        self.with_simulator(simulator)
    }
}
