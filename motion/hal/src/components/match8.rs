use super::common::{bits_value, numbered};
use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::each("match8", "Compares two bytes.", build)];

fn build(part: &mut Part) {
    let a = numbered(8, |n| part.input(&format!("a{n}"), "A bit of one byte"));
    let b = numbered(8, |n| part.input(&format!("b{n}"), "A bit of the other"));
    let allowed = part.input("in", "False forces the output false").initially(true);
    let out = part.output("out", "The bytes are equal");
    part.update(move |_| out.set(allowed.get() && bits_value(&a) == bits_value(&b)));
}
