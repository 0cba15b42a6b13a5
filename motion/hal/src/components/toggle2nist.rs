use super::common::Change;
use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::each(
    "toggle2nist",
    "Works a pair of on and off inputs, such as halui's, from one button.",
    build,
)];

fn build(part: &mut Part) {
    let button =
        part.input::<bool>("in", "Each change, as from a `toggle`, asks for the other state");
    let is_on = part.input::<bool>("is-on", "The present state");
    let on = part.output::<bool>("on", "Asks for on, until it is");
    let off = part.output::<bool>("off", "Asks for off, until it is");
    let mut change = Change::default();
    part.update(move |_| {
        let (pushed, is_on) = (change.to(button.get()).is_some(), is_on.get());
        on.set(!is_on && (pushed || on.get()));
        off.set(is_on && (pushed || off.get()));
    });
}
