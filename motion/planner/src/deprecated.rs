//! Former names of public items, kept so that programs written against them still compile.

use crate::{Planner, TimeEstimator};

/// The former name of [`TimeEstimator`].
#[deprecated(note = "use `TimeEstimator`")]
pub type Stopwatch = TimeEstimator;

impl Planner {
    /// The former name of [`Planner::plan_ahead`].
    #[deprecated(note = "use `plan_ahead`")]
    pub fn pump(&mut self) -> bool {
        self.plan_ahead()
    }
}
