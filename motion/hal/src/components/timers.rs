use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[
    Component::simple("ton", "Delays a bit's rising edge.", |builder| build(builder, true)),
    Component::simple("tof", "Delays a bit's falling edge.", |builder| build(builder, false)),
];

fn build(builder: &mut ComponentBuilder, delayed_level: bool) {
    let input = builder.input::<bool>("in", "The bit");
    let delay = builder.rw_param::<f64>("pt", "In seconds");
    let out = builder.output::<bool>("q", "The delayed bit");
    let elapsed = builder.output::<f64>("et", "Seconds since the edge, up to the delay");
    builder.update(move |period| {
        if input.get() != delayed_level {
            out.set(!delayed_level);
            elapsed.set(0.0);
        } else if elapsed.get() >= delay.get() {
            out.set(delayed_level);
        } else {
            elapsed.set(elapsed.get() + period);
        }
    });
}
