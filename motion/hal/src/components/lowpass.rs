use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::each("lowpass", "Smooths a value.", build)];

fn build(part: &mut Part) {
    let input = part.input::<f64>("in", "The value");
    let load = part.input::<bool>("load", "Jumps to the value");
    let gain = part.setting::<f64>("gain", "The share of the gap that each period closes");
    let out = part.output::<f64>("out", "The smoothed value");
    part.update(move |_| {
        let (value, last) = (input.get(), out.get());
        out.set(if load.get() { value } else { last + (value - last) * gain.get() });
    });
}
