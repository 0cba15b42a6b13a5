use super::common::PeriodMeter;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[
    Component::simple("histobins", "Makes a histogram of a value, read bin by bin.", values),
    Component::simple(
        "latencybins",
        "Makes a histogram of its thread's latency in nanoseconds, read bin by bin.",
        latencies,
    ),
];

const VALUE_BINS: usize = 200;
const LATENCY_BINS: i32 = 1000;
const INDEX: &str = "The bin to read";
const CHECK: &str = "The bin that the outputs show";

/// The running statistics of a series, by Welford's method, which loses no digits to a large mean.
#[derive(Default)]
struct Statistics {
    count: f64,
    mean: f64,
    squared_deviations: f64,
    min: f64,
    max: f64,
}

impl Statistics {
    fn add(&mut self, value: f64) {
        if self.count == 0.0 {
            (self.min, self.max) = (value, value);
        }
        (self.min, self.max) = (self.min.min(value), self.max.max(value));
        self.count += 1.0;
        let deviation = value - self.mean;
        self.mean += deviation / self.count;
        self.squared_deviations += deviation * (value - self.mean);
    }

    fn variance(&self) -> f64 {
        self.squared_deviations / (self.count - 1.0).max(1.0)
    }
}

fn values(builder: &mut ComponentBuilder) {
    let kind = builder.input::<u32>("pintype", "The input to use: 0 float, 1 s32, 2 u32, 3 bit");
    let float = builder.input::<f64>("input", "The value");
    let signed = builder.input::<i32>("input-s32", "The value");
    let unsigned = builder.input::<u32>("input-u32", "The value");
    let bit = builder.input::<bool>("input-bit", "The value");
    let used = builder.input::<u32>("nbins", "The number of bins").initially(20);
    let width = builder.input::<f64>("binsize", "The width of a bin").initially(1.0);
    let start = builder.input::<f64>("minvalue", "The start of bin 0");
    let index = builder.input::<i32>("index", INDEX);
    let reset = builder.input::<bool>("reset", "Starts again, as a change of the bins does");
    builder.input::<bool>("method", "Accepted; the variance is always by Welford's method");
    builder.output::<i32>("availablebins", "The most bins").set(VALUE_BINS as i32);
    let check = builder.output::<i32>("check", CHECK);
    let error = builder.output::<bool>("input-error", "The number of bins is out of range");
    let samples = builder.output::<u32>("nsamples", "The number of values");
    let [content, above, below, min, max, mean, variance] = [
        ("binvalue", "The bin's count, or -1 if there is no such bin"),
        ("pextra", "The count above the last bin"),
        ("nextra", "The count below the first bin"),
        ("input-min", "The lowest value"),
        ("input-max", "The highest value"),
        ("mean", "The mean"),
        ("variance", "The variance"),
    ]
    .map(|(name, about)| builder.output::<f64>(name, about));
    let mut bins = vec![0.0_f64; VALUE_BINS];
    let mut statistics = Statistics::default();
    let mut layout: Option<(usize, f64, f64)> = None;
    builder.update(move |_| {
        let (count, width, start) = (used.get() as usize, width.get(), start.get());
        check.set(index.get());
        let is_valid = (1..=VALUE_BINS).contains(&count);
        error.set(!is_valid);
        if !is_valid {
            return;
        }
        let value = match kind.get() {
            1 => f64::from(signed.get()),
            2 => f64::from(unsigned.get()),
            3 => f64::from(bit.get()),
            _ => float.get(),
        };
        let place = (value - start) / width;
        if layout.replace((count, width, start)) != Some((count, width, start)) || reset.get() {
            bins.fill(0.0);
            statistics = Statistics::default();
            above.set(0.0);
            below.set(0.0);
        } else if place < 0.0 {
            below.set(below.get() + 1.0);
        } else if place < count as f64 {
            bins[place as usize] += 1.0;
        } else {
            above.set(above.get() + 1.0);
        }
        if value.is_finite() {
            statistics.add(value);
        }
        let shown = usize::try_from(index.get()).ok().filter(|&bin| bin < count);
        content.set(shown.map_or(-1.0, |bin| bins[bin]));
        samples.set(statistics.count as u32);
        min.set(statistics.min);
        max.set(statistics.max);
        mean.set(statistics.mean);
        variance.set(statistics.variance());
    });
}

fn latencies(builder: &mut ComponentBuilder) {
    let used = builder
        .input::<i32>("maxbinnumber", "The number of bins on each side of bin 0")
        .initially(LATENCY_BINS);
    let width = builder.input::<i32>("nsbinsize", "The width of a bin");
    let index = builder.input::<i32>("index", INDEX);
    let reset = builder.input::<bool>("reset", "Starts again, as a change of the bins does");
    builder.output::<i32>("availablebins", "The most bins on a side").set(LATENCY_BINS);
    let [check, latency, min, max, late, early, above, below, variance] = [
        ("check", CHECK),
        ("latency", "The time since the last cycle, less the period"),
        ("latency-min", "The lowest latency"),
        ("latency-max", "The highest latency"),
        ("pbinvalue", "The count of bin +index, or -1 if there is no such bin"),
        ("nbinvalue", "The same for bin -index"),
        ("pextra", "The count above the last bin"),
        ("nextra", "The count below the first bin"),
        ("variance", "The variance"),
    ]
    .map(|(name, about)| builder.output::<i32>(name, about));
    // Each entry counts the late cycles and then the early ones. Bin 0 counts as late.
    let mut bins = vec![[0i32; 2]; LATENCY_BINS as usize + 1];
    let (mut meter, mut statistics) = (PeriodMeter::default(), Statistics::default());
    let mut layout = (0, 0);
    builder.update(move |period| {
        let (last, width) = (used.get().clamp(0, LATENCY_BINS) as usize, width.get());
        if std::mem::replace(&mut layout, (last, width)) != (last, width) || reset.get() {
            bins.fill([0; 2]);
            statistics = Statistics::default();
            above.set(0);
            below.set(0);
        }
        if let Some((_, error)) = meter.measure(period) {
            latency.set(error);
            statistics.add(f64::from(error));
            let place = error / width.max(1);
            let bin = place.unsigned_abs() as usize;
            if bin <= last {
                let count = &mut bins[bin][usize::from(place < 0)];
                *count = count.saturating_add(1);
            } else {
                let extra = if place < 0 { &below } else { &above };
                extra.set(extra.get().saturating_add(1));
            }
        }
        let asked = index.get();
        let shown = usize::try_from(asked).ok().filter(|&bin| bin <= last);
        late.set(shown.map_or(-1, |bin| bins[bin][0]));
        early.set(shown.map_or(-1, |bin| bins[bin][1]));
        check.set(asked);
        min.set(statistics.min as i32);
        max.set(statistics.max as i32);
        variance.set(statistics.variance() as i32);
    });
}
