use crate::component::Component;
use crate::{Part, Value};

pub const COMPONENTS: &[Component] = &[
    Component::each("tristate_bit", "Sets a two-way bit signal only while enabled.", build::<bool>),
    Component::each(
        "tristate_float",
        "Sets a two-way float signal only while enabled.",
        build::<f64>,
    ),
];

fn build<T: Value>(part: &mut Part) {
    let input = part.input::<T>("in", "The value");
    let enable = part.input::<bool>("enable", "Copy it");
    let out = part.both_ways("out", "Where it goes");
    part.update(move |_| {
        if enable.get() {
            out.set(input.get());
        }
    });
}
