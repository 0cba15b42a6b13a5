use super::common::EdgeDetector;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("updown", "Counts pushes of two buttons.", build)];

fn build(builder: &mut ComponentBuilder) {
    let up = builder.input::<bool>("countup", "Its rising edge adds one");
    let down = builder.input::<bool>("countdown", "Its rising edge takes one away");
    let reset = builder.input::<bool>("reset", "Sets the count to 0");
    let clamp = builder.rw_param::<bool>("clamp", "Stop at the limits");
    let wrap = builder.rw_param::<bool>("wrap", "Go from one limit to the other");
    let min = builder.rw_param::<i32>("min", "The lower limit");
    let max = builder.rw_param("max", "The upper limit").initially(i32::MAX);
    let count = builder.output::<i32>("count", "The count");
    let (mut ups, mut downs) = (EdgeDetector::HIGH, EdgeDetector::HIGH);
    builder.update(move |_| {
        let step = i64::from(ups.rose(up.get())) - i64::from(downs.rose(down.get()));
        let next = if reset.get() { 0 } else { i64::from(count.get()) + step };
        let (min, max, wrap) = (min.get(), max.get(), wrap.get());
        count.set(match wrap || clamp.get() {
            true if next > max.into() => {
                if wrap {
                    min
                } else {
                    max
                }
            }
            true if next < min.into() => {
                if wrap {
                    max
                } else {
                    min
                }
            }
            _ => next as i32,
        });
    });
}
