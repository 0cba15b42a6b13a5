use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("sample_hold", "Passes a number on, or keeps the last.", build)];

fn build(part: &mut Part) {
    let input = part.input::<i32>("in", "The number");
    let hold = part.input::<bool>("hold", "Keeps the output as it is");
    let out = part.output("out", "Its copy");
    part.update(move |_| {
        if !hold.get() {
            out.set(input.get());
        }
    });
}
