use super::common::{approach_speed, limited_to};
use crate::component::Component;
use crate::{ComponentBuilder, Pin};

pub const COMPONENTS: &[Component] = &[
    Component::simple("limit1", "Keeps a value in a range.", position),
    Component::simple("limit2", "Follows a value within a range and a speed.", velocity),
    Component::simple(
        "limit3",
        "Follows a value within a range, a speed and an acceleration.",
        acceleration,
    ),
];

struct Range {
    input: Pin<f64>,
    min: Pin<f64>,
    max: Pin<f64>,
    out: Pin<f64>,
}

impl Range {
    fn new(builder: &mut ComponentBuilder) -> Range {
        Range {
            input: builder.input("in", "The value"),
            min: builder.input("min", "The lowest output").initially(-1e20),
            max: builder.input("max", "The highest").initially(1e20),
            out: builder.output("out", "The limited value"),
        }
    }

    /// Clamps a value to the range. A NaN leaves the output where it is.
    fn limited(&self, value: f64) -> f64 {
        if value.is_nan() {
            self.out.get()
        } else {
            limited_to(value, self.min.get(), self.max.get())
        }
    }
}

fn speed_pins(builder: &mut ComponentBuilder) -> (Pin<f64>, Pin<bool>) {
    (
        builder.input("maxv", "The most change in a second").initially(1e20),
        builder.input("load", "Jumps to the value"),
    )
}

fn position(builder: &mut ComponentBuilder) {
    let range = Range::new(builder);
    builder.update(move |_| range.out.set(range.limited(range.input.get())));
}

fn velocity(builder: &mut ComponentBuilder) {
    let (range, (top, load)) = (Range::new(builder), speed_pins(builder));
    let mut current = 0.0;
    builder.update(move |period| {
        let (target, step) = (range.limited(range.input.get()), top.get() * period);
        current =
            if load.get() { target } else { limited_to(target, current - step, current + step) };
        range.out.set(current);
    });
}

fn acceleration(builder: &mut ComponentBuilder) {
    let (range, (top, load)) = (Range::new(builder), speed_pins(builder));
    let most = builder.input("maxa", "The most change of speed in a second").initially(1e20);
    let enable = builder.input("enable", "False makes it follow 0").initially(true);
    builder.input("smooth-steps", "Accepted; the output settles without it").set(2u32);
    let (mut current, mut speed, mut last_target, mut last_target_speed) = (0.0, 0.0, 0.0, 0.0f64);
    builder.update(move |period| {
        let target = range.limited(if enable.get() { range.input.get() } else { 0.0 });
        let target_speed = (target - last_target) / period;
        // The target's speed is matched only once it has lasted two periods, so a jump is ignored.
        let steady =
            limited_to(target_speed, last_target_speed.min(0.0), last_target_speed.max(0.0));
        (last_target, last_target_speed) = (target, target_speed);
        if load.get() {
            (current, speed) = (target, 0.0);
        } else {
            let (most, top) = (most.get().abs(), top.get().abs());
            let towards = |goal: f64| approach_speed(goal - current, most, period);
            let wanted = steady + towards(target - steady * period);
            let wanted = limited_to(wanted, towards(range.min.get()), towards(range.max.get()));
            speed = limited_to(
                limited_to(wanted, -top, top),
                speed - most * period,
                speed + most * period,
            );
            current += speed * period;
        }
        range.out.set(current);
    });
}
