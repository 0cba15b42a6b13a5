use super::common::{EdgeDetector, divisor, limited_to};
use super::quadrature::Decoder;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "encoder",
    "Counts an encoder's signals. Without a count or names there are three.",
    "num_chan=1",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let (mut fast, mut slow) = (Vec::new(), Vec::new());
    for name in arguments.instances("encoder", 3)? {
        let builder = &mut builder.named(name);
        let (writer, reader) = triple_buffer::triple_buffer(&CounterState::default());
        let wants_index = builder.shared();
        fast.push(counting(builder, writer, wants_index.clone()));
        slow.push(capturing(builder, reader, wants_index));
    }
    builder.function_for_all(
        "update-counters",
        "Counts; for the fast thread",
        fast,
        |run, period| run(period),
    );
    builder.function_for_all("capture-position", "Updates the outputs", slow, |run, _| run());
    Ok(())
}

/// The state of the fast function. It is published as a whole, so that each count goes with its
/// time.
#[derive(Clone, Copy, Default)]
struct CounterState {
    count: i64,
    /// The fast thread's time in nanoseconds, as is `counted_at`.
    now: u64,
    counted_at: u64,
    /// How many awaited index pulses have come. `at_index` is the count at the last of them.
    indexes: u32,
    at_index: i64,
    at_latch: i64,
}

fn counting(
    builder: &mut ComponentBuilder,
    mut writer: triple_buffer::Input<CounterState>,
    wants_index: Pin<bool>,
) -> impl FnMut(f64) + use<> {
    let [a, b] = ["phase-A", "phase-B"]
        .map(|name| builder.input::<bool>(name, "A signal; A leads when counting up"));
    let z = builder.input::<bool>("phase-Z", "The index");
    let every_edge = builder.io("x4-mode", "Count four times in a cycle, not once").initially(true);
    let pulses_only = builder.io::<bool>("counter-mode", "Count the rising edges of A alone");
    let missing =
        builder.input::<i32>("missing-teeth", "In `counter-mode`, a gap of so many is the index");
    let latch = builder.input::<bool>("latch-input", "Its edges latch the position");
    let [on_fall, on_rise] = ["latch-falling", "latch-rising"]
        .map(|name| builder.input(name, "That edge counts").initially(true));
    let raw = builder.output("rawcounts", "The count, which nothing resets");
    let (mut state, mut decoder, mut spacing) =
        (CounterState::default(), Decoder::default(), u64::MAX);
    let [mut pulse, mut index, mut latching] = [(); 3].map(|()| EdgeDetector::default());
    move |period| {
        let (quadrature, rose) =
            (decoder.step(a.get(), b.get(), every_edge.get()), pulse.rose(a.get()));
        let mut step = if pulses_only.get() { rose.into() } else { quadrature };
        let mut is_index = index.rose(z.get());
        if step != 0 {
            let (gap, teeth) = (state.now - state.counted_at, missing.get());
            if pulses_only.get()
                && teeth > 0
                && gap as f64 > spacing as f64 * (f64::from(teeth) + 0.5)
            {
                (step, is_index) = (step + i64::from(teeth), true);
            }
            // The time before the first pulse says nothing about the spacing of the teeth.
            spacing = if state.count == 0 { u64::MAX } else { gap };
            (state.count, state.counted_at) = (state.count.wrapping_add(step), state.now);
            raw.set(state.count as i32);
        }
        if is_index && wants_index.get() {
            (state.indexes, state.at_index) = (state.indexes.wrapping_add(1), state.count);
            wants_index.set(false);
        }
        if latching
            .to(latch.get())
            .is_some_and(|high| if high { on_rise.get() } else { on_fall.get() })
        {
            state.at_latch = state.count;
        }
        state.now += (period * 1e9).round() as u64;
        writer.write(state);
    }
}

fn capturing(
    builder: &mut ComponentBuilder,
    mut reader: triple_buffer::Output<CounterState>,
    wants_index: Pin<bool>,
) -> impl FnMut() + use<> {
    let index_enable =
        builder.io::<bool>("index-enable", "The next index zeroes the position, and clears this");
    let reset = builder.input::<bool>("reset", "Holds the position at zero");
    let scale = builder.io("position-scale", "Counts in a unit of position").initially(1.0);
    let slowest = builder
        .input::<f64>(
            "min-speed-estimate",
            "With no count for `position-scale` over this, in seconds, the velocity is 0",
        )
        .initially(1.0);
    let counts = builder.output("counts", "The position in counts");
    let position = builder.output("position", "The position in units");
    let between = builder.output("position-interpolated", "The same, guessed between counts");
    let latched_counts = builder.output("counts-latched", "`counts` at the latch");
    let latched = builder.output("position-latched", "`position` at the latch");
    let velocity = builder.output("velocity", "In units a second");
    let per_minute = builder.output("velocity-rpm", "In units a minute");
    let (mut last, mut zero, mut speed) = (CounterState::default(), 0, Speed::default());
    move || {
        let (state, scale) = (*reader.read(), divisor(&scale));
        if state.indexes != last.indexes {
            zero = state.at_index;
            index_enable.set(false);
        }
        wants_index.set(index_enable.get());
        if reset.get() {
            (zero, last.count) = (state.count, state.count);
        }
        let age = (state.now - state.counted_at) as f64 / 1e9;
        let rate = speed.update(&last, &state, age, (slowest.get() / scale).abs());
        let [count, at_latch] = [state.count, state.at_latch].map(|count| count.wrapping_sub(zero));
        counts.set(count as i32);
        position.set(count as f64 / scale);
        between.set((count as f64 + rate * age) / scale);
        latched_counts.set(at_latch as i32);
        latched.set(at_latch as f64 / scale);
        velocity.set(rate / scale);
        per_minute.set(rate / scale * 60.0);
        last = state;
    }
}

/// Estimates counts per second from the time between counts. That is far finer than the number of
/// counts in a period.
#[derive(Default)]
struct Speed {
    rate: f64,
    /// The periods with a count since the last standstill, up to two. The first interval after a
    /// standstill is not used.
    recent: u8,
}

impl Speed {
    fn update(&mut self, last: &CounterState, state: &CounterState, age: f64, slowest: f64) -> f64 {
        if state.counted_at != last.counted_at {
            if self.recent < 2 {
                self.recent += 1;
            } else {
                self.rate = state.count.wrapping_sub(last.count) as f64 * 1e9
                    / (state.counted_at - last.counted_at) as f64;
            }
        } else if age * slowest < 1.0 {
            // No count has come for `age` seconds, so the rate is at most 1 / `age`.
            self.rate = limited_to(self.rate, -1.0 / age, 1.0 / age);
        } else {
            *self = Speed::default();
        }
        self.rate
    }
}
