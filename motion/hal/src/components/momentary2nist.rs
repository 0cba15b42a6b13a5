use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "momentary2nist",
    "Works a pair of on and off inputs, such as halui's, from one push button.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let button = builder.input::<bool>("in", "Each press asks for the other state");
    let is_on = builder.input::<bool>("is-on", "The present state");
    let debounce = builder.input::<u32>("debounce", "Periods that a level must last").initially(2);
    let longest =
        builder.input::<u32>("max-pulse-length", "The most periods to ask for").initially(100);
    let on = builder.output::<bool>("on", "Asks for on, until it is");
    let off = builder.output::<bool>("off", "Asks for off, until it is");
    let mut accepted: Option<bool> = None;
    let (mut differs_for, mut pulse_left, mut wants_on) = (0u32, 0u32, false);
    builder.update(move |_| {
        // A button that is held at the start is no fresh press.
        let level = button.get();
        let is_new = *accepted.get_or_insert(level) != level;
        differs_for = if is_new { differs_for.saturating_add(1) } else { 0 };
        pulse_left = if is_on.get() == wants_on { 0 } else { pulse_left.saturating_sub(1) };
        if is_new && differs_for >= debounce.get() {
            (accepted, differs_for) = (Some(level), 0);
            if level {
                (pulse_left, wants_on) = (longest.get(), !is_on.get());
            }
        }
        on.set(pulse_left > 0 && wants_on);
        off.set(pulse_left > 0 && !wants_on);
    });
}
