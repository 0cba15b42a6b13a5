use super::common::numbered;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "limit_axis",
    "Chooses the limits of one axis by the position of another. The first range that holds the \
     position counts. Its personality is the number of ranges.",
    "count=1 personality=1",
    load,
)];

struct Range {
    enable: Pin<bool>,
    sticky: Pin<bool>,
    ends: [Pin<f64>; 2],
    limits: [Pin<f64>; 2],
    bad_ends: Pin<bool>,
    bad_limits: Pin<bool>,
}

impl Range {
    fn new(builder: &mut ComponentBuilder, n: usize) -> Range {
        let mut pair = |name: &str, about: &'static str| {
            ["min", "max"].map(|end| builder.input::<f64>(&format!("{end}-{name}-{n:02}"), about))
        };
        let ends = pair("range", "The ends of the range, which belong to it");
        let limits = pair("limit", "The limits in that range");
        let [bad_ends, bad_limits] = ["range", "limit"].map(|name| {
            let name = format!("error-{name}-{n:02}");
            builder.output::<bool>(&name, "The pair is not known to be in order").initially(true)
        });
        let enable = builder.input(&format!("enable-{n:02}"), "The range is in use");
        let sticky = builder.input(&format!("sticky-{n:02}"), "It counts until it is left");
        Range { enable, sticky, ends, limits, bad_ends, bad_limits }
    }

    /// Checks the settings, and tells whether the range counts at this position.
    fn applies(&self, position: f64) -> bool {
        if !self.enable.get() {
            return false;
        }
        let is_ordered = |pair: &[Pin<f64>; 2]| pair[0].get() <= pair[1].get();
        self.bad_ends.set(!is_ordered(&self.ends));
        self.bad_limits.set(!is_ordered(&self.limits));
        is_ordered(&self.limits) && (self.ends[0].get()..=self.ends[1].get()).contains(&position)
    }
}

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    for (name, count) in arguments.personalities("limit-axis", 1..=10)? {
        let builder = &mut builder.named(name);
        let ranges = numbered(count, |n| Range::new(builder, n));
        let feedback = builder.input::<f64>("fb", "The position that chooses the range");
        let outputs = ["min-output", "max-output"]
            .map(|name| builder.output::<f64>(name, "The limits in force"));
        let current = builder.output::<u32>("current-range", "The range in force");
        let lost = builder.output::<bool>("error-no-range", "No range counts, and the limits stay");
        builder.update(move |_| {
            let (position, last) = (feedback.get(), current.get() as usize);
            let stays =
                ranges.get(last).is_some_and(|range| range.sticky.get() && range.applies(position));
            let found = match stays {
                true => Some(last),
                false => ranges.iter().position(|range| range.applies(position)),
            };
            lost.set(found.is_none());
            if let Some(number) = found {
                current.set(number as u32);
                let limits = &ranges[number].limits;
                outputs.iter().zip(limits).for_each(|(out, limit)| out.set(limit.get()));
            }
        });
    }
    Ok(())
}
