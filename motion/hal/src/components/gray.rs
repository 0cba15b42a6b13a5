use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[
    Component::simple("bin2gray", "Puts a number into Gray code.", |builder| {
        build(builder, |number| number ^ number >> 1)
    }),
    Component::simple("gray2bin", "Takes a number out of Gray code.", |builder| {
        build(builder, |code| (0..32).fold(0, |number, shift| number ^ code >> shift))
    }),
];

fn build(builder: &mut ComponentBuilder, convert: fn(u32) -> u32) {
    let input = builder.input("in", "The number");
    let out = builder.output("out", "The same in the other code");
    builder.update(move |_| out.set(convert(input.get())));
}
