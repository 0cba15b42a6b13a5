use crate::component::Component;
use crate::{ComponentBuilder, Value};

pub const COMPONENTS: &[Component] = &[
    Component::simple(
        "tristate_bit",
        "Sets a two-way bit signal only while enabled.",
        build::<bool>,
    ),
    Component::simple(
        "tristate_float",
        "Sets a two-way float signal only while enabled.",
        build::<f64>,
    ),
];

fn build<T: Value>(builder: &mut ComponentBuilder) {
    let input = builder.input::<T>("in", "The value");
    let enable = builder.input::<bool>("enable", "Copy it");
    let out = builder.io("out", "Where it goes");
    builder.update(move |_| {
        if enable.get() {
            out.set(input.get());
        }
    });
}
