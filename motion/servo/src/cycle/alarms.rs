//! What the servo cycle does about the e-stop chain, the drivers' alarms, and its own stalls.

use kerf_hal::{AlarmEffect, Hal, UntypedPin};

use super::joint::Joint;
use super::spindle::Spindle;
use super::{Mode, Servo};

/// After this many seconds without a servo cycle, moving motors cannot be where the plan has them.
const LONGEST_STALL: f64 = 0.2;
/// An e-stop from IO within this many seconds of a stall is reported as caused by the stall.
const STALL_BLAME_TIME: f64 = 2.0;

const FROZEN: &str = "MOTION was frozen for a moment, so the machine was stopped";
const FROZEN_MOVING: &str = "MOTION was frozen in the middle of a move, so the position may be lost: home the machine again";

/// The two `iocontrol` pins at the ends of the e-stop chain. The servo cycle reads them itself, so
/// that an e-stop needs no other process.
#[derive(Clone)]
pub struct EstopChain {
    enable_out: UntypedPin,
    enable_in: UntypedPin,
}

impl EstopChain {
    /// Looks the pins up. It fails if `iocontrol` has not been loaded.
    pub fn find(hal: &Hal) -> kerf_hal::Result<EstopChain> {
        Ok(EstopChain {
            enable_out: hal.untyped_pin("iocontrol.0.user-enable-out")?,
            enable_in: hal.untyped_pin("iocontrol.0.emc-enable-in")?,
        })
    }

    pub(super) fn is_open(&self) -> bool {
        self.enable_in.get() == 0.0
    }
}

impl Servo {
    pub(super) fn latch_estop(&mut self) {
        self.estops += u64::from(!std::mem::replace(&mut self.estop_latched, true));
    }

    /// Turns the machine off. An open chain is a fault only if IO did not open it: IO does so for a
    /// software e-stop, and its pin may get here before the command does.
    pub(super) fn handle_open_estop_chain(&mut self) {
        if self.estop_chain.enable_out.get() != 0.0 {
            return self.disable(Some("the e-stop chain has opened".into()));
        }
        self.latch_estop();
        self.disable((self.since_stall < STALL_BLAME_TIME).then(|| FROZEN.into()));
    }

    /// Stops the machine if the servo thread has missed many cycles. Motors stop dead, or run on,
    /// meanwhile. To go on from there, even only to brake, would be a jump in speed.
    pub(super) fn handle_stall(&mut self) {
        let has_stalled = self.stalls.take() > LONGEST_STALL;
        let is_late = has_stalled || self.heartbeat_age > self.watchdog;
        self.since_stall = if is_late { 0.0 } else { self.since_stall + self.drives.period };
        if !has_stalled || !self.enabled {
            return;
        }
        if self.drives.joints.iter().any(Joint::is_moving) {
            self.lose_position(FROZEN_MOVING);
        } else if self.is_busy() {
            self.stop(false, Some(FROZEN.into()));
        }
    }

    fn lose_position(&mut self, cause: &'static str) {
        self.drives.joints.iter_mut().for_each(Joint::unhome);
        self.disable(Some(cause.into()));
    }

    /// Whether a driver has lost its hardware. That counts as an e-stop, so that the operator's
    /// reset is what makes the driver try again.
    pub(super) fn is_out_of_control(&self) -> bool {
        self.drives.pins.alarms.standing(AlarmEffect::LosesPosition).is_some()
    }

    pub(super) fn handle_alarms(&mut self) {
        if let Some(cause) = self.drives.pins.alarms.take_lost_position() {
            self.latch_estop();
            self.lose_position(cause);
        } else if let Some(cause) = self.drives.pins.alarms.standing(AlarmEffect::StopsJob) {
            let is_working = matches!(self.mode, Mode::Program(_))
                || self.drives.spindles.iter().any(Spindle::is_on);
            if is_working && self.stopping.is_none() {
                self.stop(false, Some(cause.into()));
            }
        }
    }
}
