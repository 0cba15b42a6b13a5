//! What the servo cycle does about the e-stop chain, the drivers' alarms, and its own stalls.

use kerf_hal::{Hal, Harm, Probe};

use super::joint::Joint;
use super::spindle::Spindle;
use super::{Mode, Servo};

/// Seconds without a servo cycle from which the motors can no longer be where the plan has them.
const LONGEST_STALL: f64 = 0.2;
/// Seconds after a stall in which IO's e-stop is put down to it.
const AFTERMATH: f64 = 2.0;

const FROZEN: &str = "MOTION was frozen for a moment, so the machine was stopped";
const FROZEN_MOVING: &str = "MOTION was frozen in the middle of a move, so the position may be lost: home the machine again";

/// IO's two ends of the chain. They are read here, so that an e-stop needs no other process.
#[derive(Clone)]
pub struct EstopChain {
    feed: Probe,
    closed: Probe,
}

impl EstopChain {
    pub fn find(hal: &Hal) -> kerf_hal::Result<EstopChain> {
        Ok(EstopChain {
            feed: hal.probe("iocontrol.0.user-enable-out")?,
            closed: hal.probe("iocontrol.0.emc-enable-in")?,
        })
    }

    pub(super) fn is_open(&self) -> bool {
        self.closed.get() == 0.0
    }
}

impl Servo {
    pub(super) fn latch_estop(&mut self) {
        self.estops += u64::from(!std::mem::replace(&mut self.estop_latched, true));
    }

    /// IO opens the chain for a software e-stop, and its pin may get here before the order does.
    pub(super) fn heed_open_chain(&mut self) {
        if self.estop_chain.feed.get() != 0.0 {
            return self.disable(Some("the e-stop chain has opened".into()));
        }
        self.latch_estop();
        self.disable((self.since_stall < AFTERMATH).then(|| FROZEN.into()));
    }

    /// Motors stop dead, or run on, while the servo thread stands still. To go on from there, even
    /// only to brake, would be a jump in speed.
    pub(super) fn heed_stall(&mut self) {
        let has_stalled = self.stalls.take() > LONGEST_STALL;
        let is_late = has_stalled || self.pulse.1 > self.watchdog;
        self.since_stall = if is_late { 0.0 } else { self.since_stall + self.rig.period };
        if !has_stalled || !self.enabled {
            return;
        }
        if self.rig.joints.iter().any(Joint::is_moving) {
            self.lose_position(FROZEN_MOVING);
        } else if self.is_busy() {
            self.stop(false, Some(FROZEN.into()));
        }
    }

    fn lose_position(&mut self, cause: &'static str) {
        self.rig.joints.iter_mut().for_each(Joint::unhome);
        self.disable(Some(cause.into()));
    }

    /// It counts as an e-stop, so that a reset is what asks the driver to try again.
    pub(super) fn is_out_of_control(&self) -> bool {
        self.rig.pins.alarms.standing(Harm::LosesPosition).is_some()
    }

    pub(super) fn heed_alarms(&mut self) {
        if let Some(cause) = self.rig.pins.alarms.take_lost_position() {
            self.latch_estop();
            self.lose_position(cause);
        } else if let Some(cause) = self.rig.pins.alarms.standing(Harm::StopsJob) {
            let is_working = matches!(self.mode, Mode::Program(_))
                || self.rig.spindles.iter().any(Spindle::is_on);
            if is_working && self.stopping.is_none() {
                self.stop(false, Some(cause.into()));
            }
        }
    }
}
