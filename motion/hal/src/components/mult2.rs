use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple("mult2", "Multiplies two values.", build)];

fn build(builder: &mut ComponentBuilder) {
    let [a, b] = ["in0", "in1"].map(|name| builder.input::<f64>(name, "A factor"));
    let out = builder.output("out", "The product");
    builder.update(move |_| out.set(a.get() * b.get()));
}
