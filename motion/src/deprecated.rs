//! Former names, which keep programs that were written against a release compiling.

use kerf_configs::machine::Machine;
use kerf_hal::Hal;
use kerf_types::{Diagnostic, Overrides, PlannerProgress};

use crate::{CycleTimeEstimator, Loaded, Motion, UserPrograms};

/// The former name of [`CycleTimeEstimator`].
#[deprecated(note = "use `CycleTimeEstimator`")]
pub type Stopwatch = CycleTimeEstimator;

/// The former name of [`UserPrograms`].
#[deprecated(note = "use `UserPrograms`")]
pub type Helpers = UserPrograms;

/// The former name of [`load_simulated`](crate::load_simulated).
#[deprecated(note = "use `load_simulated`")]
pub fn load_stand_in(machine: &Machine, real: &Hal) -> Result<Loaded, Diagnostic> {
    crate::load_simulated(machine, real)
}

impl Motion {
    /// The former name of [`Motion::cycle_time_estimator`].
    #[deprecated(note = "use `cycle_time_estimator`")]
    pub fn stopwatch(&self) -> Result<CycleTimeEstimator, Diagnostic> {
        self.cycle_time_estimator()
    }
}

impl CycleTimeEstimator {
    /// The former name of [`CycleTimeEstimator::advance`].
    #[deprecated(note = "use `advance`")]
    pub fn lap(&mut self, overrides: &Overrides, rpm: f64, most: f64) -> PlannerProgress {
        self.advance(overrides, rpm, most)
    }
}
