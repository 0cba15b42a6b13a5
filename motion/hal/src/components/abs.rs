use crate::component::Component;
use crate::{ComponentBuilder, Value};

pub const COMPONENTS: &[Component] = &[
    Component::simple("abs", "The size and the sign of a float.", build::<f64>),
    Component::simple("abs_s32", "The size and the sign of an s32.", build::<i32>),
];

fn build<T: Value>(builder: &mut ComponentBuilder) {
    let input = builder.input::<T>("in", "The value");
    let out = builder.output("out", "Its size");
    let positive = builder.output("is-positive", "It is above zero");
    let negative = ["is-negative", "sign"].map(|name| builder.output(name, "It is below zero"));
    builder.update(move |_| {
        let value = input.get().to_float();
        out.set(T::from_float(value.abs()));
        positive.set(value > 0.0);
        negative.iter().for_each(|pin| pin.set(value < 0.0));
    });
}
