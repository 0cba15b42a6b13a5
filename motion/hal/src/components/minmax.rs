use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("minmax", "Remembers a value's extremes.", build)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<f64>("in", "The value");
    let reset = builder.input::<bool>("reset", "Starts again from the present value");
    let min = builder.output::<f64>("min", "The lowest so far");
    let max = builder.output::<f64>("max", "The highest so far");
    builder.update(move |_| {
        let (value, reset) = (input.get(), reset.get());
        min.set(if reset { value } else { min.get().min(value) });
        max.set(if reset { value } else { max.get().max(value) });
    });
}
