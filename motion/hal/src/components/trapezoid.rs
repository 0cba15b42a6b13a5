//! A trapezoidal velocity profile for one coordinate, whose target may change at any time.

use super::common::{approach_speed, limited_to};

/// A distance that only rounding can leave between the position and the target.
const ROUNDING: f64 = 1e-12;

#[derive(Default)]
pub struct Trapezoid {
    pub position: f64,
    pub velocity: f64,
}

impl Trapezoid {
    /// Moves for one period. It brakes if there is no target, or if the target is not finite. If
    /// the acceleration is not above zero it could never brake, so it stops at once.
    pub fn advance(&mut self, target: Option<f64>, top_speed: f64, acceleration: f64, period: f64) {
        if acceleration.is_nan() || acceleration <= 0.0 {
            self.velocity = 0.0;
            return;
        }
        let target = target.filter(|target| target.is_finite());
        let acceleration = acceleration.min(1e20);
        let wanted = match target {
            Some(target) => approach_speed(target - self.position, acceleration, period),
            None => 0.0,
        };
        let (top_speed, change) = (top_speed.max(0.0), acceleration * period);
        let wanted = limited_to(wanted, -top_speed, top_speed);
        self.velocity = limited_to(wanted, self.velocity - change, self.velocity + change);
        self.position += self.velocity * period;
        if let Some(target) = target.filter(|target| (target - self.position).abs() < ROUNDING) {
            self.position = target;
        }
    }
}
