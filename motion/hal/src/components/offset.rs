use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "offset",
    "Shifts a command, and hides the shift from its feedback.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let offset = builder.input::<f64>("offset", "The shift");
    let command = builder.input::<f64>("in", "The command");
    let shifted = builder.output("out", "The command plus the shift");
    let feedback = builder.input::<f64>("fb-in", "The feedback");
    let unshifted = builder.output("fb-out", "The feedback less the shift");
    let shift = offset.clone();
    builder.function("update-output", "Updates `out`", move |_| {
        shifted.set(command.get() + shift.get())
    });
    builder.function("update-feedback", "Updates `fb-out`", move |_| {
        unshifted.set(feedback.get() - offset.get())
    });
}
