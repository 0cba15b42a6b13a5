use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "sim_parport",
    "Stands in for `hal_parport`, with `names=parport.0`. Each `-fake` pin is the wire's end.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let outputs = [1, 2, 3, 4, 5, 6, 7, 8, 9, 14, 16, 17].map(|number| {
        let name = |ending| format!("pin-{number:02}-out{ending}");
        builder.rw_param::<bool>(&name("-reset"), "Accepted");
        let invert = builder.rw_param::<bool>(&name("-invert"), "Inverts the wire");
        (
            builder.input::<bool>(&name(""), "An output of the port"),
            invert,
            builder.output(&name("-fake"), "Its wire"),
        )
    });
    let inputs = [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 15].map(|number| {
        let name = |ending| format!("pin-{number:02}-in{ending}");
        let wire = builder.input::<bool>(&name("-fake"), "An input's wire");
        (
            wire,
            builder.output(&name(""), "An input of the port"),
            builder.output(&name("-not"), "Its opposite"),
        )
    });
    builder.input::<f64>("reset-time", "Accepted");
    builder.output::<bool>("fault", "Never true");
    builder.function("read", "Updates the inputs", move |_| {
        for (wire, level, inverse) in &inputs {
            level.set(wire.get());
            inverse.set(!wire.get());
        }
    });
    builder.function("write", "Updates the outputs' wires", move |_| {
        outputs.iter().for_each(|(level, invert, wire)| wire.set(level.get() != invert.get()));
    });
    builder.function("reset", "Does nothing: a simulated pulse lasts its period", |_| {});
}
