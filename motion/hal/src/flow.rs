//! Follows values through the wiring without running it, to find what cannot work.
//!
//! Where it cannot tell, it assumes that a value gets through. So what it calls dead is dead.

use std::collections::{BTreeMap, BTreeSet};

use kerf_configs::remote::MANUAL_TOOL_CHANGE;

use crate::components;
use crate::hal::{Direction, Hal, Loaded};

/// A view of a HAL's wiring. Pins may be named by their aliases, and are given by their own names.
pub struct Flow<'a> {
    hal: &'a Hal,
    /// The pins on each signal.
    signals: BTreeMap<&'a str, Vec<(&'a str, Direction)>>,
}

/// The name without its last part: for a pin, that of its component's instance.
fn parent(name: &str) -> &str {
    name.rsplit_once('.').map_or(name, |(parent, _)| parent)
}

/// As `pid.0.output` is within `pid.0`, and `pid.0` within itself.
fn is_within(name: &str, prefix: &str) -> bool {
    name.strip_prefix(prefix).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

fn overlap(one: &str, other: &str) -> bool {
    is_within(one, other) || is_within(other, one)
}

impl Hal {
    pub fn flow(&self) -> Flow<'_> {
        let mut signals = BTreeMap::<_, Vec<_>>::new();
        for (name, pin) in &self.pins {
            if let Some(signal) = &pin.signal {
                signals.entry(signal.as_str()).or_default().push((name.as_str(), pin.direction));
            }
        }
        Flow { hal: self, signals }
    }
}

impl<'a> Flow<'a> {
    fn component(&self, pin: &str) -> Option<&'a Loaded> {
        let owner = self.hal.pins.get(pin)?.owner;
        self.hal.components.iter().find(|loaded| loaded.id == owner)
    }

    /// The pins on a signal; or those on a pin's signal, or else that pin alone.
    fn joined(&self, name: &str) -> Vec<(&'a str, Direction)> {
        let on = |signal: &str| self.signals.get(signal).cloned().unwrap_or_default();
        match self.hal.find_pin(name) {
            Some((name, pin)) => pin.signal.as_deref().map_or(vec![(name, pin.direction)], on),
            None => on(name),
        }
    }

    /// The pin that sets a signal or an input.
    pub fn source(&self, name: &str) -> Option<&'a str> {
        let sets = |direction| matches!(direction, Direction::Out | Direction::Io);
        self.joined(name).into_iter().find(|(_, direction)| sets(*direction)).map(|(pin, _)| pin)
    }

    pub fn signal(&self, pin: &str) -> Option<&'a str> {
        self.hal.find_pin(pin)?.1.signal.as_deref()
    }

    /// Whether the pin belongs to a driver, a Modbus device or a script.
    pub fn leads_outside(&self, pin: &str) -> bool {
        self.component(pin).is_some_and(|component| component.leads_outside)
    }

    /// A function that the pin depends on, if no thread runs it or one that can take its place.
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

    /// Whether the pin's component acts on it.
    pub fn is_live(&self, pin: &str) -> bool {
        self.idle_function(pin).is_none() && self.unset_enable(pin).is_none()
    }

    /// The output pins that are on a signal.
    pub fn sources(&self) -> impl Iterator<Item = &'a str> {
        let joined = self.signals.values().flatten();
        joined.filter(|(_, direction)| *direction == Direction::Out).map(|(pin, _)| *pin)
    }

    /// The pins that the value of a signal or a pin can affect. It passes through the library's
    /// components, from any input of a live instance to all its outputs, and ends at all others.
    pub fn reach(&self, name: &str) -> BTreeSet<&'a str> {
        let (mut reached, mut passed, mut due) =
            (BTreeSet::new(), BTreeSet::new(), self.joined(name));
        while let Some((pin, direction)) = due.pop() {
            if direction == Direction::Out || !reached.insert(pin) {
                continue;
            }
            let is_library = |component: &&Loaded| {
                !component.leads_outside && components::names().any(|name| name == component.name)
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

    /// False if nothing can ever make the input true while the outputs in `held_false` are false.
    pub fn can_be_true(&self, input: &str, held_false: &[&str]) -> bool {
        self.follow_truth(input, held_false, &mut BTreeMap::new())
    }

    /// `known` has the answer for each source that was met, and so ends a loop in the wiring.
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
