use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "led_dim",
    "Turns a lamp's brightness as the eye sees it into a duty cycle, by the CIE lightness curve.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<f64>("in", "The brightness, from 0 to 1");
    let out = builder.output::<f64>("out", "The duty cycle, from 0 to 1");
    builder.update(move |_| {
        let lightness = 100.0 * input.get();
        out.set(match lightness > 8.0 {
            true => ((lightness.min(100.0) + 16.0) / 116.0).powi(3),
            false => lightness.max(0.0) / 903.3,
        });
    });
}
