//! The unfiltered setpoint: a point that moves along the path with a trapezoidal velocity profile.
//!
//! Each cycle is integrated exactly, in phases of constant acceleration. A phase ends where a
//! segment ends or braking must begin. So the limits hold at every instant, not only at the
//! samples.

use super::look_ahead::{LookAhead, Slot};
use super::reversal::ReversalGuard;
use crate::machine::Machine;

/// Bounds the loop of one cycle. The segments of one cycle need far fewer phases than this.
const MOST_PHASES: usize = 256;
/// A distance below this counts as arrival. Otherwise repeated holds could halve the last distance
/// for ever.
const ARRIVED: f64 = 1e-13;
/// Braking may exceed its limit by this factor, to make up for a late start due to rounding errors.
const SLACK: f64 = 1.0 + 1e-7;
/// A small change of speed is spread evenly over a segment that takes fewer seconds than this.
const BRIEF: f64 = 0.03;
/// Two speeds within this ratio of each other make a small change.
const SMALL_CHANGE: f64 = 1.1;

/// The velocity that the inputs ask of the setpoint. The limits of the path take priority.
#[derive(Clone, Copy, Debug)]
pub enum TargetVelocity {
    /// Reach this speed as soon as possible, and go no faster.
    Reach(f64),
    /// Follow a speed that may change from rising to falling at any time. With a jerk filter, this
    /// uses only half of the acceleration limit, so that it can always reverse.
    Follow(f64),
}

/// The setpoint's motion in one cycle.
#[derive(Clone, Copy, Debug, Default)]
pub struct Step {
    pub distance: f64,
    /// How far the setpoint ended ahead of its mean position in the cycle.
    pub ahead_of_mean: f64,
}

#[derive(Debug)]
pub struct Setpoint {
    period: f64,
    window: f64,
    speed: f64,
    guard: ReversalGuard,
}

/// Constant acceleration until the cycle ends or a distance has been covered.
#[derive(Clone, Copy, Debug)]
struct Phase {
    acceleration: f64,
    /// The acceleration limit in the direction of `acceleration`.
    limit: f64,
    distance: f64,
    /// The length that remains of the segment after `distance`.
    remaining_after: f64,
    /// The exact speed after `distance`, if the phase aims at one.
    arrival: Option<f64>,
    /// The exact speed at the end of the cycle, if the phase aims at one.
    target: Option<f64>,
}

impl Phase {
    /// Sets the acceleration that reaches `target` in the `left` seconds that remain of the cycle,
    /// but no more than `most`.
    fn aim(&mut self, target: f64, speed: f64, left: f64, most: f64) {
        let needed = (target - speed) / left;
        self.acceleration = needed.min(most).max(-most);
        self.target = (self.acceleration == needed).then_some(target);
    }
}

impl Setpoint {
    pub fn new(machine: &Machine) -> Setpoint {
        let guard = ReversalGuard::new(machine.window_cycles);
        Setpoint { period: machine.config.period, window: machine.window(), speed: 0.0, guard }
    }

    pub fn clear(&mut self) {
        self.speed = 0.0;
        self.guard.clear();
    }

    pub fn speed(&self) -> f64 {
        self.speed
    }

    /// Moves the setpoint for one cycle.
    ///
    /// The jerk filter needs the end position less the mean position in the cycle, which is ∫
    /// t·v(t) dt / period. A phase that starts at t₀ with the speed v and lasts s seconds adds t₀ ·
    /// distance + s²·(v/2 + a·s/3) to that integral.
    pub fn advance(&mut self, look_ahead: &mut LookAhead, target_velocity: TargetVelocity) -> Step {
        let (mut step, mut left) = (Step::default(), self.period);
        self.guard.begin_cycle();
        for _ in 0..MOST_PHASES {
            if look_ahead.remaining < ARRIVED {
                step.distance += std::mem::take(&mut look_ahead.remaining);
                if !look_ahead.cross() {
                    self.speed = 0.0;
                    break;
                }
            }
            let Some(slot) = look_ahead.slot().filter(|_| left > 1e-12 * self.period) else {
                break;
            };
            let phase = self.choose(look_ahead, slot, target_velocity, left);
            let (speed, acceleration) = (self.speed, phase.acceleration);
            if speed == 0.0 && acceleration <= 0.0 {
                break;
            }
            self.guard.record(acceleration, phase.limit);

            let square = speed * speed + 2.0 * acceleration * phase.distance;
            let arrival = phase.arrival.unwrap_or(square.sqrt());
            let mut seconds = 2.0 * phase.distance / (speed + arrival);
            let mut distance = phase.distance;
            if seconds <= left {
                (self.speed, look_ahead.remaining) = (arrival, phase.remaining_after);
            } else {
                seconds = left;
                self.speed = phase.target.unwrap_or(speed + acceleration * left).max(0.0);
                distance = (speed + self.speed) / 2.0 * left;
                look_ahead.remaining = (look_ahead.remaining - distance).max(phase.remaining_after);
            }
            let moment = (self.period - left) * distance
                + seconds * seconds * (speed / 2.0 + acceleration * seconds / 3.0);
            step.distance += distance;
            step.ahead_of_mean += moment / self.period;
            left -= seconds;
        }
        step
    }

    /// Chooses the next phase, with `left` seconds of the cycle to go.
    ///
    /// The constant acceleration that goes from the speed v to the exit speed e over the distance d
    /// is a₀ = (e² − v²) / 2d. A higher acceleration a may last only for a distance x, after which
    /// braking at b must take over. From a·x − b·(d − x) = a₀·d follows x = d·(a₀ + b) / (a + b).
    fn choose(
        &self,
        look_ahead: &LookAhead,
        slot: &Slot,
        target_velocity: TargetVelocity,
        left: f64,
    ) -> Phase {
        let (limits, exit, speed) = (&slot.segment.limits, slot.exit, self.speed);
        let (mut target, share) = match target_velocity {
            TargetVelocity::Reach(speed) => (speed, 1.0),
            TargetVelocity::Follow(speed) => (speed, if self.window > 0.0 { 0.5 } else { 1.0 }),
        };
        target = target.min(look_ahead.wanted(&slot.segment)).min(limits.cap);
        let mut remaining_after = exit.margin;
        if look_ahead.remaining <= exit.margin {
            (target, remaining_after) = (target.min(exit.speed), 0.0);
        }
        let distance = look_ahead.remaining - remaining_after;
        let braking = limits.braking.at(speed * speed);
        let hardest = braking * self.guard.braking_share();

        let mut phase = Phase {
            acceleration: 0.0,
            limit: braking,
            distance,
            remaining_after,
            arrival: None,
            target: None,
        };
        if target < speed {
            phase.aim(target, speed, left, hardest.min(braking * share));
        } else if target > speed && self.guard.accelerating_share() > 0.0 {
            target = target.min(speed + limits.accelerating.at(speed * speed) * left);
            if self.window > 0.0 {
                // The guard may forbid braking for one window, so the speed must last that long.
                target = look_ahead.steady_speed(target, self.window + left).max(speed);
            }
            phase.limit = limits.accelerating.at(target * target);
            phase.aim(
                target,
                speed,
                left,
                phase.limit * self.guard.accelerating_share().min(share),
            );
        }

        // This is a₀. Any higher acceleration must end in time to brake.
        let uniform = (exit.speed * exit.speed - speed * speed) / (2.0 * distance);
        if phase.acceleration > uniform {
            let peak = (speed + phase.acceleration.max(0.0) * left).min(limits.cap);
            let sure_braking = limits.braking.at(peak * peak).min(braking);
            let free = distance * (uniform + sure_braking) / (phase.acceleration + sure_braking);
            let has_room = uniform + sure_braking > 0.0 && free > 1e-9 * look_ahead.remaining;
            let is_near = speed < exit.speed * SMALL_CHANGE && exit.speed < speed * SMALL_CHANGE;
            if has_room && !(is_near && slot.segment.length < speed * BRIEF) {
                (phase.distance, phase.remaining_after) =
                    (free, (look_ahead.remaining - free).max(remaining_after));
            } else {
                phase.acceleration = uniform.max(-hardest * SLACK).min(phase.acceleration);
                phase.target = None;
            }
        }
        phase.arrival = (phase.acceleration == uniform).then_some(exit.speed);
        if phase.acceleration < 0.0 {
            phase.limit = braking;
        }
        phase
    }
}
