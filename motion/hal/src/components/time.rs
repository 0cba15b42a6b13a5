use super::common::Change;
use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("time", "A stopwatch for a program's run.", build)];

fn build(part: &mut Part) {
    let start = part.input::<bool>("start", "Runs it; from zero, unless it was paused");
    let pause = part.input::<bool>("pause", "Holds it");
    let [hours, minutes, seconds] =
        ["hours", "minutes", "seconds"].map(|name| part.output::<u32>(name, "The time"));
    let (mut active, mut total) = (Change::default(), 0.0);
    part.update(move |period| {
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
