use super::common::Change;
use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("updown", "Counts pushes of two buttons.", build)];

fn build(part: &mut Part) {
    let up = part.input::<bool>("countup", "Its rising edge adds one");
    let down = part.input::<bool>("countdown", "Its rising edge takes one away");
    let reset = part.input::<bool>("reset", "Sets the count to 0");
    let clamp = part.setting::<bool>("clamp", "Stop at the limits");
    let wrap = part.setting::<bool>("wrap", "Go from one limit to the other");
    let min = part.setting::<i32>("min", "The lower limit");
    let max = part.setting("max", "The upper limit").initially(i32::MAX);
    let count = part.output::<i32>("count", "The count");
    let (mut ups, mut downs) = (Change::HIGH, Change::HIGH);
    part.update(move |_| {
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
