use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("supply", "A source of values for tests.", build)];

fn build(part: &mut Part) {
    let bit = part.both_ways::<bool>("d", "A bit");
    let value = part.both_ways::<f64>("value", "A value");
    let same_bit = part.output("q", "The bit");
    let other_bit = part.output("_q", "Its opposite").initially(true);
    let same_value = part.output("variable", "The value");
    let negative = part.output("_variable", "Its negative");
    part.function("update", "Updates the outputs", move |_| {
        same_bit.set(bit.get());
        other_bit.set(!bit.get());
        same_value.set(value.get());
        negative.set(-value.get());
    });
}
