//! Keeps the lead's acceleration from swinging too far across the averaging window.
//!
//! The jerk of the average is the lead's acceleration now, less that of one window ago, over the
//! window. Each cell's limits allow for one of the two at full strength. So if they are opposed,
//! each may use half of its limit at most.

#[derive(Debug)]
pub struct Gate {
    /// For each cycle of the window, the share of braking that its speeding up leaves: a ring.
    left_for_braking: Box<[f64]>,
    now: usize,
    braking_share: f64,
    /// Cycles until the window is clear of all braking, and of braking above half.
    any_braking: usize,
    hard_braking: usize,
}

impl Gate {
    pub fn new(cycles: usize) -> Gate {
        let left_for_braking = vec![1.0; cycles].into();
        Gate { left_for_braking, now: 0, braking_share: 1.0, any_braking: 0, hard_braking: 0 }
    }

    pub fn clear(&mut self) {
        self.left_for_braking.fill(1.0);
        (self.any_braking, self.hard_braking) = (0, 0);
    }

    pub fn begin_cycle(&mut self) {
        if !self.left_for_braking.is_empty() {
            self.now = (self.now + 1) % self.left_for_braking.len();
            self.braking_share = std::mem::replace(&mut self.left_for_braking[self.now], 1.0);
            self.any_braking = self.any_braking.saturating_sub(1);
            self.hard_braking = self.hard_braking.saturating_sub(1);
        }
    }

    /// Braking gives way only where it must, so that a hold acts at once.
    pub fn braking_share(&self) -> f64 {
        self.braking_share
    }

    /// Speeding up waits until the whole window is clear, which rides over ripple in the limits.
    pub fn speeding_share(&self) -> f64 {
        match (self.any_braking, self.hard_braking) {
            (0, _) => 1.0,
            (_, 0) => 0.5,
            _ => 0.0,
        }
    }

    /// Records an acceleration in this cycle, and the limit in its direction.
    pub fn note(&mut self, acceleration: f64, limit: f64) {
        let cycles = self.left_for_braking.len();
        if cycles == 0 || acceleration.abs() <= 1e-9 * limit {
            return;
        }
        let is_hard = acceleration.abs() > 0.500_001 * limit;
        if acceleration > 0.0 {
            let left = &mut self.left_for_braking[self.now];
            *left = left.min(if is_hard { 0.0 } else { 0.5 });
        } else {
            self.any_braking = cycles + 1;
            if is_hard {
                self.hard_braking = cycles + 1;
            }
        }
    }
}
