use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("wcomp", "Tells where a value is against a window.", build)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<f64>("in", "The value");
    let min = builder.input::<f64>("min", "The window's lower edge");
    let max = builder.input::<f64>("max", "Its upper edge");
    let inside = builder.output("out", "Between the edges");
    let under = builder.output("under", "At or below the lower");
    let over = builder.output("over", "At or above the upper");
    builder.update(move |_| {
        let (value, min, max) = (input.get(), min.get(), max.get());
        under.set(value <= min);
        over.set(value >= max);
        inside.set(min < value && value < max);
    });
}
