use super::common::EdgeDetector;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "safety_latch",
    "Trips when an error has been present for too much of the time.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let error = builder.input::<bool>("error-in", "The error");
    let enable = builder.input::<bool>("enable", "False passes the error on").initially(true);
    let latching = builder.input::<bool>("latching", "Only a reset ends a trip").initially(true);
    let reset = builder.input::<bool>("reset", "Its rising edge clears the count and the trip");
    let [harm, heal, threshold, min, max] = [
        ("harm", "Added in each period with the error", 1),
        ("heal", "Taken off in each period without it", 1),
        ("threshold", "The count at which it trips", 100),
        ("min", "The lowest count", 0),
        ("max", "The highest count", 1000),
    ]
    .map(|(name, about, value)| builder.input::<i32>(name, about).initially(value));
    let count = builder.output::<i32>("count", "The count");
    let tripped = builder.output::<bool>("error-out", "It has tripped");
    let ok = builder.output::<bool>("ok-out", "It has not").initially(true);
    let mut change = EdgeDetector::default();
    builder.update(move |_| {
        let is_reset = change.rose(reset.get());
        if enable.get() {
            let before = if is_reset { 0 } else { count.get() };
            let step = if error.get() { harm.get() } else { heal.get().saturating_neg() };
            let raised = before.saturating_add(step).max(min.get());
            count.set(raised.min(max.get()));
            let is_latched = tripped.get() && latching.get() && !is_reset;
            tripped.set(is_latched || count.get() >= threshold.get());
        } else {
            count.set(0);
            tripped.set(error.get());
        }
        ok.set(!tripped.get());
    });
}
