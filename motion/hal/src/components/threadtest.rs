use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "threadtest",
    "Counts the cycles of one thread between those of another.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let count = builder.output::<u32>("count", "The count");
    let same = count.clone();
    builder.function("increment", "Adds 1", move |_| count.set(count.get().wrapping_add(1)));
    builder.function("reset", "Sets the count to 0", move |_| same.set(0));
}
