use super::common::limited_to;
use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("deadzone", "Cuts a band out of a value's range, as for a joystick.", build)];

fn build(part: &mut Part) {
    let input = part.input::<f64>("in", "The value");
    let center = part.setting::<f64>("center", "The band's middle");
    let width = part.setting("threshold", "The band's width").initially(1.0);
    let out = part.output(
        "out",
        "`center` inside the band; outside, the value moved towards it by half the width",
    );
    part.update(move |_| {
        let (value, half) = (input.get(), width.get() / 2.0);
        out.set(value - limited_to(value - center.get(), -half, half));
    });
}
