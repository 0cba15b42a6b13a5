use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("comp", "Compares two values, with hysteresis.", build)];

fn build(part: &mut Part) {
    let [a, b] = ["in0", "in1"].map(|name| part.input::<f64>(name, "A value"));
    let width = part.setting::<f64>("hyst", "The width of the band in which `out` stays as it is");
    let out = part.output("out", "`in1` is the greater");
    let equal = part.output("equal", "The difference is within that band");
    part.update(move |_| {
        let excess = b.get() - a.get();
        let decided = excess.abs() > width.get() / 2.0;
        equal.set(!decided);
        if decided {
            out.set(excess > 0.0);
        }
    });
}
