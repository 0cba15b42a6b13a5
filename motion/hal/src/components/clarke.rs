use std::f64::consts::TAU;

use crate::component::Component;
use crate::{ComponentBuilder, Pin};

pub const COMPONENTS: &[Component] = &[
    Component::simple("clarke2", "The Clarke transform of three phases whose sum is zero.", two),
    Component::simple("clarke3", "The Clarke transform, from three phases to a vector.", three),
    Component::simple("clarkeinv", "Rotates a vector, and splits it into three phases.", inverse),
];

fn vector(builder: &mut ComponentBuilder) -> [Pin<f64>; 2] {
    ["x", "y"].map(|name| builder.output::<f64>(name, "The vector"))
}

fn two(builder: &mut ComponentBuilder) {
    let [a, b] = ["a", "b"].map(|name| builder.input::<f64>(name, "Two of the phases"));
    let [x, y] = vector(builder);
    builder.update(move |_| {
        x.set(a.get());
        y.set((a.get() + 2.0 * b.get()) / 3.0_f64.sqrt());
    });
}

fn three(builder: &mut ComponentBuilder) {
    let phases = ["a", "b", "c"].map(|name| builder.input::<f64>(name, "The phases"));
    let [x, y] = vector(builder);
    let homopolar = builder.output::<f64>("h", "The homopolar part");
    builder.update(move |_| {
        let [a, b, c] = phases.each_ref().map(Pin::get);
        x.set((2.0 * a - b - c) / 3.0);
        y.set((b - c) / 3.0_f64.sqrt());
        homopolar.set((a + b + c) * 2.0_f64.sqrt() / 3.0);
    });
}

fn inverse(builder: &mut ComponentBuilder) {
    let [x, y] = ["x", "y"].map(|name| builder.input::<f64>(name, "The vector"));
    let homopolar = builder.input::<f64>("h", "The homopolar part");
    let rotation = builder.input::<f64>("theta", "The rotation in turns");
    let phases = ["a", "b", "c"].map(|name| builder.output::<f64>(name, "The phases"));
    builder.update(move |_| {
        for (phase, lag) in phases.iter().zip([0.0, 1.0 / 3.0, 2.0 / 3.0]) {
            let angle: f64 = (rotation.get() - lag) * TAU;
            let common = homopolar.get() / 2.0_f64.sqrt();
            phase.set(x.get() * angle.cos() - y.get() * angle.sin() + common);
        }
    });
}
