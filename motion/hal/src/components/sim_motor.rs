use super::common::divisor;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "sim_motor",
    "A simulated velocity drive with its motor, screw and encoder.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let enable = builder.input::<bool>("enable", "Without it the motor runs down");
    let command = builder.input::<f64>("velocity-cmd", "In units a second");
    let drift = builder.input::<f64>("drift", "Added to the command, as by a load or an offset");
    let lag = builder
        .rw_param("time-constant", "Seconds that the drive takes to respond")
        .initially(0.005);
    let resolution = builder.rw_param("position-scale", "Counts in a unit").initially(1000.0);
    let pitch = builder.rw_param("pitch", "Units from one index to the next").initially(5.0);
    let index_enable =
        builder.io::<bool>("index-enable", "The next index zeroes `position-fb`, and clears this");
    let position = builder.output::<f64>("position", "Where the slide really is, for switches");
    let velocity = builder.output::<f64>("velocity", "How fast it really goes");
    let feedback = builder.output("position-fb", "What the encoder has counted");
    let mut zero = 0.0;
    builder.update(move |period| {
        let wanted = if enable.get() { command.get() + drift.get() } else { 0.0 };
        let (last, speed, lag) = (position.get(), velocity.get(), lag.get().max(1e-9));
        let change = (wanted - speed) * -(-period / lag).exp_m1();
        velocity.set(speed + change);
        position.set(last + wanted * period - change * lag);
        let [pitch, resolution] = [&pitch, &resolution].map(divisor);
        let (before, now) = ((last / pitch).floor(), (position.get() / pitch).floor());
        if index_enable.get() && before != now {
            zero = before.max(now) * pitch;
            index_enable.set(false);
        }
        feedback.set(((position.get() - zero) * resolution).round() / resolution);
    });
}
