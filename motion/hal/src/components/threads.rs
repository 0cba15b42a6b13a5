use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Result, fail};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "threads",
    "Makes up to three threads. Periods are in nanoseconds; `fp1` to `fp3` are accepted, and \
     every thread may use floating point.",
    "name1=fast period1=50000 name2=slow period2=1000000",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    for number in 1..=3 {
        arguments.integer(&format!("fp{number}"), 0..=1)?;
        let name = arguments.text(&format!("name{number}"));
        let period = arguments.integer(&format!("period{number}"), 0..=10_000_000_000)?;
        match (name, period) {
            (name, period) if number == 1 => {
                builder.thread(
                    name.as_deref().unwrap_or("thread1"),
                    period.unwrap_or(1_000_000) as f64 / 1e9,
                )?;
            }
            (Some(name), Some(period)) => builder.thread(&name, period as f64 / 1e9)?,
            (None, None) => {}
            _ => return fail(format!("name{number} and period{number} go together")),
        }
    }
    Ok(())
}
