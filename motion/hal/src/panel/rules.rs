//! Works out the rules by which some pins of a screen follow others.

use std::collections::BTreeMap;

use kerf_configs::screen::{Rule, RuleKind};

use super::{Behaviour, Control};
use crate::{Hal, Result, UntypedPin};

pub(super) struct LiveRule {
    kind: RuleKind,
    from: Vec<UntypedPin>,
    to: UntypedPin,
    /// The name of the pin that is set, which is also that of its control.
    control: String,
    /// The first input's value when the rule was last applied.
    before: Option<f64>,
}

impl LiveRule {
    pub fn new(hal: &Hal, rule: &Rule) -> Result<LiveRule> {
        Ok(LiveRule {
            kind: rule.kind.clone(),
            from: rule.from.iter().map(|name| hal.untyped_pin(name)).collect::<Result<_>>()?,
            to: hal.untyped_pin(&rule.to)?,
            control: rule.to.clone(),
            before: None,
        })
    }

    /// `elapsed` is the seconds since the last call.
    pub fn apply(&mut self, controls: &BTreeMap<String, Control>, elapsed: f64) {
        let input = |at: usize| self.from.get(at).map_or(0.0, UntypedPin::get);
        let (first, second, present) = (input(0), input(1), self.to.get());
        let before = self.before.replace(first);
        let has_changed = before.unwrap_or(0.0) != first;
        let values = self.from.iter().map(UntypedPin::get);
        let control = || controls.get(&self.control);
        let turned_to = match &self.kind {
            RuleKind::Product(factor) => return self.to.set(values.product::<f64>() * factor),
            RuleKind::Quotient => {
                return self.to.set(if second == 0.0 { 0.0 } else { first / second });
            }
            RuleKind::AnyIs(wanted) => {
                let mut pairs = values.zip(wanted);
                return self.to.set(pairs.any(|(value, wanted)| (value != 0.0) == *wanted).into());
            }
            RuleKind::Choose(options) => {
                let chosen = values.zip(options).find(|(value, _)| *value != 0.0);
                return self.to.set(chosen.map_or(present, |(_, option)| *option));
            }
            RuleKind::Select => (has_changed && first != 0.0).then_some(1.0),
            RuleKind::Follow => has_changed.then_some(first),
            RuleKind::Count(step) => {
                before.filter(|_| has_changed && second != 0.0).map(|before| {
                    present + f64::from((first as i32).wrapping_sub(before as i32)) * step
                })
            }
            RuleKind::Analog if has_changed && second != 0.0 => {
                match control().map(|it| &it.kind) {
                    Some(Behaviour::Number { setting, .. }) => {
                        setting.min.zip(setting.max).map(|(min, max)| min + (max - min) * first)
                    }
                    _ => None,
                }
            }
            RuleKind::Analog => None,
            RuleKind::Ramp(rate) => (first != 0.0).then_some(present + rate * elapsed),
        };
        if let Some((value, control)) = turned_to.and_then(|value| Some((value, control()?))) {
            // A value that the control cannot take leaves it as it is.
            let _ = control.set(value);
        }
    }
}
