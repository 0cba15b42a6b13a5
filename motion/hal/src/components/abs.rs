use crate::component::Component;
use crate::{ComponentBuilder, Kind, Value};

pub const COMPONENTS: &[Component] = &[
    Component::simple("abs", "The size and the sign of a float.", build::<f64>),
    Component::simple("abs_s32", "The size and the sign of an s32.", build::<i32>),
    Component::simple("abs_s64", "The size and the sign of an s64.", build::<i64>),
];

fn build<T: Value>(builder: &mut ComponentBuilder) {
    let input = builder.input::<T>("in", "The value");
    let out = builder.output("out", "Its size");
    let positive = builder.output("is-positive", "It is above zero");
    let negative = ["is-negative", "sign"].map(|name| builder.output(name, "It is below zero"));
    builder.update(move |_| {
        let exact = input.get();
        let value = exact.to_float();
        out.set(match T::KIND {
            // A float cannot hold all the digits of an s64.
            Kind::S64 => {
                T::from_stored(i64::from_stored(exact.to_stored()).saturating_abs().to_stored())
            }
            _ => T::from_float(value.abs()),
        });
        positive.set(value > 0.0);
        negative.iter().for_each(|pin| pin.set(value < 0.0));
    });
}
