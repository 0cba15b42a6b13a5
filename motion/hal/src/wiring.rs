//! Signals, and the rules for joining pins to them.

use crate::hal::{Direction, Hal};
use crate::pin::Kind;
use crate::{Result, fail, unknown};

pub(crate) struct Signal {
    pub slot: u32,
    pub kind: Kind,
    /// Whether `sets` has given it a value, which a pin's default must not replace.
    pub was_set: bool,
}

impl Hal {
    pub(crate) fn signal(&self, name: &str) -> Result<&Signal> {
        self.signals
            .get(name)
            .ok_or_else(|| unknown("signal", name, self.signals.keys().map(String::as_str)))
    }

    /// The pins on a signal, with their directions.
    pub(crate) fn pins_on<'a>(
        &'a self,
        signal: &'a str,
    ) -> impl Iterator<Item = (&'a str, Direction)> {
        let joined = self.pins.iter().filter(move |(_, pin)| pin.signal.as_deref() == Some(signal));
        joined.map(|(name, pin)| (name.as_str(), pin.direction))
    }

    /// The output pin that sets an input's signal.
    pub fn source_of(&self, pin: &str) -> Option<&str> {
        let mut joined = self.pins_on(self.find_pin(pin)?.1.signal.as_deref()?);
        joined.find(|(_, direction)| *direction == Direction::Out).map(|(name, _)| name)
    }

    /// Links an input to an output's signal, unless the input is already driven or set. The signal
    /// is made if need be.
    pub fn link_unless_wired(&mut self, input: &str, output: &str) -> Result<()> {
        let wired = self.pin(input)?.1;
        if wired.was_set || self.is_driven(input) {
            return Ok(());
        }
        let signal = self.pin(output)?.1.signal.clone();
        let signal = signal.unwrap_or_else(|| output.replace('.', "-"));
        self.join(&signal, &[output, input], true)
    }

    pub(crate) fn new_signal(&mut self, name: &str, kind: Kind) -> Result<()> {
        if self.signals.contains_key(name) {
            return fail(format!("the signal {name} exists already"));
        }
        let slot = self.new_slot()?;
        self.signals.insert(name.to_owned(), Signal { slot, kind, was_set: false });
        Ok(())
    }

    pub(crate) fn delete_signal(&mut self, name: &str) -> Result<()> {
        self.signal(name)?;
        for pin in self.pins.values_mut().filter(|pin| pin.signal.as_deref() == Some(name)) {
            self.store.unlink(pin.slot);
            pin.signal = None;
        }
        self.signals.remove(name);
        Ok(())
    }

    /// Joins the pins to the signal, making it if need be: all of them or, on an error, none.
    /// With `steal`, a pin may come from another signal.
    pub(crate) fn join(&mut self, signal: &str, pins: &[&str], steal: bool) -> Result<()> {
        self.retype_trusted(signal, pins);
        let (kind, newcomers) = self.check_join(signal, pins, steal)?;
        if !self.signals.contains_key(signal) {
            self.new_signal(signal, kind)?;
        }
        let Signal { slot, was_set, .. } = *self.signal(signal)?;
        for name in newcomers {
            let driven = self.pins_on(signal).any(|(_, direction)| direction != Direction::In);
            let unused = !was_set && self.pins_on(signal).next().is_none();
            let store = self.store.clone();
            let pin = self.pin_mut(&name)?;
            if unused || (!driven && pin.direction != Direction::In && !was_set) {
                store.set(slot, store.get(pin.slot));
            }
            store.link(pin.slot, slot);
            pin.signal = Some(signal.to_owned());
        }
        Ok(())
    }

    /// The signal's type, and the own names of the pins that are not on it yet.
    fn check_join(&self, signal: &str, pins: &[&str], steal: bool) -> Result<(Kind, Vec<String>)> {
        let mut kind = self.signals.get(signal).map(|signal| signal.kind);
        let mut joined: Vec<(&str, Direction)> = self.pins_on(signal).collect();
        let already = joined.len();
        for name in pins {
            let (name, pin) = self.pin(name)?;
            if joined.iter().any(|(other, _)| *other == name) {
                continue;
            }
            if pin.direction.is_parameter() {
                return fail(format!("{name} is a parameter, which takes `setp` but no signal"));
            }
            if let Some(other) = pin.signal.as_ref().filter(|_| !steal) {
                return fail(format!("{name} is on the signal {other} already"));
            }
            let kind = *kind.get_or_insert(pin.kind);
            if kind != pin.kind {
                return fail(format!(
                    "{name} is of type {}, but the signal {signal} is of type {kind}",
                    pin.kind
                ));
            }
            let fights = |other: Direction| {
                matches!(
                    (pin.direction, other),
                    (Direction::Out, Direction::Out | Direction::Io)
                        | (Direction::Io, Direction::Out)
                )
            };
            if let Some((other, _)) = joined.iter().find(|(_, other)| fights(*other)) {
                return fail(format!("{name} and {other} would both drive the signal {signal}"));
            }
            joined.push((name, pin.direction));
        }
        let kind = kind.map_or_else(|| fail(format!("the new signal {signal} needs a pin")), Ok)?;
        Ok((kind, joined[already..].iter().map(|(name, _)| (*name).to_owned()).collect()))
    }

    pub(crate) fn unlink(&mut self, name: &str) -> Result<()> {
        let pin = self.pin_mut(name)?;
        pin.signal = None;
        let slot = pin.slot;
        self.store.unlink(slot);
        Ok(())
    }

    pub(crate) fn set_pin(&mut self, name: &str, value: &str) -> Result<()> {
        let (store, is_trusted) = (self.store.clone(), self.is_trusted(name));
        let pin = self.pin_mut(name)?;
        if is_trusted && pin.signal.is_none() && pin.kind.parse(value).is_err() {
            pin.kind = Kind::Bit;
        }
        if matches!(pin.direction, Direction::Out | Direction::Reading) {
            return fail(format!("{name} is set by its component"));
        }
        if let Some(signal) = &pin.signal {
            return fail(format!("{name} gets its value from the signal {signal}"));
        }
        store.set(pin.slot, pin.kind.parse_stored(value)?);
        pin.was_set = true;
        Ok(())
    }

    pub(crate) fn set_signal(&mut self, name: &str, value: &str) -> Result<()> {
        let Signal { slot, kind, .. } = *self.signal(name)?;
        if let Some((writer, _)) =
            self.pins_on(name).find(|(_, direction)| *direction == Direction::Out)
        {
            return fail(format!("the signal {name} is driven by {writer}"));
        }
        self.store.set(slot, kind.parse_stored(value)?);
        self.signals.insert(name.to_owned(), Signal { slot, kind, was_set: true });
        Ok(())
    }

    /// Whether there is such a pin, and it is on a signal. A missing pin costs no search for a
    /// similar name.
    pub fn is_linked(&self, pin: &str) -> bool {
        self.find_pin(pin).is_some_and(|(_, pin)| pin.signal.is_some())
    }

    /// Whether an output or I/O pin drives the signal that this pin is on.
    pub fn is_driven(&self, pin: &str) -> bool {
        let signal = self.find_pin(pin).and_then(|(_, pin)| pin.signal.as_deref());
        signal.is_some_and(|signal| {
            self.pins_on(signal).any(|(_, direction)| direction != Direction::In)
        })
    }
}
