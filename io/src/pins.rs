//! IO's view of its mirrored pins.

use kerf_nml::Port;
use kerf_nml::packet::PinValues;

#[derive(Default)]
pub(crate) struct Pins {
    /// The pins that HAL drives; `None` while MOTION is silent.
    inputs: Option<PinValues>,
    /// The inputs of the previous tick, for edge detection.
    before: Option<PinValues>,
    outputs: PinValues,
    /// The newest version of the outputs that HAL had applied when the inputs were read.
    applied_version: u64,
}

impl Pins {
    pub fn read(&mut self, port: &Port) {
        let theirs = port.their_pins();
        self.before = std::mem::replace(&mut self.inputs, theirs.map(|pins| pins.values.clone()));
        let seen = theirs.and_then(|pins| pins.seen).filter(|seen| seen.boot == port.peers.boot());
        self.applied_version = seen.map_or(0, |seen| seen.change);
    }

    pub fn get(&self, name: &str) -> f64 {
        value(self.inputs.as_ref(), name).unwrap_or(0.0)
    }

    pub fn bit(&self, name: &str) -> bool {
        self.get(name) != 0.0
    }

    /// The previous and the current value of an input that has changed. The first values from
    /// MOTION are not changes, so that a button held through a restart starts nothing.
    pub fn change(&self, name: &str) -> Option<(f64, f64)> {
        value(self.before.as_ref(), name)
            .zip(value(self.inputs.as_ref(), name))
            .filter(|(before, now)| before != now)
    }

    pub fn rose(&self, name: &str) -> bool {
        self.change(name).is_some_and(|(before, _)| before == 0.0)
    }

    /// The inputs that have changed since the tick before.
    pub fn changed(&self) -> Vec<String> {
        let names = self.before.iter().chain(&self.inputs).flat_map(PinValues::keys);
        let mut changed: Vec<String> =
            names.filter(|name| self.change(name).is_some()).cloned().collect();
        changed.sort();
        changed.dedup();
        changed
    }

    pub fn set(&mut self, name: &str, value: impl Into<f64>) {
        match (value.into(), self.outputs.get_mut(name)) {
            (0.0, _) => drop(self.outputs.remove(name)),
            (value, Some(old)) => *old = value,
            (value, None) => drop(self.outputs.insert(name.to_owned(), value)),
        }
    }

    /// Sets to 0 every output whose name starts with this.
    pub fn clear_outputs_under(&mut self, prefix: &str) {
        self.outputs.retain(|name, _| !name.starts_with(prefix));
    }

    /// Sends the outputs, and returns their version.
    pub fn publish(&self, port: &mut Port) -> u64 {
        if port.own_pins().is_none_or(|sent| sent.values != self.outputs) {
            port.set_pins(self.outputs.clone(), None);
        }
        port.own_pins().map_or(0, |sent| sent.at.change)
    }

    /// Whether HAL has run with this version of the outputs, and the inputs were read after that.
    pub fn is_applied(&self, version: u64) -> bool {
        self.applied_version >= version
    }
}

fn value(values: Option<&PinValues>, name: &str) -> Option<f64> {
    Some(values?.get(name).copied().unwrap_or(0.0))
}
