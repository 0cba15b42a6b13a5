use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("comp", "Compares two values, with hysteresis.", build)];

fn build(builder: &mut ComponentBuilder) {
    let [a, b] = ["in0", "in1"].map(|name| builder.input::<f64>(name, "A value"));
    let width =
        builder.rw_param::<f64>("hyst", "The width of the band in which `out` stays as it is");
    let out = builder.output("out", "`in1` is the greater");
    let equal = builder.output("equal", "The difference is within that band");
    builder.update(move |_| {
        let excess = b.get() - a.get();
        let decided = excess.abs() > width.get() / 2.0;
        equal.set(!decided);
        if decided {
            out.set(excess > 0.0);
        }
    });
}
