use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[
    Component::simple("and2", "True when both inputs are.", |builder| gate(builder, |a, b| a && b)),
    Component::simple("or2", "True when either input is.", |builder| gate(builder, |a, b| a || b)),
    Component::simple("xor2", "True when the inputs differ.", |builder| {
        gate(builder, |a, b| a != b)
    }),
];

fn gate(builder: &mut ComponentBuilder, rule: fn(bool, bool) -> bool) {
    let [a, b] = ["in0", "in1"].map(|name| builder.input(name, "An input"));
    let out = builder.output("out", "The result");
    builder.update(move |_| out.set(rule(a.get(), b.get())));
}
