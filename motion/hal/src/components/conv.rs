use crate::component::Component;
use crate::{ComponentBuilder, Kind, Value};

pub const COMPONENTS: &[Component] = &[
    Component::simple("conv_bit_float", WIDENS, widen::<bool, f64>),
    Component::simple("conv_bit_s32", WIDENS, widen::<bool, i32>),
    Component::simple("conv_bit_u32", WIDENS, widen::<bool, u32>),
    Component::simple("conv_bit_s64", WIDENS, widen::<bool, i64>),
    Component::simple("conv_bit_u64", WIDENS, widen::<bool, u64>),
    Component::simple("conv_float_s32", NARROWS, narrow::<f64, i32>),
    Component::simple("conv_float_u32", NARROWS, narrow::<f64, u32>),
    Component::simple("conv_float_s64", NARROWS, narrow::<f64, i64>),
    Component::simple("conv_float_u64", NARROWS, narrow::<f64, u64>),
    Component::simple("conv_s32_bit", NARROWS, narrow::<i32, bool>),
    Component::simple("conv_s32_float", WIDENS, widen::<i32, f64>),
    Component::simple("conv_s32_u32", NARROWS, narrow::<i32, u32>),
    Component::simple("conv_s32_s64", WIDENS, widen::<i32, i64>),
    Component::simple("conv_s32_u64", NARROWS, narrow::<i32, u64>),
    Component::simple("conv_u32_bit", NARROWS, narrow::<u32, bool>),
    Component::simple("conv_u32_float", WIDENS, widen::<u32, f64>),
    Component::simple("conv_u32_s32", NARROWS, narrow::<u32, i32>),
    Component::simple("conv_u32_s64", WIDENS, widen::<u32, i64>),
    Component::simple("conv_u32_u64", WIDENS, widen::<u32, u64>),
    Component::simple("conv_s64_bit", NARROWS, narrow::<i64, bool>),
    Component::simple("conv_s64_float", ROUNDS, widen::<i64, f64>),
    Component::simple("conv_s64_s32", NARROWS, narrow::<i64, i32>),
    Component::simple("conv_s64_u32", NARROWS, narrow::<i64, u32>),
    Component::simple("conv_s64_u64", NARROWS, narrow::<i64, u64>),
    Component::simple("conv_u64_bit", NARROWS, narrow::<u64, bool>),
    Component::simple("conv_u64_float", ROUNDS, widen::<u64, f64>),
    Component::simple("conv_u64_s32", NARROWS, narrow::<u64, i32>),
    Component::simple("conv_u64_u32", NARROWS, narrow::<u64, u32>),
    Component::simple("conv_u64_s64", NARROWS, narrow::<u64, i64>),
];

const WIDENS: &str = "Changes a value's type.";
const ROUNDS: &str = "Changes a 64-bit integer to a float, which keeps about 16 digits.";
const NARROWS: &str =
    "Changes a value's type to one that cannot hold every value. A fraction is dropped.";

/// The whole part of a value, in a type that holds all the digits of every integer pin.
fn whole<T: Value>(value: T) -> i128 {
    match T::KIND {
        Kind::S64 => i128::from(i64::from_stored(value.to_stored())),
        Kind::U64 => i128::from(value.to_stored()),
        _ => value.to_float() as i128,
    }
}

/// A whole number as a pin's value. An integer that cannot hold it keeps its lowest bits.
fn wrapped<T: Value>(number: i128) -> T {
    match T::KIND {
        Kind::S64 | Kind::U64 => T::from_stored(number as u64),
        Kind::S32 => T::from_float(f64::from(number as i32)),
        Kind::U32 => T::from_float(f64::from(number as u32)),
        Kind::Bit | Kind::Float => T::from_float(number as f64),
    }
}

fn widen<From: Value, To: Value>(builder: &mut ComponentBuilder) {
    let input = builder.input::<From>("in", "The value");
    let out = builder.output::<To>("out", "The same in the other type");
    builder.update(move |_| out.set(wrapped(whole(input.get()))));
}

fn narrow<From: Value, To: Value>(builder: &mut ComponentBuilder) {
    let input = builder.input::<From>("in", "The value");
    let clamp = builder.rw_param::<bool>(
        "clamp",
        "What does not fit becomes the nearest that does, and does not wrap around",
    );
    let out = builder.output::<To>("out", "The value in the other type");
    let outside = builder.output::<bool>("out-of-range", "It does not fit");
    let (min, max): (i128, i128) = match To::KIND {
        Kind::Bit => (0, 1),
        Kind::S32 => (i32::MIN.into(), i32::MAX.into()),
        Kind::U32 => (0, u32::MAX.into()),
        Kind::S64 => (i64::MIN.into(), i64::MAX.into()),
        _ => (0, u64::MAX.into()),
    };
    let (lowest, highest) = (min as f64, max as f64);
    builder.update(move |_| {
        let value = input.get();
        let number = whole(value);
        // Only the float shows a NaN, or a fraction beyond an end of the range.
        let fits = (min..=max).contains(&number) && (lowest..=highest).contains(&value.to_float());
        outside.set(!fits);
        out.set(wrapped(if clamp.get() { number.clamp(min, max) } else { number }));
    });
}
