use super::common::limited_to;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "gearchange",
    "Gives a spindle motor's speed for either of two gears.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let high = builder.input::<bool>("sel", "The second gear is in");
    let speed_in = builder.input::<f64>("speed-in", "The spindle's speed");
    let direction_in = builder.input::<bool>("dir-in", "Its direction");
    let min =
        ["min1", "min2"].map(|name| builder.rw_param::<f64>(name, "The lowest speed in that gear"));
    let max =
        ["max1", "max2"].map(|name| builder.rw_param(name, "The highest").initially(100_000.0));
    let ratio = builder
        .rw_param::<f64>("scale2", "How much faster the second gear is; at least 1")
        .initially(1.0);
    let reverse = builder.rw_param::<bool>("reverse", "The second gear turns the other way");
    let speed = builder.output("speed-out", "The motor's speed");
    let direction = builder.output("dir-out", "Its direction");
    builder.update(move |_| {
        let (high, wanted) = (high.get(), speed_in.get());
        let (gear, ratio) = if high { (1, ratio.get().max(1.0)) } else { (0, 1.0) };
        let size = limited_to(wanted.abs(), min[gear].get(), max[gear].get()) / ratio;
        speed.set(if wanted < 0.0 { -size } else { size });
        direction.set(direction_in.get() != (high && reverse.get()));
    });
}
