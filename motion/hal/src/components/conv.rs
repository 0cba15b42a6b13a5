use super::common::limited_to;
use crate::component::Component;
use crate::{ComponentBuilder, Kind, Value};

pub const COMPONENTS: &[Component] = &[
    Component::simple("conv_bit_float", WIDENS, widen::<bool, f64>),
    Component::simple("conv_bit_s32", WIDENS, widen::<bool, i32>),
    Component::simple("conv_bit_u32", WIDENS, widen::<bool, u32>),
    Component::simple("conv_s32_float", WIDENS, widen::<i32, f64>),
    Component::simple("conv_u32_float", WIDENS, widen::<u32, f64>),
    Component::simple("conv_float_s32", NARROWS, narrow::<f64, i32>),
    Component::simple("conv_float_u32", NARROWS, narrow::<f64, u32>),
    Component::simple("conv_s32_bit", NARROWS, narrow::<i32, bool>),
    Component::simple("conv_s32_u32", NARROWS, narrow::<i32, u32>),
    Component::simple("conv_u32_bit", NARROWS, narrow::<u32, bool>),
    Component::simple("conv_u32_s32", NARROWS, narrow::<u32, i32>),
];

const WIDENS: &str = "Changes a value's type.";
const NARROWS: &str =
    "Changes a value's type to one that cannot hold every value. A fraction is dropped.";

fn widen<From: Value, To: Value>(builder: &mut ComponentBuilder) {
    let input = builder.input::<From>("in", "The value");
    let out = builder.output("out", "The same in the other type");
    builder.update(move |_| out.set(To::from_float(input.get().to_float())));
}

fn narrow<From: Value, To: Value>(builder: &mut ComponentBuilder) {
    let input = builder.input::<From>("in", "The value");
    let clamp = builder.rw_param::<bool>(
        "clamp",
        "What does not fit becomes the nearest that does, and does not wrap around",
    );
    let out = builder.output("out", "The value in the other type");
    let outside = builder.output("out-of-range", "It does not fit");
    let (min, max) = match To::KIND {
        Kind::Bit => (0.0, 1.0),
        Kind::S32 => (i32::MIN.into(), i32::MAX.into()),
        _ => (0.0, u32::MAX.into()),
    };
    builder.update(move |_| {
        let value = input.get().to_float();
        outside.set(!(min..=max).contains(&value));
        out.set(To::from_float(match To::KIND {
            _ if clamp.get() => limited_to(value, min, max),
            Kind::S32 => (value as i64 as i32).into(),
            Kind::U32 => (value as i64 as u32).into(),
            _ => value,
        }));
    });
}
