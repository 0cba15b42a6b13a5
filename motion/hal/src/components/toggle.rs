use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("toggle", "Makes an on-off switch of a push button.", build)];

fn build(builder: &mut ComponentBuilder) {
    let button = builder.input::<bool>("in", "The button");
    let delay =
        builder.rw_param::<u32>("debounce", "Periods for which it must be steady").initially(2);
    let out = builder.io::<bool>("out", "Changes with each push");
    let (mut count, mut is_pushed) = (0u32, false);
    builder.update(move |_| {
        let delay = delay.get().clamp(1, 10_000);
        count = if button.get() { (count + 1).min(delay) } else { count.saturating_sub(1) };
        if count == delay && !is_pushed {
            out.set(!out.get());
        }
        is_pushed = count == delay || (is_pushed && count > 0);
    });
}
