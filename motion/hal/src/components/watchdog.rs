use super::common::{EdgeDetector, numbered};
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Result, fail};

pub const COMPONENTS: &[Component] =
    &[Component::custom("watchdog", "Watches that bits keep changing.", "num_inputs=1", load)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let Some(count) = arguments.integer("num_inputs", 1..=32)? else {
        return fail("watchdog needs num_inputs");
    };
    let mut beats = numbered(count as usize, |n| {
        let timeout = builder
            .rw_param::<f64>(&format!("timeout-{n}"), "Seconds for which it may stay the same");
        (
            builder.input::<bool>(&format!("input-{n}"), "A heartbeat"),
            timeout,
            EdgeDetector::default(),
            0.0,
        )
    });
    let enable = builder.input::<bool>("enable-in", "Its rising edge starts the watch");
    let ok = builder.output::<bool>("ok-out", "It is enabled, and no heartbeat has stopped since");
    let mut enabled = EdgeDetector::default();
    builder.function("process", "Updates the output", move |period| {
        let is_enabled = enable.get();
        let starts = enabled.rose(is_enabled);
        let mut all_beat = true;
        for (input, timeout, change, silence) in &mut beats {
            *silence =
                if change.to(input.get()).is_some() || starts { 0.0 } else { *silence + period };
            all_beat &= *silence < timeout.get();
        }
        ok.set(is_enabled && all_beat && (starts || ok.get()));
    });
    builder.function("set-timeouts", "Does nothing: `process` reads the timeouts", |_| {});
    Ok(())
}
