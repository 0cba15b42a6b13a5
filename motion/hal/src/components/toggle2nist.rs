use super::common::EdgeDetector;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "toggle2nist",
    "Works a pair of on and off inputs, such as halui's, from one button.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let button =
        builder.input::<bool>("in", "Each change, as from a `toggle`, asks for the other state");
    let is_on = builder.input::<bool>("is-on", "The present state");
    let on = builder.output::<bool>("on", "Asks for on, until it is");
    let off = builder.output::<bool>("off", "Asks for off, until it is");
    let mut change = EdgeDetector::default();
    builder.update(move |_| {
        let (pushed, is_on) = (change.to(button.get()).is_some(), is_on.get());
        on.set(!is_on && (pushed || on.get()));
        off.set(is_on && (pushed || off.get()));
    });
}
