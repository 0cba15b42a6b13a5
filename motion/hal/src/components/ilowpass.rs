use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("ilowpass", "Smooths a count, such as a handwheel's.", build)];

fn build(part: &mut Part) {
    let input = part.input::<i32>("in", "The count");
    let scale = part.setting("scale", "Counts out for each count in").initially(1024.0);
    let gain = part.setting("gain", "The share of the gap that each period closes").initially(0.5);
    let out = part.output("out", "The smoothed count");
    let mut value = 0.0;
    part.update(move |_| {
        value += (f64::from(input.get()) - value) * gain.get();
        // Counts wrap around, and whoever reads them takes differences.
        out.set((value * scale.get()).round() as i64 as i32);
    });
}
