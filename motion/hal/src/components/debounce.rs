use super::common::numbered;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result};

pub const COMPONENTS: &[Component] = &[
    Component::custom(
        "debounce",
        "Filters switches, in groups that share a delay. `cfg` lists the size of each group. A \
         count goes up while the input is true and down while it is false; the output changes at \
         0 and at the delay.",
        "cfg=1",
        groups,
    ),
    Component::simple("dbounce", "Filters one switch, as `debounce` does.", single),
];

struct Filter {
    input: Pin<bool>,
    out: Pin<bool>,
    count: u32,
}

impl Filter {
    fn new(builder: &mut ComponentBuilder) -> Filter {
        Filter {
            input: builder.input("in", "The switch"),
            out: builder.output("out", "Its steady state"),
            count: 0,
        }
    }

    fn update(&mut self, delay: u32) {
        match self.input.get() {
            true if self.count < delay => self.count += 1,
            false if self.count > 0 => self.count -= 1,
            level => self.out.set(level),
        }
    }
}

fn groups(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    for (group, size) in arguments.channels("cfg", 1..=64)?.into_iter().enumerate() {
        let mut filters =
            numbered(size, |n| Filter::new(&mut builder.named(format!("debounce.{group}.{n}"))));
        let builder = &mut builder.named(format!("debounce.{group}"));
        let delay = builder.rw_param::<i32>("delay", "In periods").initially(5);
        builder.update(move |_| {
            filters.iter_mut().for_each(|filter| filter.update(delay.get().max(0) as u32))
        });
    }
    Ok(())
}

fn single(builder: &mut ComponentBuilder) {
    let mut filter = Filter::new(builder);
    let delay = builder.input("delay", "In periods").initially(5);
    builder.update(move |_| filter.update(delay.get()));
}
