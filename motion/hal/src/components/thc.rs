use super::common::limited_to;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result};

pub const COMPONENTS: &[Component] = &[
    Component::custom(
        "thc",
        "Controls a plasma torch's height from the arc voltage that a Mesa THCAD measures.",
        "",
        by_voltage,
    ),
    Component::custom(
        "thcud",
        "Controls a plasma torch's height from the up and down signals of a separate controller.",
        "",
        by_signals,
    ),
];

/// The correction of the Z axis, which the controller does not see.
struct Height {
    enable: Pin<bool>,
    torch_on: Pin<bool>,
    arc_ok: Pin<bool>,
    speed: Pin<f64>,
    feed: Pin<f64>,
    tolerance: Pin<f64>,
    z: Pin<f64>,
    command: Pin<f64>,
    feedback: Pin<f64>,
    at_speed: Pin<bool>,
    offset: f64,
    last_z: f64,
}

impl Height {
    fn new(builder: &mut ComponentBuilder) -> Height {
        Height {
            enable: builder.input("enable", "Allows corrections"),
            torch_on: builder.input("torch-on", "While false, raising Z uses up the offset"),
            arc_ok: builder.input("arc-ok", "The arc has transferred"),
            speed: builder.input("current-vel", "From `motion.current-vel`"),
            feed: builder.input("requested-vel", "From `motion.requested-vel`"),
            tolerance: builder.rw_param("velocity-tol", "Percent below the feed that is at speed"),
            z: builder.input("z-pos-in", "The Z joint's commanded position"),
            command: builder.output("z-pos-out", "The command for the motor"),
            feedback: builder.output("z-fb-out", "The feedback for the joint"),
            at_speed: builder.output("vel-status", "The torch is fast enough for corrections"),
            offset: 0.0,
            last_z: 0.0,
        }
    }

    /// Adds `correction` while the torch cuts at speed, because the arc voltage rises in a slow
    /// corner and would drive the torch into the plate. Returns true if it took some offset away.
    fn update(&mut self, correction: f64) -> bool {
        let z = self.z.get();
        let rise = z - std::mem::replace(&mut self.last_z, z);
        self.feedback.set(z);
        if !self.enable.get() {
            return false;
        }
        let slowest = self.feed.get() * (1.0 - self.tolerance.get() / 100.0);
        self.at_speed.set(self.speed.get() > 0.0 && self.speed.get() >= slowest);
        let is_on = self.torch_on.get();
        if is_on && self.arc_ok.get() && self.at_speed.get() && correction.is_finite() {
            self.offset += correction;
        }
        let is_removing = !is_on && rise > 0.0 && self.offset != 0.0;
        if is_removing {
            self.offset -= limited_to(self.offset, -rise, rise);
        }
        is_removing
    }
}

const STEP: &str = "The distance of a correction in one period";

fn by_voltage(builder: &mut ComponentBuilder, _: &mut Arguments) -> Result<()> {
    let builder = &mut builder.named("thc");
    let mut height = Height::new(builder);
    let frequency = builder.input::<f64>("encoder-vel", "The THCAD's frequency");
    let wanted = builder.input::<f64>("volts-requested", "The arc voltage to hold");
    builder.input::<f64>("vel-tol", "Accepted; `velocity-tol` is the one that counts");
    let scale = builder.rw_param::<f64>("vel-scale", "Volts for each hertz");
    let zero = builder.rw_param::<f64>("scale-offset", "The frequency at 0 volts");
    let deadband = builder.rw_param::<f64>("voltage-tol", "A smaller error is not corrected");
    let step = builder.rw_param::<f64>("correction-vel", STEP);
    let volts = builder.output::<f64>("volts", "The arc voltage");
    let offset = builder.output::<f64>("offset-value", "The offset, applied only while enabled");
    builder.update(move |_| {
        volts.set(limited_to((frequency.get() - zero.get()) * scale.get(), 0.0, f64::MAX));
        let error = wanted.get() - volts.get();
        let is_off = error != 0.0 && error.abs() >= deadband.get();
        height.update(if is_off { step.get() * error.signum() } else { 0.0 });
        offset.set(height.offset);
        height.command.set(height.z.get() + if height.enable.get() { height.offset } else { 0.0 });
    });
    Ok(())
}

fn by_signals(builder: &mut ComponentBuilder, _: &mut Arguments) -> Result<()> {
    let builder = &mut builder.named("thcud");
    let mut height = Height::new(builder);
    let [up, down] =
        ["torch-up", "torch-down"].map(|name| builder.input::<bool>(name, "Asks for a correction"));
    let step = builder.input::<f64>("correction-vel", STEP);
    let offset = builder.output::<f64>("cur-offset", "The offset, which stays while disabled");
    let removing = builder.output::<bool>("removing-offset", "The offset is being used up");
    builder.update(move |_| {
        removing.set(height.update(step.get() * (f64::from(up.get()) - f64::from(down.get()))));
        offset.set(height.offset);
        height.command.set(height.z.get() + height.offset);
    });
    Ok(())
}
