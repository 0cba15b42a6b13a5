use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("hypot", "The length of a vector.", build)];

fn build(builder: &mut ComponentBuilder) {
    let sides = ["in0", "in1", "in2"].map(|name| builder.input::<f64>(name, "A coordinate"));
    let out = builder.output("out", "The length");
    builder
        .update(move |_| out.set(sides.iter().map(|side| side.get().powi(2)).sum::<f64>().sqrt()));
}
