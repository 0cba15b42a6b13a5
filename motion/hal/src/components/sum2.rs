use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("sum2", "Adds two values, each with a gain.", build)];

fn build(builder: &mut ComponentBuilder) {
    let [a, b] = ["in0", "in1"].map(|name| builder.input::<f64>(name, "A value"));
    let [gain_a, gain_b] =
        ["gain0", "gain1"].map(|name| builder.rw_param(name, "That value's factor").initially(1.0));
    let offset = builder.rw_param::<f64>("offset", "Always added");
    let out = builder.output("out", "The sum");
    builder
        .update(move |_| out.set(a.get() * gain_a.get() + b.get() * gain_b.get() + offset.get()));
}
