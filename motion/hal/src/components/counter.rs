use super::common::{Change, divisor};
use crate::component::Component;
use crate::{Arguments, Part, Result};

pub const COMPONENTS: &[Component] = &[Component::whole(
    "counter",
    "Counts pulses, for a spindle that turns one way.",
    "num_chan=1",
    load,
)];

fn load(part: &mut Part, arguments: &mut Arguments) -> Result<()> {
    let names = arguments.instances("counter", 1)?;
    let (fast, slow) = names.into_iter().map(|name| build(&mut part.named(name))).unzip();
    part.function_for_all("update-counters", "Counts; for the fast thread", fast, |run, _| run());
    part.function_for_all("capture-position", "Updates the outputs", slow, |run, period| {
        run(period)
    });
    Ok(())
}

fn build(part: &mut Part) -> (impl FnMut() + use<>, impl FnMut(f64) + use<>) {
    let pulse = part.input::<bool>("phase-A", "Its rising edges are counted");
    let index = part.input::<bool>("phase-Z", "The index");
    let index_enable = part
        .both_ways::<bool>("index-enable", "The next index zeroes the position, and clears this");
    let reset = part.input::<bool>("reset", "Holds the counts at zero");
    let scale = part.both_ways("position-scale", "Counts in a unit of position").initially(1.0);
    let raw = part.output("rawcounts", "The count, which the index does not reset");
    let counts = part.output("counts", "The position in counts");
    let position = part.output("position", "The position in units");
    let velocity = part.output("velocity", "In units a second, over the last period");
    // The pulses so far, and how many there had been at the last reset and at the wanted index.
    let [total, at_reset, at_index] = [(); 3].map(|()| part.shared::<f64>());
    let wants_index = part.shared::<bool>();
    let shared =
        (total.clone(), at_reset.clone(), at_index.clone(), wants_index.clone(), raw.clone());
    let (mut pulses, mut indexes) = (Change::default(), Change::default());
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
