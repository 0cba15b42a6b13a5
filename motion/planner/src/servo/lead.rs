//! The lead: a point that moves along the track within its speed and acceleration limits.
//!
//! A cycle is integrated exactly, in phases of constant acceleration that end where a cell ends or
//! braking must begin. The limits so hold at every instant, not only at the samples.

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
    speeding: Recent,
    braking: Recent,
}

/// When the lead last accelerated in one direction.
///
/// The jerk of the average is the change in the lead's acceleration across the window. It stays
/// within the limit if no window mixes speeding up with braking, or mixes only half of each.
#[derive(Debug, Default)]
struct Recent {
    window_cycles: usize,
    /// Cycles until the window is clear of any such acceleration, and of one above half.
    any: usize,
    hard: usize,
}

impl Recent {
    /// The share of its limit that acceleration the other way may use.
    fn leaves(&self) -> f64 {
        match (self.any, self.hard) {
            (0, _) => 1.0,
            (_, 0) => 0.5,
            _ => 0.0,
        }
    }

    fn note(&mut self, acceleration: f64, limit: f64) {
        if self.window_cycles > 0 && acceleration > 1e-9 * limit {
            self.any = self.window_cycles + 1;
            if acceleration > 0.5 * limit * SLACK * SLACK {
                self.hard = self.any;
            }
        }
    }

    fn tick(&mut self) {
        (self.any, self.hard) = (self.any.saturating_sub(1), self.hard.saturating_sub(1));
    }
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
    /// The exact speed after that distance, or at the end of the cycle, where one is aimed at.
    arrival: Option<f64>,
    target: Option<f64>,
}

impl Lead {
    pub fn new(machine: &Machine) -> Lead {
        let recent = || Recent { window_cycles: machine.window_cycles, ..Recent::default() };
        let (period, window) = (machine.config.period, machine.window());
        Lead { period, window, speed: 0.0, speeding: recent(), braking: recent() }
    }

    pub fn clear(&mut self) {
        self.speed = 0.0;
        for recent in [&mut self.speeding, &mut self.braking] {
            (recent.any, recent.hard) = (0, 0);
        }
    }

    pub fn speed(&self) -> f64 {
        self.speed
    }

    pub fn advance(&mut self, track: &mut Track, wish: Wish) -> Stride {
        let (mut stride, mut left) = (Stride::default(), self.period);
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
            self.speeding.note(acceleration, phase.limit);
            self.braking.note(-acceleration, phase.limit);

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
        self.speeding.tick();
        self.braking.tick();
        stride
    }

    fn choose(&self, track: &Track, slot: &Slot, wish: Wish, left: f64) -> Phase {
        let (limits, exit, speed) = (&slot.cell.limits, slot.exit, self.speed);
        let (wished, share) = match wish {
            Wish::Reach(speed) => (speed, 1.0),
            Wish::Steer(speed) => (speed, if self.window > 0.0 { 0.5 } else { 1.0 }),
        };
        let wanted = track.wanted(&slot.cell).min(limits.cap);
        let (target, leaves) = if track.remaining > exit.margin {
            (wished.min(wanted), exit.margin)
        } else {
            (wished.min(wanted).min(exit.speed), 0.0)
        };
        let (square, gap) = (speed * speed, track.remaining - leaves);
        let braking = limits.braking.at(square);
        let hardest = braking * self.speeding.leaves();
        // What takes the speed evenly to the exit's.
        let even = (exit.speed * exit.speed - square) / (2.0 * gap);

        let (mut acceleration, mut limit, mut aim) = (0.0, braking, None);
        if target < speed {
            let needed = (target - speed) / left;
            acceleration = needed.max(-hardest.min(braking * share));
            aim = Some(target).filter(|_| acceleration == needed);
        } else if target > speed && self.braking.leaves() > 0.0 {
            let mut top = target.min(speed + limits.speeding.at(square) * left);
            if self.window > 0.0 {
                // Braking may not follow within a window, so the new speed must last that long.
                top = track.steady_speed(top, self.window + left).max(speed);
            }
            limit = limits.speeding.at(top * top);
            let needed = (top - speed) / left;
            acceleration = needed.min(limit * self.braking.leaves().min(share));
            aim = Some(top).filter(|_| acceleration == needed);
        }
        let is_near = speed < exit.speed * SMALL_CHANGE && exit.speed < speed * SMALL_CHANGE;
        if is_near && slot.cell.length < speed * BRIEF && even < acceleration {
            (acceleration, aim) = (even.max(-hardest), None);
        }

        // The hardest braking that is sure to be there when it is needed.
        let peak = (speed + acceleration.max(0.0) * left).min(limits.cap);
        let sure = limits.braking.at(peak * peak).min(braking);
        let room = 2.0 * gap * (even + sure);
        let mut phase =
            Phase { acceleration, limit, distance: gap, leaves, arrival: None, target: aim };
        if acceleration > even {
            let free = room / (2.0 * (acceleration + sure));
            if free > 1e-9 * gap && room > 0.0 && track.remaining - free < track.remaining {
                phase.distance = free.min(gap);
                phase.leaves = (track.remaining - free).max(leaves);
            } else {
                phase.acceleration = even.max(-hardest * SLACK).min(acceleration);
                phase.target = None;
            }
        }
        if phase.acceleration == even {
            phase.arrival = Some(exit.speed);
        }
        if phase.acceleration < 0.0 {
            phase.limit = braking;
        }
        phase
    }
}
