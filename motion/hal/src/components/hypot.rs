use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::each("hypot", "The length of a vector.", build)];

fn build(part: &mut Part) {
    let sides = ["in0", "in1", "in2"].map(|name| part.input::<f64>(name, "A coordinate"));
    let out = part.output("out", "The length");
    part.update(move |_| out.set(sides.iter().map(|side| side.get().powi(2)).sum::<f64>().sqrt()));
}
