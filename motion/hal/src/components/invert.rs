use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::each("invert", "Divides one by a value.", build)];

fn build(part: &mut Part) {
    let input = part.input::<f64>("in", "The divisor");
    let deadband =
        part.setting::<f64>("deadband", "A smaller divisor counts as being of this size");
    let out = part.output("out", "The quotient");
    part.update(move |_| {
        let value = input.get();
        out.set(if value < 0.0 { -1.0 } else { 1.0 } / value.abs().max(deadband.get()).max(1e-12));
    });
}
