use super::common::EdgeDetector;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("orient", "Gives a position loop its target for M19.", build)];

/// Periods for which the spindle must stay at the angle, so that passing it does not count.
const SETTLING: u32 = 100;

fn build(builder: &mut ComponentBuilder) {
    let enable = builder.input::<bool>("enable", "Its rising edge chooses the target");
    let mode = builder.input::<i32>("mode", "0 the shorter way, 1 forward, 2 in reverse");
    let position = builder.input::<f64>("position", "The spindle's position in turns");
    let angle = builder.input::<f64>("angle", "Where to stop, in degrees");
    let tolerance = builder.input("tolerance", "How near is enough, in degrees").initially(0.5);
    let command = builder.output::<f64>("command", "The target in turns");
    let error = builder.output::<f64>("poserr", "The position less the target, in degrees");
    let oriented =
        builder.output::<bool>("is-oriented", "It has stayed near enough for 100 periods");
    let (mut change, mut settled) = (EdgeDetector::default(), 0u32);
    builder.update(move |_| {
        let (enabled, position) = (enable.get(), position.get());
        if change.rose(enabled) {
            let ahead = (angle.get() / 360.0 - position).rem_euclid(1.0);
            let goes_back = match mode.get() {
                1 => false,
                2 => ahead > 0.0,
                _ => ahead > 0.5,
            };
            command.set(position + ahead - f64::from(goes_back));
        }
        if enabled {
            error.set((position - command.get()) * 360.0);
        }
        let is_near = enabled && error.get().abs() < tolerance.get();
        settled = if is_near { settled.saturating_add(1) } else { 0 };
        oriented.set(enabled && (oriented.get() || settled > SETTLING));
    });
}
