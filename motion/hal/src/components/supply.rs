use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("supply", "A source of values for tests.", build)];

fn build(builder: &mut ComponentBuilder) {
    let bit = builder.io::<bool>("d", "A bit");
    let value = builder.io::<f64>("value", "A value");
    let same_bit = builder.output("q", "The bit");
    let other_bit = builder.output("_q", "Its opposite").initially(true);
    let same_value = builder.output("variable", "The value");
    let negative = builder.output("_variable", "Its negative");
    builder.function("update", "Updates the outputs", move |_| {
        same_bit.set(bit.get());
        other_bit.set(!bit.get());
        same_value.set(value.get());
        negative.set(-value.get());
    });
}
