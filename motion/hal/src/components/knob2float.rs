use super::common::limited_to;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("knob2float", "Makes a dial with end stops of an encoder.", build)];

fn build(builder: &mut ComponentBuilder) {
    let counts = builder.input::<i32>("counts", "The encoder's count");
    let enable = builder.input::<bool>("enable", "Follow it");
    let scale = builder.input::<f64>("scale", "The change for a count");
    let min = builder.rw_param::<f64>("min-out", "The lower stop");
    let max = builder.rw_param("max-out", "The upper stop").initially(1.0);
    let out = builder.output::<f64>("out", "The dial's value");
    let mut last = 0;
    builder.update(move |_| {
        let count = counts.get();
        let turned = count.wrapping_sub(std::mem::replace(&mut last, count));
        let change = if enable.get() { f64::from(turned) * scale.get() } else { 0.0 };
        out.set(limited_to(out.get() + change, min.get(), max.get()));
    });
}
