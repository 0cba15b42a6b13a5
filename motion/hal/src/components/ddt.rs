use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::each("ddt", "How fast a value changes.", build)];

fn build(part: &mut Part) {
    let input = part.input::<f64>("in", "The value");
    let out = part.output("out", "Its change in the last period, per second");
    let mut last = 0.0;
    part.update(move |period| {
        let value = input.get();
        out.set((value - std::mem::replace(&mut last, value)) / period);
    });
}
