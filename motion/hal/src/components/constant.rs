use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("constant", "Puts a parameter on a pin.", build)];

fn build(part: &mut Part) {
    let value = part.setting::<f64>("value", "The value");
    let out = part.output("out", "Its copy");
    part.update(move |_| out.set(value.get()));
}
