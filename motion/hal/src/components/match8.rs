use super::common::{bits_value, numbered};
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple("match8", "Compares two bytes.", build)];

fn build(builder: &mut ComponentBuilder) {
    let a = numbered(8, |n| builder.input(&format!("a{n}"), "A bit of one byte"));
    let b = numbered(8, |n| builder.input(&format!("b{n}"), "A bit of the other"));
    let allowed = builder.input("in", "False forces the output false").initially(true);
    let out = builder.output("out", "The bytes are equal");
    builder.update(move |_| out.set(allowed.get() && bits_value(&a) == bits_value(&b)));
}
