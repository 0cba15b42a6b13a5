use super::common::numbered;
use crate::component::Component;
use crate::{Arguments, Part, Result};

pub const COMPONENTS: &[Component] = &[Component::whole(
    "weighted_sum",
    "Makes numbers from groups of bits. `wsum_sizes` lists the size of each group.",
    "wsum_sizes=2",
    load,
)];

fn load(part: &mut Part, arguments: &mut Arguments) -> Result<()> {
    let sizes = arguments.channels("wsum_sizes", 1..=31)?;
    let sums = (0..)
        .zip(sizes)
        .map(|(number, size)| build(&mut part.named(format!("wsum.{number}")), size))
        .collect();
    part.named("").function_for_all("process_wsums", "Updates all sums", sums, |sum, _| sum());
    Ok(())
}

fn build(part: &mut Part, size: usize) -> impl Fn() + use<> {
    let bits = numbered(size, |n| {
        let weight = part.both_ways(&format!("bit.{n}.weight"), "What the bit adds");
        (part.input::<bool>(&format!("bit.{n}.in"), "A bit"), weight.initially(1 << n))
    });
    let hold = part.input::<bool>("hold", "Keeps the sum as it is");
    let offset = part.both_ways::<i32>("offset", "Always added");
    let sum = part.output("sum", "The result");
    move || {
        if !hold.get() {
            let weights = bits.iter().filter(|(bit, _)| bit.get()).map(|(_, weight)| weight.get());
            sum.set(weights.fold(offset.get(), i32::wrapping_add));
        }
    }
}
