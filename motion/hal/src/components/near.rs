use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("near", "Tells whether two values are about equal.", build)];

fn build(builder: &mut ComponentBuilder) {
    let [a, b] = ["in1", "in2"].map(|name| builder.input::<f64>(name, "A value"));
    let ratio = builder.rw_param("scale", "The ratio that counts as near").initially(1.0);
    let difference = builder.rw_param::<f64>("difference", "The difference that counts as near");
    let out = builder.output("out", "Either holds");
    builder.update(move |_| {
        let (a, b, ratio) = (a.get(), b.get(), ratio.get());
        let (a, b) = if a < 0.0 { (-a, -b) } else { (a, b) };
        out.set((a / ratio..=a * ratio).contains(&b) || (a - b).abs() <= difference.get());
    });
}
