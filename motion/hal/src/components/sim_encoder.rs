use super::common::{divisor, limited_to};
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "sim_encoder",
    "Makes the signals of an encoder that turns at a given speed.",
    "num_chan=1",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let names = arguments.instances("sim-encoder", 1)?;
    let (fast, slow) = names.into_iter().map(|name| build(&mut builder.named(name))).unzip();
    let builder = &mut builder.named("sim-encoder");
    builder.function_for_all(
        "make-pulses",
        "Makes the signals; for the fast thread",
        fast,
        |run, period| run(period),
    );
    builder.function_for_all("update-speed", "Takes up the speeds", slow, |run, _| run());
    Ok(())
}

fn build(builder: &mut ComponentBuilder) -> (impl FnMut(f64) + use<>, impl Fn() + use<>) {
    let speed = builder.input::<f64>("speed", "In units a second");
    let scale = builder.io("scale", "Units in a turn").initially(1.0);
    let lines = builder.io::<u32>("ppr", "Cycles in a turn, each of four counts").initially(100);
    let raw = builder.input::<i32>("rawcounts", "The counts made");
    let [a, b] = ["phase-A", "phase-B"].map(|name| builder.output(name, "A signal"));
    let z = builder.output("phase-Z", "True for one count in a turn");
    let rate = builder.shared::<f64>();
    let (counts_a_second, cycles) = (rate.clone(), lines.clone());
    let (mut count, mut fraction) = (0i64, 0.0f64);
    let pulses = move |period: f64| {
        fraction += limited_to(counts_a_second.get() * period, -1.0, 1.0);
        count = count.wrapping_add(fraction.floor() as i64);
        fraction -= fraction.floor();
        let levels = super::quadrature::levels(count + 1);
        a.set(levels.0);
        b.set(levels.1);
        z.set(count % (4 * i64::from(cycles.get().max(1))) == 0);
        raw.set(count as i32);
    };
    let update = move || {
        let wanted = speed.get() / divisor(&scale) * 4.0 * f64::from(lines.get());
        rate.set(if wanted.is_nan() { 0.0 } else { wanted });
    };
    (pulses, update)
}
