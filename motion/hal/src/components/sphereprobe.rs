use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "sphereprobe",
    "Half a simulated ball on a table, for a probe to touch, in encoder counts.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let probe = ["px", "py", "pz"].map(|name| builder.input::<i32>(name, "The probe's position"));
    let center = ["cx", "cy", "cz"].map(|name| builder.input::<i32>(name, "The ball's centre"));
    let radius = builder.input::<i32>("r", "Its radius");
    let out = builder.output("probe-out", "The probe is in the ball or the table");
    builder.update(move |_| {
        let [x, y, z] =
            [0, 1, 2].map(|axis| f64::from(probe[axis].get()) - f64::from(center[axis].get()));
        let room = f64::from(radius.get()).powi(2) - x * x - y * y;
        out.set(z * z <= room || (room < 0.0 && z < 0.0));
    });
}
