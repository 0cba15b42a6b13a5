use super::quadrature::Decoder;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "encoder_ratio",
    "An electronic gear: gives a loop the error between two encoders.",
    "num_chan=1",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let names = arguments.instances("encoder-ratio", 1)?;
    let (fast, slow) = names.into_iter().map(|name| build(&mut builder.named(name))).unzip();
    let builder = &mut builder.named("encoder-ratio");
    builder.function_for_all("sample", "Counts; for the fast thread", fast, |run, _| run());
    builder.function_for_all("update", "Updates the errors", slow, |run, _| run());
    Ok(())
}

fn build(builder: &mut ComponentBuilder) -> (impl FnMut() + use<>, impl Fn() + use<>) {
    let mut shafts = ["master", "slave"].map(|shaft| {
        let signals = ["A", "B"]
            .map(|phase| builder.input::<bool>(&format!("{shaft}-{phase}"), "An encoder's signal"));
        (signals, Decoder::default())
    });
    let [master_lines, slave_lines] = ["master-ppr", "slave-ppr"]
        .map(|name| builder.io::<u32>(name, "That encoder's counts in a turn"));
    let [master_teeth, slave_teeth] =
        ["master-teeth", "slave-teeth"].map(|name| builder.io::<u32>(name, "That gear's teeth"));
    let enable = builder.input::<bool>("enable", "The master's movement counts");
    let error = builder.output("error", "How far the slave is ahead, in its turns");
    // The difference stays a whole number, so that no rounding can add up.
    let [difference, master_weight, slave_weight] = [(); 3].map(|()| builder.shared::<f64>());
    let (sum, weights) = (difference.clone(), [master_weight.clone(), slave_weight.clone()]);
    let sample = move || {
        let [master, slave] =
            shafts.each_mut().map(|([a, b], decoder)| decoder.step(a.get(), b.get(), true) as f64);
        sum.set(
            sum.get() + master * f64::from(enable.get()) * weights[0].get()
                - slave * weights[1].get(),
        );
    };
    let update = move || {
        let number = |pin: &Pin<u32>| f64::from(pin.get());
        master_weight.set(number(&master_teeth) * number(&slave_lines));
        slave_weight.set(number(&slave_teeth) * number(&master_lines));
        let turn = slave_weight.get() * number(&slave_lines);
        if turn > 0.0 {
            error.set(-difference.get() / turn);
        }
    };
    (sample, update)
}
