use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("ilowpass", "Smooths a count, such as a handwheel's.", build)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<i32>("in", "The count");
    let scale = builder.rw_param("scale", "Counts out for each count in").initially(1024.0);
    let gain =
        builder.rw_param("gain", "The share of the gap that each period closes").initially(0.5);
    let out = builder.output("out", "The smoothed count");
    let mut value = 0.0;
    builder.update(move |_| {
        value += (f64::from(input.get()) - value) * gain.get();
        // The output may wrap around, because its readers use only differences.
        out.set((value * scale.get()).round() as i64 as i32);
    });
}
