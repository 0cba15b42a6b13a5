//! The lead: a point that moves along the track within its speed and acceleration limits.
//!
//! A cycle is integrated exactly, in phases of constant acceleration that end where a cell ends or
//! braking must begin. The limits so hold at every instant, not only at the samples.

use super::gate::Gate;
use super::track::{Slot, Track};
use crate::machine::Machine;

/// Far more phases than cells can ask of one cycle.
const MOST_PHASES: usize = 256;
/// Nearer than this is there, or repeated holds could halve the last distance for ever.
const ARRIVED: f64 = 1e-13;
/// Lets braking that rounding has made a hair late still end on time.
const SLACK: f64 = 1.0 + 1e-7;
/// A small change of speed is spread over a cell that takes fewer seconds than this.
const BRIEF: f64 = 0.03;
const SMALL_CHANGE: f64 = 1.1;

/// What the inputs ask of the lead. Its limits come first.
#[derive(Clone, Copy, Debug)]
pub enum Wish {
    /// Go no faster than this, and get there as soon as possible.
    Reach(f64),
    /// Follow a speed that may turn from rising to falling at any time.
    Steer(f64),
}

/// The lead's motion in one cycle.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stride {
    pub distance: f64,
    /// How far it ended ahead of its mean position in the cycle.
    pub ahead_of_mean: f64,
}

#[derive(Debug)]
pub struct Lead {
    period: f64,
    window: f64,
    speed: f64,
    gate: Gate,
}

/// Constant acceleration until the cycle ends or a distance has been covered.
#[derive(Clone, Copy, Debug)]
struct Phase {
    acceleration: f64,
    /// The limit in its direction.
    limit: f64,
    distance: f64,
    /// The cell's remaining length after that distance.
    leaves: f64,
    /// The exact speed after that distance, if one is aimed at.
    arrival: Option<f64>,
    /// The same for the end of the cycle.
    target: Option<f64>,
}

impl Phase {
    /// Heads for a speed by the end of the cycle, with no more acceleration than `most`.
    fn aim(&mut self, target: f64, speed: f64, left: f64, most: f64) {
        let needed = (target - speed) / left;
        self.acceleration = needed.min(most).max(-most);
        self.target = (self.acceleration == needed).then_some(target);
    }
}

impl Lead {
    pub fn new(machine: &Machine) -> Lead {
        let gate = Gate::new(machine.window_cycles);
        Lead { period: machine.config.period, window: machine.window(), speed: 0.0, gate }
    }

    pub fn clear(&mut self) {
        self.speed = 0.0;
        self.gate.clear();
    }

    pub fn speed(&self) -> f64 {
        self.speed
    }

    pub fn advance(&mut self, track: &mut Track, wish: Wish) -> Stride {
        let (mut stride, mut left) = (Stride::default(), self.period);
        self.gate.begin_cycle();
        for _ in 0..MOST_PHASES {
            if track.remaining < ARRIVED {
                stride.distance += std::mem::take(&mut track.remaining);
                if !track.cross() {
                    self.speed = 0.0;
                    break;
                }
            }
            let Some(slot) = track.slot().filter(|_| left > 1e-12 * self.period) else { break };
            let phase = self.choose(track, slot, wish, left);
            let (speed, acceleration) = (self.speed, phase.acceleration);
            if speed == 0.0 && acceleration <= 0.0 {
                break;
            }
            self.gate.note(acceleration, phase.limit);

            let square = speed * speed + 2.0 * acceleration * phase.distance;
            let arrival = phase.arrival.unwrap_or(square.sqrt());
            let mut seconds = 2.0 * phase.distance / (speed + arrival);
            let mut distance = phase.distance;
            if seconds <= left {
                (self.speed, track.remaining) = (arrival, phase.leaves);
            } else {
                seconds = left;
                self.speed = phase.target.unwrap_or(speed + acceleration * left).max(0.0);
                distance = (speed + self.speed) / 2.0 * left;
                track.remaining = (track.remaining - distance).max(phase.leaves);
            }
            let moment = (self.period - left) * distance
                + seconds * seconds * (speed / 2.0 + acceleration * seconds / 3.0);
            stride.distance += distance;
            stride.ahead_of_mean += moment / self.period;
            left -= seconds;
        }
        stride
    }

    fn choose(&self, track: &Track, slot: &Slot, wish: Wish, left: f64) -> Phase {
        let (limits, exit, speed) = (&slot.cell.limits, slot.exit, self.speed);
        let (mut target, share) = match wish {
            Wish::Reach(speed) => (speed, 1.0),
            Wish::Steer(speed) => (speed, if self.window > 0.0 { 0.5 } else { 1.0 }),
        };
        target = target.min(track.wanted(&slot.cell)).min(limits.cap);
        let mut leaves = exit.margin;
        if track.remaining <= exit.margin {
            (target, leaves) = (target.min(exit.speed), 0.0);
        }
        let distance = track.remaining - leaves;
        let braking = limits.braking.at(speed * speed);
        let hardest = braking * self.gate.braking_share();

        let mut phase = Phase {
            acceleration: 0.0,
            limit: braking,
            distance,
            leaves,
            arrival: None,
            target: None,
        };
        if target < speed {
            phase.aim(target, speed, left, hardest.min(braking * share));
        } else if target > speed && self.gate.speeding_share() > 0.0 {
            target = target.min(speed + limits.speeding.at(speed * speed) * left);
            if self.window > 0.0 {
                // The gate may bar braking until a window from now, so the speed must last.
                target = track.steady_speed(target, self.window + left).max(speed);
            }
            phase.limit = limits.speeding.at(target * target);
            phase.aim(target, speed, left, phase.limit * self.gate.speeding_share().min(share));
        }

        // What takes the speed evenly to the exit's. Anything more must end in time to brake.
        let even = (exit.speed * exit.speed - speed * speed) / (2.0 * distance);
        if phase.acceleration > even {
            let peak = (speed + phase.acceleration.max(0.0) * left).min(limits.cap);
            let sure = limits.braking.at(peak * peak).min(braking);
            let free = distance * (even + sure) / (phase.acceleration + sure);
            let has_room = even + sure > 0.0 && free > 1e-9 * track.remaining;
            let is_near = speed < exit.speed * SMALL_CHANGE && exit.speed < speed * SMALL_CHANGE;
            if has_room && !(is_near && slot.cell.length < speed * BRIEF) {
                (phase.distance, phase.leaves) = (free, (track.remaining - free).max(leaves));
            } else {
                phase.acceleration = even.max(-hardest * SLACK).min(phase.acceleration);
                phase.target = None;
            }
        }
        phase.arrival = (phase.acceleration == even).then_some(exit.speed);
        if phase.acceleration < 0.0 {
            phase.limit = braking;
        }
        phase
    }
}
