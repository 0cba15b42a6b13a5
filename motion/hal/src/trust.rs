//! Pins that a dry run takes on trust, because only code that it does not run would make them.
//! Such a pin is made when a line first names it, and takes the type of what it is wired to.

use std::collections::BTreeSet;

use crate::hal::{Direction, Hal};
use crate::pin::Kind;
use crate::thread::Function;

/// A component that is not run.
pub(crate) struct Trusted {
    id: usize,
    /// What would have made its pins.
    maker: String,
    prefixes: Vec<String>,
    pins: BTreeSet<String>,
}

impl crate::ComponentBuilder<'_> {
    /// Takes every unknown pin and function whose name starts with one of the prefixes to be this
    /// component's. `maker` names the code that is not run. With no prefix, its pins are all known.
    pub fn trust(&mut self, maker: &str, prefixes: Vec<String>) {
        self.mark_external();
        let id = self.hal.loading;
        self.hal.trusted.push(Trusted {
            id,
            maker: maker.to_owned(),
            prefixes,
            pins: BTreeSet::new(),
        });
    }
}

impl Hal {
    fn truster_of(&self, name: &str) -> Option<usize> {
        self.trusted
            .iter()
            .position(|own| own.prefixes.iter().any(|prefix| name.starts_with(prefix.as_str())))
    }

    /// Whether the machine's wiring depends on an owner's code that this dry run does not run.
    pub fn has_code_not_run(&self) -> bool {
        self.trusted.iter().any(|own| !own.pins.is_empty() || own.prefixes.is_empty())
    }

    /// Whether a component that is not run may have a pin of this name.
    pub fn may_be_trusted(&self, name: &str) -> bool {
        self.truster_of(name).is_some()
    }

    /// The latest program that is not run, and of which no pin has been named.
    pub(crate) fn newest_program(&self) -> Option<&str> {
        let mut programs =
            self.trusted.iter().filter(|own| !own.maker.is_empty() && !own.prefixes.is_empty());
        programs.rfind(|own| own.pins.is_empty()).map(|own| own.maker.as_str())
    }

    /// Makes the pin or the function of this name, if it is unknown and can be trusted.
    pub(crate) fn make_on_trust(&mut self, name: &str, is_function: bool) {
        let is_known = if is_function {
            self.functions.contains_key(name)
        } else {
            self.find_pin(name).is_some()
        };
        let Some(index) = self.truster_of(name).filter(|_| !is_known) else { return };
        let latest = std::mem::replace(&mut self.loading, self.trusted[index].id);
        if is_function {
            let timer = crate::ComponentBuilder { hal: self, prefix: name.to_owned() }.timer();
            self.add_function(Function::new(name.to_owned(), "", Box::new(|_| {}), timer).into());
        } else {
            self.add_pin(name.to_owned(), Kind::Float, Direction::In, "");
            self.trusted[index].pins.insert(name.to_owned());
        }
        (self.loading, self.fault) = (latest, None);
    }

    pub(crate) fn is_trusted(&self, pin: &str) -> bool {
        self.trusted.iter().any(|own| own.pins.contains(pin))
    }

    /// Gives the trusted pins on a signal, and among those that are to join it, the type of the rest.
    pub(crate) fn retype_trusted(&mut self, signal: &str, joining: &[&str]) {
        if self.trusted.is_empty() {
            return;
        }
        let joined: Vec<&str> = self.pins_on(signal).map(|(name, _)| name).collect();
        let declared = self.signals.get(signal).filter(|_| joined.is_empty()).map(|own| own.kind);
        let all = joined.iter().chain(joining).filter_map(|name| self.find_pin(name));
        let (trusted, others): (Vec<_>, Vec<_>) = all.partition(|(name, _)| self.is_trusted(name));
        let Some(kind) = declared
            .or(others.first().map(|(_, pin)| pin.kind))
            .or(trusted.first().map(|(_, pin)| pin.kind))
        else {
            return;
        };
        for name in trusted.into_iter().map(|(name, _)| name.to_owned()).collect::<Vec<_>>() {
            self.pins.entry(name).and_modify(|pin| pin.kind = kind);
        }
        self.signals.entry(signal.to_owned()).and_modify(|own| own.kind = kind);
    }

    /// Takes a trusted pin to drive its signal, where nothing else does. Returns what would have
    /// made the pins, each with those that have been named.
    pub fn settle_trusted(&mut self) -> Vec<(String, Vec<String>)> {
        let all: Vec<(String, Vec<String>)> = self
            .trusted
            .iter()
            .map(|own| (own.maker.clone(), own.pins.iter().cloned().collect()))
            .collect();
        for name in all.iter().flat_map(|(_, pins)| pins) {
            if self.pins.get(name).is_some_and(|pin| pin.signal.is_some()) && !self.is_driven(name)
            {
                self.pins.entry(name.clone()).and_modify(|pin| pin.direction = Direction::Out);
            }
        }
        all
    }
}
