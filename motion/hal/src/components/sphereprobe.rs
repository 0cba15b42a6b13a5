use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::each(
    "sphereprobe",
    "A simulated ball for a probe to touch, in encoder counts.",
    build,
)];

fn build(part: &mut Part) {
    let probe = ["px", "py", "pz"].map(|name| part.input::<i32>(name, "The probe's position"));
    let center = ["cx", "cy", "cz"].map(|name| part.input::<i32>(name, "The ball's centre"));
    let radius = part.input::<i32>("r", "Its radius");
    let out = part.output("probe-out", "The probe is in the ball");
    part.update(move |_| {
        let gaps = probe.iter().zip(&center).map(|(a, b)| f64::from(a.get()) - f64::from(b.get()));
        out.set(gaps.map(|gap| gap * gap).sum::<f64>() <= f64::from(radius.get()).powi(2));
    });
}
