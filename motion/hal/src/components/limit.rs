use super::common::{approach_speed, limited_to};
use crate::component::Component;
use crate::{Part, Pin};

pub const COMPONENTS: &[Component] = &[
    Component::each("limit1", "Keeps a value in a range.", position),
    Component::each("limit2", "Follows a value within a range and a speed.", velocity),
    Component::each(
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
    fn new(part: &mut Part) -> Range {
        Range {
            input: part.input("in", "The value"),
            min: part.input("min", "The lowest output").initially(-1e20),
            max: part.input("max", "The highest").initially(1e20),
            out: part.output("out", "The limited value"),
        }
    }

    /// What is not a number leaves the output where it is.
    fn limited(&self, value: f64) -> f64 {
        if value.is_nan() {
            self.out.get()
        } else {
            limited_to(value, self.min.get(), self.max.get())
        }
    }
}

fn speed_pins(part: &mut Part) -> (Pin<f64>, Pin<bool>) {
    (
        part.input("maxv", "The most change in a second").initially(1e20),
        part.input("load", "Jumps to the value"),
    )
}

fn position(part: &mut Part) {
    let range = Range::new(part);
    part.update(move |_| range.out.set(range.limited(range.input.get())));
}

fn velocity(part: &mut Part) {
    let (range, (top, load)) = (Range::new(part), speed_pins(part));
    let mut place = 0.0;
    part.update(move |period| {
        let (target, step) = (range.limited(range.input.get()), top.get() * period);
        place = if load.get() { target } else { limited_to(target, place - step, place + step) };
        range.out.set(place);
    });
}

fn acceleration(part: &mut Part) {
    let (range, (top, load)) = (Range::new(part), speed_pins(part));
    let most = part.input("maxa", "The most change of speed in a second").initially(1e20);
    let enable = part.input("enable", "False makes it follow 0").initially(true);
    part.input("smooth-steps", "Accepted; the output settles without it").set(2u32);
    let (mut place, mut speed, mut last_target, mut last_drift) = (0.0, 0.0, 0.0, 0.0f64);
    part.update(move |period| {
        let target = range.limited(if enable.get() { range.input.get() } else { 0.0 });
        let drift = (target - last_target) / period;
        // A jump is no speed to match: only what the target has kept up for two periods counts.
        let steady = limited_to(drift, last_drift.min(0.0), last_drift.max(0.0));
        (last_target, last_drift) = (target, drift);
        if load.get() {
            (place, speed) = (target, 0.0);
        } else {
            let (most, top) = (most.get().abs(), top.get().abs());
            let towards = |goal: f64| approach_speed(goal - place, most, period);
            let wanted = steady + towards(target - steady * period);
            let wanted = limited_to(wanted, towards(range.min.get()), towards(range.max.get()));
            speed = limited_to(
                limited_to(wanted, -top, top),
                speed - most * period,
                speed + most * period,
            );
            place += speed * period;
        }
        range.out.set(place);
    });
}
