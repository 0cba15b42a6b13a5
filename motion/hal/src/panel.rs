//! The pins of virtual panels. HAL owns them, so they keep their values when a screen closes.

mod rules;
mod screen;

use std::collections::BTreeMap;

use kerf_types::hal::{PRESS_LEASE, Panel, PinText, Setting, Widget, WidgetKind};

use self::screen::LiveScreen;
use crate::hal::Direction;
use crate::{ComponentBuilder, Hal, Kind, Pin, Result, UntypedPin, fail, unknown};

/// The least seconds that a click keeps its pin true, so that halui sees it too.
const SHORTEST_PRESS: f64 = 0.06;

pub(crate) struct LivePanel {
    /// The id of its component.
    pub owner: usize,
    layouts: Vec<Panel>,
    /// The controls, by the name of the pin with which a screen addresses each.
    controls: BTreeMap<String, Control>,
    /// The other screen or panel that this one stands in for. A PyVCP panel has none.
    screen: Option<LiveScreen>,
}

struct Control {
    pin: UntypedPin,
    disable: Option<Pin<bool>>,
    kind: Behaviour,
}

enum Behaviour {
    /// A push button. While it is pressed, this holds the times at which the press began and ends.
    Button(Option<(f64, f64)>),
    /// A check box, with the pin that toggles it and that pin's last value.
    Check(Pin<bool>, bool),
    /// A check box that only the operator toggles.
    Toggle,
    /// A radio button, with the pins of its whole group.
    Choice(Vec<UntypedPin>),
    /// A spin box, slider or dial. `follows` is an input that sets it, with that input's last
    /// value.
    Number { setting: Setting, whole: Option<UntypedPin>, follows: Option<(Pin<f64>, f64)> },
    /// A jog wheel. `readout` is the distance turned, with the pin that clears it.
    Wheel { scale: Option<Pin<f64>>, readout: Option<(Pin<f64>, Pin<bool>)> },
    /// A timer. `last` is the time of its last tick.
    Timer { run: Pin<bool>, reset: Pin<bool>, last: Option<f64> },
}

fn output(builder: &mut ComponentBuilder, name: &str, kind: Kind, initial: f64) -> UntypedPin {
    let pin = builder.untyped_pin(name, kind, true, "Set on a panel");
    pin.set(initial);
    pin
}

fn input(builder: &mut ComponentBuilder, name: &str, kind: Kind) -> UntypedPin {
    builder.untyped_pin(name, kind, false, "Shown on a panel")
}

/// Adds one widget's pins, and returns the controls among them.
fn declare(builder: &mut ComponentBuilder, widget: &Widget) -> Vec<(String, Control)> {
    use WidgetKind as W;
    let disable = widget.disable.as_ref().map(|name| builder.input(name, "Greys the widget out"));
    let control =
        |name: &String, pin, kind| (name.clone(), Control { pin, disable: disable.clone(), kind });
    match &widget.kind {
        W::Row { .. }
        | W::Column { .. }
        | W::Frame { .. }
        | W::Tabs { .. }
        | W::Table { .. }
        | W::Label { .. } => {}
        W::Led { pin, .. } => drop(input(builder, pin, Kind::Bit)),
        W::Bar { pin, .. } | W::Meter { pin, .. } => drop(input(builder, pin, Kind::Float)),
        W::Number { pin, kind, .. } | W::Images { pin, kind, .. } => {
            drop(input(builder, pin, (*kind).into()))
        }
        W::Legends { legends } => {
            legends
                .iter()
                .for_each(|each| input(builder, &each.pin, Kind::Bit).set(each.initial.into()));
        }
        W::Button { pin, .. } => {
            return vec![control(
                pin,
                output(builder, pin, Kind::Bit, 0.0),
                Behaviour::Button(None),
            )];
        }
        W::Check { pin, change, initial, .. } => {
            let kind =
                Behaviour::Check(builder.input(change, "Each rise turns the box over"), false);
            return vec![control(pin, output(builder, pin, Kind::Bit, (*initial).into()), kind)];
        }
        W::Radio { choices, .. } => {
            let pin = |each: &PinText| output(builder, &each.pin, Kind::Bit, each.initial.into());
            let group: Vec<UntypedPin> = choices.iter().map(pin).collect();
            let one = |(each, pin): (&PinText, &UntypedPin)| {
                control(&each.pin, pin.clone(), Behaviour::Choice(group.clone()))
            };
            return choices.iter().zip(&group).map(one).collect();
        }
        W::Spinbox { setting, .. } | W::Slider { setting, .. } | W::Dial { setting, .. } => {
            let Setting { pin, whole, follows, initial, .. } = setting;
            let followed = |name: &String| {
                (builder.input(name, "Its changes set the widget").initially(*initial), *initial)
            };
            let follows = follows.as_ref().map(followed);
            let whole = whole.as_ref().map(|name| output(builder, name, Kind::S32, *initial));
            let kind = Behaviour::Number { setting: setting.clone(), whole, follows };
            return vec![control(pin, output(builder, pin, Kind::Float, *initial), kind)];
        }
        W::Wheel { pin, scale, readout, .. } => {
            let scale = scale
                .as_ref()
                .map(|name| builder.input(name, "The length of a count, for display"));
            let readout = readout.as_ref().map(|[shown, reset]| {
                (
                    builder.ro_param(shown, "The length turned"),
                    builder.input(reset, "Clears the readout"),
                )
            });
            let kind = Behaviour::Wheel { scale, readout };
            return vec![control(pin, output(builder, pin, Kind::Float, 0.0), kind)];
        }
        W::Timer { seconds, run, reset } => {
            let (run, reset) =
                (builder.input(run, "The timer counts"), builder.input(reset, "Clears it"));
            let slot = builder.hal.add_pin(
                seconds.clone(),
                Kind::Float,
                Direction::Reading,
                "The timer's time",
            );
            let pin =
                UntypedPin { pin: Pin::new(builder.hal.store.clone(), slot), kind: Kind::Float };
            return vec![control(seconds, pin, Behaviour::Timer { run, reset, last: None })];
        }
    }
    Vec::new()
}

impl Control {
    fn is_disabled(&self) -> bool {
        self.disable.as_ref().is_some_and(Pin::get)
    }

    fn set(&self, value: f64) -> Result<()> {
        match &self.kind {
            _ if !value.is_finite() => return fail("the value is not a number"),
            Behaviour::Check(..) | Behaviour::Toggle => self.pin.set(value),
            Behaviour::Choice(_) if value == 0.0 => return fail("choose another one instead"),
            Behaviour::Choice(_) if self.pin.get() != 0.0 => {}
            Behaviour::Choice(group) => {
                group.iter().for_each(|other| other.set(0.0));
                self.pin.set(1.0);
            }
            Behaviour::Number { setting: Setting { min, max, .. }, whole, .. } => {
                let value = value.clamp(min.unwrap_or(f64::MIN), max.unwrap_or(f64::MAX));
                whole.iter().chain([&self.pin]).for_each(|pin| pin.set(value));
            }
            _ => return fail("this widget takes no value"),
        }
        Ok(())
    }

    fn tick(&mut self, now: f64) {
        let is_disabled = self.is_disabled();
        match &mut self.kind {
            Behaviour::Button(press) => {
                if press.take_if(|(_, until)| now >= *until || is_disabled).is_some() {
                    self.pin.set(0.0);
                }
            }
            Behaviour::Check(change, was) => {
                if !std::mem::replace(was, change.get()) && *was {
                    self.pin.set(1.0 - self.pin.get());
                }
            }
            Behaviour::Number { follows: Some((input, was)), .. } => {
                let value = input.get();
                if std::mem::replace(was, value) != value {
                    let _ = self.set(value);
                }
            }
            Behaviour::Wheel { readout: Some((readout, reset)), .. } if reset.get() => {
                readout.set(0.0)
            }
            Behaviour::Timer { run, reset, last } => {
                let passed = last.replace(now).filter(|_| run.get()).map_or(0.0, |last| now - last);
                self.pin.set(if reset.get() { 0.0 } else { self.pin.get() + passed });
            }
            Behaviour::Toggle
            | Behaviour::Choice(_)
            | Behaviour::Number { .. }
            | Behaviour::Wheel { .. } => {}
        }
    }
}

/// Virtual panels. Each `now` is in seconds on any monotonic clock.
impl Hal {
    pub(crate) fn add_panel(&mut self, layout: Panel) -> Result<()> {
        if self.is_loaded(&layout.name) {
            return fail(format!("a component named `{}` is loaded already", layout.name));
        }
        let mut controls = BTreeMap::new();
        self.add(&layout.name, |builder| {
            let mut visit = |widget| controls.extend(declare(&mut builder.named(""), widget));
            layout.widgets.iter().for_each(|widget| widget.walk(&mut visit));
            Ok(())
        })?;
        self.panels.push(LivePanel {
            owner: self.loading,
            layouts: vec![layout],
            controls,
            screen: None,
        });
        Ok(())
    }

    /// The layouts of the loaded panels.
    pub fn panels(&self) -> impl Iterator<Item = &Panel> {
        self.panels.iter().flat_map(|panel| &panel.layouts)
    }

    /// Ends the button presses that have expired, and updates the widgets from their input pins.
    pub fn tick_panels(&mut self, now: f64) {
        for LivePanel { controls, screen, .. } in &mut self.panels {
            controls.values_mut().for_each(|control| control.tick(now));
            screen.iter_mut().for_each(|screen| screen.apply_rules(controls, now));
        }
    }

    fn control(&mut self, pin: &str) -> Result<&mut Control> {
        let found = self.panels.iter_mut().find_map(|panel| panel.controls.get_mut(pin));
        found.ok_or_else(|| unknown("control on a panel", pin, std::iter::empty()))
    }

    fn enabled_control(&mut self, pin: &str) -> Result<&mut Control> {
        match self.control(pin)? {
            control if control.is_disabled() => fail(format!("{pin} is disabled")),
            control => Ok(control),
        }
    }

    /// Presses a panel's button. The press ends after `PRESS_LEASE` unless it is renewed.
    pub fn press(&mut self, pin: &str, now: f64) -> Result<()> {
        let control = self.enabled_control(pin)?;
        let Behaviour::Button(press) = &mut control.kind else {
            return fail(format!("{pin} is not a button"));
        };
        *press = Some((now, now + PRESS_LEASE));
        control.pin.set(1.0);
        Ok(())
    }

    /// Renews a press. It fails if the press has expired, so it can never press the button again.
    pub fn keep_pressed(&mut self, pin: &str, now: f64) -> Result<()> {
        match &mut self.control(pin)?.kind {
            Behaviour::Button(Some((_, until))) if now < *until => *until = now + PRESS_LEASE,
            _ => return fail(format!("{pin} is not pressed")),
        }
        Ok(())
    }

    /// Ends a press. A very short press lasts a little longer, so that its readers see it.
    pub fn release(&mut self, pin: &str, now: f64) -> Result<()> {
        let control = self.control(pin)?;
        if let Behaviour::Button(Some((began, until))) = &mut control.kind {
            *until = *began + SHORTEST_PRESS;
        }
        control.tick(now);
        Ok(())
    }

    /// Sets a check box, a radio button or a number. A number is clamped to the widget's range.
    pub fn set_control(&mut self, pin: &str, value: f64) -> Result<()> {
        self.enabled_control(pin)?.set(value)
    }

    /// Adds `counts` to a panel's jog wheel and its readout.
    pub fn turn_wheel(&mut self, pin: &str, counts: i32) -> Result<()> {
        let (control, counts) = (self.enabled_control(pin)?, f64::from(counts));
        let Behaviour::Wheel { scale, readout } = &control.kind else {
            return fail(format!("{pin} is not a wheel"));
        };
        control.pin.set(control.pin.get() + counts);
        if let Some((readout, _)) = readout {
            readout.set(readout.get() + counts * scale.as_ref().map_or(1.0, Pin::get));
        }
        Ok(())
    }
}
