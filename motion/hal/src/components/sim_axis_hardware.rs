use crate::component::Component;
use crate::{Part, Pin};

pub const COMPONENTS: &[Component] = &[Component::each(
    "sim_axis_hardware",
    "Simulated home and limit switches, in the combinations that share a wire. The pins that start with X exist for X2, Y, Y2, Z, A, U and V too.",
    build,
)];

fn build(part: &mut Part) {
    let slides = ["X", "X2", "Y", "Y2", "Z", "A", "U", "V"].map(|axis| slide(part, axis));
    let offset = part.input("limit-offset", "Moves the limit switches outwards").initially(0.01);
    let any_home = part.output("homesw-all", "Some home switch is closed");
    let any_limit = part.output("limitsw-all", "Some limit switch is");
    let any = part.output("limitsw-homesw-all", "Some switch is");
    part.function("update", "Updates the outputs", move |_| {
        let states = slides.each_ref().map(|slide| slide(offset.get()));
        let (home, limit) =
            (states.iter().any(|state| state.0), states.iter().any(|state| state.1));
        any_home.set(home);
        any_limit.set(limit);
        any.set(home || limit);
    });
}

/// The result tells whether the home switch is closed, and whether a limit switch is.
fn slide(part: &mut Part, axis: &'static str) -> impl Fn(f64) -> (bool, bool) + use<> {
    let name = |name: &str| format!("{axis}{name}");
    let about = |about| if axis == "X" { about } else { "" };
    let position = part.input::<f64>(&name("current-pos"), about("The position"));
    let place =
        part.input(&name("homesw-pos"), about("The middle of the home switch")).initially(1.0);
    let width = part.input(&name("homesw-hyst"), about("Its width")).initially(0.025);
    part.input::<bool>(&name("homing"), about("Accepted"));
    let ends = ["minsw", "maxsw"].map(|end| {
        ["lower", "upper"].map(|edge| {
            part.input::<f64>(
                &name(&format!("{end}-{edge}")),
                about("An edge of that limit switch"),
            )
        })
    });
    let home = part.output(&name("homesw-out"), about("The home switch is closed"));
    let outputs = ["minsw", "maxsw", "bothsw"].map(|switch| {
        let alone =
            part.output(&name(&format!("{switch}-out")), about("That limit switch is closed"));
        (
            alone,
            part.output(&name(&format!("{switch}-homesw-out")), about("It is, or the home switch")),
        )
    });
    move |offset| {
        let position = position.get();
        let is_home = (position - place.get()).abs() < width.get() / 2.0;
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
