use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::each("invert", "Divides one by a value.", build)];

fn build(part: &mut Part) {
    let input = part.input::<f64>("in", "The divisor");
    let deadband = part.setting::<f64>("deadband", "A smaller divisor gives 0");
    let out = part.output("out", "The quotient");
    part.update(move |_| {
        let value = input.get();
        out.set(if value.abs() < deadband.get().max(1e-12) { 0.0 } else { 1.0 / value });
    });
}
