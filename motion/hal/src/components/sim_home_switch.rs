use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "sim_home_switch",
    "A simulated home switch, which is closed from its position on, away from zero.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let position = builder.input::<f64>("cur-pos", "The motor's position");
    let home_position = builder.input::<f64>("home-pos", "Where the switch closes").initially(1.0);
    let hysteresis = builder.input("hysteresis", "How far back it opens").initially(0.1);
    let delay = builder.input("index-delay-ms", "How long an index takes to come").initially(10.0);
    let index_enable = builder.io::<bool>("index-enable", "Cleared after that time");
    let closed = builder.output::<bool>("home-sw", "The switch is closed");
    let mut waited = 0.0;
    builder.update(move |period| {
        let beyond = (position.get() - home_position.get())
            * if home_position.get() < 0.0 { -1.0 } else { 1.0 };
        closed.set(beyond >= 0.0 || (closed.get() && beyond > -hysteresis.get()));
        if !index_enable.get() {
            waited = 0.0;
        } else if waited >= delay.get() {
            index_enable.set(false);
            waited = 0.0;
        } else {
            waited += period * 1e3;
        }
    });
}
