use super::common::EdgeDetector;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple("flipflop", "Stores a bit.", build)];

fn build(builder: &mut ComponentBuilder) {
    let data = builder.input::<bool>("data", "The bit to store");
    let clock = builder.input::<bool>("clk", "Stores it on its rising edge");
    let set = builder.input::<bool>("set", "Stores true");
    let reset = builder.input::<bool>("reset", "Stores false, whatever `set` says");
    let out = builder.io::<bool>("out", "The stored bit");
    let inverse = builder.io("out-not", "Its opposite");
    let mut change = EdgeDetector::default();
    builder.update(move |_| {
        if change.rose(clock.get()) || set.get() || reset.get() {
            out.set(!reset.get() && (set.get() || data.get()));
        }
        inverse.set(!out.get());
    });
}
