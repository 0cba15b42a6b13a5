use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("minmax", "Remembers a value's extremes.", build)];

fn build(part: &mut Part) {
    let input = part.input::<f64>("in", "The value");
    let reset = part.input::<bool>("reset", "Starts again from the present value");
    let min = part.output::<f64>("min", "The lowest so far");
    let max = part.output::<f64>("max", "The highest so far");
    part.update(move |_| {
        let (value, reset) = (input.get(), reset.get());
        min.set(if reset { value } else { min.get().min(value) });
        max.set(if reset { value } else { max.get().max(value) });
    });
}
