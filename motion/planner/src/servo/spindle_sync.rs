//! Locks the motion of a synchronised pass to the spindle's angle.
//!
//! The tool's position in the thread is the pitch times the revolutions since an index pulse. No
//! offset depends on the speed, so every pass finds the same groove.
//!
//! Accelerating at a to the thread's speed v takes v/a, and loses half of that time against the
//! spindle. So the tool starts at least v/2a before the index, and has matched the speed when the
//! thread catches up with it.
//!
//! A position error e is closed at the extra speed √(2a·|e| + (aτ)²) − aτ, where τ is the settling
//! time. For a large error that is about √(2a·|e|), from which the tool can just brake in time. For
//! a small error it is about |e|/τ, a proportional controller.

use super::look_ahead::LookAhead;
use crate::Spindle;
use crate::machine::Machine;
use crate::segment::FeedMode;

/// The time constant for small errors, in seconds. It is long enough to smooth encoder counts.
const SETTLING: f64 = 0.01;
/// The most seconds that the tool starts early. If it needs more, it has to catch up afterwards.
const LONGEST_RUN_UP: f64 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    Idle,
    AwaitingIndex {
        pass: u64,
    },
    /// The tool follows the spindle. `origin` is the revolution count, in `direction`, of the index
    /// at which the pass begins.
    Locked {
        pass: u64,
        direction: f64,
        origin: f64,
    },
}

#[derive(Debug)]
pub struct SpindleSync {
    /// The delay of the jerk filter, in seconds.
    delay: f64,
    settling: f64,
    /// The fraction of the acceleration limit that corrections assume.
    share: f64,
    stage: Stage,
    /// Whether the tool has started to move, so that a hold must wait for the end of the pass.
    under_way: bool,
    lag: f64,
}

impl SpindleSync {
    pub fn new(machine: &Machine) -> SpindleSync {
        SpindleSync {
            delay: machine.window() / 2.0,
            settling: SETTLING.max(4.0 * machine.config.period),
            share: if machine.window_cycles > 0 { 0.4 } else { 0.8 },
            stage: Stage::Idle,
            under_way: false,
            lag: 0.0,
        }
    }

    pub fn clear(&mut self) {
        self.stage = Stage::Idle;
    }

    pub fn wants_index(&self) -> bool {
        matches!(self.stage, Stage::AwaitingIndex { .. })
    }

    pub fn is_cutting(&self, look_ahead: &LookAhead) -> bool {
        matches!(self.stage, Stage::Locked { .. }) && self.under_way && !look_ahead.is_exhausted()
    }

    pub fn lag(&self) -> f64 {
        self.lag
    }

    /// The target velocity while the setpoint is in a synchronised segment. `held` keeps a pass
    /// from starting.
    pub fn speed(&mut self, look_ahead: &LookAhead, spindle: &Spindle, held: bool) -> f64 {
        let Some(segment) = look_ahead.segment() else { return 0.0 };
        let FeedMode::Synchronised { pass, phase } = segment.request.mode else { return 0.0 };
        let rate = segment.request.rate;
        let acceleration =
            self.share * segment.limits.accelerating.at(0.0).min(segment.limits.braking.at(0.0));
        let is_readable = spindle.speed.is_finite() && spindle.revolutions.is_finite();
        let turns = phase + (segment.end.along - look_ahead.remaining) / rate;
        match self.stage {
            Stage::Locked { pass: locked, direction, origin }
                if locked == pass && (self.under_way || !held) =>
            {
                if !is_readable {
                    return 0.0;
                }
                let speed = direction * spindle.speed * rate;
                let due = direction * spindle.revolutions - origin;
                self.lag = (due - turns) * rate + speed * self.delay;
                // The module's documentation explains this control law.
                let ease = acceleration * self.settling;
                let closing = (2.0 * acceleration * self.lag.abs() + ease * ease).sqrt() - ease;
                let speed = (speed + closing.copysign(self.lag)).max(0.0);
                self.under_way |= speed > 0.0;
                return speed;
            }
            _ if held => self.stage = Stage::Idle,
            Stage::AwaitingIndex { pass: awaited } if awaited == pass => {
                if spindle.index_found && is_readable && spindle.speed != 0.0 {
                    let (direction, speed) = (spindle.speed.signum(), spindle.speed.abs() * rate);
                    let run_up = speed / (2.0 * acceleration) + self.settling + self.delay;
                    let turns = spindle.speed.abs() * run_up.min(LONGEST_RUN_UP);
                    let origin = (direction * spindle.revolutions + turns).ceil();
                    (self.stage, self.under_way) =
                        (Stage::Locked { pass, direction, origin }, false);
                }
            }
            _ => self.stage = Stage::AwaitingIndex { pass },
        }
        0.0
    }
}
