use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("offset", "Shifts a command, and hides the shift from its feedback.", build)];

fn build(part: &mut Part) {
    let offset = part.input::<f64>("offset", "The shift");
    let command = part.input::<f64>("in", "The command");
    let shifted = part.output("out", "The command plus the shift");
    let feedback = part.input::<f64>("fb-in", "The feedback");
    let unshifted = part.output("fb-out", "The feedback less the shift");
    let shift = offset.clone();
    part.function("update-output", "Updates `out`", move |_| {
        shifted.set(command.get() + shift.get())
    });
    part.function("update-feedback", "Updates `fb-out`", move |_| {
        unshifted.set(feedback.get() - offset.get())
    });
}
