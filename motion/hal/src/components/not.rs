use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple("not", "Inverts a bit.", build)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<bool>("in", "The bit");
    let out = builder.output("out", "Its opposite");
    builder.update(move |_| out.set(!input.get()));
}
