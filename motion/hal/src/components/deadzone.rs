use super::common::limited_to;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "deadzone",
    "Cuts a band out of a value's range, as for a joystick.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<f64>("in", "The value");
    let center = builder.rw_param::<f64>("center", "The band's middle");
    let width = builder.rw_param("threshold", "The band's width").initially(1.0);
    let out = builder.output(
        "out",
        "`center` inside the band; outside, the value moved towards it by half the width",
    );
    builder.update(move |_| {
        let (value, half) = (input.get(), width.get() / 2.0);
        out.set(value - limited_to(value - center.get(), -half, half));
    });
}
