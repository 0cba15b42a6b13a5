use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[
    Component::each("and2", "True when both inputs are.", |part| gate(part, |a, b| a && b)),
    Component::each("or2", "True when either input is.", |part| gate(part, |a, b| a || b)),
    Component::each("xor2", "True when the inputs differ.", |part| gate(part, |a, b| a != b)),
];

fn gate(part: &mut Part, rule: fn(bool, bool) -> bool) {
    let [a, b] = ["in0", "in1"].map(|name| part.input(name, "An input"));
    let out = part.output("out", "The result");
    part.update(move |_| out.set(rule(a.get(), b.get())));
}
