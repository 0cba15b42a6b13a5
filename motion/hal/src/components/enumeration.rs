use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result, fail};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "enum",
    "Turns a number into named bits (`D`), or named bits into a number (`E`). Each item of `enums` \
     is that letter and the labels from 0 on, separated by `;`. An empty label skips a number.",
    "enums=D;stop;run,E;stop;run",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let (items, names) = (arguments.list("enums"), arguments.list("names"));
    if items.is_empty() || (!names.is_empty() && names.len() != items.len()) {
        return fail("enum needs enums, such as D;stop;run, and either no names or one for each");
    }
    for (number, item) in items.iter().enumerate() {
        let (encodes, labels) = match item.split_once(';') {
            Some(("E" | "e", labels)) => (true, labels),
            Some(("D" | "d", labels)) => (false, labels),
            _ => return fail(format!("`{item}` does not start with `D;` or `E;`")),
        };
        let usual = format!("enum-{}.{number:02}", if encodes { "encode" } else { "decode" });
        build(&mut builder.named(names.get(number).cloned().unwrap_or(usual)), encodes, labels);
    }
    Ok(())
}

fn build(builder: &mut ComponentBuilder, encodes: bool, labels: &str) {
    let mut cases: Vec<(Pin<bool>, Pin<u32>)> = Vec::new();
    for (number, label) in labels.split(';').enumerate().filter(|(_, label)| !label.is_empty()) {
        let bit = match encodes {
            true => builder.input::<bool>(&format!("{label}-in"), "Chooses the label"),
            false => builder.output::<bool>(&format!("{label}-out"), "The number is the label's"),
        };
        let value = builder.input::<u32>(&format!("{label}-val"), "The label's number");
        cases.push((bit, value.initially(number as u32)));
    }
    if encodes {
        let out = builder.output::<u32>("output", "The number of the last chosen label, or 0");
        builder.update(move |_| {
            out.set(cases.iter().rfind(|(bit, _)| bit.get()).map_or(0, |(_, value)| value.get()));
        });
    } else {
        let input = builder.input::<u32>("input", "The number");
        builder.update(move |_| {
            let number = input.get();
            cases.iter().for_each(|(bit, value)| bit.set(value.get() == number));
        });
    }
}
