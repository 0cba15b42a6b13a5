use super::common::EdgeDetector;
use crate::component::Component;
use crate::{ComponentBuilder, Value};

pub const COMPONENTS: &[Component] =
    &[Component::simple("reset", "Sets signals of I/O pins at an edge.", build)];

/// Adds the pins for one type, and returns the function that sets the signal.
fn channel<T: Value>(builder: &mut ComponentBuilder) -> Box<dyn Fn() + Send> {
    let kind = T::KIND;
    let value = builder.input::<T>(&format!("reset-{kind}"), "The value to set");
    let out = builder.io::<T>(&format!("out-{kind}"), "The signal");
    Box::new(move || out.set(value.get()))
}

fn build(builder: &mut ComponentBuilder) {
    let trigger = builder.input::<bool>("trigger", "The bit to watch");
    let rising = builder.input::<bool>("rising", "The rising edge counts").initially(true);
    let falling = builder.input::<bool>("falling", "The falling edge counts");
    builder.input::<bool>("retriggerable", "Accepted; every edge counts").set(true);
    let channels = [
        channel::<bool>(builder),
        channel::<f64>(builder),
        channel::<i32>(builder),
        channel::<u32>(builder),
    ];
    let mut change = EdgeDetector::default();
    builder.update(move |_| {
        let edge = change.to(trigger.get());
        if edge.is_some_and(|high| if high { rising.get() } else { falling.get() }) {
            channels.iter().for_each(|set| set());
        }
    });
}
