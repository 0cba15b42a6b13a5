use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "spindle_monitor",
    "Tells when a spindle has reached its speed, and whether it has slowed down since.",
    build,
)];

const OFF: u32 = 0;
const STARTING: u32 = 1;
const RUNNING: u32 = 2;

fn build(builder: &mut ComponentBuilder) {
    let is_on = builder.input::<bool>("spindle-is-on", "False clears both outputs");
    let command = builder.input::<f64>("spindle-command", "The commanded speed");
    let feedback = builder.input::<f64>("spindle-feedback", "The measured speed");
    let threshold = builder.rw_param::<f64>("threshold", "The difference that is allowed");
    let level = builder.rw_param::<u32>("level", "0 off, 1 starting, 2 running");
    let at_speed = builder.output::<bool>("spindle-at-speed", "It has reached its speed");
    let too_slow = builder.output::<bool>("spindle-underspeed", "It has been too slow since");
    builder.update(move |_| {
        let (before, shortfall) = (level.get(), command.get() - feedback.get());
        let now = match before {
            _ if !is_on.get() => OFF,
            RUNNING => RUNNING,
            STARTING if shortfall.abs() < threshold.get() => RUNNING,
            _ => STARTING,
        };
        level.set(now);
        at_speed.set(now == RUNNING);
        let is_slow = shortfall.is_nan() || shortfall > threshold.get();
        too_slow.set(now == RUNNING && (too_slow.get() || is_slow));
    });
}
