use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "modmath",
    "Finds the shorter way between two places on a ring. `mod_dir` is the number of instances.",
    "mod_dir=1",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let count = arguments.integer("mod_dir", 0..=256)?.unwrap_or(0);
    for name in arguments.exactly("mod-dir", count as usize)? {
        build(&mut builder.named(name));
    }
    Ok(())
}

fn build(builder: &mut ComponentBuilder) {
    let actual = builder.input::<i32>("actual", "The present place");
    let desired = builder.input::<i32>("desired", "The place to reach");
    let min = builder.io::<i32>("min-num", "The lowest place");
    let max = builder.io::<i32>("max-num", "The highest place").initially(15);
    let wrap = builder.io::<bool>("wrap", "The way may pass the ends").initially(true);
    let [up, down] = ["up", "down"].map(|name| builder.output::<bool>(name, "The way to go"));
    let there = builder.output::<bool>("on-target", "The two places are the same").initially(true);
    builder.update(move |_| {
        let lowest = i64::from(min.get());
        let size = i64::from(max.get()) - lowest + 1;
        let place = |pin: &Pin<i32>| (i64::from(pin.get()) - lowest).rem_euclid(size.max(1));
        let direct = place(&desired) - place(&actual);
        let gap = if wrap.get() && direct.abs() > size / 2 { -direct } else { direct };
        up.set(gap > 0);
        down.set(gap < 0);
        there.set(gap == 0 && size > 0);
    });
}
