use super::common::{Change, numbered};
use crate::component::Component;
use crate::{Arguments, Part, Result, fail};

pub const COMPONENTS: &[Component] =
    &[Component::whole("watchdog", "Watches that bits keep changing.", "num_inputs=1", load)];

fn load(part: &mut Part, arguments: &mut Arguments) -> Result<()> {
    let Some(count) = arguments.integer("num_inputs", 1..=32)? else {
        return fail("watchdog needs num_inputs");
    };
    let mut beats = numbered(count as usize, |n| {
        let timeout =
            part.setting::<f64>(&format!("timeout-{n}"), "Seconds for which it may stay the same");
        (part.input::<bool>(&format!("input-{n}"), "A heartbeat"), timeout, Change::default(), 0.0)
    });
    let enable = part.input::<bool>("enable-in", "Its rising edge starts the watch");
    let ok = part.output::<bool>("ok-out", "It is enabled, and no heartbeat has stopped since");
    let mut enabled = Change::default();
    part.function("process", "Updates the output", move |period| {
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
    part.function("set-timeouts", "Does nothing: `process` reads the timeouts", |_| {});
    Ok(())
}
