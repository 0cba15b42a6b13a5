use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "corexy_by_hal",
    "Drives CoreXY belts from the X and Y joints of `trivkins`.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let [x, y] = ["j0-motor-pos-cmd", "j1-motor-pos-cmd"]
        .map(|name| builder.input::<f64>(name, "The joint's command"));
    let [x_back, y_back] = ["j0-motor-pos-fb", "j1-motor-pos-fb"]
        .map(|name| builder.output(name, "The joint's feedback"));
    let alpha = builder.output("alpha-cmd", "Half of X plus Y");
    let beta = builder.output("beta-cmd", "Half of X less Y");
    let [alpha_back, beta_back] =
        ["alpha-fb", "beta-fb"].map(|name| builder.input::<f64>(name, "The motor's feedback"));
    builder.update(move |_| {
        alpha.set((x.get() + y.get()) / 2.0);
        beta.set((x.get() - y.get()) / 2.0);
        x_back.set(alpha_back.get() + beta_back.get());
        y_back.set(alpha_back.get() - beta_back.get());
    });
}
