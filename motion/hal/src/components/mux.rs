use super::common::{bits_value, numbered};
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[
    Component::simple("mux2", "Chooses one of two values.", |builder| build(builder, &["sel"])),
    Component::simple("mux4", "Chooses one of four values.", |builder| {
        build(builder, &["sel0", "sel1"])
    }),
    Component::simple("mux8", "Chooses one of eight values.", |builder| {
        build(builder, &["sel0", "sel1", "sel2"])
    }),
];

fn build(builder: &mut ComponentBuilder, selectors: &[&str]) {
    let choice: Vec<_> =
        selectors.iter().map(|name| builder.input(name, "A bit of the input's number")).collect();
    let inputs =
        numbered(1 << choice.len(), |n| builder.input::<f64>(&format!("in{n}"), "A value"));
    let out = builder.output("out", "The chosen value");
    builder.update(move |_| out.set(inputs[bits_value(&choice)].get()));
}
