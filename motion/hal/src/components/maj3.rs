use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::each("maj3", "Takes a vote of three bits.", build)];

fn build(part: &mut Part) {
    let votes = ["in1", "in2", "in3"].map(|name| part.input::<bool>(name, "A vote"));
    let invert = part.setting::<bool>("invert", "Inverts the result");
    let out = part.output("out", "At least two are true");
    part.update(move |_| {
        out.set((votes.iter().filter(|vote| vote.get()).count() >= 2) != invert.get())
    });
}
