use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "feedcomp",
    "Scales a value, such as a laser's power, by the ratio of the speed to the feed.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<f64>("in", "The value at the full feed");
    let enable = builder.input::<bool>("enable", "False passes the value on");
    let speed = builder.input::<f64>("vel", "The present speed");
    let feed = builder.rw_param::<f64>("feed", "The full feed; 0 makes the output 0");
    let out = builder.output::<f64>("out", "The scaled value");
    builder.update(move |_| {
        let ratio = if enable.get() { speed.get() / feed.get() } else { 1.0 };
        out.set(if ratio.is_finite() { input.get() * ratio } else { 0.0 });
    });
}
