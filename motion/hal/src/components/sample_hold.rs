use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("sample_hold", "Passes a number on, or keeps the last.", build)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<i32>("in", "The number");
    let hold = builder.input::<bool>("hold", "Keeps the output as it is");
    let out = builder.output("out", "Its copy");
    builder.update(move |_| {
        if !hold.get() {
            out.set(input.get());
        }
    });
}
