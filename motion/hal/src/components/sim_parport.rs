use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::each(
    "sim_parport",
    "Stands in for `hal_parport`, with `names=parport.0`. Each `-fake` pin is the wire's end.",
    build,
)];

fn build(part: &mut Part) {
    let outputs = [1, 2, 3, 4, 5, 6, 7, 8, 9, 14, 16, 17].map(|number| {
        let name = |ending| format!("pin-{number:02}-out{ending}");
        part.setting::<bool>(&name("-reset"), "Accepted");
        let invert = part.setting::<bool>(&name("-invert"), "Inverts the wire");
        (
            part.input::<bool>(&name(""), "An output of the port"),
            invert,
            part.output(&name("-fake"), "Its wire"),
        )
    });
    let inputs = [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 15].map(|number| {
        let name = |ending| format!("pin-{number:02}-in{ending}");
        let wire = part.input::<bool>(&name("-fake"), "An input's wire");
        (
            wire,
            part.output(&name(""), "An input of the port"),
            part.output(&name("-not"), "Its opposite"),
        )
    });
    part.input::<f64>("reset-time", "Accepted");
    part.output::<bool>("fault", "Never true");
    part.function("read", "Updates the inputs", move |_| {
        for (wire, level, inverse) in &inputs {
            level.set(wire.get());
            inverse.set(!wire.get());
        }
    });
    part.function("write", "Updates the outputs' wires", move |_| {
        outputs.iter().for_each(|(level, invert, wire)| wire.set(level.get() != invert.get()));
    });
    part.function("reset", "Does nothing: a simulated pulse lasts its period", |_| {});
}
