//! Limits how far the setpoint's acceleration may reverse within the jerk filter's window.
//!
//! The filtered jerk is (a(t) − a(t − T)) / T. The limits of a segment allow for a difference of
//! one full acceleration limit. So if the two accelerations have opposite signs, each may use at
//! most half of its limit.

#[derive(Debug)]
pub struct ReversalGuard {
    /// A ring buffer with an entry for each cycle of the window: the fraction of the braking limit
    /// that may be used one window after that cycle.
    left_for_braking: Box<[f64]>,
    now: usize,
    braking_share: f64,
    /// The cycles left until the window holds no braking, and no braking above half the limit.
    any_braking: usize,
    hard_braking: usize,
}

impl ReversalGuard {
    pub fn new(cycles: usize) -> ReversalGuard {
        let left_for_braking = vec![1.0; cycles].into();
        ReversalGuard {
            left_for_braking,
            now: 0,
            braking_share: 1.0,
            any_braking: 0,
            hard_braking: 0,
        }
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

    /// The fraction of the braking limit that may be used now. Only the cycle exactly one window
    /// ago can reduce it, so that a hold acts as early as possible.
    pub fn braking_share(&self) -> f64 {
        self.braking_share
    }

    /// The fraction of the acceleration limit that may be used now. Braking anywhere in the window
    /// reduces it, so that the speed does not follow every ripple in the limits.
    pub fn accelerating_share(&self) -> f64 {
        match (self.any_braking, self.hard_braking) {
            (0, _) => 1.0,
            (_, 0) => 0.5,
            _ => 0.0,
        }
    }

    /// Records an acceleration in this cycle, and the limit in its direction.
    pub fn record(&mut self, acceleration: f64, limit: f64) {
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
