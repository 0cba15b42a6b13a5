use super::common::EdgeDetector;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("tp", "The pulse timer of IEC 61131-3.", build)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<bool>("in", "Its rising edge starts a pulse, unless one is on");
    let width = builder.rw_param::<f64>("pt", "The pulse's length in seconds");
    let out = builder.output::<bool>("q", "The pulse");
    let elapsed = builder.output::<f64>("et", "Seconds since it began");
    let mut change = EdgeDetector::default();
    builder.update(move |period| {
        let starts = change.rose(input.get()) && !out.get();
        if !out.get() {
            elapsed.set(0.0);
        }
        out.set((starts || out.get()) && elapsed.get() < width.get());
        if out.get() {
            elapsed.set(elapsed.get() + period);
        }
    });
}
