use super::common::{approach_speed, divisor, limited_to};
use super::step_pulses::{Link, Pulses};
use crate::component::Component;
use crate::{Arguments, Part, Pin, Result, fail};

pub const COMPONENTS: &[Component] = &[
    Component::whole(
        "stepgen",
        "Makes step pulses. `step_type` has a number for each motor: 0 step and direction, 1 up and \
         down, 2 quadrature, 3 and 4 three phases, 5 to 10 four, 11 to 14 five, and 15 the levels \
         that `user_step_type` lists. `ctrl_type` has `p` (the default) to follow a position or `v` \
         for a velocity. Times are rounded up to whole periods of the fast thread.",
        "step_type=0,1,2 ctrl_type=p,v",
        |part, arguments| load("stepgen", part, arguments),
    ),
    Component::whole(
        "freqgen",
        "EMC2's step generator for a velocity. Its limits are in steps.",
        "step_type=0",
        |part, arguments| load("freqgen", part, arguments),
    ),
];

fn load(name: &str, part: &mut Part, arguments: &mut Arguments) -> Result<()> {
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
        let part = &mut part.named(format!("{name}.{number}"));
        let (pulses, link) = Pulses::new(part, step_type, &pattern);
        let scale = part.setting("position-scale", "Steps in a unit of position").initially(1.0);
        slow.push(match controls.get(number).map_or("p", String::as_str) {
            _ if name == "freqgen" => Follower::of_frequency(part, link.clone()),
            "p" | "P" => Follower::new(part, link.clone(), scale.clone(), true),
            "v" | "V" => Follower::new(part, link.clone(), scale.clone(), false),
            other => return fail(format!("ctrl_type must be p or v, but is `{other}`")),
        });
        fast.push(pulses);
        captures.push(capture(part, link, scale));
    }
    part.function_for_all(
        "make-pulses",
        "Makes the pulses; for the fast thread",
        fast,
        Pulses::update,
    );
    part.function_for_all(
        "update-freq",
        "Sets the rates from the commands",
        slow,
        Follower::update,
    );
    part.function_for_all("capture-position", "Updates the feedback", captures, |capture, _| {
        capture()
    });
    Ok(())
}

fn capture(part: &mut Part, link: Link, scale: Pin<f64>) -> impl Fn() + use<> {
    let counts = part.output("counts", "The steps made");
    let position = part.output("position-fb", "The position, finer than a step");
    move || {
        counts.set(link.steps.get());
        position.set(link.position.get() / divisor(&scale));
    }
}

/// The slow half: chooses the rate for the next period.
struct Follower {
    link: Link,
    command: Pin<f64>,
    is_position: bool,
    /// Steps in a unit of the command, and in a unit of the limits.
    scale: Pin<f64>,
    limit_scale: Pin<f64>,
    max_velocity: Pin<f64>,
    max_acceleration: Pin<f64>,
    last_command: f64,
}

impl Follower {
    fn new(part: &mut Part, link: Link, scale: Pin<f64>, is_position: bool) -> Follower {
        Follower {
            link,
            command: match is_position {
                true => part.input("position-cmd", "The position to follow"),
                false => part.input("velocity-cmd", "The velocity to follow"),
            },
            is_position,
            limit_scale: scale.clone(),
            scale,
            max_velocity: part
                .setting("maxvel", "0 for no limit; lowered to what the timing allows"),
            max_acceleration: part.setting("maxaccel", "0 for no limit"),
            last_command: 0.0,
        }
    }

    fn of_frequency(part: &mut Part, link: Link) -> Follower {
        link.enable.set(true);
        Follower {
            link,
            command: part.input("velocity", "The velocity to follow"),
            is_position: false,
            scale: part.setting("velocity-scale", "Steps a second for a unit of it").initially(1.0),
            limit_scale: part.shared().initially(1.0),
            max_velocity: part.setting("maxfreq", "Steps a second; 0 for no limit"),
            max_acceleration: part.setting("maxaccel", "Steps a second squared; 0 for no limit"),
            last_command: 0.0,
        }
    }

    fn update(&mut self, period: f64) {
        let (link, unit) = (&self.link, divisor(&self.limit_scale).abs());
        let command = self.command.get() * divisor(&self.scale);
        let last_command = std::mem::replace(&mut self.last_command, command);
        let possible = link.top_rate.get();
        if possible > 0.0 && self.max_velocity.get() > possible / unit {
            self.max_velocity.set(possible / unit);
        }
        let limit = |pin: &Pin<f64>| if pin.get() > 0.0 { pin.get() * unit } else { f64::INFINITY };
        let (top, acceleration) =
            (limit(&self.max_velocity).min(possible), limit(&self.max_acceleration));
        // It should now be where the last command was, and in one period where this one is.
        let wanted = match self.is_position {
            true => {
                (command - last_command) / period
                    + approach_speed(last_command - link.position.get(), acceleration, period)
            }
            false => command,
        };
        let wanted = if wanted.is_finite() { limited_to(wanted, -top, top) } else { 0.0 };
        let (rate, change) = (link.rate.get(), acceleration * period);
        link.rate.set(if link.enable.get() {
            limited_to(wanted, rate - change, rate + change)
        } else {
            0.0
        });
    }
}
