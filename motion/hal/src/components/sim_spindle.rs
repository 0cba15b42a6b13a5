use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("sim_spindle", "A simulated spindle encoder with an index.", build)];

fn build(builder: &mut ComponentBuilder) {
    let velocity = builder.input::<f64>("velocity-cmd", "The spindle's speed");
    let scale = builder.rw_param("scale", "Turns a second for a unit of it").initially(1.0);
    let index_enable = builder
        .io::<bool>("index-enable", "The next whole turn zeroes the position, and clears this");
    let position = builder.output::<f64>("position-fb", "In turns");
    builder.update(move |period| {
        let last = position.get();
        let mut turns = last + velocity.get() * scale.get() * period;
        if index_enable.get() && turns.floor() != last.floor() {
            turns -= turns.floor().max(last.floor());
            index_enable.set(false);
        }
        position.set(turns);
    });
}
