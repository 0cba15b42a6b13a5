use super::common::limited_to;
use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("blend", "Fades between two values.", build)];

fn build(part: &mut Part) {
    let at_one = part.input::<f64>("in1", "The output when `select` is 1");
    let at_zero = part.input::<f64>("in2", "The output when `select` is 0");
    let select = part.input::<f64>("select", "The share of `in1`");
    let open = part.setting::<bool>("open", "The share may be below 0 or above 1");
    let out = part.output("out", "The mixture");
    part.update(move |_| {
        let share = if open.get() { select.get() } else { limited_to(select.get(), 0.0, 1.0) };
        out.set(at_one.get() * share + at_zero.get() * (1.0 - share));
    });
}
