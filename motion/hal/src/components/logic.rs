use super::common::numbered;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Result, fail};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "logic",
    "A gate with many inputs. Its personality is their number (up to 32), plus 0x100 for the `and` \
     output, 0x200 for `or`, 0x400 for `xor`, 0x800 for `nand` and 0x1000 for `nor`.",
    "count=1 personality=0x1f02",
    load,
)];

/// Computes an output from the number of true inputs and the number of all inputs.
type Rule = fn(usize, usize) -> bool;

const OUTPUTS: [(&str, &str, Rule); 5] = [
    ("and", "All are true", |high, all| high == all),
    ("or", "Some are true", |high, _| high > 0),
    ("xor", "An odd number are true", |high, _| high % 2 == 1),
    ("nand", "Some are false", |high, all| high < all),
    ("nor", "All are false", |high, _| high == 0),
];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    for (name, personality) in arguments.personalities("logic", 0..=0x1fff)? {
        let (builder, count) = (&mut builder.named(name), personality & 0xff);
        if count > 32 {
            return fail(format!("logic takes up to 32 inputs, not {count}"));
        }
        let inputs = numbered(count, |n| builder.input::<bool>(&format!("in-{n:02}"), "An input"));
        let wanted = (8..).zip(OUTPUTS).filter(|(bit, _)| personality >> bit & 1 == 1);
        let outputs: Vec<_> =
            wanted.map(|(_, (name, about, rule))| (builder.output(name, about), rule)).collect();
        builder.update(move |_| {
            let high = inputs.iter().filter(|input| input.get()).count();
            outputs.iter().for_each(|(out, rule)| out.set(rule(high, count)));
        });
    }
    Ok(())
}
