use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("wcomp", "Tells where a value is against a window.", build)];

fn build(part: &mut Part) {
    let input = part.input::<f64>("in", "The value");
    let min = part.input::<f64>("min", "The window's lower edge");
    let max = part.input::<f64>("max", "Its upper edge");
    let inside = part.output("out", "Between the edges");
    let under = part.output("under", "At or below the lower");
    let over = part.output("over", "At or above the upper");
    part.update(move |_| {
        let (value, min, max) = (input.get(), min.get(), max.get());
        under.set(value <= min);
        over.set(value >= max);
        inside.set(min < value && value < max);
    });
}
