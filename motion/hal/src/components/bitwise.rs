use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("bitwise", "Combines two numbers bit by bit.", build)];

fn build(part: &mut Part) {
    let [a, b] = ["in0", "in1"].map(|name| part.input::<u32>(name, "A number"));
    let outputs = ["and", "or", "xor", "nand", "nor", "xnor"]
        .map(|rule| part.output(&format!("out-{rule}"), "The result by that rule"));
    part.update(move |_| {
        let (a, b) = (a.get(), b.get());
        let results = [a & b, a | b, a ^ b, !(a & b), !(a | b), !(a ^ b)];
        outputs.iter().zip(results).for_each(|(out, result)| out.set(result));
    });
}
