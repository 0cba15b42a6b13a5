use super::common::{bits_value, numbered};
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "demux",
    "Turns on one of as many bits as its personality says.",
    "count=1 personality=2",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    for (name, count) in arguments.personalities("demux", 1..=32)? {
        let builder = &mut builder.named(name);
        let bits = numbered(5, |n| {
            builder.input(&format!("sel-bit-{n:02}"), "A bit of the output's number")
        });
        let base = builder.input::<u32>("sel-u32", "Added to that number");
        let bar = builder.rw_param::<bool>("bargraph", "Turn on all below it instead");
        let outputs =
            numbered(count, |n| builder.output(&format!("out-{n:02}"), "True when chosen"));
        builder.update(move |_| {
            let chosen = (base.get() as usize).saturating_add(bits_value(&bits)).min(count - 1);
            for (number, out) in outputs.iter().enumerate() {
                out.set(if bar.get() { number < chosen } else { number == chosen });
            }
        });
    }
    Ok(())
}
