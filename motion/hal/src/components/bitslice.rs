use super::common::numbered;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "bitslice",
    "Splits a number into as many bits as its personality says.",
    "count=1 personality=2",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    for (name, count) in arguments.personalities("bitslice", 1..=32)? {
        let builder = &mut builder.named(name);
        let input = builder.input::<u32>("in", "The number");
        let bits =
            numbered(count, |n| builder.output(&format!("out-{n:02}"), "A bit, lowest first"));
        builder.update(move |_| {
            let value = input.get();
            (0..).zip(&bits).for_each(|(place, bit)| bit.set(value >> place & 1 == 1));
        });
    }
    Ok(())
}
