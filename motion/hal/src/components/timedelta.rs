use super::common::PeriodMeter;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "timedelta",
    "Measures how evenly its thread runs. All times are in nanoseconds.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let reset = builder.input::<bool>("reset", "Clears the statistics");
    let [out, error, current_jitter, jitter, shortest, longest, total] = [
        ("out", "The time since the last cycle"),
        ("current-error", "That time less the period"),
        ("current-jitter", "The size of that error"),
        ("jitter", "The largest size so far"),
        ("min", "The shortest time between cycles"),
        ("max", "The longest time between cycles"),
        ("err", "The sum of the errors"),
    ]
    .map(|(name, about)| builder.output::<i32>(name, about));
    let average = builder.output::<f64>("avg-err", "The mean error");
    let (mut meter, mut samples) = (PeriodMeter::default(), 0.0_f64);
    builder.update(move |period| {
        let Some((interval, late)) = meter.measure(period) else { return };
        out.set(interval);
        error.set(late);
        current_jitter.set(late.saturating_abs());
        if reset.get() {
            samples = 0.0;
            for pin in [&jitter, &shortest, &longest, &total] {
                pin.set(0);
            }
            return average.set(0.0);
        }
        shortest.set(if samples == 0.0 { interval } else { shortest.get().min(interval) });
        longest.set(longest.get().max(interval));
        jitter.set(jitter.get().max(late.saturating_abs()));
        total.set(total.get().saturating_add(late));
        samples += 1.0;
        average.set(f64::from(total.get()) / samples);
    });
}
