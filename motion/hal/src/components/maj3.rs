use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("maj3", "Takes a vote of three bits.", build)];

fn build(builder: &mut ComponentBuilder) {
    let votes = ["in1", "in2", "in3"].map(|name| builder.input::<bool>(name, "A vote"));
    let invert = builder.rw_param::<bool>("invert", "Inverts the result");
    let out = builder.output("out", "At least two are true");
    builder.update(move |_| {
        out.set((votes.iter().filter(|vote| vote.get()).count() >= 2) != invert.get())
    });
}
