use super::common::numbered;
use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("select8", "Turns on one of eight bits.", build)];

fn build(part: &mut Part) {
    let enable = part.input("enable", "False turns all off").initially(true);
    let chosen = part.input::<i32>("sel", "Which one");
    let outputs = numbered(8, |n| part.output(&format!("out{n}"), "True when chosen"));
    part.update(move |_| {
        let chosen = enable.get().then(|| chosen.get());
        (0..).zip(&outputs).for_each(|(number, out)| out.set(chosen == Some(number)));
    });
}
