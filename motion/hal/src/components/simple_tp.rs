use super::trapezoid::Trapezoid;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "simple_tp",
    "Plans a move of one axis, with a trapezoidal velocity profile.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let target = builder.input::<f64>("target-pos", "Where to go");
    let top_speed = builder.input::<f64>("maxvel", "The highest speed");
    let acceleration = builder.input::<f64>("maxaccel", "The acceleration");
    let enable = builder.input::<bool>("enable", "False brakes to a stop");
    let position = builder.output::<f64>("current-pos", "The commanded position");
    let velocity = builder.output::<f64>("current-vel", "The commanded velocity");
    let active = builder.output::<bool>("active", "A move is in progress");
    let mut profile = Trapezoid::default();
    builder.function("update", "Plans one period", move |period| {
        let goal = enable.get().then(|| target.get());
        profile.advance(goal, top_speed.get(), acceleration.get(), period);
        position.set(profile.position);
        velocity.set(profile.velocity);
        active.set(profile.velocity != 0.0 || goal.is_some_and(|goal| goal != profile.position));
    });
}
