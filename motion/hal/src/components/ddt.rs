use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("ddt", "How fast a value changes.", build)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<f64>("in", "The value");
    let out = builder.output("out", "Its change in the last period, per second");
    let mut last = 0.0;
    builder.update(move |period| {
        let value = input.get();
        out.set((value - std::mem::replace(&mut last, value)) / period);
    });
}
