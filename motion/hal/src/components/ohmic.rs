use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "ohmic",
    "Senses that a plasma torch touches the plate, from the voltage that a Mesa THCAD measures.",
    build,
)];

fn build(builder: &mut ComponentBuilder) {
    let probing = builder.input::<bool>("is-probing", "Only then can a contact begin");
    let [frequency, zero, full, divider, range, ratio, threshold, low] = [
        ("velocity-in", "The frequency that the encoder input measures", 0.0),
        ("thcad-0-volt-freq", "The card's calibration at 0 volts, in hertz", 0.0),
        ("thcad-max-volt-freq", "Its calibration at full scale", 0.0),
        ("thcad-divide", "Its frequency divider", 32.0),
        ("thcad-fullscale", "Its full scale in volts", 5.0),
        ("volt-divider", "The ratio of the voltage divider before it", 4.9),
        ("ohmic-threshold", "The least voltage that is a contact while probing", 22.0),
        ("ohmic-low", "The voltage at which a contact ends after probing", 21.0),
    ]
    .map(|(name, about, value)| builder.input::<f64>(name, about).initially(value));
    let contact = builder.output::<bool>("ohmic-on", "The torch touches the plate");
    let volts = builder.output::<f64>("ohmic-volts", "The voltage");
    builder.update(move |_| {
        let share = (frequency.get() * divider.get() - zero.get()) / (full.get() - zero.get());
        volts.set(share * range.get() * ratio.get());
        contact.set(match probing.get() {
            true => volts.get() >= threshold.get(),
            false => contact.get() && volts.get() > low.get(),
        });
    });
}
