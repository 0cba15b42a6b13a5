use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("edge", "Makes a short pulse from an edge.", build)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<bool>("in", "The bit to watch");
    let both = builder.rw_param::<bool>("both", "Either edge counts");
    let falling =
        builder.rw_param("in-edge", "The falling edge counts, not the rising").initially(true);
    let width =
        builder.rw_param::<i32>("out-width-ns", "The pulse's length; it is at least a period");
    let left = builder.ro_param::<i32>("time-left-ns", "What is left of it");
    let last = builder.ro_param::<bool>("last-in", "The input in the last period");
    let out = builder.output::<bool>("out", "The pulse");
    let inverse = builder.output("out-invert", "Its opposite");
    let mut has_run = false;
    builder.update(move |period| {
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
