use super::common::numbered;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "radiobutton",
    "Remembers which button was pressed last. Its personality is the number of buttons.",
    "count=1 personality=2",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    for (name, count) in arguments.personalities("radiobutton", 1..=32)? {
        let builder = &mut builder.named(name);
        let buttons = numbered(count, |n| {
            builder.input::<bool>(&format!("sel-{n:02}"), "A button; the highest one wins")
        });
        let values =
            numbered(count, |n| builder.input::<f64>(&format!("input-{n:02}"), "Its value"));
        let lamps =
            numbered(count, |n| builder.output::<bool>(&format!("out-{n:02}"), "It is chosen"));
        let selected = builder.output::<i32>("selected", "The chosen button's number");
        let value = builder.output::<f64>("value", "The chosen button's value");
        let mut chosen: usize = 0;
        builder.update(move |_| {
            chosen = buttons.iter().rposition(Pin::get).unwrap_or(chosen);
            lamps.iter().enumerate().for_each(|(number, lamp)| lamp.set(number == chosen));
            selected.set(chosen as i32);
            value.set(values[chosen].get());
        });
    }
    Ok(())
}
