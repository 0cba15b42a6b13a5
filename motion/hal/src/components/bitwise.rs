use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("bitwise", "Combines two numbers bit by bit.", build)];

fn build(builder: &mut ComponentBuilder) {
    let [a, b] = ["in0", "in1"].map(|name| builder.input::<u32>(name, "A number"));
    let outputs = ["and", "or", "xor", "nand", "nor", "xnor"]
        .map(|rule| builder.output(&format!("out-{rule}"), "The result by that rule"));
    builder.update(move |_| {
        let (a, b) = (a.get(), b.get());
        let results = [a & b, a | b, a ^ b, !(a & b), !(a | b), !(a ^ b)];
        outputs.iter().zip(results).for_each(|(out, result)| out.set(result));
    });
}
