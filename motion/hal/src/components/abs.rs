use crate::component::Component;
use crate::{Part, Value};

pub const COMPONENTS: &[Component] = &[
    Component::each("abs", "The size and the sign of a float.", build::<f64>),
    Component::each("abs_s32", "The size and the sign of an s32.", build::<i32>),
];

fn build<T: Value>(part: &mut Part) {
    let input = part.input::<T>("in", "The value");
    let out = part.output("out", "Its size");
    let positive = part.output("is-positive", "It is above zero");
    let negative = ["is-negative", "sign"].map(|name| part.output(name, "It is below zero"));
    part.update(move |_| {
        let value = input.get().to_float();
        out.set(T::from_float(value.abs()));
        positive.set(value > 0.0);
        negative.iter().for_each(|pin| pin.set(value < 0.0));
    });
}
