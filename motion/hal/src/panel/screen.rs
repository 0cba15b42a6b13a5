//! The pins of LinuxCNC's screens and of GladeVCP and QtVCP panels, with their plain controls.

use std::collections::BTreeMap;

use kerf_configs::screen::{Face, Preference, Screen, ScreenPin};
use kerf_types::hal::Setting;

use super::rules::LiveRule;
use super::{Behaviour, Control, LivePanel};
use crate::{Hal, Kind, Pin, Result, UntypedPin};

const ABOUT: &str = "A pin of another screen or panel";

/// The most seconds that count as one step of a rule, however late that step comes.
const LONGEST_STEP: f64 = 0.1;

pub(super) struct LiveScreen {
    description: Screen,
    rules: Vec<LiveRule>,
    last_tick: f64,
}

impl LiveScreen {
    /// Makes the description's pins from index `start` on, with their controls and its new rules.
    fn make_pins(
        &mut self,
        hal: &mut Hal,
        start: usize,
        controls: &mut BTreeMap<String, Control>,
    ) -> Result<()> {
        let screen = &self.description;
        for pin in &screen.pins[start..] {
            hal.add_pin(pin.name.clone(), pin.kind.into(), pin.direction, ABOUT);
            hal.untyped_pin(&pin.name)?.set(pin.initial);
            hal.old_names.extend(pin.aliases.iter().map(|alias| (alias.clone(), pin.name.clone())));
        }
        for pin in &screen.pins[start..] {
            controls.extend(control(hal, screen, pin)?.map(|it| (pin.name.clone(), it)));
        }
        for rule in &screen.rules[self.rules.len()..] {
            self.rules.push(LiveRule::new(hal, rule)?);
        }
        Ok(())
    }

    pub fn apply_rules(&mut self, controls: &BTreeMap<String, Control>, now: f64) {
        let elapsed = (now - std::mem::replace(&mut self.last_tick, now)).clamp(0.0, LONGEST_STEP);
        self.rules.iter_mut().for_each(|rule| rule.apply(controls, elapsed));
    }
}

fn control(hal: &Hal, screen: &Screen, pin: &ScreenPin) -> Result<Option<Control>> {
    let kind = match pin.face {
        Face::Hidden | Face::Display | Face::Bar(..) | Face::Legend => return Ok(None),
        Face::Button => Behaviour::Button(None),
        Face::Toggle => Behaviour::Toggle,
        Face::Wheel => Behaviour::Wheel { scale: None, readout: None },
        Face::Choice(_) => {
            let set = screen.pins.iter().filter(|other| other.face == pin.face);
            Behaviour::Choice(set.map(|it| hal.untyped_pin(&it.name)).collect::<Result<_>>()?)
        }
        Face::Number { min, max, step } => {
            let (pin, initial) = (pin.name.clone(), pin.initial);
            let setting = Setting { pin, whole: None, follows: None, min, max, step, initial };
            Behaviour::Number { setting, whole: None, follows: None }
        }
    };
    let disable = pin.disable.as_ref().map(|name| hal.pin(name)).transpose()?;
    let disable = disable.map(|(_, entry)| Pin::new(hal.store.clone(), entry.slot));
    Ok(Some(Control { pin: hal.untyped_pin(&pin.name)?, disable, kind }))
}

/// Whether two names differ by one slip of the finger. Names that differ in a number or an axis are
/// those of two pins.
fn is_slip(one: &str, other: &str) -> bool {
    let counters = |name: &str| -> String {
        let words = name.split(['.', '-', '_']).filter(|word| word.len() == 1);
        words.flat_map(str::chars).chain(name.chars().filter(char::is_ascii_digit)).collect()
    };
    strsim::osa_distance(one, other) == 1 && counters(one) == counters(other)
}

impl Hal {
    pub(crate) fn add_screen(&mut self, description: Screen) -> Result<()> {
        let name = description.name.clone();
        let mut screen = LiveScreen { description, rules: Vec::new(), last_tick: 0.0 };
        let mut controls = BTreeMap::new();
        self.add(&name, |builder| screen.make_pins(builder.hal, 0, &mut controls))?;
        let (owner, screen) = (self.loading, Some(screen));
        self.panels.push(LivePanel { owner, layouts: Vec::new(), controls, screen });
        Ok(())
    }

    /// Makes a pin of QtPyVCP's from its name alone. Returns false if the name tells too little.
    pub(crate) fn guess_screen_pin(&mut self, name: &str, kind: Option<Kind>) -> Result<bool> {
        let (mut panels, newest) = (std::mem::take(&mut self.panels), self.loading);
        let made = panels.iter_mut().find_map(|panel| {
            let screen = panel.screen.as_mut().filter(|it| it.description.name == "qtpyvcp")?;
            let start = screen.description.pins.len();
            self.loading = panel.owner;
            let is_guessed = screen.description.guess_qtpyvcp_pin(name, kind.map(Into::into));
            screen.description.pins[start..].iter_mut().for_each(|pin| pin.is_guessed = true);
            is_guessed.then(|| screen.make_pins(self, start, &mut panel.controls))
        });
        (self.panels, self.loading) = (panels, newest);
        self.fault.take().map_or(made.transpose().map(|made| made.is_some()), Err)
    }

    fn screens(&self) -> impl Iterator<Item = &Screen> {
        self.panels.iter().filter_map(|panel| Some(&panel.screen.as_ref()?.description))
    }

    pub(crate) fn screen_pins(&self) -> impl Iterator<Item = &ScreenPin> {
        self.screens().flat_map(|screen| &screen.pins)
    }

    /// The pin of `hal_manualtoolchange` that stands for this pin of a panel's own tool prompt.
    pub(crate) fn prompt_pin(&self, name: &str) -> Option<&'static str> {
        let mut prompts = self.screens().flat_map(|screen| &screen.prompt);
        prompts.find(|(pin, _)| pin == name).map(|(_, leaf)| *leaf)
    }

    /// Whether a name that HAL lacks may still be right, because its screen has pins that Kerf does
    /// not know. Gives `None` if the name is not under any loaded screen.
    pub(crate) fn may_be_screen_pin(&self, name: &str) -> Option<bool> {
        let owns = |screen: &&Screen| {
            name.strip_prefix(&screen.name).is_some_and(|rest| rest.starts_with('.'))
        };
        let screen = self.screens().filter(owns).max_by_key(|screen| screen.name.len())?;
        Some(
            !screen.is_complete
                && !screen.pins.iter().any(|pin| !pin.is_guessed && is_slip(&pin.name, name)),
        )
    }

    /// The type that a signal has, or will get from these pins. A display that takes any number has
    /// no say in it.
    pub(crate) fn kind_on(&self, signal: &str, names: &[String]) -> Option<Kind> {
        let mut fixed = names.iter().filter(|name| !self.takes_any_number(name));
        let of_pins = || fixed.find_map(|name| Some(self.find_pin(name)?.1.kind));
        self.signals.get(signal).map(|signal| signal.kind).or_else(of_pins)
    }

    fn takes_any_number(&self, name: &str) -> bool {
        self.screens().find_map(|screen| screen.pin(name)).is_some_and(|pin| pin.takes_any_number)
    }

    /// Gives a pin this type, if it is an unwired display that takes any number.
    pub(crate) fn fit_display(&mut self, name: &str, kind: Kind) {
        // These three types are stored alike, so the handles on the pin stay right.
        if matches!(kind, Kind::Float | Kind::S32 | Kind::U32) && self.takes_any_number(name) {
            let unwired = self.pin_mut(name).ok().filter(|pin| pin.signal.is_none());
            unwired.into_iter().for_each(|pin| pin.kind = kind);
        }
    }

    /// Restores the saved values and lays the controls out. Both depend on the wiring, so this comes
    /// after the last HAL file.
    pub(crate) fn settle_screens(&mut self) {
        let pins = &self.pins;
        let is_linked = |name: &str| pins.get(name).is_some_and(|pin| pin.signal.is_some());
        for LivePanel { screen, controls, layouts, .. } in &mut self.panels {
            let Some(screen) = screen else { continue };
            let wired = wired_names(&screen.description, is_linked);
            for pin in &mut screen.description.pins {
                pin.kind = pins.get(&pin.name).map_or(pin.kind, |entry| entry.kind.into());
                // A wired control may start something, so a restart does not set it again.
                pin.preference.take_if(|it| !it.applies_if_wired && wired.contains(&pin.name));
                let saved = pin.preference.as_ref().and_then(|preference| preference.value);
                if let Some((value, control)) = saved.zip(controls.get(&pin.name)) {
                    // This refuses only to clear a radio button, which the chosen one does.
                    let _ = control.set(value);
                }
            }
            *layouts = screen.description.layouts(|name| wired.iter().any(|it| it == name));
            screen.apply_rules(controls, 0.0);
        }
    }

    /// The screens' pins that IO serves: each with IO's name for it, and whether IO sets it.
    pub fn pins_for_io(&self) -> Vec<(String, UntypedPin, bool)> {
        let named = self.screen_pins().flat_map(|pin| pin.io_names.iter().map(move |it| (it, pin)));
        let handle = |(name, pin): (&String, &ScreenPin)| {
            Some((name.clone(), self.untyped_pin(&pin.name).ok()?, pin.is_set_by_io))
        };
        named.filter_map(handle).collect()
    }

    /// What is to be saved now that this control has been set. In a dry run that is nothing.
    pub fn preferences_behind(&self, name: &str) -> Vec<(Preference, f64)> {
        let found = self.screens().find_map(|screen| Some((screen, screen.pin(name)?)));
        let Some((screen, set)) = found.filter(|_| !self.is_dry_run) else { return Vec::new() };
        let has_changed = |pin: &&ScreenPin| {
            pin.name == set.name || (matches!(set.face, Face::Choice(_)) && pin.face == set.face)
        };
        let saved = |pin: &ScreenPin| Some((pin.preference.clone()?, self.value(&pin.name)?));
        screen.pins.iter().filter(has_changed).filter_map(saved).collect()
    }

    /// Makes the pins of all panels and screens of `real`, with their values and without their
    /// wiring.
    pub fn copy_panels(&mut self, real: &Hal) -> Result<()> {
        for panel in &real.panels {
            match &panel.screen {
                Some(screen) => self.add_screen(screen.description.clone())?,
                None => panel.layouts.iter().try_for_each(|it| self.add_panel(it.clone()))?,
            }
            for (name, _) in real.pins.iter().filter(|(_, pin)| pin.owner == panel.owner) {
                self.untyped_pin(name)?.set(real.value(name).unwrap_or(0.0));
            }
        }
        Ok(())
    }
}

/// The pins whose values reach a signal: directly, through a rule, or through another radio button
/// of their set.
fn wired_names(screen: &Screen, is_linked: impl Fn(&str) -> bool) -> Vec<String> {
    let linked = screen.pins.iter().filter(|pin| is_linked(&pin.name));
    let mut wired: Vec<String> = linked.map(|pin| pin.name.clone()).collect();
    for rule in screen.rules.iter().rev() {
        if wired.contains(&rule.to) {
            wired.extend(rule.from.iter().cloned());
        }
    }
    let choices = || screen.pins.iter().filter(|pin| matches!(pin.face, Face::Choice(_)));
    let sets: Vec<&Face> =
        choices().filter(|it| wired.contains(&it.name)).map(|it| &it.face).collect();
    wired.extend(choices().filter(|pin| sets.contains(&&pin.face)).map(|pin| pin.name.clone()));
    wired
}
