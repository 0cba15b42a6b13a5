use super::common::{EdgeDetector, numbered};
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "multiswitch",
    "A rotary switch that two buttons turn. `cfg` lists the number of positions of each switch.",
    "cfg=4",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let mut sizes = arguments.integers("cfg", 1..=32)?;
    if sizes.is_empty() {
        sizes.push(4);
    }
    for (name, size) in arguments.exactly("multiswitch", sizes.len())?.into_iter().zip(sizes) {
        build(&mut builder.named(name), size as usize);
    }
    Ok(())
}

fn build(builder: &mut ComponentBuilder, size: usize) {
    let [up, down] =
        ["up", "down"].map(|name| builder.input::<bool>(name, "Its rising edge turns the switch"));
    let top = builder
        .rw_param::<u32>("top-position", "The last position, after which comes 0")
        .initially(size as u32 - 1);
    let position = builder.rw_param::<i32>("position", "The present position");
    let outputs =
        numbered(size, |n| builder.output::<bool>(&format!("bit-{n:02}"), "True in its position"));
    let (mut up_edge, mut down_edge) = (EdgeDetector::default(), EdgeDetector::default());
    builder.update(move |_| {
        let step = i64::from(up_edge.rose(up.get())) - i64::from(down_edge.rose(down.get()));
        let top = i64::from(top.get());
        let next = match i64::from(position.get()) + step {
            next if next < 0 => top,
            next if next > top => 0,
            next => next,
        };
        position.set(next as i32);
        for (number, out) in outputs.iter().enumerate() {
            out.set(number as i64 == next);
        }
    });
}
