//! The handshakes that iov2 adds: the controller's aborts, and the tool changer's faults.

use kerf_configs::iov2::Iov2;
use kerf_nml::Port;
use kerf_nml::messages::MachineState;
use kerf_types::Diagnostic;

use crate::changer::Changer;
use crate::pins::Pins;

/// The values of `emc-reason`.
#[derive(Clone, Copy)]
enum AbortReason {
    EstopChain = 2,
    MotionFault = 3,
    MachineOff = 4,
    Estop = 6,
    Abort = 8,
    ChangerFault = 101,
}

/// The value of `state` while an abort waits for its acknowledgement.
const AWAITS_ABORT_ACK: i32 = 4;

pub(crate) struct Handshakes {
    fault_message: String,
    /// The machine has been stopped since the last tick.
    pub has_stopped: bool,
    /// The abort that is on the pins, with the version of the outputs that first carried it.
    abort: Option<(AbortReason, Option<u64>)>,
}

impl Handshakes {
    pub fn new(settings: &Iov2) -> Handshakes {
        Handshakes {
            fault_message: settings.fault_message.clone(),
            has_stopped: false,
            abort: None,
        }
    }

    /// Runs before the changer's tick, so that a fault wins over an acknowledgement that comes with
    /// it.
    pub fn read(&mut self, pins: &Pins, changer: &mut Changer) {
        if pins.bit("iocontrol.0.toolchanger-fault") {
            let reason = pins.get("iocontrol.0.toolchanger-reason").to_string();
            let hint = "clear it with the pin iocontrol.0.toolchanger-clear-fault";
            let message = self.fault_message.replace("%d", &reason);
            changer.fault = Some(Diagnostic::error(message).with_hint(hint));
        } else if pins.bit("iocontrol.0.toolchanger-clear-fault") {
            changer.fault = None;
        }
        let is_acknowledged = pins.bit("iocontrol.0.emc-abort-ack");
        self.abort
            .take_if(|(_, sent)| is_acknowledged && sent.is_some_and(|it| pins.is_applied(it)));
        changer.awaits_abort_ack = self.abort.is_some() || self.has_stopped;
    }

    /// Runs after the changer's tick. `is_enabled` is false in a software e-stop.
    pub fn write(&mut self, pins: &mut Pins, port: &Port, changer: &mut Changer, is_enabled: bool) {
        let has_failed = std::mem::take(&mut changer.has_failed);
        if std::mem::take(&mut self.has_stopped) || has_failed {
            let motion = port.peers.motion();
            let reason = match motion.map(|motion| motion.state) {
                _ if has_failed => AbortReason::ChangerFault,
                _ if !is_enabled => AbortReason::Estop,
                Some(MachineState::Estop) => AbortReason::EstopChain,
                _ if motion.is_none_or(|motion| motion.fault.is_some()) => AbortReason::MotionFault,
                Some(MachineState::Off) => AbortReason::MachineOff,
                _ => AbortReason::Abort,
            };
            self.abort.get_or_insert((reason, None));
        }
        pins.set("iocontrol.0.emc-abort", self.abort.is_some());
        if let Some((reason, _)) = self.abort {
            pins.set("iocontrol.0.emc-reason", reason as i32);
        }
        pins.set("iocontrol.0.state", self.abort.map_or(changer.state(), |_| AWAITS_ABORT_ACK));
        pins.set("iocontrol.0.toolchanger-fault-ack", pins.bit("iocontrol.0.toolchanger-fault"));
        pins.set("iocontrol.0.toolchanger-faulted", changer.fault.is_some());
    }

    pub fn published(&mut self, version: u64) {
        self.abort.iter_mut().for_each(|(_, sent)| *sent = sent.or(Some(version)));
    }
}
