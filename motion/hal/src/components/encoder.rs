use super::common::{Change, divisor, limited_to};
use super::quadrature::Decoder;
use crate::component::Component;
use crate::{Arguments, Part, Pin, Result};

pub const COMPONENTS: &[Component] = &[Component::whole(
    "encoder",
    "Counts an encoder's signals. Without a count or names there are three.",
    "num_chan=1",
    load,
)];

fn load(part: &mut Part, arguments: &mut Arguments) -> Result<()> {
    let (mut fast, mut slow) = (Vec::new(), Vec::new());
    for name in arguments.instances("encoder", 3)? {
        let part = &mut part.named(name);
        let (writer, reader) = triple_buffer::triple_buffer(&Tally::default());
        let wants_index = part.shared();
        fast.push(counting(part, writer, wants_index.clone()));
        slow.push(capturing(part, reader, wants_index));
    }
    part.function_for_all("update-counters", "Counts; for the fast thread", fast, |run, period| {
        run(period)
    });
    part.function_for_all("capture-position", "Updates the outputs", slow, |run, _| run());
    Ok(())
}

/// What the fast half has seen. It is handed over whole, so that a count goes with its time.
#[derive(Clone, Copy, Default)]
struct Tally {
    count: i64,
    /// In nanoseconds of the fast thread.
    now: u64,
    counted_at: u64,
    /// How many wanted indexes there have been, and the count at the last.
    indexes: u32,
    at_index: i64,
    at_latch: i64,
}

fn counting(
    part: &mut Part,
    mut writer: triple_buffer::Input<Tally>,
    wants_index: Pin<bool>,
) -> impl FnMut(f64) + use<> {
    let [a, b] = ["phase-A", "phase-B"]
        .map(|name| part.input::<bool>(name, "A signal; A leads when counting up"));
    let z = part.input::<bool>("phase-Z", "The index");
    let every_edge =
        part.both_ways("x4-mode", "Count four times in a cycle, not once").initially(true);
    let pulses_only = part.both_ways::<bool>("counter-mode", "Count the rising edges of A alone");
    let missing =
        part.input::<i32>("missing-teeth", "In `counter-mode`, a gap of so many is the index");
    let latch = part.input::<bool>("latch-input", "Its edges latch the position");
    let [on_fall, on_rise] = ["latch-falling", "latch-rising"]
        .map(|name| part.input(name, "That edge counts").initially(true));
    let raw = part.output("rawcounts", "The count, which nothing resets");
    let (mut tally, mut decoder, mut spacing) = (Tally::default(), Decoder::default(), u64::MAX);
    let [mut pulse, mut index, mut latching] = [(); 3].map(|()| Change::default());
    move |period| {
        let (quadrature, rose) =
            (decoder.step(a.get(), b.get(), every_edge.get()), pulse.rose(a.get()));
        let mut step = if pulses_only.get() { rose.into() } else { quadrature };
        let mut is_index = index.rose(z.get());
        if step != 0 {
            let (gap, teeth) = (tally.now - tally.counted_at, missing.get());
            if pulses_only.get()
                && teeth > 0
                && gap as f64 > spacing as f64 * (f64::from(teeth) + 0.5)
            {
                (step, is_index) = (step + i64::from(teeth), true);
            }
            // The time before the first pulse is no spacing of teeth.
            spacing = if tally.count == 0 { u64::MAX } else { gap };
            (tally.count, tally.counted_at) = (tally.count.wrapping_add(step), tally.now);
            raw.set(tally.count as i32);
        }
        if is_index && wants_index.get() {
            (tally.indexes, tally.at_index) = (tally.indexes.wrapping_add(1), tally.count);
            wants_index.set(false);
        }
        if latching
            .to(latch.get())
            .is_some_and(|high| if high { on_rise.get() } else { on_fall.get() })
        {
            tally.at_latch = tally.count;
        }
        tally.now += (period * 1e9).round() as u64;
        writer.write(tally);
    }
}

fn capturing(
    part: &mut Part,
    mut reader: triple_buffer::Output<Tally>,
    wants_index: Pin<bool>,
) -> impl FnMut() + use<> {
    let index_enable = part
        .both_ways::<bool>("index-enable", "The next index zeroes the position, and clears this");
    let reset = part.input::<bool>("reset", "Holds the position at zero");
    let scale = part.both_ways("position-scale", "Counts in a unit of position").initially(1.0);
    let slowest = part
        .input::<f64>(
            "min-speed-estimate",
            "With no count for `position-scale` over this, in seconds, the velocity is 0",
        )
        .initially(1.0);
    let counts = part.output("counts", "The position in counts");
    let position = part.output("position", "The position in units");
    let between = part.output("position-interpolated", "The same, guessed between counts");
    let latched_counts = part.output("counts-latched", "`counts` at the latch");
    let latched = part.output("position-latched", "`position` at the latch");
    let velocity = part.output("velocity", "In units a second");
    let per_minute = part.output("velocity-rpm", "In units a minute");
    let (mut last, mut zero, mut speed) = (Tally::default(), 0, Speed::default());
    move || {
        let (tally, scale) = (*reader.read(), divisor(&scale));
        if tally.indexes != last.indexes {
            zero = tally.at_index;
            index_enable.set(false);
        }
        wants_index.set(index_enable.get());
        if reset.get() {
            (zero, last.count) = (tally.count, tally.count);
        }
        let age = (tally.now - tally.counted_at) as f64 / 1e9;
        let rate = speed.update(&last, &tally, age, (slowest.get() / scale).abs());
        let [count, at_latch] = [tally.count, tally.at_latch].map(|count| count.wrapping_sub(zero));
        counts.set(count as i32);
        position.set(count as f64 / scale);
        between.set((count as f64 + rate * age) / scale);
        latched_counts.set(at_latch as i32);
        latched.set(at_latch as f64 / scale);
        velocity.set(rate / scale);
        per_minute.set(rate / scale * 60.0);
        last = tally;
    }
}

/// Counts a second, from the time between counts, which is far finer than counts in a period.
#[derive(Default)]
struct Speed {
    rate: f64,
    /// Periods with a count since it last stood still, up to two. The first gap is not typical.
    recent: u8,
}

impl Speed {
    fn update(&mut self, last: &Tally, tally: &Tally, age: f64, slowest: f64) -> f64 {
        if tally.counted_at != last.counted_at {
            if self.recent < 2 {
                self.recent += 1;
            } else {
                self.rate = tally.count.wrapping_sub(last.count) as f64 * 1e9
                    / (tally.counted_at - last.counted_at) as f64;
            }
        } else if age * slowest < 1.0 {
            // No count has come for so long, so it cannot be faster than this.
            self.rate = limited_to(self.rate, -1.0 / age, 1.0 / age);
        } else {
            *self = Speed::default();
        }
        self.rate
    }
}
