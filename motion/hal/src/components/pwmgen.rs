use super::common::{divisor, limited_to};
use crate::component::Component;
use crate::{Arguments, Part, Pin, Result};

pub const COMPONENTS: &[Component] = &[Component::whole(
    "pwmgen",
    "Makes pulses whose width or density follows a value. `output_type` has a number for each \
     channel: 0 for `pwm` alone, 1 for `pwm` and `dir`, 2 for `up` and `down`.",
    "output_type=1,2",
    load,
)];

fn load(part: &mut Part, arguments: &mut Arguments) -> Result<()> {
    let (mut fast, mut slow) = (Vec::new(), Vec::new());
    for (number, output_type) in arguments.channels("output_type", 0..=2)?.into_iter().enumerate() {
        let part = &mut part.named(format!("pwmgen.{number}"));
        let link = Link {
            enable: part.input("enable", "False holds all outputs low"),
            duty: part.shared(),
            cycle: part.shared(),
            tick: part.shared(),
        };
        fast.push(pulses(part, link.clone(), output_type));
        slow.push(duty(part, link, output_type != 0));
    }
    part.function_for_all(
        "make-pulses",
        "Makes the pulses; for the fast thread",
        fast,
        |run, period| run(period),
    );
    part.function_for_all("update", "Sets the duty cycles from the values", slow, |run, _| run());
    Ok(())
}

#[derive(Clone)]
struct Link {
    enable: Pin<bool>,
    /// From -1 to 1.
    duty: Pin<f64>,
    /// The length of a cycle in ticks; 1 for pulse density.
    cycle: Pin<f64>,
    /// The fast thread's period; 0 until it has run.
    tick: Pin<f64>,
}

fn duty(part: &mut Part, link: Link, is_signed: bool) -> impl Fn() + use<> {
    let value = part.input::<f64>("value", "The command");
    let scale = part.both_ways("scale", "The value for full duty").initially(1.0);
    let offset = part.both_ways::<f64>("offset", "Added to the duty");
    let frequency = part.both_ways::<f64>("pwm-freq", "In hertz; 0 for pulse density");
    let dither =
        part.both_ways::<bool>("dither-pwm", "Vary the pulses, so that their mean is exact");
    let min = part.both_ways::<f64>("min-dc", "The least duty, from 0 to 1");
    let max = part.both_ways("max-dc", "The most").initially(1.0);
    let current = part.output("curr-dc", "The duty in force, from -1 to 1");
    move || {
        let wanted = value.get() / divisor(&scale) + offset.get();
        let size = if is_signed { wanted.abs() } else { wanted };
        let mut size = limited_to(limited_to(size, min.get(), max.get()), 0.0, 1.0);
        let (tick, mut cycle) = (link.tick.get(), 1.0);
        if frequency.get() > 0.0 && tick > 0.0 {
            cycle = (1.0 / (frequency.get().max(0.5) * tick)).max(2.0);
            if !dither.get() {
                cycle = cycle.round();
                size = (size * cycle).round() / cycle;
            }
            frequency.set(1.0 / (cycle * tick));
        }
        let duty = if size.is_nan() {
            0.0
        } else if is_signed && wanted < 0.0 {
            -size
        } else {
            size
        };
        link.cycle.set(cycle);
        link.duty.set(duty);
        current.set(duty);
    }
}

fn pulses(part: &mut Part, link: Link, output_type: usize) -> impl FnMut(f64) + use<> {
    let (first, second) = match output_type {
        0 => (part.output("pwm", "The pulses"), part.shared()),
        1 => (part.output("pwm", "The pulses"), part.output("dir", "The value is negative")),
        _ => (
            part.output("up", "The pulses for a positive value"),
            part.output("down", "Those for a negative one"),
        ),
    };
    // In ticks: what is left of this cycle, and the high time that is still due.
    let (mut left, mut owed) = (0.0f64, 0.0f64);
    move |period| {
        link.tick.set(period);
        let (enabled, duty, cycle) =
            (link.enable.get(), link.duty.get(), link.cycle.get().max(1.0));
        if !enabled {
            (left, owed) = (0.0, 0.0);
        } else {
            if left < 0.5 {
                (left, owed) = (left + cycle, owed.min(1.0) + duty.abs() * cycle);
            }
            left -= 1.0;
        }
        let (is_high, is_negative) = (owed > 1e-9, enabled && duty < 0.0);
        owed -= f64::from(is_high);
        first.set(is_high && !(output_type == 2 && is_negative));
        second.set(is_negative && (is_high || output_type != 2));
    }
}
