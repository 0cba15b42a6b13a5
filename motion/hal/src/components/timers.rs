use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[
    Component::each("ton", "Delays a bit's rising edge.", |part| build(part, true)),
    Component::each("tof", "Delays a bit's falling edge.", |part| build(part, false)),
];

fn build(part: &mut Part, delayed_level: bool) {
    let input = part.input::<bool>("in", "The bit");
    let delay = part.setting::<f64>("pt", "In seconds");
    let out = part.output::<bool>("q", "The delayed bit");
    let elapsed = part.output::<f64>("et", "Seconds since the edge, up to the delay");
    part.update(move |period| {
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
