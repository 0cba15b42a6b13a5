use super::common::{bits_value, numbered};
use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[
    Component::each("mux2", "Chooses one of two values.", |part| build(part, &["sel"])),
    Component::each("mux4", "Chooses one of four values.", |part| build(part, &["sel0", "sel1"])),
    Component::each("mux8", "Chooses one of eight values.", |part| {
        build(part, &["sel0", "sel1", "sel2"])
    }),
];

fn build(part: &mut Part, selectors: &[&str]) {
    let choice: Vec<_> =
        selectors.iter().map(|name| part.input(name, "A bit of the input's number")).collect();
    let inputs = numbered(1 << choice.len(), |n| part.input::<f64>(&format!("in{n}"), "A value"));
    let out = part.output("out", "The chosen value");
    part.update(move |_| out.set(inputs[bits_value(&choice)].get()));
}
