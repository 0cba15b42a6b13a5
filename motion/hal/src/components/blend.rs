use super::common::limited_to;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("blend", "Fades between two values.", build)];

fn build(builder: &mut ComponentBuilder) {
    let at_one = builder.input::<f64>("in1", "The output when `select` is 1");
    let at_zero = builder.input::<f64>("in2", "The output when `select` is 0");
    let select = builder.input::<f64>("select", "The share of `in1`");
    let open = builder.rw_param::<bool>("open", "The share may be below 0 or above 1");
    let out = builder.output("out", "The mixture");
    builder.update(move |_| {
        let share = if open.get() { select.get() } else { limited_to(select.get(), 0.0, 1.0) };
        out.set(at_one.get() * share + at_zero.get() * (1.0 - share));
    });
}
