use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "differential",
    "The kinematics of a wrist whose two motors roll and pitch it through a differential.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let [roll, pitch] =
        ["roll-cmd", "pitch-cmd"].map(|name| builder.input::<f64>(name, "The commanded angles"));
    let [first, second] =
        ["motor0-fb", "motor1-fb"].map(|name| builder.input::<f64>(name, "The motors' feedback"));
    let [sum, difference] = ["motor0-cmd", "motor1-cmd"]
        .map(|name| builder.output::<f64>(name, "Roll plus pitch, and roll less pitch"));
    let [roll_out, pitch_out] =
        ["roll-fb", "pitch-fb"].map(|name| builder.output::<f64>(name, "The measured angles"));
    builder.update(move |_| {
        sum.set(roll.get() + pitch.get());
        difference.set(roll.get() - pitch.get());
        roll_out.set((first.get() + second.get()) / 2.0);
        pitch_out.set((first.get() - second.get()) / 2.0);
    });
}
