use super::common::numbered;
use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("scaled_s32_sums", "Adds four counts, each with a factor.", build)];

fn build(part: &mut Part) {
    let terms = numbered(4, |n| {
        let factor = part.input(&format!("scale{n}"), "That count's factor").initially(1.0);
        (part.input::<i32>(&format!("in{n}"), "A count"), factor)
    });
    let float = part.output("out-f", "The sum");
    let whole = part.output("out-s", "The same, without its fraction");
    part.update(move |_| {
        let sum: f64 =
            terms.iter().map(|(count, factor)| f64::from(count.get()) * factor.get()).sum();
        float.set(sum);
        whole.set(sum as i32);
    });
}
