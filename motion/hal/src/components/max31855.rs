use super::common::numbered;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "max31855",
    "Reads type K thermocouples through MAX31855 chips, with SPI on ordinary pins. Its personality \
     is the number of chips, which share the clock and the chip select.",
    "count=1 personality=1",
    load,
)];

/// The chip converts only while it is not selected, and takes up to this many seconds.
const CONVERSION_TIME: f64 = 0.1;
/// A frame has 32 bits, and each takes two periods.
const FRAME_PERIODS: u32 = 64;
/// The chip takes the thermocouple to be linear, with this many millivolts for each degree.
const SENSITIVITY: f64 = 0.041276;

/// NIST's ITS-90 polynomials for type K, from degrees Celsius to millivolts, lowest power first.
const BELOW_ZERO: [f64; 11] = [
    0.0,
    3.9450128025e-2,
    2.3622373598e-5,
    -3.2858906784e-7,
    -4.9904828777e-9,
    -6.7509059173e-11,
    -5.7410327428e-13,
    -3.1088872894e-15,
    -1.0451609365e-17,
    -1.9889266878e-20,
    -1.6322697486e-23,
];
const ABOVE_ZERO: [f64; 10] = [
    -1.7600413686e-2,
    3.8921204975e-2,
    1.8558770032e-5,
    -9.9457592874e-8,
    3.1840945719e-10,
    -5.6072844889e-13,
    5.6075059059e-16,
    -3.2020720003e-19,
    9.7151147152e-23,
    -1.2104721275e-26,
];

fn millivolts(celsius: f64) -> f64 {
    let polynomial = |terms: &[f64]| terms.iter().rfold(0.0_f64, |sum, term| sum * celsius + term);
    if celsius < 0.0 {
        return polynomial(&BELOW_ZERO);
    }
    polynomial(&ABOVE_ZERO) + 0.1185976 * (-1.183432e-4 * (celsius - 126.9686).powi(2)).exp()
}

/// The temperature in a frame. The chip's linear reading gives the voltage back, and bisection
/// finds the temperature at which a real thermocouple has that voltage.
fn celsius(frame: u32) -> f64 {
    let reading = f64::from((frame as i32) >> 18) / 4.0;
    let cold_junction = f64::from((frame as i16) >> 4) / 16.0;
    let voltage = (reading - cold_junction) * SENSITIVITY + millivolts(cold_junction);
    let (mut low, mut high) = (-200.0_f64, 1350.0_f64);
    if !(millivolts(low)..=millivolts(high)).contains(&voltage) {
        return reading;
    }
    for _ in 0..20 {
        let middle = low.midpoint(high);
        (low, high) = if millivolts(middle) < voltage { (middle, high) } else { (low, middle) };
    }
    low.midpoint(high)
}

struct Chip {
    data: Pin<bool>,
    temperatures: [Pin<f64>; 3],
    fault: Pin<bool>,
    flags: Pin<u32>,
    frame: u32,
}

impl Chip {
    fn new(builder: &mut ComponentBuilder, n: usize) -> Chip {
        Chip {
            data: builder.input(&format!("data.{n}.in"), "A chip's data output"),
            temperatures: ["celsius", "fahrenheit", "kelvin"].map(|unit| {
                builder.output(&format!("temp-{unit}.{n}"), "The last reading without a fault")
            }),
            fault: builder.output(&format!("fault.{n}"), "The thermocouple has a fault"),
            flags: builder.output(&format!("fault-flags.{n}"), "1 open, 2 at ground, 4 at supply"),
            frame: 0,
        }
    }

    fn publish(&self) {
        let flags = self.frame & 7;
        self.flags.set(flags);
        self.fault.set(flags != 0);
        if flags == 0 {
            let celsius = celsius(self.frame);
            let values = [celsius, celsius * 1.8 + 32.0, celsius + 273.15];
            self.temperatures.iter().zip(values).for_each(|(pin, value)| pin.set(value));
        }
    }
}

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    for (name, count) in arguments.personalities("max31855", 1..=15)? {
        build(&mut builder.named(name), count);
    }
    Ok(())
}

fn build(builder: &mut ComponentBuilder, count: usize) {
    let mut chips = numbered(count, |n| Chip::new(builder, n));
    let idle = builder.output::<bool>("cs.out", "The chip select, active when low");
    let clock = builder.output::<bool>("clk.out", "The clock");
    let (mut wait, mut tick) = (CONVERSION_TIME, 0u32);
    builder.function("bitbang-spi", "Makes half a clock cycle", move |period| {
        if wait > 0.0 {
            wait -= period;
            return idle.set(true);
        }
        // A bit appears at the clock's falling edge, and is read just before the next one.
        let is_high = tick & 1 == 1;
        if !is_high && tick > 0 {
            for chip in &mut chips {
                chip.frame = (chip.frame << 1) | u32::from(chip.data.get());
            }
        }
        clock.set(is_high);
        idle.set(tick == FRAME_PERIODS);
        tick += 1;
        if tick > FRAME_PERIODS {
            chips.iter().for_each(Chip::publish);
            (wait, tick) = (CONVERSION_TIME, 0);
        }
    });
}
