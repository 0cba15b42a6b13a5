use super::common::Change;
use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::each("flipflop", "Stores a bit.", build)];

fn build(part: &mut Part) {
    let data = part.input::<bool>("data", "The bit to store");
    let clock = part.input::<bool>("clk", "Stores it on its rising edge");
    let set = part.input::<bool>("set", "Stores true");
    let reset = part.input::<bool>("reset", "Stores false, whatever `set` says");
    let out = part.both_ways::<bool>("out", "The stored bit");
    let inverse = part.both_ways("out-not", "Its opposite");
    let mut change = Change::default();
    part.update(move |_| {
        if change.rose(clock.get()) || set.get() || reset.get() {
            out.set(!reset.get() && (set.get() || data.get()));
        }
        inverse.set(!out.get());
    });
}
