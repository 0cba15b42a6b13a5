use std::f64::consts::TAU;

use super::bldc_rotor::{Feedback, Field, Rotor, hall_code};
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result, fail};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "bldc",
    "Commutates a three-phase motor. Each item of `cfg` is the letters of one motor. Its feedback \
     is `n` none, `h` Hall sensors, `f` Fanuc's Gray code, `a` an absolute encoder, `q` an \
     incremental one and `i` its index. The outputs are three values, or `B` bits, `6` one for \
     each transistor, `H` Hall signals or `F` Fanuc's code. `T` forces trapezoidal \
     commutation.",
    "cfg=qi,qhB6,fH,aF",
    load,
)];

/// The sign of the current in phases A, B and C, in each sector of trapezoidal commutation.
const SECTORS: [[f64; 3]; 6] = [
    [0.0, 1.0, -1.0],
    [-1.0, 1.0, 0.0],
    [-1.0, 0.0, 1.0],
    [0.0, -1.0, 1.0],
    [1.0, -1.0, 0.0],
    [1.0, 0.0, -1.0],
];

enum Outputs {
    Values([Pin<f64>; 3]),
    Bits([Pin<bool>; 3]),
    /// Each phase has a high side and a low side.
    BridgeValues([[Pin<f64>; 2]; 3]),
    BridgeBits([[Pin<bool>; 2]; 3]),
    Hall([Pin<bool>; 3], Pin<u32>),
    Fanuc([Pin<bool>; 4]),
}

impl Outputs {
    fn new(builder: &mut ComponentBuilder, letters: &str) -> Outputs {
        let phases = ["A", "B", "C"];
        if letters.contains('H') {
            let signals =
                [1, 2, 3].map(|n| builder.output::<bool>(&format!("hall{n}-out"), "A Hall signal"));
            let pattern = builder.rw_param::<u32>("output-pattern", "Their pattern, from 0 to 47");
            return Outputs::Hall(signals, pattern.initially(25));
        }
        if letters.contains('F') {
            return Outputs::Fanuc(
                [1, 2, 4, 8].map(|n| builder.output(&format!("C{n}-out"), "A bit of Fanuc's code")),
            );
        }
        match (letters.contains('B'), letters.contains('6')) {
            (false, false) => Outputs::Values(
                phases.map(|phase| builder.output(&format!("{phase}-value"), "A phase's drive")),
            ),
            (true, false) => Outputs::Bits(
                phases.map(|phase| builder.output(&format!("{phase}-on"), "A phase is high")),
            ),
            (false, true) => Outputs::BridgeValues(phases.map(|phase| {
                ["high", "low"]
                    .map(|side| builder.output(&format!("{phase}-{side}"), "A transistor's drive"))
            })),
            (true, true) => Outputs::BridgeBits(phases.map(|phase| {
                ["high", "low"]
                    .map(|side| builder.output(&format!("{phase}-{side}-on"), "A transistor is on"))
            })),
        }
    }

    fn write(&self, field: &Field) {
        let direction = if field.is_reversed { -1.0 } else { 1.0 };
        let pattern = field.sector.and_then(|sector| SECTORS.get(sector)).unwrap_or(&[0.0; 3]);
        let signs: [f64; 3] = pattern.map(|sign| sign * direction);
        let shares: [f64; 3] = match field.is_trapezoidal {
            true => signs,
            false => [0.0, 1.0, 2.0].map(|lag: f64| (TAU * (field.phase - lag / 3.0)).cos()),
        };
        let levels = shares.map(|share| share * field.amplitude.abs());
        match self {
            Outputs::Values(pins) => {
                pins.iter().zip(levels).for_each(|(pin, level)| pin.set(level))
            }
            Outputs::Bits(pins) => {
                // One bit cannot let a phase float, so the idle phase keeps its level.
                for (pin, sign) in pins.iter().zip(signs) {
                    pin.set(sign > 0.0 || (sign == 0.0 && field.sector.is_some() && pin.get()));
                }
            }
            Outputs::BridgeValues(pins) => {
                for ([high, low], level) in pins.iter().zip(levels) {
                    let (on, off) = if level > 0.0 { (high, low) } else { (low, high) };
                    off.set(0.0);
                    on.set(level.abs());
                }
            }
            Outputs::BridgeBits(pins) => {
                // Both sides at once would short the supply, so one goes off first.
                for ([high, low], sign) in pins.iter().zip(signs) {
                    let (on, off) = if sign > 0.0 { (high, low) } else { (low, high) };
                    off.set(false);
                    on.set(sign != 0.0);
                }
            }
            Outputs::Hall(pins, pattern) => {
                if let Some(code) = field.sector.and_then(|sector| hall_code(pattern.get(), sector))
                {
                    pins.iter().zip([4u32, 2, 1]).for_each(|(pin, bit)| pin.set(code & bit != 0));
                }
            }
            Outputs::Fanuc(pins) => {
                let step = (field.rotor * 16.0) as u32 % 16;
                let code = step ^ (step >> 1);
                pins.iter().zip([1u32, 2, 4, 8]).for_each(|(pin, bit)| pin.set(code & bit != 0));
            }
        }
    }
}

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let items = arguments.list("cfg");
    if items.is_empty() {
        return fail("bldc needs a cfg, such as qh");
    }
    for (name, letters) in arguments.exactly("bldc", items.len())?.into_iter().zip(items) {
        let outputs = ["H", "F", "B6"].map(|group| letters.contains(|c: char| group.contains(c)));
        if outputs.into_iter().filter(|&is_asked| is_asked).count() > 1 {
            return fail(format!("`{letters}` asks for more than one kind of output"));
        }
        build(&mut builder.named(name), Feedback::parse(&letters)?, &letters);
    }
    Ok(())
}

fn build(builder: &mut ComponentBuilder, feedback: Feedback, letters: &str) {
    let mut rotor = Rotor::new(builder, feedback, letters.contains('T'));
    let outputs = Outputs::new(builder, letters);
    let value = builder.input::<f64>("value", "The amplitude, with its sign");
    let reverse = builder.input::<bool>("rev", "Reverses the motor");
    let out = builder.output::<f64>("out", "The amplitude after `rev`, or that of the homing");
    let size = builder.output::<f64>("out-abs", "Its size");
    let is_negative = builder.output::<bool>("out-dir", "The amplitude after `rev` is negative");
    let rotor_angle = builder.output::<f64>("rotor-angle", "In electrical turns, from 0 to 1");
    let phase_angle = builder.output::<f64>("phase-angle", "The same for the current's vector");
    for name in ["in-type", "out-type"] {
        builder.ro_param::<i32>(name, "Not used").set(-1);
    }
    builder.update(move |period| {
        let demand = if reverse.get() { -value.get() } else { value.get() };
        let mut field = rotor.update(demand, period);
        if !(field.amplitude + field.rotor + field.phase).is_finite() {
            field = Field::default();
        }
        outputs.write(&field);
        out.set(field.amplitude);
        size.set(field.amplitude.abs());
        is_negative.set(demand < 0.0);
        rotor_angle.set(field.rotor);
        phase_angle.set(field.phase);
    });
}
