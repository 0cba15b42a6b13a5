use super::common::{bits_value, numbered};
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Kind, Pin, Result, fail};

pub const COMPONENTS: &[Component] = &[
    Component::custom(
        "mux_generic",
        "Chooses one of many values. Each item of `config` is the type of the inputs, the type of \
         the output (`b`, `f`, `s` or `u`) and the number of inputs. The number may come first.",
        "config=ff2",
        |builder, arguments| load(builder, arguments, "mux", multiplexer),
    ),
    Component::custom(
        "demux_generic",
        "Sends a value to one of many outputs, and the others keep theirs. `config` is as for \
         `mux_generic`.",
        "config=ff2",
        |builder, arguments| load(builder, arguments, "demux", demultiplexer),
    ),
];

type Build = fn(&mut ComponentBuilder, Kind, Kind, usize);

fn load(
    builder: &mut ComponentBuilder,
    arguments: &mut Arguments,
    name: &str,
    build: Build,
) -> Result<()> {
    let items = arguments.list("config");
    if items.is_empty() {
        return fail(format!("{name}_generic needs a config, such as ff2"));
    }
    for (number, item) in items.iter().enumerate() {
        let (digits, letters): (String, String) = item.chars().partition(char::is_ascii_digit);
        let kinds: Vec<Option<Kind>> = letters.chars().map(Kind::from_letter).collect();
        let (&[Some(from), Some(to)], Ok(size @ 2..=1024)) = (&kinds[..], digits.parse::<usize>())
        else {
            return fail(format!(
                "`{item}` is not two of b, f, s and u, and a number from 2 to 1024"
            ));
        };
        build(&mut builder.named(format!("{name}-gen.{number:02}")), from, to, size);
    }
    Ok(())
}

struct Selector {
    size: usize,
    bits: Vec<Pin<bool>>,
    base: Pin<u32>,
    skip_zero: Pin<bool>,
    delay: Pin<u32>,
    elapsed: Pin<u32>,
    selected: Pin<u32>,
}

impl Selector {
    fn new(builder: &mut ComponentBuilder, size: usize) -> Selector {
        Selector {
            size,
            bits: numbered(size.ilog2() as usize, |n| {
                builder.input(&format!("sel-bit-{n:02}"), "A bit of the number to choose")
            }),
            base: builder.input("sel-int", "Added to that number"),
            skip_zero: builder.input("suppress-no-input", "The number 0 changes nothing"),
            delay: builder.input("debounce-us", "Microseconds that a new number must wait"),
            elapsed: builder.ro_param("elapsed", "How long it has waited"),
            selected: builder.ro_param("selected", "The number in force"),
        }
    }

    /// The chosen index, which is below `size`. There is none while the outputs must stay.
    fn choose(&self, period: f64) -> Option<usize> {
        let number = self.base.get().saturating_add(bits_value(&self.bits) as u32);
        if number == 0 && self.skip_zero.get() {
            return None;
        }
        if number != self.selected.get() && self.elapsed.get() < self.delay.get() {
            self.elapsed.set(self.elapsed.get().saturating_add((period * 1e6).round() as u32));
            return None;
        }
        self.elapsed.set(0);
        self.selected.set(number);
        Some((number as usize).min(self.size - 1))
    }
}

fn multiplexer(builder: &mut ComponentBuilder, from: Kind, to: Kind, size: usize) {
    let selector = Selector::new(builder, size);
    let inputs = numbered(size, |n| {
        builder.untyped_pin(&format!("in-{from}-{n:02}"), from, false, "A value")
    });
    let out = builder.untyped_pin(&format!("out-{to}"), to, true, "The chosen value");
    builder.update(move |period| {
        if let Some(number) = selector.choose(period) {
            let value = inputs[number].get();
            // What is left of a rounding error must not count as true.
            out.set(if to == Kind::Bit && value.abs() <= 2e-7 { 0.0 } else { value });
        }
    });
}

fn demultiplexer(builder: &mut ComponentBuilder, from: Kind, to: Kind, size: usize) {
    let selector = Selector::new(builder, size);
    let input = builder.untyped_pin(&format!("in-{from}"), from, false, "The value");
    let outputs = numbered(size, |n| {
        builder.untyped_pin(&format!("out-{to}-{n:02}"), to, true, "Follows it while chosen")
    });
    builder.update(move |period| {
        if let Some(number) = selector.choose(period) {
            outputs[number].set(input.get());
        }
    });
}
