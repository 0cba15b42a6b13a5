use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("edge", "Makes a short pulse from an edge.", build)];

fn build(part: &mut Part) {
    let input = part.input::<bool>("in", "The bit to watch");
    let both = part.setting::<bool>("both", "Either edge counts");
    let falling =
        part.setting("in-edge", "The falling edge counts, not the rising").initially(true);
    let width = part.setting::<i32>("out-width-ns", "The pulse's length; it is at least a period");
    let left = part.reading::<i32>("time-left-ns", "What is left of it");
    let last = part.reading::<bool>("last-in", "The input in the last period");
    let out = part.output::<bool>("out", "The pulse");
    let inverse = part.output("out-invert", "Its opposite");
    let mut has_run = false;
    part.update(move |period| {
        let level = input.get();
        let counts = has_run && level != last.get() && (both.get() || level != falling.get());
        let rest = left.get().saturating_sub((period * 1e9).round() as i32).max(0);
        left.set(if counts { width.get() } else { rest });
        out.set(counts || rest > 0);
        inverse.set(!out.get());
        last.set(level);
        has_run = true;
    });
}
