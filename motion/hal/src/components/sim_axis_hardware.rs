use crate::component::Component;
use crate::{ComponentBuilder, Pin};

pub const COMPONENTS: &[Component] = &[Component::simple(
    "sim_axis_hardware",
    "Simulated home and limit switches, in the combinations that share a wire. The pins that start with X exist for X2, Y, Y2, Z, A, U and V too.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let slides = ["X", "X2", "Y", "Y2", "Z", "A", "U", "V"].map(|axis| slide(builder, axis));
    let offset = builder.input("limit-offset", "Moves the limit switches outwards").initially(0.01);
    let any_home = builder.output("homesw-all", "Some home switch is closed");
    let any_limit = builder.output("limitsw-all", "Some limit switch is");
    let any = builder.output("limitsw-homesw-all", "Some switch is");
    builder.function("update", "Updates the outputs", move |_| {
        let states = slides.each_ref().map(|slide| slide(offset.get()));
        let (home, limit) =
            (states.iter().any(|state| state.0), states.iter().any(|state| state.1));
        any_home.set(home);
        any_limit.set(limit);
        any.set(home || limit);
    });
}

/// Adds the switches of one axis. The closure updates them, and returns whether the home switch is
/// closed and whether a limit switch is.
fn slide(
    builder: &mut ComponentBuilder,
    axis: &'static str,
) -> impl Fn(f64) -> (bool, bool) + use<> {
    let name = |name: &str| format!("{axis}{name}");
    let about = |about| if axis == "X" { about } else { "" };
    let position = builder.input::<f64>(&name("current-pos"), about("The position"));
    let home_position =
        builder.input(&name("homesw-pos"), about("The middle of the home switch")).initially(1.0);
    let width = builder.input(&name("homesw-hyst"), about("Its width")).initially(0.025);
    builder.input::<bool>(&name("homing"), about("Accepted"));
    let ends = ["minsw", "maxsw"].map(|end| {
        ["lower", "upper"].map(|edge| {
            builder.input::<f64>(
                &name(&format!("{end}-{edge}")),
                about("An edge of that limit switch"),
            )
        })
    });
    let home = builder.output(&name("homesw-out"), about("The home switch is closed"));
    let outputs = ["minsw", "maxsw", "bothsw"].map(|switch| {
        let alone =
            builder.output(&name(&format!("{switch}-out")), about("That limit switch is closed"));
        (
            alone,
            builder
                .output(&name(&format!("{switch}-homesw-out")), about("It is, or the home switch")),
        )
    });
    move |offset| {
        let position = position.get();
        let is_home = (position - home_position.get()).abs() < width.get() / 2.0;
        let [[lowest, low], [high, highest]] =
            ends.each_ref().map(|edges| edges.each_ref().map(Pin::get));
        let min = lowest < position && position < low - offset;
        let max = high + offset < position && position < highest;
        home.set(is_home);
        for ((alone, shared), closed) in outputs.iter().zip([min, max, min || max]) {
            alone.set(closed);
            shared.set(closed || is_home);
        }
        (is_home, min || max)
    }
}
