use super::common::{approach_speed, divisor, limited_to};
use super::step_pulses::{Pulses, Shared};
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result, fail};

pub const COMPONENTS: &[Component] = &[
    Component::custom(
        "stepgen",
        "Makes step pulses. `step_type` has a number for each motor: 0 step and direction, 1 up and \
         down, 2 quadrature, 3 and 4 three phases, 5 to 10 four, 11 to 14 five, and 15 the levels \
         that `user_step_type` lists. `ctrl_type` has `p` (the default) to follow a position or `v` \
         for a velocity. Times are rounded up to whole periods of the fast thread.",
        "step_type=0,1,2 ctrl_type=p,v",
        |builder, arguments| load("stepgen", builder, arguments),
    ),
    Component::custom(
        "freqgen",
        "EMC2's step generator for a velocity. Its limits are in steps.",
        "step_type=0",
        |builder, arguments| load("freqgen", builder, arguments),
    ),
];

fn load(name: &str, builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let types = arguments.channels("step_type", 0..=15)?;
    let pattern: Vec<u8> = arguments
        .integers("user_step_type", 0..=31)?
        .into_iter()
        .map(|levels| levels as u8)
        .collect();
    if types.contains(&15) && pattern.len() < 2 {
        return fail("step type 15 needs a user_step_type of at least two steps");
    }
    let controls = arguments.list("ctrl_type");
    let (mut fast, mut slow, mut captures) = (Vec::new(), Vec::new(), Vec::new());
    for (number, step_type) in types.into_iter().enumerate() {
        let builder = &mut builder.named(format!("{name}.{number}"));
        let (pulses, shared) = Pulses::new(builder, step_type, &pattern);
        let scale =
            builder.rw_param("position-scale", "Steps in a unit of position").initially(1.0);
        slow.push(match controls.get(number).map_or("p", String::as_str) {
            _ if name == "freqgen" => RateController::of_frequency(builder, shared.clone()),
            "p" | "P" => RateController::new(builder, shared.clone(), scale.clone(), true),
            "v" | "V" => RateController::new(builder, shared.clone(), scale.clone(), false),
            other => return fail(format!("ctrl_type must be p or v, but is `{other}`")),
        });
        fast.push(pulses);
        captures.push(capture(builder, shared, scale));
    }
    builder.function_for_all(
        "make-pulses",
        "Makes the pulses; for the fast thread",
        fast,
        Pulses::update,
    );
    builder.function_for_all(
        "update-freq",
        "Sets the rates from the commands",
        slow,
        RateController::update,
    );
    builder.function_for_all("capture-position", "Updates the feedback", captures, |capture, _| {
        capture()
    });
    Ok(())
}

fn capture(builder: &mut ComponentBuilder, shared: Shared, scale: Pin<f64>) -> impl Fn() + use<> {
    let counts = builder.output("counts", "The steps made");
    let position = builder.output("position-fb", "The position, finer than a step");
    move || {
        counts.set(shared.steps.get());
        position.set(shared.position.get() / divisor(&scale));
    }
}

/// The slow half of a step generator, which chooses the step rate for the next period.
struct RateController {
    shared: Shared,
    command: Pin<f64>,
    is_position: bool,
    /// The steps per unit of the command. `limit_scale` is the same for the limits.
    scale: Pin<f64>,
    limit_scale: Pin<f64>,
    max_velocity: Pin<f64>,
    max_acceleration: Pin<f64>,
    last_command: f64,
}

impl RateController {
    fn new(
        builder: &mut ComponentBuilder,
        shared: Shared,
        scale: Pin<f64>,
        is_position: bool,
    ) -> RateController {
        RateController {
            shared,
            command: match is_position {
                true => builder.input("position-cmd", "The position to follow"),
                false => builder.input("velocity-cmd", "The velocity to follow"),
            },
            is_position,
            limit_scale: scale.clone(),
            scale,
            max_velocity: builder
                .rw_param("maxvel", "0 for no limit; lowered to what the timing allows"),
            max_acceleration: builder.rw_param("maxaccel", "0 for no limit"),
            last_command: 0.0,
        }
    }

    fn of_frequency(builder: &mut ComponentBuilder, shared: Shared) -> RateController {
        shared.enable.set(true);
        RateController {
            shared,
            command: builder.input("velocity", "The velocity to follow"),
            is_position: false,
            scale: builder
                .rw_param("velocity-scale", "Steps a second for a unit of it")
                .initially(1.0),
            limit_scale: builder.shared().initially(1.0),
            max_velocity: builder.rw_param("maxfreq", "Steps a second; 0 for no limit"),
            max_acceleration: builder
                .rw_param("maxaccel", "Steps a second squared; 0 for no limit"),
            last_command: 0.0,
        }
    }

    fn update(&mut self, period: f64) {
        let (shared, unit) = (&self.shared, divisor(&self.limit_scale).abs());
        let command = self.command.get() * divisor(&self.scale);
        let last_command = std::mem::replace(&mut self.last_command, command);
        let possible = shared.top_rate.get();
        if possible > 0.0 && self.max_velocity.get() > possible / unit {
            self.max_velocity.set(possible / unit);
        }
        let limit = |pin: &Pin<f64>| if pin.get() > 0.0 { pin.get() * unit } else { f64::INFINITY };
        let (top, acceleration) =
            (limit(&self.max_velocity).min(possible), limit(&self.max_acceleration));
        // The rate is the command's velocity, plus a correction of the error from the last command.
        let wanted = match self.is_position {
            true => {
                (command - last_command) / period
                    + approach_speed(last_command - shared.position.get(), acceleration, period)
            }
            false => command,
        };
        let wanted = if wanted.is_finite() { limited_to(wanted, -top, top) } else { 0.0 };
        let (rate, change) = (shared.rate.get(), acceleration * period);
        shared.rate.set(if shared.enable.get() {
            limited_to(wanted, rate - change, rate + change)
        } else {
            0.0
        });
    }
}
