use super::common::limited_to;
use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("integ", "Integrates a value over time.", build)];

fn build(part: &mut Part) {
    let input = part.input::<f64>("in", "The value");
    let gain = part.input("gain", "Its factor").initially(1.0);
    let reset = part.input::<bool>("reset", "Holds the integral at 0");
    let min = part.input("min", "The lowest integral").initially(-1e20);
    let max = part.input("max", "The highest").initially(1e20);
    let out = part.output::<f64>("out", "The integral");
    part.update(move |period| {
        let sum = if reset.get() { 0.0 } else { out.get() + gain.get() * input.get() * period };
        out.set(limited_to(sum, min.get(), max.get()));
    });
}
