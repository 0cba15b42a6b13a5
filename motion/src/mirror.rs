//! MOTION's copy of the pins of IO's components.

use kerf_configs::remote::{PinType, RemotePin};
use kerf_hal::{Kind, Part, Probe};
use kerf_nml::Port;
use kerf_nml::packet::PinsVersion;

/// Servo cycles for which new outputs stand before the inputs count as their answer.
const SETTLE_CYCLES: u64 = 3;

#[derive(Default)]
pub(crate) struct Mirror {
    outputs: Vec<(String, Probe)>,
    /// Each with the value that was last sent.
    inputs: Vec<(String, Probe, f64)>,
    applied: Option<PinsVersion>,
    /// The oldest outputs that have not stood long enough yet, and the cycle from which they have.
    settling: Option<(PinsVersion, u64)>,
    seen: Option<PinsVersion>,
}

impl Mirror {
    pub fn declare(&mut self, part: &mut Part, pins: Vec<RemotePin>) {
        for pin in pins {
            let kind = match pin.kind {
                PinType::Bit => Kind::Bit,
                PinType::Float => Kind::Float,
                PinType::S32 => Kind::S32,
                PinType::U32 => Kind::U32,
            };
            let probe = part.named("").any_pin(&pin.name, kind, pin.is_output, pin.about);
            probe.set(pin.initial);
            if pin.is_output {
                self.outputs.push((pin.name, probe));
            } else {
                self.inputs.push((pin.name, probe, f64::NAN));
            }
        }
    }

    /// Copies IO's outputs into HAL.
    pub fn apply(&mut self, port: &Port, cycle: u64) {
        let Some(theirs) = port.their_pins() else { return };
        if self.applied.replace(theirs.at) != Some(theirs.at) {
            for (name, pin) in &self.outputs {
                pin.set(
                    theirs
                        .values
                        .get(name)
                        .copied()
                        .filter(|value| value.is_finite())
                        .unwrap_or(0.0),
                );
            }
        }
        if self.seen != self.applied {
            self.settling.get_or_insert((theirs.at, cycle + SETTLE_CYCLES));
        }
    }

    /// Puts the outputs at their safe value, because IO has gone.
    pub fn fail_safe(&mut self) {
        if self.applied.take().is_some() {
            self.outputs.iter().for_each(|(_, pin)| pin.set(0.0));
            (self.settling, self.seen) = (None, None);
        }
    }

    /// Sends HAL's inputs to IO, if they have changed.
    pub fn publish(&mut self, port: &mut Port, cycle: u64) {
        let settled = self.settling.take_if(|(_, from)| cycle >= *from).map(|(version, _)| version);
        self.seen = settled.or(self.seen);
        let mut changed = settled.is_some();
        for (_, pin, sent) in &mut self.inputs {
            let value = Some(pin.get()).filter(|value| value.is_finite()).unwrap_or(0.0);
            changed |= std::mem::replace(sent, value) != value;
        }
        if changed {
            let set = self.inputs.iter().filter(|(_, _, value)| *value != 0.0);
            port.set_pins(set.map(|(name, _, value)| (name.clone(), *value)).collect(), self.seen);
        }
    }

    pub fn is_settling(&self) -> bool {
        self.seen != self.applied
    }
}
