use super::common::numbered;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "output_buffer",
    "Passes on as many bits as its personality says, while it is enabled.",
    "count=1 personality=2",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    for (name, count) in arguments.personalities("output-buffer", 1..=32)? {
        let builder = &mut builder.named(name);
        let enable = builder.input::<bool>("enable", "The outputs follow the inputs");
        let off_level = builder.input::<bool>("off-level", "Their level while it is disabled");
        let inputs = numbered(count, |n| builder.input::<bool>(&format!("in-{n}"), "A bit"));
        let outputs = numbered(count, |n| builder.output::<bool>(&format!("out-{n}"), "Its copy"));
        builder.update(move |_| {
            let enabled = enable.get();
            for (input, out) in inputs.iter().zip(&outputs) {
                out.set(if enabled { input.get() } else { off_level.get() });
            }
        });
    }
    Ok(())
}
