use crate::component::Component;
use crate::{Arguments, Part, Result};

pub const COMPONENTS: &[Component] = &[Component::whole(
    "charge_pump",
    "Square waves that tell a board that the controller is alive.",
    "",
    load,
)];

fn load(part: &mut Part, _: &mut Arguments) -> Result<()> {
    let part = &mut part.named("charge-pump");
    let enable = part.input("enable", "False holds the outputs low").initially(true);
    let outputs = [
        part.output("out", "Changes in every period"),
        part.output("out-2", "In every second"),
        part.output("out-4", "In every fourth"),
    ];
    let mut count = 0u8;
    part.update(move |_| {
        let enabled = enable.get();
        count = count.wrapping_add(enabled.into());
        (0..).zip(&outputs).for_each(|(bit, out)| out.set(enabled && count >> bit & 1 == 1));
    });
    Ok(())
}
