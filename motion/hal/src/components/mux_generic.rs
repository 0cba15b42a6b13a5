use super::common::{bits_value, numbered};
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Kind, Result, fail};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "mux_generic",
    "Chooses one of many values. Each item of `config` is the type of the inputs, the type of the \
     output (`b`, `f`, `s` or `u`) and the number of inputs.",
    "config=ff2",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let items = arguments.list("config");
    if items.is_empty() {
        return fail("mux_generic needs a config, such as ff2");
    }
    for (number, item) in items.iter().enumerate() {
        let mut letters = item.chars();
        let kinds = [letters.next(), letters.next()].map(|letter| Kind::from_letter(letter?));
        let ([Some(from), Some(to)], Ok(size @ 2..=1024)) = (kinds, letters.as_str().parse())
        else {
            return fail(format!(
                "`{item}` is not two of b, f, s and u, and a number from 2 to 1024"
            ));
        };
        build(&mut builder.named(format!("mux-gen.{number:02}")), from, to, size);
    }
    Ok(())
}

fn build(builder: &mut ComponentBuilder, from: Kind, to: Kind, size: usize) {
    let width = size.ilog2() as usize;
    let bits = numbered(width, |n| {
        builder.input(&format!("sel-bit-{n:02}"), "A bit of the input's number")
    });
    let base = builder.input::<u32>("sel-int", "Added to that number");
    let inputs = numbered(size, |n| {
        builder.untyped_pin(&format!("in-{from}-{n:02}"), from, false, "A value")
    });
    let skip_zero = builder.input::<bool>("suppress-no-input", "The number 0 changes nothing");
    let delay = builder.input::<u32>("debounce-us", "Microseconds that a new number must wait");
    let out = builder.untyped_pin(&format!("out-{to}"), to, true, "The chosen value");
    let elapsed = builder.ro_param::<u32>("elapsed", "How long it has waited");
    let selected = builder.ro_param::<u32>("selected", "The number in force");
    builder.update(move |period| {
        let number = base.get().saturating_add(bits_value(&bits) as u32);
        if number == 0 && skip_zero.get() {
            return;
        }
        if number != selected.get() && elapsed.get() < delay.get() {
            return elapsed.set(elapsed.get().saturating_add((period * 1e6).round() as u32));
        }
        elapsed.set(0);
        selected.set(number);
        out.set(inputs[(number as usize).min(size - 1)].get());
    });
}
