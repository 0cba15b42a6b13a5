use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("sum2", "Adds two values, each with a gain.", build)];

fn build(part: &mut Part) {
    let [a, b] = ["in0", "in1"].map(|name| part.input::<f64>(name, "A value"));
    let [gain_a, gain_b] =
        ["gain0", "gain1"].map(|name| part.setting(name, "That value's factor").initially(1.0));
    let offset = part.setting::<f64>("offset", "Always added");
    let out = part.output("out", "The sum");
    part.update(move |_| out.set(a.get() * gain_a.get() + b.get() * gain_b.get() + offset.get()));
}
