use super::common::limited_to;
use crate::component::Component;
use crate::{ComponentBuilder, Pin};

pub const COMPONENTS: &[Component] = &[Component::simple(
    "sim_part",
    "A simulated block with a bore along Z, for a probe to touch. Cutters pass through it: it is \
     there only for a probing move, until the probe has left it again, and for the probe tool.",
    build,
)];

/// The value of `motion.motion-type` during a probing move.
const PROBING: i32 = 5;

fn build(builder: &mut ComponentBuilder) {
    let position = ["x", "y", "z"]
        .map(|axis| builder.input::<f64>(axis, "The middle of the probe's flat end"));
    let motion_type = builder.input::<i32>("motion-type", "From `motion.motion-type`");
    let tool = builder.input::<i32>("tool", "The tool in the spindle");
    let probe_tool = builder.rw_param("probe-tool", "The probe's tool number").initially(99);
    let tip = builder.rw_param::<f64>("tip-diameter", "The probe's diameter");
    let [min, max] = ["min", "max"].map(|side| {
        ["x", "y", "z"]
            .map(|axis| builder.rw_param::<f64>(&format!("{side}-{axis}"), "A face of the block"))
    });
    let center =
        ["bore-x", "bore-y"].map(|name| builder.rw_param::<f64>(name, "The bore's centre"));
    let bore = builder.rw_param::<f64>("bore-diameter", "0 for none");
    let touching = builder.output::<bool>("touching", "For `motion.probe-input`");
    builder.update(move |_| {
        let (point, radius) = (position.each_ref().map(Pin::get), tip.get() / 2.0);
        let outside =
            |axis: usize| point[axis] - limited_to(point[axis], min[axis].get(), max[axis].get());
        let in_block = outside(2) == 0.0 && outside(0).hypot(outside(1)) <= radius;
        let in_bore = (point[0] - center[0].get()).hypot(point[1] - center[1].get()) + radius
            < bore.get() / 2.0;
        let is_there =
            motion_type.get() == PROBING || touching.get() || tool.get() == probe_tool.get();
        touching.set(is_there && in_block && !in_bore);
    });
}
