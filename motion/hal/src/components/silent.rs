//! Components that sample files load, and that a machine does not depend on.

use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Result};

pub const COMPONENTS: &[Component] = &[
    Component::custom(
        "hal_speaker",
        "Has the pins for listening to step pulses, but makes no sound.",
        "",
        speaker,
    ),
    Component::custom(
        "scope_rt",
        "Accepted, and does nothing: [the scope](hal-diagnostics.md) needs no loading.",
        "",
        |_, arguments| {
            arguments.text("num_samples");
            Ok(())
        },
    ),
];

fn speaker(builder: &mut ComponentBuilder, _: &mut Arguments) -> Result<()> {
    let builder = &mut builder.named("speaker.0");
    for number in 0..8 {
        builder.input::<bool>(&format!("pin-{number:02}-out"), "Ignored");
    }
    builder.function("write", "Does nothing", |_| {});
    Ok(())
}
