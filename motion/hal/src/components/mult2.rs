use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::each("mult2", "Multiplies two values.", build)];

fn build(part: &mut Part) {
    let [a, b] = ["in0", "in1"].map(|name| part.input::<f64>(name, "A factor"));
    let out = part.output("out", "The product");
    part.update(move |_| out.set(a.get() * b.get()));
}
