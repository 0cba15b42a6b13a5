//! Static analysis of the wiring: follows values from pin to pin to find what cannot work.
//!
//! Where the analysis cannot tell, it assumes that a value gets through. So it reports a path as
//! broken only if it certainly is.

use std::collections::{BTreeMap, BTreeSet};

use kerf_configs::remote::MANUAL_TOOL_CHANGE;

use crate::components;
use crate::hal::{Direction, Hal, LoadedComponent};

/// Answers questions about a HAL's wiring without running it. Results use the pins' own names,
/// never their aliases.
pub struct WiringAnalysis<'a> {
    hal: &'a Hal,
    /// The pins on each signal.
    signals: BTreeMap<&'a str, Vec<(&'a str, Direction)>>,
}

/// The name without its last part. For a pin, that is the name of its component's instance.
fn parent(name: &str) -> &str {
    name.rsplit_once('.').map_or(name, |(parent, _)| parent)
}

/// Whether `name` is `prefix` or lies under it, as `pid.0.output` lies under `pid.0`.
fn is_within(name: &str, prefix: &str) -> bool {
    name.strip_prefix(prefix).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

fn overlap(one: &str, other: &str) -> bool {
    is_within(one, other) || is_within(other, one)
}

impl Hal {
    /// Starts an analysis of the wiring as it is now.
    pub fn analyse_wiring(&self) -> WiringAnalysis<'_> {
        let mut signals = BTreeMap::<_, Vec<_>>::new();
        for (name, pin) in &self.pins {
            if let Some(signal) = &pin.signal {
                signals.entry(signal.as_str()).or_default().push((name.as_str(), pin.direction));
            }
        }
        WiringAnalysis { hal: self, signals }
    }
}

impl<'a> WiringAnalysis<'a> {
    fn component(&self, pin: &str) -> Option<&'a LoadedComponent> {
        let owner = self.hal.pins.get(pin)?.owner;
        self.hal.components.iter().find(|loaded| loaded.id == owner)
    }

    /// All pins on a signal, given the name of the signal or of a pin on it. An unlinked pin is
    /// returned alone.
    fn joined(&self, name: &str) -> Vec<(&'a str, Direction)> {
        let on = |signal: &str| self.signals.get(signal).cloned().unwrap_or_default();
        match self.hal.find_pin(name) {
            Some((name, pin)) => pin.signal.as_deref().map_or(vec![(name, pin.direction)], on),
            None => on(name),
        }
    }

    /// The output or I/O pin that drives a signal or an input, if there is one.
    pub fn source(&self, name: &str) -> Option<&'a str> {
        let sets = |direction| matches!(direction, Direction::Out | Direction::Io);
        self.joined(name).into_iter().find(|(_, direction)| sets(*direction)).map(|(pin, _)| pin)
    }

    /// The name of the signal that the pin is linked to, if any.
    pub fn signal(&self, pin: &str) -> Option<&'a str> {
        self.hal.find_pin(pin)?.1.signal.as_deref()
    }

    /// Whether the pin belongs to a driver, a Modbus device or a script.
    pub fn is_external(&self, pin: &str) -> bool {
        self.component(pin).is_some_and(|component| component.is_external)
    }

    /// A function that the pin needs but no thread runs. Gives `None` if a thread runs that
    /// function, or another that can take its place.
    pub fn idle_function(&self, pin: &str) -> Option<&'a str> {
        let entry = self.hal.pins.get(pin)?;
        let all = self.hal.functions.iter().filter(|(_, (_, owner))| *owner == entry.owner);
        let all: Vec<&str> = all.map(|(name, _)| name.as_str()).collect();
        let among = |is_wanted: &dyn Fn(&str) -> bool| {
            let wanted: Vec<&str> = all.iter().copied().filter(|name| is_wanted(name)).collect();
            Some(wanted).filter(|wanted| !wanted.is_empty())
        };
        let verb = if entry.direction == Direction::Out { "read" } else { "write" };
        let serves =
            |name: &str| is_within(pin, parent(name)) && name[parent(name).len()..].contains(verb);
        let needed = among(&serves).or_else(|| among(&|name| overlap(name, parent(pin))));
        let needed = needed.unwrap_or(all);
        let is_idle = needed.iter().all(|name| self.hal.thread_of(name).is_none());
        needed.first().copied().filter(|_| is_idle)
    }

    /// The `enable` input of the pin's instance, if it is false and nothing sets it.
    pub fn unset_enable(&self, pin: &str) -> Option<&'a str> {
        let (enable, entry) = self.hal.pins.get_key_value(&format!("{}.enable", parent(pin)))?;
        let is_off = entry.direction == Direction::In && self.hal.value(enable) == Some(0.0);
        (is_off && self.source(enable).is_none()).then_some(enable)
    }

    /// Whether the pin's component acts on it: its function runs, and it is not left disabled.
    pub fn is_live(&self, pin: &str) -> bool {
        self.idle_function(pin).is_none() && self.unset_enable(pin).is_none()
    }

    /// The output pins that are on a signal.
    pub fn sources(&self) -> impl Iterator<Item = &'a str> {
        let joined = self.signals.values().flatten();
        joined.filter(|(_, direction)| *direction == Direction::Out).map(|(pin, _)| *pin)
    }

    /// The pins that the value of a signal or a pin can affect. In a live instance of a library
    /// component, any input affects all outputs. The search ends at every other component.
    pub fn reach(&self, name: &str) -> BTreeSet<&'a str> {
        let (mut reached, mut passed, mut due) =
            (BTreeSet::new(), BTreeSet::new(), self.joined(name));
        while let Some((pin, direction)) = due.pop() {
            if direction == Direction::Out || !reached.insert(pin) {
                continue;
            }
            let is_library = |component: &&LoadedComponent| {
                !component.is_external && components::names().any(|name| name == component.name)
            };
            let Some(component) = self.component(pin).filter(is_library) else { continue };
            if !self.is_live(pin) || !passed.insert((component.id, parent(pin))) {
                continue;
            }
            for (output, entry) in &self.hal.pins {
                let sets = matches!(entry.direction, Direction::Out | Direction::Io);
                if sets && entry.owner == component.id && overlap(parent(output), parent(pin)) {
                    due.extend(self.joined(output));
                    reached.extend((entry.direction == Direction::Out).then_some(output.as_str()));
                }
            }
        }
        reached
    }

    /// Whether the input can ever be true while the outputs in `held_false` are false.
    pub fn can_be_true(&self, input: &str, held_false: &[&str]) -> bool {
        self.follow_truth(input, held_false, &mut BTreeMap::new())
    }

    /// `known` holds the answer for each source met so far, which ends any loop in the wiring.
    fn follow_truth(
        &self,
        input: &str,
        held_false: &[&str],
        known: &mut BTreeMap<&'a str, bool>,
    ) -> bool {
        let is_true = self.hal.value(input).is_none_or(|value| value != 0.0);
        let Some(source) = self.source(input).filter(|pin| self.idle_function(pin).is_none())
        else {
            return is_true;
        };
        if let Some(&answer) = known.get(source) {
            return answer;
        }
        known.insert(source, true);
        let instance = parent(source);
        let mut can_be =
            |leaf: &str| self.follow_truth(&format!("{instance}.{leaf}"), held_false, known);
        let component = self.component(source).map_or("", |component| component.name.as_str());
        let answer = match (component, &source[instance.len()..]) {
            _ if held_false.contains(&source) => false,
            ("and2", ".out") => can_be("in0") && can_be("in1"),
            ("or2", ".out") => can_be("in0") || can_be("in1"),
            ("timedelay" | "debounce" | "dbounce", ".out") => can_be("in"),
            ("estop_latch", ".ok-out") => can_be("ok-in") && can_be("reset"),
            (MANUAL_TOOL_CHANGE, _) => can_be("change"),
            _ => true,
        };
        known.insert(source, answer);
        answer
    }
}
