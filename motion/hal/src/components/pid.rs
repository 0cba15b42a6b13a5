use super::common::{EdgeDetector, limited_to};
use super::pid_tuner::Tuner;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "pid",
    "A control loop. Without a count or names there are three. A limit of 0 is none. `debug=1` is \
     accepted; the inner values always have pins.",
    "num_chan=1",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    arguments.integer("debug", 0..=1)?;
    for name in arguments.instances("pid", 3)? {
        let builder = &mut builder.named(name);
        let mut pid = Pid::new(builder);
        builder.function("do-pid-calcs", "Updates the outputs", move |period| pid.update(period));
    }
    Ok(())
}

pub struct Gains {
    pub proportional: Pin<f64>,
    pub integral: Pin<f64>,
    pub derivative: Pin<f64>,
    /// The feed-forward gains, for the command and its first three derivatives.
    pub forward: [Pin<f64>; 4],
}

/// One of the loop's internal values, with the pin that limits it.
struct Term {
    value: Pin<f64>,
    limit: Pin<f64>,
}

impl Term {
    fn new(builder: &mut ComponentBuilder, name: &str, limit: &str, about: &'static str) -> Term {
        Term {
            value: builder.output(name, about),
            limit: builder.input(limit, "The limit of that value"),
        }
    }

    fn set(&self, value: f64) -> f64 {
        let value = within(value, &self.limit);
        self.value.set(value);
        value
    }
}

fn within(value: f64, limit: &Pin<f64>) -> f64 {
    let limit = limit.get().abs();
    if limit == 0.0 { value } else { limited_to(value, -limit, limit) }
}

struct Pid {
    enable: Pin<bool>,
    command: Pin<f64>,
    feedback: Pin<f64>,
    command_rate: Pin<f64>,
    feedback_rate: Pin<f64>,
    previous_target: Pin<bool>,
    index_enable: Pin<bool>,
    bias: Pin<f64>,
    deadband: Pin<f64>,
    gains: Gains,
    error: Term,
    integral: Term,
    derivative: Term,
    command_derivatives: [Term; 3],
    output: Term,
    saturated: Pin<bool>,
    saturated_seconds: Pin<f64>,
    saturated_periods: Pin<i32>,
    tuner: Tuner,
    index: EdgeDetector,
    last_command: f64,
    last_feedback: f64,
    last_command_rate: f64,
    last_feedback_rate: f64,
    /// What the output's limit cut off in the last period.
    excess: f64,
}

impl Pid {
    fn new(builder: &mut ComponentBuilder) -> Pid {
        Pid {
            enable: builder.input("enable", "False holds the output and the integral at 0"),
            command: builder.input("command", "The wanted value"),
            feedback: builder.input("feedback", "The measured value"),
            command_rate: builder.input("command-deriv", "The command's speed, if it is wired"),
            feedback_rate: builder.input("feedback-deriv", "The feedback's speed, if it is wired"),
            previous_target: builder
                .input("error-previous-target", "Compare with the last period's command")
                .initially(true),
            index_enable: builder
                .input("index-enable", "As it falls, a jump in position is no speed"),
            bias: builder.input("bias", "Added to the output"),
            deadband: builder.input("deadband", "Taken off the error's size"),
            gains: Gains {
                proportional: builder.input("Pgain", "Gain for the error").initially(1.0),
                integral: builder.input("Igain", "Gain for its integral"),
                derivative: builder.input("Dgain", "Gain for its derivative"),
                forward: ["FF0", "FF1", "FF2", "FF3"]
                    .map(|name| builder.input(name, "Gain for that derivative of the command")),
            },
            error: Term::new(builder, "error", "maxerror", "The command less the feedback"),
            integral: Term::new(builder, "errorI", "maxerrorI", "The error's integral"),
            derivative: Term::new(builder, "errorD", "maxerrorD", "The error's derivative"),
            command_derivatives: ["D", "DD", "DDD"].map(|order| {
                Term::new(
                    builder,
                    &format!("command{order}"),
                    &format!("maxcmd{order}"),
                    "A derivative of the command",
                )
            }),
            output: Term::new(builder, "output", "maxoutput", "For the drive"),
            saturated: builder.output("saturated", "The output is at its limit"),
            saturated_seconds: builder.output("saturated-s", "For how many seconds it has been"),
            saturated_periods: builder.output("saturated-count", "For how many periods"),
            tuner: Tuner::new(builder),
            index: EdgeDetector::default(),
            last_command: 0.0,
            last_feedback: 0.0,
            last_command_rate: 0.0,
            last_feedback_rate: 0.0,
            excess: 0.0,
        }
    }

    fn update(&mut self, period: f64) {
        let (command, feedback, enabled) =
            (self.command.get(), self.feedback.get(), self.enable.get());
        let jumped = self.index.to(self.index_enable.get()) == Some(false);
        let target =
            if self.previous_target.get() && !jumped { self.last_command } else { command };
        let error = target - feedback;
        self.error.value.set(error);
        let demand = self.demand(command, feedback, error, jumped, period);
        (self.last_command, self.last_feedback) = (command, feedback);
        let tuning = self.tuner.update(enabled, error, period, &self.gains);
        if !enabled || tuning.is_some() || !demand.is_finite() {
            self.integral.value.set(0.0);
        }
        // A NaN or an infinity must not reach a drive.
        let demand = tuning.unwrap_or(demand) + self.bias.get();
        let demand = if enabled && demand.is_finite() { demand } else { 0.0 };
        self.excess = demand - self.output.set(demand);
        let saturated = self.excess != 0.0;
        self.saturated.set(saturated);
        self.saturated_seconds.set(if saturated {
            self.saturated_seconds.get() + period
        } else {
            0.0
        });
        self.saturated_periods.set(if saturated {
            self.saturated_periods.get().saturating_add(1)
        } else {
            0
        });
    }

    fn demand(
        &mut self,
        command: f64,
        feedback: f64,
        error: f64,
        jumped: bool,
        period: f64,
    ) -> f64 {
        let (error, band) = (within(error, &self.error.limit), self.deadband.get());
        let error = error - limited_to(error, -band, band);
        let winds_up = error * self.excess > 0.0;
        let integral = self
            .integral
            .set(self.integral.value.get() + if winds_up { 0.0 } else { error * period });

        let rate = |given: &Pin<f64>, change: f64, last: f64| match given.is_linked() {
            true => given.get(),
            false if jumped => last,
            false => change / period,
        };
        let speed = rate(&self.command_rate, command - self.last_command, self.last_command_rate);
        self.last_command_rate = speed;
        self.last_feedback_rate =
            rate(&self.feedback_rate, feedback - self.last_feedback, self.last_feedback_rate);
        let derivative = self.derivative.set(speed - self.last_feedback_rate);

        let gains = &self.gains;
        let (mut forward, mut next) = (command * gains.forward[0].get(), speed);
        for (term, gain) in self.command_derivatives.iter().zip(&gains.forward[1..]) {
            let last = term.value.get();
            let value = term.set(next);
            forward += value * gain.get();
            next = (value - last) / period;
        }
        error * gains.proportional.get()
            + integral * gains.integral.get()
            + derivative * gains.derivative.get()
            + forward
    }
}
