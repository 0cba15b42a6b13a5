use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("scale", "Multiplies a value and adds to it.", build)];

fn build(part: &mut Part) {
    let input = part.input::<f64>("in", "The value");
    let gain = part.input::<f64>("gain", "The factor");
    let offset = part.input::<f64>("offset", "Added afterwards");
    let out = part.output("out", "The result");
    part.update(move |_| out.set(input.get() * gain.get() + offset.get()));
}
