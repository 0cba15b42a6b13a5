use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("invert", "Divides one by a value.", build)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<f64>("in", "The divisor");
    let deadband =
        builder.rw_param::<f64>("deadband", "A smaller divisor counts as being of this size");
    let out = builder.output("out", "The quotient");
    builder.update(move |_| {
        let value = input.get();
        out.set(if value < 0.0 { -1.0 } else { 1.0 } / value.abs().max(deadband.get()).max(1e-12));
    });
}
