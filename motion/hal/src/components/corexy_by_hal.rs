use crate::Part;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::each(
    "corexy_by_hal",
    "Drives CoreXY belts from the X and Y joints of `trivkins`.",
    build,
)];

fn build(part: &mut Part) {
    let [x, y] = ["j0-motor-pos-cmd", "j1-motor-pos-cmd"]
        .map(|name| part.input::<f64>(name, "The joint's command"));
    let [x_back, y_back] = ["j0-motor-pos-fb", "j1-motor-pos-fb"]
        .map(|name| part.output(name, "The joint's feedback"));
    let alpha = part.output("alpha-cmd", "Half of X plus Y");
    let beta = part.output("beta-cmd", "Half of X less Y");
    let [alpha_back, beta_back] =
        ["alpha-fb", "beta-fb"].map(|name| part.input::<f64>(name, "The motor's feedback"));
    part.update(move |_| {
        alpha.set((x.get() + y.get()) / 2.0);
        beta.set((x.get() - y.get()) / 2.0);
        x_back.set(alpha_back.get() + beta_back.get());
        y_back.set(alpha_back.get() - beta_back.get());
    });
}
