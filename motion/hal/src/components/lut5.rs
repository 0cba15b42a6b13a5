use super::common::{bits_value, numbered};
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("lut5", "Any function of five bits.", build)];

fn build(builder: &mut ComponentBuilder) {
    let inputs = numbered(5, |n| builder.input(&format!("in-{n}"), "A bit of the row's number"));
    let table =
        builder.rw_param::<u32>("function", "The truth table: bit N is the output for row N");
    let out = builder.output("out", "The row's bit");
    builder.update(move |_| out.set(table.get() >> bits_value(&inputs) & 1 == 1));
}
