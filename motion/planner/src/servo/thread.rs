//! Locks the motion of a synchronised pass to the spindle's angle.
//!
//! The tool's place in the thread is the pitch times the revolutions since an index, with no
//! offset that depends on speed, so every pass finds the same groove. The tool sets off a little
//! before that index, and has matched the speed by the time that the thread catches up with it.

use super::track::Track;
use crate::Spindle;
use crate::cell::Drive;
use crate::machine::Machine;

/// The seconds in which a small error is taken up; long enough to ride over an encoder's counts.
const SETTLING: f64 = 0.01;
/// The most seconds that the tool sets off early; beyond that it has to catch the thread up.
const LONGEST_RUN_UP: f64 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    Idle,
    AwaitingIndex {
        pass: u64,
    },
    /// `origin` is the index at which the pass begins, counted in `direction`.
    Locked {
        pass: u64,
        direction: f64,
        origin: f64,
    },
}

#[derive(Debug)]
pub struct Thread {
    /// The seconds by which the machine trails the lead.
    delay: f64,
    settling: f64,
    /// The share of the acceleration limit that corrections count on.
    share: f64,
    stage: Stage,
    /// The tool has set off, so a hold must wait.
    under_way: bool,
    lag: f64,
}

impl Thread {
    pub fn new(machine: &Machine) -> Thread {
        Thread {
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

    pub fn is_cutting(&self, track: &Track) -> bool {
        matches!(self.stage, Stage::Locked { .. }) && self.under_way && !track.is_spent()
    }

    pub fn lag(&self) -> f64 {
        self.lag
    }

    /// The speed for the lead, which is in a synchronised cell. `held` keeps a pass from starting.
    pub fn speed(&mut self, track: &Track, spindle: &Spindle, held: bool) -> f64 {
        let Some(cell) = track.cell() else { return 0.0 };
        let Drive::Synchronised { pass, phase } = cell.request.drive else { return 0.0 };
        let rate = cell.request.rate;
        let acceleration =
            self.share * cell.limits.speeding.at(0.0).min(cell.limits.braking.at(0.0));
        let is_readable = spindle.speed.is_finite() && spindle.revolutions.is_finite();
        let turns = phase + (cell.end.along - track.remaining) / rate;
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
                // As fast as can be undone on arrival, easing into a plain proportion.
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
