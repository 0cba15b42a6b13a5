use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("scale", "Multiplies a value and adds to it.", build)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<f64>("in", "The value");
    let gain = builder.input::<f64>("gain", "The factor");
    let offset = builder.input::<f64>("offset", "Added afterwards");
    let out = builder.output("out", "The result");
    builder.update(move |_| out.set(input.get() * gain.get() + offset.get()));
}
