use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "charge_pump",
    "Square waves that tell a board that the controller is alive.",
    "",
    load,
)];

fn load(builder: &mut ComponentBuilder, _: &mut Arguments) -> Result<()> {
    let builder = &mut builder.named("charge-pump");
    let enable = builder.input("enable", "False holds the outputs low").initially(true);
    let outputs = [
        builder.output("out", "Changes in every period"),
        builder.output("out-2", "In every second"),
        builder.output("out-4", "In every fourth"),
    ];
    let mut count = 0u8;
    builder.update(move |_| {
        let enabled = enable.get();
        count = count.wrapping_add(enabled.into());
        (0..).zip(&outputs).for_each(|(bit, out)| out.set(enabled && count >> bit & 1 == 1));
    });
    Ok(())
}
