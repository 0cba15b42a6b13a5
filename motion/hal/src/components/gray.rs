use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[
    Component::each("bin2gray", "Puts a number into Gray code.", |part| {
        build(part, |number| number ^ number >> 1)
    }),
    Component::each("gray2bin", "Takes a number out of Gray code.", |part| {
        build(part, |code| (0..32).fold(0, |number, shift| number ^ code >> shift))
    }),
];

fn build(part: &mut Part, convert: fn(u32) -> u32) {
    let input = part.input("in", "The number");
    let out = part.output("out", "The same in the other code");
    part.update(move |_| out.set(convert(input.get())));
}
