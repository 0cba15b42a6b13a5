use super::common::numbered;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "weighted_sum",
    "Makes numbers from groups of bits. `wsum_sizes` lists the size of each group.",
    "wsum_sizes=2",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let sizes = arguments.channels("wsum_sizes", 1..=31)?;
    let sums = (0..)
        .zip(sizes)
        .map(|(number, size)| build(&mut builder.named(format!("wsum.{number}")), size))
        .collect();
    builder.named("").function_for_all("process_wsums", "Updates all sums", sums, |sum, _| sum());
    Ok(())
}

fn build(builder: &mut ComponentBuilder, size: usize) -> impl Fn() + use<> {
    let bits = numbered(size, |n| {
        let weight = builder.io(&format!("bit.{n}.weight"), "What the bit adds");
        (builder.input::<bool>(&format!("bit.{n}.in"), "A bit"), weight.initially(1 << n))
    });
    let hold = builder.input::<bool>("hold", "Keeps the sum as it is");
    let offset = builder.io::<i32>("offset", "Always added");
    let sum = builder.output("sum", "The result");
    move || {
        if !hold.get() {
            let weights = bits.iter().filter(|(bit, _)| bit.get()).map(|(_, weight)| weight.get());
            sum.set(weights.fold(offset.get(), i32::wrapping_add));
        }
    }
}
