use super::common::Change;
use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("oneshot", "Makes a timed pulse from an edge.", build)];

fn build(part: &mut Part) {
    let input = part.input::<bool>("in", "The bit to watch");
    let reset = part.input::<bool>("reset", "Ends the pulse");
    let width = part.input::<f64>("width", "The pulse's length in seconds");
    let again =
        part.setting("retriggerable", "An edge during the pulse starts it anew").initially(true);
    let rising = part.setting("rising", "The rising edge counts").initially(true);
    let falling = part.setting::<bool>("falling", "The falling edge counts");
    let out = part.output::<bool>("out", "The pulse");
    let inverse = part.output("out-not", "Its opposite");
    let left = part.output::<f64>("time-left", "What is left of it");
    let mut change = Change::default();
    part.update(move |period| {
        // An input that is high when a reset ends has risen.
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
