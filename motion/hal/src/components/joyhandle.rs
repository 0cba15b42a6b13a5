use super::common::limited_to;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "joyhandle",
    "Gives a joystick's axis a dead band and a curve, the same on both sides.",
    build,
)];

/// The curve a·xᵖ + (1 − a)·x, which is 1 at x = 1. It is 0 at the dead band d if
/// a = 1 / (1 − dᵖ⁻¹). For p = 1 the curve is the straight line between those points.
fn curve(x: f64, deadband: f64, power: f64) -> f64 {
    if power <= 1.0 {
        return (x - deadband) / (1.0 - deadband);
    }
    x + (x.powf(power) - x) / (1.0 - deadband.powf(power - 1.0))
}

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<f64>("in", "The stick, from -1 to 1");
    let power = builder.rw_param::<f64>("power", "The curve's exponent, from 1").initially(2.0);
    let deadband = builder.rw_param::<f64>("deadband", "Smaller inputs give 0; up to 0.99");
    let scale = builder.rw_param::<f64>("scale", "The height of the curve").initially(1.0);
    let offset = builder.rw_param::<f64>("offset", "The output just outside the dead band");
    let inverse = builder.rw_param::<bool>("inverse", "The curve is steep first, and then flat");
    let out = builder.output::<f64>("out", "The result");
    builder.update(move |_| {
        let (value, band) = (input.get(), limited_to(deadband.get(), 0.0, 0.99));
        let size = limited_to(value.abs(), 0.0, 1.0);
        let height = match inverse.get() {
            true => 1.0 - curve(1.0 + band - size, band, power.get()),
            false => curve(size, band, power.get()),
        };
        let result = (scale.get() * height + offset.get()) * value.signum();
        out.set(if size > band && result.is_finite() { result } else { 0.0 });
    });
}
