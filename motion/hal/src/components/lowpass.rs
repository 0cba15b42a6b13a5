use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple("lowpass", "Smooths a value.", build)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<f64>("in", "The value");
    let load = builder.input::<bool>("load", "Jumps to the value");
    let gain = builder.rw_param::<f64>("gain", "The share of the gap that each period closes");
    let out = builder.output::<f64>("out", "The smoothed value");
    builder.update(move |_| {
        let (value, last) = (input.get(), out.get());
        out.set(if load.get() { value } else { last + (value - last) * gain.get() });
    });
}
