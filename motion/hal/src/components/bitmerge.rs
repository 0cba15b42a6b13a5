use super::common::{bits_value, numbered};
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "bitmerge",
    "Makes a number from as many bits as its personality says.",
    "count=1 personality=2",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    for (name, count) in arguments.personalities("bitmerge", 1..=32)? {
        let builder = &mut builder.named(name);
        let bits = numbered(count, |n| builder.input::<bool>(&format!("in-{n:02}"), "A bit"));
        let out = builder.output::<u32>("out", "The number");
        builder.update(move |_| out.set(bits_value(&bits) as u32));
    }
    Ok(())
}
