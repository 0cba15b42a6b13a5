use super::common::{divisor, limited_to};
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "pwmgen",
    "Makes pulses whose width or density follows a value. `output_type` has a number for each \
     channel: 0 for `pwm` alone, 1 for `pwm` and `dir`, 2 for `up` and `down`.",
    "output_type=1,2",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let (mut fast, mut slow) = (Vec::new(), Vec::new());
    for (number, output_type) in arguments.channels("output_type", 0..=2)?.into_iter().enumerate() {
        let builder = &mut builder.named(format!("pwmgen.{number}"));
        let shared = Shared {
            enable: builder.input("enable", "False holds all outputs low"),
            duty: builder.shared(),
            cycle: builder.shared(),
            tick: builder.shared(),
        };
        fast.push(pulses(builder, shared.clone(), output_type));
        slow.push(duty(builder, shared, output_type != 0));
    }
    builder.function_for_all(
        "make-pulses",
        "Makes the pulses; for the fast thread",
        fast,
        |run, period| run(period),
    );
    builder
        .function_for_all("update", "Sets the duty cycles from the values", slow, |run, _| run());
    Ok(())
}

#[derive(Clone)]
struct Shared {
    enable: Pin<bool>,
    /// The duty cycle, from -1 to 1.
    duty: Pin<f64>,
    /// The length of a PWM cycle in periods of the fast thread; 1 for pulse density.
    cycle: Pin<f64>,
    /// The fast thread's period; 0 until it has run.
    tick: Pin<f64>,
}

fn duty(builder: &mut ComponentBuilder, shared: Shared, is_signed: bool) -> impl Fn() + use<> {
    let value = builder.input::<f64>("value", "The command");
    let scale = builder.io("scale", "The value for full duty").initially(1.0);
    let offset = builder.io::<f64>("offset", "Added to the duty");
    let frequency = builder.io::<f64>("pwm-freq", "In hertz; 0 for pulse density");
    let dither = builder.io::<bool>("dither-pwm", "Vary the pulses, so that their mean is exact");
    let min = builder.io::<f64>("min-dc", "The least duty, from 0 to 1");
    let max = builder.io("max-dc", "The most").initially(1.0);
    let current = builder.output("curr-dc", "The duty in force, from -1 to 1");
    move || {
        let wanted = value.get() / divisor(&scale) + offset.get();
        let size = if is_signed { wanted.abs() } else { wanted };
        let mut size = limited_to(limited_to(size, min.get(), max.get()), 0.0, 1.0);
        let (tick, mut cycle) = (shared.tick.get(), 1.0);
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
        shared.cycle.set(cycle);
        shared.duty.set(duty);
        current.set(duty);
    }
}

fn pulses(
    builder: &mut ComponentBuilder,
    shared: Shared,
    output_type: usize,
) -> impl FnMut(f64) + use<> {
    let (first, second) = match output_type {
        0 => (builder.output("pwm", "The pulses"), builder.shared()),
        1 => (builder.output("pwm", "The pulses"), builder.output("dir", "The value is negative")),
        _ => (
            builder.output("up", "The pulses for a positive value"),
            builder.output("down", "Those for a negative one"),
        ),
    };
    // These are the rest of this PWM cycle and the high time still due, in fast periods.
    let (mut left, mut owed) = (0.0f64, 0.0f64);
    move |period| {
        shared.tick.set(period);
        let (enabled, duty, cycle) =
            (shared.enable.get(), shared.duty.get(), shared.cycle.get().max(1.0));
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
