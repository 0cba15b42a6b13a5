//! Estimates how long a path takes.

use kerf_types::Pose;

use crate::{Config, ConfigError, Inputs, Output, Planner, Servo};

/// Runs both halves of the planner on one thread, with no machine, and counts servo cycles.
#[derive(Debug)]
pub struct TimeEstimator {
    /// Takes the moves that are to be timed.
    pub planner: Planner,
    servo: Servo,
    /// The setpoint's speed, and for how many cycles it has had that speed.
    steady: (f64, u64),
}

impl TimeEstimator {
    /// Starts at rest at `position`.
    pub fn new(config: &Config, position: Pose) -> Result<TimeEstimator, ConfigError> {
        let (planner, servo) = crate::new(config, position)?;
        Ok(TimeEstimator { planner, servo, steady: (0.0, 0) })
    }

    /// Discards all moves, and stands at `position`.
    pub fn restart(&mut self, position: Pose) {
        self.planner.restart(self.servo.clear(position));
    }

    /// Runs one servo cycle, or up to `most` cycles while the speed is constant. Returns the last
    /// output and the number of cycles.
    pub fn run(&mut self, inputs: &Inputs, most: u64) -> (Output, u64) {
        while self.planner.plan_ahead() {}
        let skipped = self.servo.skip_cruise(self.steady.1, most.saturating_sub(1));
        let output = self.servo.step(inputs);
        let (speed, (before, cycles)) = (self.servo.setpoint_speed(), self.steady);
        self.steady = (speed, if speed == before { cycles + 1 } else { 0 });
        (output, skipped + 1)
    }
}
