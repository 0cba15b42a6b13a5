use super::common::{bits_value, numbered};
use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("lut5", "Any function of five bits.", build)];

fn build(part: &mut Part) {
    let inputs = numbered(5, |n| part.input(&format!("in-{n}"), "A bit of the row's number"));
    let table = part.setting::<u32>("function", "The truth table: bit N is the output for row N");
    let out = part.output("out", "The row's bit");
    part.update(move |_| out.set(table.get() >> bits_value(&inputs) & 1 == 1));
}
