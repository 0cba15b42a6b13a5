use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("timedelay", "Follows a bit once it has been steady for a time.", build)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<bool>("in", "The bit");
    let on = builder.input("on-delay", "Seconds before the output rises").initially(0.5);
    let off = builder.input("off-delay", "Seconds before it falls").initially(0.5);
    let out = builder.output::<bool>("out", "The delayed bit");
    let elapsed = builder.output("elapsed", "How long it has waited");
    let mut waited = 0.0;
    builder.update(move |period| {
        let level = input.get();
        if level == out.get() {
            waited = 0.0;
            return;
        }
        waited += period;
        elapsed.set(waited);
        if waited >= if level { on.get() } else { off.get() } {
            out.set(level);
            waited = 0.0;
        }
    });
}
