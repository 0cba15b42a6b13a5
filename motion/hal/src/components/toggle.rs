use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("toggle", "Makes an on-off switch of a push button.", build)];

fn build(part: &mut Part) {
    let button = part.input::<bool>("in", "The button");
    let delay = part.setting::<u32>("debounce", "Periods for which it must be steady").initially(2);
    let out = part.both_ways::<bool>("out", "Changes with each push");
    let (mut count, mut is_pushed) = (0u32, false);
    part.update(move |_| {
        let delay = delay.get().clamp(1, 10_000);
        count = if button.get() { (count + 1).min(delay) } else { count.saturating_sub(1) };
        if count == delay && !is_pushed {
            out.set(!out.get());
        }
        is_pushed = count == delay || (is_pushed && count > 0);
    });
}
