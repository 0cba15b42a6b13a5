use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[
    Component::simple(
        "axistest",
        "Jogs an axis, or runs it back and forth, for tuning. A planner must follow its command.",
        |builder| build(builder, false),
    ),
    Component::simple(
        "steptest",
        "Jogs a step generator, or runs it back and forth, to try its speed and acceleration.",
        |builder| build(builder, true),
    ),
];

/// How far ahead of the axis a jog of `axistest` puts the command.
const JOG_LEAD: f64 = 10.0;

fn build(builder: &mut ComponentBuilder, is_stepper: bool) {
    let [minus, plus] = ["jog-minus", "jog-plus"].map(|name| builder.input::<bool>(name, "Jogs"));
    let run = builder.input::<bool>("run", "Runs back and forth; false returns to the start");
    let top_speed = builder.input::<f64>("maxvel", "The highest speed");
    if is_stepper {
        builder.input::<f64>("maxaccel", "Accepted; the step generator limits the acceleration");
    }
    let amplitude = builder.input::<f64>("amplitude", "The distance from the start to an end");
    let sides = builder.input::<i32>("dir", "0 for both sides of the start, 1 above, 2 below");
    let feedback = builder.input::<f64>("position-fb", "The axis's position");
    let pause = builder.input::<i32>("pause", "Seconds to dwell at each end");
    let epsilon = builder.rw_param::<f64>("epsilon", "How near counts as there").initially(0.001);
    let command = builder.output::<f64>("position-cmd", "The commanded position");
    let running = builder.output::<bool>("running", "A run or its return is in progress");
    builder.output::<f64>("run-target", "Always 0");
    let [start, low, high] = ["run-start", "run-low", "run-high"]
        .map(|name| builder.output::<f64>(name, "The start and the ends of the run"));
    let elapsed = builder.ro_param::<f64>("elapsed", "Seconds of the dwell");
    let (mut is_dwelling, mut goes_high) = (false, false);
    let name = if is_stepper { "" } else { "update" };
    builder.function(name, "Updates the command", move |period| {
        let position = feedback.get();
        let go_to = |target: f64| {
            if target.is_finite() {
                command.set(target);
            }
            (position - target).abs() < epsilon.get()
        };
        if run.get() && !running.get() {
            let reach = |barred: i32| if sides.get() == barred { 0.0 } else { amplitude.get() };
            start.set(position);
            low.set(position - reach(1));
            high.set(position + reach(2));
            running.set(true);
            (is_dwelling, goes_high) = (false, false);
        }
        if run.get() {
            let end = |is_high: bool| if is_high { high.get() } else { low.get() };
            let is_there = go_to(end(goes_high));
            if is_dwelling {
                elapsed.set(elapsed.get() + period);
            }
            if is_there && !is_dwelling {
                is_dwelling = true;
                elapsed.set(0.0);
            } else if is_there && elapsed.get() >= f64::from(pause.get()) {
                (is_dwelling, goes_high) = (false, !goes_high);
                go_to(end(goes_high));
            }
        } else if running.get() {
            running.set(!go_to(start.get()));
        } else {
            let travel = top_speed.get() * period;
            let lead = if is_stepper { 2.0 * travel } else { JOG_LEAD };
            // A step generator at rest keeps its command, so that it does not creep by rounding.
            let is_resting = is_stepper && (position - command.get()).abs() <= 0.001 * travel;
            if minus.get() {
                go_to(position - lead);
            } else if plus.get() {
                go_to(position + lead);
            } else if !is_resting {
                go_to(position);
            }
        }
    });
}
