use super::common::limited_to;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("integ", "Integrates a value over time.", build)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<f64>("in", "The value");
    let gain = builder.input("gain", "Its factor").initially(1.0);
    let reset = builder.input::<bool>("reset", "Holds the integral at 0");
    let min = builder.input("min", "The lowest integral").initially(-1e20);
    let max = builder.input("max", "The highest").initially(1e20);
    let out = builder.output::<f64>("out", "The integral");
    builder.update(move |period| {
        let sum = if reset.get() { 0.0 } else { out.get() + gain.get() * input.get() * period };
        out.set(limited_to(sum, min.get(), max.get()));
    });
}
