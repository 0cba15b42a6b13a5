use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::each(
    "sim_home_switch",
    "A simulated home switch, which is closed from its position on, away from zero.",
    build,
)];

fn build(part: &mut Part) {
    let position = part.input::<f64>("cur-pos", "The motor's position");
    let place = part.input::<f64>("home-pos", "Where the switch closes").initially(1.0);
    let hysteresis = part.input("hysteresis", "How far back it opens").initially(0.1);
    let delay = part.input("index-delay-ms", "How long an index takes to come").initially(10.0);
    let index_enable = part.both_ways::<bool>("index-enable", "Cleared after that time");
    let closed = part.output::<bool>("home-sw", "The switch is closed");
    let mut waited = 0.0;
    part.update(move |period| {
        let beyond = (position.get() - place.get()) * if place.get() < 0.0 { -1.0 } else { 1.0 };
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
