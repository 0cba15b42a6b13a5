use crate::Part;
use crate::component::{Component, Load};

pub const COMPONENT: Component =
    Component { name: "and2", about: "Two-input AND gate.", load: Load::Each(build) };

fn build(part: &mut Part) {
    let a = part.input::<bool>("in0", "First input");
    let b = part.input::<bool>("in1", "Second input");
    let out = part.output("out", "True when both inputs are");
    part.function("", "Updates the output", move |_| out.set(a.get() && b.get()));
}
