use super::common::numbered;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("scaled_s32_sums", "Adds four counts, each with a factor.", build)];

fn build(builder: &mut ComponentBuilder) {
    let terms = numbered(4, |n| {
        let factor = builder.input(&format!("scale{n}"), "That count's factor").initially(1.0);
        (builder.input::<i32>(&format!("in{n}"), "A count"), factor)
    });
    let float = builder.output("out-f", "The sum");
    let whole = builder.output("out-s", "The same, without its fraction");
    builder.update(move |_| {
        let sum: f64 =
            terms.iter().map(|(count, factor)| f64::from(count.get()) * factor.get()).sum();
        float.set(sum);
        whole.set(sum as i32);
    });
}
