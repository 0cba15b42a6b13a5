use super::common::{EdgeDetector, numbered};
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "xhc_hb04_util",
    "Helps to wire an XHC-HB04 pendant: a start and pause button, four filters and a division.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let button = builder.input::<bool>("start-or-pause", "The button");
    let states = ["is-idle", "is-running", "is-paused"]
        .map(|name| builder.input::<bool>(name, "The program's state, from halui"));
    let requests = ["run", "pause", "resume"]
        .map(|name| builder.output::<bool>(name, "For halui, while the button is held"));
    let mut filters = numbered(4, |n| {
        (
            builder.input::<i32>(&format!("in{n}"), "Counts for a low-pass filter"),
            builder.input::<f64>(&format!("coef{n}"), "Its gain, from 0 to 1").initially(1.0),
            builder.input::<f64>(&format!("scale{n}"), "Multiplies its result").initially(1.0),
            builder.output::<i32>(&format!("out{n}"), "The filtered counts"),
            0.0_f64,
        )
    });
    let dividend = builder.input::<f64>("divide-by-k-in", "The dividend");
    let divisor = builder.input::<f64>("k", "The divisor").initially(1.0);
    let quotient = builder.output::<f64>("divide-by-k-out", "The quotient, or 1e99 if `k` is 0");
    // A button that is held at the start is no fresh command to run.
    let mut change = EdgeDetector::HIGH;
    builder.update(move |_| {
        if let Some(is_down) = change.to(button.get()) {
            let state = states.iter().position(|state| is_down && state.get());
            for (number, request) in requests.iter().enumerate() {
                request.set(state == Some(number));
            }
        }
        for (input, gain, scale, out, value) in &mut filters {
            *value += (f64::from(input.get()) - *value) * gain.get().abs().min(1.0);
            out.set((*value * scale.get() - 0.5).ceil() as i64 as i32);
        }
        quotient.set(if divisor.get() == 0.0 { 1e99 } else { dividend.get() / divisor.get() });
    });
}
