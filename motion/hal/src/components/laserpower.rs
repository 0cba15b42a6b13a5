use super::common::limited_to;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "laserpower",
    "Scales a laser's power with the speed, so that corners do not burn. In vector mode the power \
     also ramps along each move, to the value that is asked for at its end.",
    build,
)];

/// A speed, or a change of power, that is smaller than this counts as zero.
const NEGLIGIBLE: f64 = 5e-5;

fn build(builder: &mut ComponentBuilder) {
    let enabled = builder.input::<bool>("enabled", "False makes the power 0");
    let is_raster = builder.input::<bool>("raster-mode", "Raster mode, and not vector mode");
    let [min, max, feed, speed, raster, vector, to_go] = [
        ("min-power", "The output at 0 percent"),
        ("max-power", "The output at 100 percent"),
        ("req-velocity", "The programmed feed"),
        ("cur-velocity", "The present speed"),
        ("raster-power", "The percent in raster mode"),
        ("vector-power", "The percent at the end of the move, in vector mode"),
        ("distance-to-go", "What is left of the move"),
    ]
    .map(|(name, about)| builder.input::<f64>(name, about));
    let [power, percent, start_power, length, ratio] = [
        ("power", "The output"),
        ("command-power", "The percent before the speed scales it"),
        ("start-power", "The percent at the start of the ramp"),
        ("start-distance", "The length of the ramp"),
        ("vel-scale", "The speed as a share of the feed"),
    ]
    .map(|(name, about)| builder.output::<f64>(name, about));
    let (mut last_target, mut last_to_go) = (0.0_f64, 0.0_f64);
    builder.update(move |_| {
        let (speed, feed) = (speed.get().abs(), feed.get().abs());
        ratio.set(if speed >= NEGLIGIBLE && feed >= NEGLIGIBLE { speed / feed } else { 0.0 });
        if is_raster.get() {
            percent.set(raster.get());
        } else {
            let (target, to_go) = (vector.get(), to_go.get());
            if to_go > last_to_go || (target - last_target).abs() >= NEGLIGIBLE {
                start_power.set(last_target);
                length.set(to_go);
            }
            (last_target, last_to_go) = (target, to_go);
            let left = if length.get() > 0.0 { to_go / length.get() } else { 0.0 };
            percent.set(target + (start_power.get() - target) * left);
        }
        let share = limited_to(ratio.get() * percent.get() / 100.0, 0.0, 1.0);
        let level = min.get() + (max.get() - min.get()) * share;
        let is_lit = enabled.get() && percent.get() >= 0.0 && level.is_finite();
        power.set(if is_lit { level } else { 0.0 });
    });
}
