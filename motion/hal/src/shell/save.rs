//! `save`: the commands that rebuild a HAL.

use super::show::value;
use crate::hal::{Direction, Hal, PinEntry};
use crate::{Result, fail};

pub(super) fn script(hal: &Hal, what: &str) -> Result<String> {
    let sections: &[fn(&Hal) -> Vec<String>] = match what {
        "all" | "allu" => &[
            components,
            aliases,
            unlinked_signals,
            nets,
            signal_values,
            parameters,
            if what == "all" { set_inputs } else { open_inputs },
            threads,
        ],
        "comp" => &[components],
        "alias" => &[aliases],
        "sig" | "signal" => &[all_signals],
        "sigu" => &[unlinked_signals],
        "link" | "linka" => &[links],
        "net" | "neta" => &[all_signals, links],
        "netl" | "netla" | "netal" => &[nets],
        "param" | "parameter" => &[parameters],
        "unconnectedinpins" => &[open_inputs],
        "thread" => &[threads],
        _ => return fail(format!("`{what}` is not something that can be saved")),
    };
    Ok(sections.iter().flat_map(|section| section(hal)).map(|line| line + "\n").collect())
}

impl Hal {
    /// A HAL script that loads the components for which `kept` is true, and sets the inputs of
    /// those for which `tuned` is true. An input gets a signal if a kept component drives it, and
    /// otherwise its present value.
    pub fn excerpt(&self, kept: impl Fn(&str) -> bool, tuned: impl Fn(&str) -> bool) -> String {
        let owner = |pin: &PinEntry| {
            let owner = self.components.iter().find(|loaded| loaded.id == pin.owner);
            owner.map_or("", |loaded| loaded.name.as_str())
        };
        let loaded = self.components.iter().filter(|loaded| kept(&loaded.name));
        let inputs = self.pins.iter().filter(|(_, pin)| {
            !matches!(pin.direction, Direction::Out | Direction::Reading) && tuned(owner(pin))
        });
        let inputs = inputs.map(|(name, pin)| {
            let writer = self.pins.iter().find(|(_, other)| {
                other.direction == Direction::Out
                    && other.signal.is_some()
                    && other.signal == pin.signal
            });
            match writer.filter(|(_, writer)| kept(owner(writer))) {
                Some((writer, _)) => format!("net from-{writer} {writer} => {name}"),
                None => format!("setp {name} {}", value(self, pin.kind, pin.slot)),
            }
        });
        loaded
            .filter_map(|loaded| loaded.command.clone())
            .chain(inputs)
            .map(|line| line + "\n")
            .collect()
    }
}

fn components(hal: &Hal) -> Vec<String> {
    hal.components.iter().filter_map(|loaded| loaded.command.clone()).collect()
}

fn aliases(hal: &Hal) -> Vec<String> {
    let line = |(name, pin): (&String, &PinEntry)| {
        let what = if pin.direction.is_parameter() { "param" } else { "pin" };
        Some(format!("alias {what} {name} {}", pin.alias.as_ref()?))
    };
    hal.pins.iter().filter_map(line).collect()
}

/// The signals that `net` cannot create: those without pins, and those named after a pin, as
/// `linkpp` names them.
fn unlinked_signals(hal: &Hal) -> Vec<String> {
    new_signals(hal, |name| hal.pins_on(name).next().is_none() || hal.pins.contains_key(name))
}

fn all_signals(hal: &Hal) -> Vec<String> {
    new_signals(hal, |_| true)
}

fn new_signals(hal: &Hal, wanted: impl Fn(&str) -> bool) -> Vec<String> {
    let signals = hal.signals.iter().filter(|(name, _)| wanted(name));
    signals.map(|(name, signal)| format!("newsig {name} {}", signal.kind)).collect()
}

fn links(hal: &Hal) -> Vec<String> {
    hal.pins
        .iter()
        .filter_map(|(name, pin)| Some(format!("linkps {name} {}", pin.signal.as_ref()?)))
        .collect()
}

fn nets(hal: &Hal) -> Vec<String> {
    let line = |signal: &String| {
        let (readers, writers): (Vec<_>, Vec<_>) =
            hal.pins_on(signal).partition(|(_, direction)| *direction == Direction::In);
        let names = |pins: &[(&str, Direction)]| {
            pins.iter().map(|(name, _)| format!(" {name}")).collect::<String>()
        };
        let arrow = if readers.is_empty() { "" } else { " =>" };
        (readers.len() + writers.len() > 0)
            .then(|| format!("net {signal}{}{arrow}{}", names(&writers), names(&readers)))
    };
    hal.signals.keys().filter_map(line).collect()
}

fn signal_values(hal: &Hal) -> Vec<String> {
    let undriven = hal
        .signals
        .iter()
        .filter(|(name, _)| hal.pins_on(name).all(|(_, direction)| direction == Direction::In));
    undriven
        .map(|(name, signal)| format!("sets {name} {}", value(hal, signal.kind, signal.slot)))
        .collect()
}

/// The `tmax` parameters, which have no description, are measurements and not settings.
fn parameters(hal: &Hal) -> Vec<String> {
    values(hal, |pin| pin.direction == Direction::Setting && !pin.about.is_empty())
}

fn set_inputs(hal: &Hal) -> Vec<String> {
    values(hal, |pin| pin.was_set && !pin.direction.is_parameter())
}

fn open_inputs(hal: &Hal) -> Vec<String> {
    values(hal, |pin| {
        pin.direction == Direction::In || (pin.direction == Direction::Io && pin.was_set)
    })
}

fn values(hal: &Hal, wanted: impl Fn(&PinEntry) -> bool) -> Vec<String> {
    let pins = hal.pins.iter().filter(|(_, pin)| pin.signal.is_none() && wanted(pin));
    pins.map(|(name, pin)| format!("setp {name} {}", value(hal, pin.kind, pin.slot))).collect()
}

fn threads(hal: &Hal) -> Vec<String> {
    let lines = hal.threads.iter().flat_map(|thread| {
        thread.functions.iter().map(|function| format!("addf {} {}", function.name, thread.name))
    });
    lines.collect()
}
