use std::f64::consts::TAU;

use super::common::limited_to;
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple("siggen", "Makes waves.", build)];

fn build(builder: &mut ComponentBuilder) {
    let frequency =
        builder.input("frequency", "In hertz; at most half the thread's").initially(1.0);
    let amplitude = builder.input("amplitude", "The height of the peaks").initially(1.0);
    let offset = builder.input::<f64>("offset", "Added to each wave");
    let reset = builder.input::<bool>("reset", "Holds the waves in the middle of their cycle");
    let waves = ["sine", "cosine", "triangle", "square", "sawtooth"]
        .map(|name| builder.output(name, "A wave"));
    let clock = builder.output("clock", "True while `square` is high");
    let mut phase = 0.0f64;
    builder.function("update", "Updates the outputs", move |period| {
        let step = limited_to(frequency.get() * period, -0.5, 0.5);
        phase = if reset.get() { 0.5 } else { (phase + step).rem_euclid(1.0) };
        let ((sine, cosine), is_high) = ((phase * TAU).sin_cos(), phase > 0.5);
        let square = if is_high { 1.0 } else { -1.0 };
        let heights = [sine, cosine, (4.0 * phase - 2.0).abs() - 1.0, square, 2.0 * phase - 1.0];
        waves
            .iter()
            .zip(heights)
            .for_each(|(wave, height)| wave.set(height * amplitude.get() + offset.get()));
        clock.set(is_high);
    });
}
