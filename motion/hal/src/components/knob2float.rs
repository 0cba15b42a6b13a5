use super::common::limited_to;
use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("knob2float", "Makes a dial with end stops of an encoder.", build)];

fn build(part: &mut Part) {
    let counts = part.input::<i32>("counts", "The encoder's count");
    let enable = part.input::<bool>("enable", "Follow it");
    let scale = part.input::<f64>("scale", "The change for a count");
    let min = part.setting::<f64>("min-out", "The lower stop");
    let max = part.setting("max-out", "The upper stop").initially(1.0);
    let out = part.output::<f64>("out", "The dial's value");
    let mut last = 0;
    part.update(move |_| {
        let count = counts.get();
        let turned = count.wrapping_sub(std::mem::replace(&mut last, count));
        let change = if enable.get() { f64::from(turned) * scale.get() } else { 0.0 };
        out.set(limited_to(out.get() + change, min.get(), max.get()));
    });
}
