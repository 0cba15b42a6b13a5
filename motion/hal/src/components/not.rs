use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::each("not", "Inverts a bit.", build)];

fn build(part: &mut Part) {
    let input = part.input::<bool>("in", "The bit");
    let out = part.output("out", "Its opposite");
    part.update(move |_| out.set(!input.get()));
}
