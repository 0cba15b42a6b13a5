//! The encoders, potentiometers and buttons that set the overrides. Their pins are in percent.

use kerf_configs::machine::Machine;
use kerf_nml::messages::{Overrides, TaskCommand};
use kerf_nml::{Call, Port};

use crate::halui::{report_refusals, top_speed};
use crate::pins::Pins;

/// Seconds between the steps of 1 % while an `increase` or `decrease` pin is held.
const REPEAT: f64 = 0.1;

/// How long MOTION's status may lag behind the answer to a command, in seconds.
const STATUS_LAG: f64 = 0.2;

pub(super) struct Knobs {
    feed_range: (f64, f64),
    spindle_range: (f64, f64),
    top_speed: f64,
    /// Millimetres in a machine unit.
    unit: f64,
    /// The overrides that were last asked for, and the time of that.
    requested: Option<(Overrides, f64)>,
    next_repeat: f64,
    calls: Vec<Call>,
}

impl Knobs {
    pub fn new(machine: &Machine) -> Knobs {
        let operator = &machine.operator;
        Knobs {
            feed_range: (0.0, operator.max_feed_override),
            spindle_range: (operator.min_spindle_override, operator.max_spindle_override),
            top_speed: top_speed(machine),
            unit: machine.units.length.mm(),
            requested: None,
            next_repeat: 0.0,
            calls: Vec::new(),
        }
    }

    /// With `reads_all`, a potentiometer counts even if it has not been moved.
    pub fn tick(&mut self, pins: &mut Pins, port: &mut Port, reads_all: bool) {
        report_refusals(&mut self.calls, port);
        let Some(present) = port.peers.motion().map(|motion| motion.overrides) else { return };
        let now = port.now();
        self.requested.take_if(|(_, at)| self.calls.is_empty() && now - *at > STATUS_LAG);
        let repeats = now >= self.next_repeat;
        if repeats {
            self.next_repeat = now + REPEAT;
        }
        let mut wanted = self.requested.map_or(present, |(overrides, _)| overrides);
        let turn = |knob, value: &mut f64, range| {
            let turned =
                turned(pins, knob, *value, range, (repeats, reads_all)).filter(|new| new != value);
            turned.inspect(|new| *value = *new)
        };
        let top = self.top_speed;
        let mut fraction = wanted.max_speed.map_or(1.0, |speed| speed / top);
        let commands = [
            turn("feed", &mut wanted.feed, self.feed_range)
                .map(|factor| TaskCommand::FeedOverride { factor }),
            turn("rapid", &mut wanted.rapid, (0.0, 1.0))
                .map(|factor| TaskCommand::RapidOverride { factor }),
            turn("spindle", &mut wanted.spindle, self.spindle_range)
                .map(|factor| TaskCommand::SpindleOverride { factor }),
            turn("top-speed", &mut fraction, (0.0, 1.0)).map(|fraction| {
                wanted.max_speed = (fraction < 1.0).then_some(fraction * top);
                TaskCommand::MaxSpeed { speed: wanted.max_speed }
            }),
        ];
        for command in commands.into_iter().flatten() {
            self.calls.push(port.peers.send(command));
            self.requested = Some((wanted, now));
        }
        pins.set("screen.feed.value", present.feed * 100.0);
        pins.set("screen.rapid.value", present.rapid * 100.0);
        pins.set("screen.spindle.value", present.spindle * 100.0);
        pins.set("screen.top-speed.value", present.max_speed.unwrap_or(top) * 60.0 / self.unit);
    }
}

/// The factor that a knob's pins ask for, if they ask for one.
fn turned(
    pins: &Pins,
    knob: &str,
    factor: f64,
    range: (f64, f64),
    (repeats, reads_all): (bool, bool),
) -> Option<f64> {
    let (pin, (min, max)) = (|name: &str| format!("screen.{knob}.{name}"), range);
    let is_held = |name| pins.rose(&pin(name)) || (repeats && pins.bit(&pin(name)));
    let counted = pins.change(&pin("counts")).filter(|_| pins.bit(&pin("count-enable")));
    let has_moved = pins.change(&pin("direct-value")).is_some() || pins.rose(&pin("analog-enable"));
    let percent = if pins.rose(&pin("reset")) {
        100.0
    } else if (has_moved || reads_all) && pins.bit(&pin("analog-enable")) {
        // Rounding keeps the noise of a potentiometer off the bus.
        ((min + (max - min) * pins.get(&pin("direct-value"))) * 100.0).round()
    } else if let Some((before, now)) = counted {
        let step = Some(pins.get(&pin("step"))).filter(|step| *step != 0.0).unwrap_or(1.0);
        factor * 100.0 + f64::from((now as i32).wrapping_sub(before as i32)) * step
    } else if is_held("increase") != is_held("decrease") {
        factor * 100.0 + if is_held("increase") { 1.0 } else { -1.0 }
    } else {
        return None;
    };
    Some(((percent * 1e6).round() / 1e8).clamp(min, max)).filter(|factor| factor.is_finite())
}
