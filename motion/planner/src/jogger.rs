//! Motion of one axis, for jogs and homing.
//!
//! A lead point moves within the velocity and acceleration limits, always able to stop at its
//! goal. The axis follows the lead's average over the last few cycles, which bounds jerk and
//! cannot go anywhere that the lead has not been.

use crate::config::{AxisLimits, ConfigError, check_period};
use crate::machine::LONGEST_WINDOW;

/// What a [`Jogger`] is to do. It may change in any cycle. One that is not a number stops.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Goal {
    /// Run at this velocity, with its sign.
    Velocity(f64),
    /// Go to exactly this position, no faster than this speed.
    Position { target: f64, speed: f64 },
}

impl Goal {
    pub const STOP: Goal = Goal::Velocity(0.0);
}

/// Drives one axis. Only [`Jogger::new`] allocates.
#[derive(Clone, Debug)]
pub struct Jogger {
    period: f64,
    /// The longest step of one cycle.
    max_step: f64,
    /// The most that one step may differ from the last.
    max_change: f64,
    /// The same with all of the acceleration.
    full_change: f64,
    travel: (f64, f64),
    lead: f64,
    lead_step: f64,
    /// The lead's latest positions, as a ring.
    history: Box<[f64]>,
    oldest: usize,
    /// Cycles until the axis has caught up with the lead and stood there for one.
    settling: usize,
    position: f64,
    velocity: f64,
}

impl Jogger {
    /// An axis at rest at `position`, with unlimited travel.
    pub fn new(period: f64, limits: AxisLimits, position: f64) -> Result<Jogger, ConfigError> {
        check_period(period)?;
        limits.check("the")?;
        // The lead's acceleration can swing from one limit to the other within the window.
        let swing = limits.jerk.map_or(f64::INFINITY, |jerk| jerk * period / 2.0);
        let window = (limits.acceleration / swing).ceil().clamp(1.0, LONGEST_WINDOW);
        let full_change = limits.acceleration.min(swing * window) * period * period;
        Ok(Jogger {
            period,
            max_step: limits.velocity * period,
            max_change: full_change,
            full_change,
            travel: (f64::NEG_INFINITY, f64::INFINITY),
            lead: position,
            lead_step: 0.0,
            history: vec![position; window as usize].into(),
            oldest: 0,
            settling: 0,
            position,
            velocity: 0.0,
        })
    }

    /// Sets the soft limits, which may be infinite. An axis outside them can only move back.
    pub fn set_travel(&mut self, min: f64, max: f64) {
        self.travel = (min, max);
    }

    /// Uses only this share of the acceleration and jerk, from a millionth to all. It takes effect
    /// only at rest: a moving axis keeps what it needs to stop in time.
    pub fn set_share(&mut self, share: f64) {
        if self.at_rest() && !share.is_nan() {
            self.max_change = self.full_change * share.clamp(1e-6, 1.0);
        }
    }

    /// Puts the axis at rest at `position`, with no braking.
    pub fn reset(&mut self, position: f64) {
        self.history.fill(position);
        (self.lead, self.lead_step, self.settling) = (position, 0.0, 0);
        (self.position, self.velocity) = (position, 0.0);
    }

    /// Renames the present position without disturbing the motion, as homing does.
    pub fn shift(&mut self, offset: f64) {
        self.history.iter_mut().for_each(|position| *position += offset);
        self.lead += offset;
        self.position += offset;
    }

    /// Runs one cycle and returns the new position.
    pub fn step(&mut self, goal: Goal) -> f64 {
        if self.move_lead(goal) {
            self.settling = self.history.len();
        } else if self.settling == 0 {
            return self.position;
        } else {
            self.settling -= 1;
        }
        self.history[self.oldest] = self.lead;
        self.oldest = (self.oldest + 1) % self.history.len();
        let behind: f64 = self.history.iter().map(|position| self.lead - position).sum();
        let position = self.lead - behind / self.history.len() as f64;
        self.velocity = (position - self.position) / self.period;
        self.position = position;
        position
    }

    pub fn position(&self) -> f64 {
        self.position
    }

    pub fn velocity(&self) -> f64 {
        self.velocity
    }

    pub fn at_rest(&self) -> bool {
        self.settling == 0
    }

    /// Returns whether the lead moved, or is only turning round.
    fn move_lead(&mut self, goal: Goal) -> bool {
        let (target, speed) = match goal {
            Goal::Velocity(velocity) => (f64::INFINITY.copysign(velocity), velocity.abs()),
            Goal::Position { target, speed } => (target, speed),
        };
        let (target, speed) =
            if speed > 0.0 && !target.is_nan() { (target, speed) } else { (self.lead, 0.0) };
        let target = target.min(self.travel.1.max(self.lead)).max(self.travel.0.min(self.lead));
        let gap = target - self.lead;
        let wanted = self.longest_step(gap.abs()).min(speed * self.period).min(self.max_step);
        let wanted = wanted.copysign(gap);
        // The slack keeps rounding from carrying the lead past its target.
        let change = self.max_change * (1.0 + 1e-7);
        if (wanted - self.lead_step).abs() <= change {
            self.lead_step = wanted;
        } else {
            self.lead_step += change.copysign(wanted - self.lead_step);
        }
        self.lead = if self.lead_step == gap { target } else { self.lead + self.lead_step };
        self.lead_step != 0.0 || wanted != 0.0
    }

    /// The longest step after which full braking ends within `gap`.
    fn longest_step(&self, gap: f64) -> f64 {
        if gap <= self.max_change || gap.is_infinite() {
            return gap;
        }
        let later_steps = (((1.0 + 8.0 * gap / self.max_change).sqrt() - 1.0) / 2.0).floor();
        gap / (later_steps + 1.0) + self.max_change * later_steps / 2.0
    }
}
