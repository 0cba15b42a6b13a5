//! The FIR jerk filter: a moving average of the unfiltered setpoint over a window of T seconds.
//!
//! The filtered position is the mean of u(t) over the last T seconds. So its acceleration is the
//! mean of the setpoint's acceleration a, and its jerk is (a(t) − a(t − T)) / T. A trapezoidal
//! velocity profile becomes an S-curve.
//!
//! The average is taken along the path, not axis by axis, so it never leaves the path.

use super::setpoint::Step;

#[derive(Debug)]
pub struct JerkFilter {
    /// A ring buffer with an entry for each cycle of the window: how far the setpoint now is ahead
    /// of its mean position in that cycle.
    lags: Box<[f64]>,
    oldest: usize,
    /// The cycles left until the filtered position has caught up with the setpoint.
    settling: usize,
}

impl JerkFilter {
    pub fn new(cycles: usize) -> JerkFilter {
        JerkFilter { lags: vec![0.0; cycles].into(), oldest: 0, settling: 0 }
    }

    pub fn clear(&mut self) {
        self.lags.fill(0.0);
        self.settling = 0;
    }

    pub fn cycles(&self) -> usize {
        self.lags.len()
    }

    pub fn is_settled(&self) -> bool {
        self.settling == 0
    }

    /// Takes this cycle's step. Returns how far the filtered position is behind the setpoint, or
    /// `None` if the filtered position has not moved.
    pub fn update(&mut self, step: Step) -> Option<f64> {
        self.settling =
            if step.distance > 0.0 { self.lags.len() } else { self.settling.checked_sub(1)? };
        if self.lags.is_empty() {
            return Some(0.0);
        }
        self.lags.iter_mut().for_each(|lag| *lag += step.distance);
        self.lags[self.oldest] = step.ahead_of_mean;
        self.oldest = (self.oldest + 1) % self.lags.len();
        Some(self.lags.iter().sum::<f64>() / self.lags.len() as f64)
    }
}
