use super::common::EdgeDetector;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "estop_latch",
    "A link of an e-stop chain. It starts open, and stays open after a fault until it is reset.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let ok_in = builder.input("ok-in", "False is a fault").initially(true);
    let fault_in = builder.input::<bool>("fault-in", "True is a fault");
    let reset =
        builder.input::<bool>("reset", "Its rising edge closes the link, if there is no fault");
    let ok = builder.output::<bool>("ok-out", "The link is closed");
    let fault = builder.output("fault-out", "The link is open").initially(true);
    let watchdog = builder.output::<bool>("watchdog", "Changes in every period while it is closed");
    let (mut change, mut is_closed) = (EdgeDetector::default(), false);
    builder.update(move |_| {
        is_closed = (change.rose(reset.get()) || is_closed) && ok_in.get() && !fault_in.get();
        ok.set(is_closed);
        fault.set(!is_closed);
        watchdog.set(watchdog.get() != is_closed);
    });
}
