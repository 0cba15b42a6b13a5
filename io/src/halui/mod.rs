//! `halui`: an operator interface made of pins, for buttons, knobs and lamps.

mod jog;
mod lamps;

use kerf_configs::machine::Machine;
use kerf_nml::messages::{
    Answer, IoStatus, Mode, Overrides, SpindleSpeed, SpindleStatus, TaskCommand,
};
use kerf_nml::{Call, Port};
use kerf_types::{Axis, MachineUnits, Turning};

pub(crate) use self::jog::Jogs;
use crate::pins::Pins;

pub(crate) struct Halui {
    units: MachineUnits,
    operator: kerf_configs::machine::Operator,
    top_speed: f64,
    spindle_steps: Vec<f64>,
    mdi: Vec<String>,
    joint: u8,
    axis: Axis,
    /// Joint mode has been selected. It only sets the mode pins: both kinds of jog work in either
    /// mode.
    joint_mode: bool,
    jogs: Jogs,
    /// The overrides that were last requested. They are used while MOTION's status may still lag
    /// behind.
    requested: Option<Overrides>,
    /// The commands that have no final answer yet. A refusal is reported as an event, because a
    /// button cannot show it.
    calls: Vec<Call>,
}

impl Halui {
    pub fn new(machine: &Machine) -> Halui {
        Halui {
            units: machine.units,
            operator: machine.operator.clone(),
            top_speed: top_speed(machine),
            spindle_steps: machine.spindles.iter().map(|spindle| spindle.increment).collect(),
            mdi: machine.ini.all("HALUI", "MDI_COMMAND").map(|entry| entry.value.clone()).collect(),
            joint: 0,
            axis: Axis::X,
            joint_mode: false,
            jogs: Jogs::new(machine, "halui", |pins, kind, _| {
                pins.get(&format!("halui.{kind}.jog-speed"))
            }),
            requested: None,
            calls: Vec::new(),
        }
    }

    pub fn tick(&mut self, pins: &mut Pins, port: &mut Port, io: &IoStatus) {
        // These inputs start above zero, so they show whether the HAL files have loaded halui.
        let present =
            ["halui.joint.jog-deadband", "halui.feed-override.scale", "halui.rapid-override.scale"];
        if !present.iter().any(|name| pins.bit(name)) {
            return self.jogs.stop_renewing();
        }
        for name in pins.changed() {
            let words: Vec<&str> = name.split('.').collect();
            let ["halui", words @ ..] = &words[..] else { continue };
            let command = self
                .knob_command(words, pins, port)
                .or_else(|| pins.rose(&name).then(|| self.button_command(words, pins, port))?);
            self.calls.extend(command.map(|command| port.peers.send(command)));
        }
        self.jogs.tick(pins, port, (self.joint, self.axis), &mut self.calls);
        report_refusals(&mut self.calls, port);
        if self.calls.is_empty() {
            self.requested = None;
        }
        self.set_outputs(pins, port, io);
    }

    fn button_command(&mut self, words: &[&str], pins: &Pins, port: &Port) -> Option<TaskCommand> {
        let on = words.last() == Some(&"on");
        let joint = |word: &str| word.parse().ok().or((word == "selected").then_some(self.joint));
        Some(match words {
            ["abort"] | ["program", "stop"] => TaskCommand::Abort,
            ["home-all"] => TaskCommand::Home { joint: None },
            ["estop", "activate"] => TaskCommand::Estop,
            ["estop", "reset"] => TaskCommand::ResetEstop,
            ["machine", "on"] => TaskCommand::On,
            ["machine", "off"] => TaskCommand::Off,
            ["mist", _] => TaskCommand::Mist { on },
            ["flood", _] => TaskCommand::Flood { on },
            ["lube", _] => TaskCommand::Lube { on },
            ["program", "block-delete", _] => TaskCommand::BlockDelete { on },
            ["program", "optional-stop", _] => TaskCommand::OptionalStop { on },
            ["program", "run"] => TaskCommand::Run,
            ["program", "pause"] => TaskCommand::Pause,
            ["program", "resume"] => TaskCommand::Resume,
            ["program", "step"] => TaskCommand::Step,
            ["mode", "manual"] => TaskCommand::SetMode { mode: Mode::Manual },
            ["mode", "mdi"] => TaskCommand::SetMode { mode: Mode::Mdi },
            ["mode", "auto"] => TaskCommand::SetMode { mode: Mode::Auto },
            ["joint", number, "home"] => TaskCommand::Home { joint: Some(joint(number)?) },
            ["joint", number, "unhome"] => TaskCommand::Unhome { joint: Some(joint(number)?) },
            ["spindle", number, button] => {
                let spindle: u8 = number.parse().ok()?;
                self.spindle_button(
                    spindle,
                    port.peers.motion()?.spindles.get(usize::from(spindle))?,
                    button,
                )?
            }
            [kind, name, button @ ("increment-plus" | "increment-minus")] => self.jogs.step(
                kind,
                name,
                (*button == "increment-plus", pins.get(&format!("halui.{kind}.{name}.increment"))),
                pins,
                (self.joint, self.axis),
            )?,
            [button] => TaskCommand::Mdi {
                line: self
                    .mdi
                    .get(button.strip_prefix("mdi-command-")?.parse::<usize>().ok()?)?
                    .clone(),
            },
            _ => return self.select(words).and(None),
        })
    }

    fn select(&mut self, words: &[&str]) -> Option<()> {
        match words {
            ["mode", mode] => self.joint_mode = *mode == "joint",
            ["joint", number, "select"] => self.joint = number.parse().ok()?,
            ["axis", letter, "select"] => self.axis = Axis::from_letter(letter.chars().next()?)?,
            _ => {}
        }
        Some(())
    }

    fn spindle_button(
        &self,
        spindle: u8,
        status: &SpindleStatus,
        button: &str,
    ) -> Option<TaskCommand> {
        let (turning, step) =
            (status.setting.turning, *self.spindle_steps.get(usize::from(spindle))?);
        let (turning, rpm) = match (button, status.setting.speed) {
            ("brake-on" | "brake-off", _) => {
                return Some(TaskCommand::Brake { spindle, engaged: button == "brake-on" });
            }
            ("start" | "forward", _) => (Turning::Clockwise, None),
            ("reverse", _) => (Turning::Anticlockwise, None),
            ("stop", _) => (Turning::Stopped, None),
            ("increase", SpindleSpeed::Rpm(rpm)) if turning != Turning::Stopped => {
                (turning, Some(rpm + step))
            }
            ("decrease", SpindleSpeed::Rpm(rpm)) if turning != Turning::Stopped && rpm > step => {
                (turning, Some(rpm - step))
            }
            _ => return None,
        };
        Some(TaskCommand::Spindle { spindle, turning, rpm })
    }

    /// The command for a changed pin of an override or of the maximum velocity. Each of these has a
    /// knob and three buttons.
    fn knob_command(&mut self, words: &[&str], pins: &Pins, port: &Port) -> Option<TaskCommand> {
        let (control, knob) = words.split_last()?;
        let mut requested =
            self.requested.or(port.peers.motion().map(|motion| motion.overrides))?;
        let (operator, unit) = (&self.operator, self.units.length.mm());
        let adjust = |value, normal, unit, range| {
            adjust(pins, &knob.join("."), control, (value, normal, unit), range)
        };
        let command = match knob {
            ["feed-override"] => {
                requested.feed =
                    adjust(requested.feed, 1.0, 1.0, (0.0, operator.max_feed_override))?;
                TaskCommand::FeedOverride { factor: requested.feed }
            }
            ["rapid-override"] => {
                requested.rapid = adjust(requested.rapid, 1.0, 1.0, (0.0, 1.0))?;
                TaskCommand::RapidOverride { factor: requested.rapid }
            }
            ["spindle", _, "override"] => {
                requested.spindle = adjust(
                    requested.spindle,
                    1.0,
                    1.0,
                    (operator.min_spindle_override, operator.max_spindle_override),
                )?;
                TaskCommand::SpindleOverride { factor: requested.spindle }
            }
            ["max-velocity"] => {
                let top = self.top_speed;
                requested.max_speed =
                    Some(adjust(requested.max_speed.unwrap_or(top), top, unit, (0.0, top))?)
                        .filter(|&speed| speed < top);
                TaskCommand::MaxSpeed { speed: requested.max_speed }
            }
            _ => return None,
        };
        self.requested = Some(requested);
        Some(command)
    }
}

/// The highest speed that a top-speed knob can set, in mm/s.
pub(crate) fn top_speed(machine: &Machine) -> f64 {
    let linear = machine.joints.iter().filter(|joint| !joint.angular);
    let fastest = linear.map(|joint| joint.limits.velocity).fold(0.0, f64::max);
    machine.trajectory.max_speed.unwrap_or(fastest)
}

/// Drops the calls that have been answered. A refusal becomes an event.
pub(crate) fn report_refusals(calls: &mut Vec<Call>, port: &mut Port) {
    for call in std::mem::take(calls) {
        match port.peers.answer(call) {
            None => calls.push(call),
            Some(Answer::Refused(why)) => port.report(why),
            Some(_) => {}
        }
    }
}

/// The new value after one of a knob's pins has changed. `normal` is the value after a reset, and
/// `unit` converts the pins' unit to that of the value.
fn adjust(
    pins: &Pins,
    knob: &str,
    control: &str,
    (value, normal, unit): (f64, f64, f64),
    (min, max): (f64, f64),
) -> Option<f64> {
    let pin = |name: &str| format!("halui.{knob}.{name}");
    let (scale, (before, now)) = (pins.get(&pin("scale")) * unit, pins.change(&pin(control))?);
    let value = match control {
        "counts" if !pins.bit(&pin("count-enable")) => return None,
        "counts" if pins.bit(&pin("direct-value")) => now * scale,
        "counts" => value + f64::from((now as i32).wrapping_sub(before as i32)) * scale,
        "increase" if now != 0.0 => value + scale,
        "decrease" if now != 0.0 => value - scale,
        "reset" if now != 0.0 => normal,
        _ => return None,
    };
    Some(value.clamp(min, max))
}
