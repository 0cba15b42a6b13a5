use super::common::EdgeDetector;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("oneshot", "Makes a timed pulse from an edge.", build)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<bool>("in", "The bit to watch");
    let reset = builder.input::<bool>("reset", "Ends the pulse");
    let width = builder.input::<f64>("width", "The pulse's length in seconds");
    let again = builder
        .rw_param("retriggerable", "An edge during the pulse starts it anew")
        .initially(true);
    let rising = builder.rw_param("rising", "The rising edge counts").initially(true);
    let falling = builder.rw_param::<bool>("falling", "The falling edge counts");
    let out = builder.output::<bool>("out", "The pulse");
    let inverse = builder.output("out-not", "Its opposite");
    let left = builder.output::<f64>("time-left", "What is left of it");
    let mut change = EdgeDetector::default();
    builder.update(move |period| {
        // An input that is high when a reset ends counts as a rising edge.
        let counts = change
            .to(input.get() && !reset.get())
            .is_some_and(|high| if high { rising.get() } else { falling.get() });
        let rest = (left.get() - period).max(0.0);
        let starts = counts && (left.get() == 0.0 || again.get());
        left.set(if reset.get() {
            0.0
        } else if starts {
            width.get()
        } else {
            rest
        });
        out.set(left.get() > 0.0);
        inverse.set(!out.get());
    });
}
