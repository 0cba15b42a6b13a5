use super::common::numbered;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("select8", "Turns on one of eight bits.", build)];

fn build(builder: &mut ComponentBuilder) {
    let enable = builder.input("enable", "False turns all off").initially(true);
    let chosen = builder.input::<i32>("sel", "Which one");
    let outputs = numbered(8, |n| builder.output(&format!("out{n}"), "True when chosen"));
    builder.update(move |_| {
        let chosen = enable.get().then(|| chosen.get());
        (0..).zip(&outputs).for_each(|(number, out)| out.set(chosen == Some(number)));
    });
}
