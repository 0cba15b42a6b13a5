use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("constant", "Puts a parameter on a pin.", build)];

fn build(builder: &mut ComponentBuilder) {
    let value = builder.rw_param::<f64>("value", "The value");
    let out = builder.output("out", "Its copy");
    builder.update(move |_| out.set(value.get()));
}
