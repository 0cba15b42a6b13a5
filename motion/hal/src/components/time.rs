use super::common::EdgeDetector;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("time", "A stopwatch for a program's run.", build)];

fn build(builder: &mut ComponentBuilder) {
    let start = builder.input::<bool>("start", "Runs it; from zero, unless it was paused");
    let pause = builder.input::<bool>("pause", "Holds it");
    let [hours, minutes, seconds] =
        ["hours", "minutes", "seconds"].map(|name| builder.output::<u32>(name, "The time"));
    let (mut active, mut total) = (EdgeDetector::default(), 0.0);
    builder.update(move |period| {
        let (runs, pauses) = (start.get(), pause.get());
        if active.rose(runs || pauses) {
            total = 0.0;
        }
        total += if runs && !pauses { period } else { 0.0 };
        hours.set(total as u32 / 3600);
        minutes.set(total as u32 / 60 % 60);
        seconds.set(total as u32 % 60);
    });
}
