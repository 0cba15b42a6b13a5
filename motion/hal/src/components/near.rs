use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("near", "Tells whether two values are about equal.", build)];

fn build(part: &mut Part) {
    let [a, b] = ["in1", "in2"].map(|name| part.input::<f64>(name, "A value"));
    let ratio = part.setting("scale", "The ratio that counts as near").initially(1.0);
    let difference = part.setting::<f64>("difference", "The difference that counts as near");
    let out = part.output("out", "Either holds");
    part.update(move |_| {
        let (a, b, ratio) = (a.get(), b.get(), ratio.get());
        let (a, b) = if a < 0.0 { (-a, -b) } else { (a, b) };
        out.set((a / ratio..=a * ratio).contains(&b) || (a - b).abs() <= difference.get());
    });
}
