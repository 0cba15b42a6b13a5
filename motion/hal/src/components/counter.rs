use super::common::{EdgeDetector, divisor};
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "counter",
    "Counts pulses, for a spindle that turns one way.",
    "num_chan=1",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let names = arguments.instances("counter", 1)?;
    let (fast, slow) = names.into_iter().map(|name| build(&mut builder.named(name))).unzip();
    builder
        .function_for_all("update-counters", "Counts; for the fast thread", fast, |run, _| run());
    builder.function_for_all("capture-position", "Updates the outputs", slow, |run, period| {
        run(period)
    });
    Ok(())
}

fn build(builder: &mut ComponentBuilder) -> (impl FnMut() + use<>, impl FnMut(f64) + use<>) {
    let pulse = builder.input::<bool>("phase-A", "Its rising edges are counted");
    let index = builder.input::<bool>("phase-Z", "The index");
    let index_enable =
        builder.io::<bool>("index-enable", "The next index zeroes the position, and clears this");
    let reset = builder.input::<bool>("reset", "Holds the counts at zero");
    let scale = builder.io("position-scale", "Counts in a unit of position").initially(1.0);
    let raw = builder.output("rawcounts", "The count, which the index does not reset");
    let counts = builder.output("counts", "The position in counts");
    let position = builder.output("position", "The position in units");
    let velocity = builder.output("velocity", "In units a second, over the last period");
    // These hold the total count, and its values at the last reset and at the awaited index.
    let [total, at_reset, at_index] = [(); 3].map(|()| builder.shared::<f64>());
    let wants_index = builder.shared::<bool>();
    let shared =
        (total.clone(), at_reset.clone(), at_index.clone(), wants_index.clone(), raw.clone());
    let (mut pulses, mut indexes) = (EdgeDetector::default(), EdgeDetector::default());
    let count = move || {
        let (total, at_reset, at_index, wants_index, raw) = &shared;
        total.set(total.get() + f64::from(pulses.rose(pulse.get())));
        raw.set((total.get() - at_reset.get()) as i64 as i32);
        if indexes.rose(index.get()) && wants_index.get() {
            at_index.set(total.get());
            wants_index.set(false);
        }
    };
    let (mut is_waiting, mut zero, mut last) = (false, 0.0, 0.0);
    let capture = move |period| {
        if is_waiting && !wants_index.get() {
            (is_waiting, zero) = (false, at_index.get());
            index_enable.set(false);
        } else if is_waiting != index_enable.get() {
            is_waiting = !is_waiting;
            wants_index.set(is_waiting);
        }
        let (total, scale) = (total.get(), divisor(&scale));
        if reset.get() {
            (zero, last) = (total, total);
            at_reset.set(total);
            raw.set(0);
        }
        counts.set((total - zero) as i64 as i32);
        position.set((total - zero) / scale);
        velocity.set((total - std::mem::replace(&mut last, total)) / scale / period);
    };
    (count, capture)
}
