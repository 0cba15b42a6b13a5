//! HAL diagnostics for a screen: the wiring as data, and setting a value, which is the only change
//! that a screen may make.

use kerf_types::hal::{WiredPin, WiredSignal, WiredThread, Wiring};

use super::{Lock, Shell};
use crate::{Result, fail};

impl Shell {
    /// A snapshot of all pins, signals and threads. `integrators` is copied into it unchanged.
    pub fn wiring(&self, integrators: Vec<String>) -> Wiring {
        let hal = &self.hal;
        let owner = |id| hal.components.iter().find(|loaded| loaded.id == id);
        let pins = hal.pins.iter().map(|(name, pin)| WiredPin {
            name: name.clone(),
            alias: pin.alias.clone(),
            kind: pin.kind.into(),
            direction: pin.direction,
            component: owner(pin.owner).map(|loaded| loaded.name.clone()).unwrap_or_default(),
            about: pin.about.to_owned(),
            signal: pin.signal.clone(),
            value: pin.kind.decode(hal.store.get(pin.slot)),
        });
        let signals = hal.signals.iter().map(|(name, signal)| WiredSignal {
            name: name.clone(),
            kind: signal.kind.into(),
            value: signal.kind.decode(hal.store.get(signal.slot)),
        });
        let threads = hal.threads.iter().map(|thread| WiredThread {
            name: thread.name.clone(),
            period: thread.period,
            functions: thread.functions.iter().map(|function| function.name.clone()).collect(),
        });
        Wiring {
            pins: pins.collect(),
            signals: signals.collect(),
            threads: threads.collect(),
            locked: self.lock == Lock::All,
            integrators,
        }
    }

    /// `setp` or, if there is only a signal of that name, `sets`.
    pub fn set_value(&mut self, name: &str, value: f64) -> Result<()> {
        if self.lock == Lock::All {
            fail("HAL is locked against setting values")
        } else if self.hal.signals.contains_key(name) && !self.hal.pins.contains_key(name) {
            self.hal.set_signal(name, &value.to_string())
        } else {
            self.hal.set_pin(name, &value.to_string())
        }
    }
}
