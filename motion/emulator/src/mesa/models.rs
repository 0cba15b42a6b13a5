//! The boards and their firmwares, and the IDROM that describes each.

use Function::{Encoder, Gpio, Inm, Outm, Pwm, Relay, Serial, Stepgen};

pub const CLOCK: f64 = 100e6;
const FAST_CLOCK: u32 = 200_000_000;
pub const PORT_WIDTH: usize = 17;
pub const IDROM: u16 = 0x400;

/// The page, or high byte of the address, of each module's first register.
pub mod page {
    pub const LED: u8 = 0x02;
    pub const WATCHDOG: u8 = 0x0c;
    pub const PORT: u8 = 0x10;
    pub const STEPGEN: u8 = 0x20;
    pub const ENCODER: u8 = 0x30;
    pub const PWM: u8 = 0x41;
    pub const SERIAL: u8 = 0x5b;
    pub const DPLL: u8 = 0x70;
    pub const RELAY: u8 = 0x7d;
    pub const INM: u8 = 0x85;
    pub const OUTM: u8 = 0xb0;
}

/// What a pin does besides GPIO. Two numbers are an instance and which of its pins it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Gpio,
    Stepgen(u8, u8),
    Encoder(u8, u8),
    Pwm(u8, u8),
    /// A filtered input, with its number. `Relay` and `Outm` have the number of their output.
    Inm(u8),
    Relay(u8),
    Outm(u8),
    /// A Smart Serial pin, with its code in the pin descriptor. No device answers on it.
    Serial(u8),
}

pub const STEP: u8 = 1;
pub const DIRECTION: u8 = 2;
pub const RELAY_CLOCK: u8 = 31;

/// A board with one particular firmware.
pub struct Model {
    /// The name by which `kerf emulate` selects it, such as `7i96s`.
    pub name: &'static str,
    /// A short description of what it offers.
    pub about: &'static str,
    pub(super) card: &'static str,
    /// How many pins, from the first, are isolated inputs. They read as off when nothing is wired.
    pub(super) terminals: usize,
    ports: &'static [[Function; PORT_WIDTH]],
    /// Pins that go from a module straight to a circuit on the board. They are in no port, so the
    /// watchdog cannot release them.
    pub(super) local_pins: &'static [Function],
}

const fn step(unit: u8) -> Function {
    Stepgen(unit, STEP)
}

const fn dir(unit: u8) -> Function {
    Stepgen(unit, DIRECTION)
}

const PLAIN: [Function; PORT_WIDTH] = [Gpio; PORT_WIDTH];

#[rustfmt::skip]
const TERMINALS_7I96S: [Function; PORT_WIDTH] = [
    Inm(0), Inm(1), Inm(2), Inm(3), Inm(4), Inm(5), Inm(6), Inm(7), Inm(8), Inm(9), Inm(10),
    Relay(0), Relay(1), Relay(2), Relay(3), Outm(4), Outm(5),
];

#[rustfmt::skip]
const TERMINALS_7I96: [Function; PORT_WIDTH] = [
    Gpio, Gpio, Gpio, Gpio, Gpio, Gpio, Gpio, Gpio, Gpio, Gpio, Gpio,
    Relay(0), Relay(1), Relay(2), Relay(3), Relay(4), Relay(5),
];

#[rustfmt::skip]
const fn drives_7i96(fifth: [Function; 2]) -> [Function; PORT_WIDTH] {
    [
        step(0), dir(0), step(1), dir(1), step(2), dir(2), step(3), dir(3), fifth[0], fifth[1],
        Encoder(0, 1), Encoder(0, 2), Encoder(0, 3), Serial(0x01), Serial(0x81), Serial(0x91),
        Relay(RELAY_CLOCK),
    ]
}

#[rustfmt::skip]
const fn breakout_5abob(port: u8) -> [Function; PORT_WIDTH] {
    let n = 4 * port;
    [
        Pwm(port, 1), Gpio, step(n), Gpio, dir(n), Gpio, step(n + 1), Gpio, dir(n + 1), step(n + 2),
        dir(n + 2), step(n + 3), dir(n + 3), Gpio, Encoder(port, 1), Encoder(port, 2), Encoder(port, 3),
    ]
}

#[rustfmt::skip]
const fn breakout_g540(port: u8) -> [Function; PORT_WIDTH] {
    let n = 5 * port;
    [
        Gpio, Pwm(port, 1), step(n), Gpio, dir(n), step(n + 4), step(n + 1), Gpio, dir(n + 1), step(n + 2),
        dir(n + 2), step(n + 3), dir(n + 3), Encoder(port, 1), Encoder(port, 2), Encoder(port, 3), Gpio,
    ]
}

#[rustfmt::skip]
const BREAKOUT_7I76: [Function; PORT_WIDTH] = [
    dir(0), step(0), dir(1), step(1), dir(2), step(2), dir(3), step(3), dir(4), step(4),
    Serial(0x81), Serial(0x01), Serial(0x82), Serial(0x02), Encoder(0, 3), Encoder(0, 2), Encoder(0, 1),
];

/// All boards that can be emulated.
pub static MODELS: &[Model] = &[
    Model {
        name: "7i96s",
        about: "5 step generators, an encoder, an analog spindle output, 11 inputs and 6 outputs",
        card: "7I96S",
        terminals: 11,
        ports: &[TERMINALS_7I96S, drives_7i96([step(4), dir(4)]), PLAIN],
        local_pins: &[Pwm(0, 1)],
    },
    Model {
        name: "7i96",
        about: "5 step generators, an encoder, 11 inputs and 6 outputs",
        card: "7I96",
        terminals: 11,
        ports: &[TERMINALS_7I96, drives_7i96([step(4), dir(4)]), PLAIN],
        local_pins: &[],
    },
    Model {
        name: "7i96-pwm",
        about: "the same with PWM in place of the fifth step generator",
        card: "7I96",
        terminals: 11,
        ports: &[TERMINALS_7I96, drives_7i96([Pwm(0, 1), Pwm(0, 2)]), PLAIN],
        local_pins: &[],
    },
    Model {
        name: "7i92",
        about: "for two common five-axis breakout boards",
        card: "7I92",
        terminals: 0,
        ports: &[breakout_5abob(0), breakout_5abob(1)],
        local_pins: &[],
    },
    Model {
        name: "7i92-g540",
        about: "for two Gecko G540s",
        card: "7I92",
        terminals: 0,
        ports: &[breakout_g540(0), breakout_g540(1)],
        local_pins: &[],
    },
    Model {
        name: "7i92-7i76",
        about: "for one 7i76, without its Smart Serial side",
        card: "7I92",
        terminals: 0,
        ports: &[BREAKOUT_7I76, PLAIN],
        local_pins: &[],
    },
];

impl Function {
    /// The function's pin, tag and unit, as a pin descriptor has them.
    fn code(self) -> [u8; 3] {
        const OUT: u8 = 0x80;
        match self {
            Gpio => [0, 0, 0],
            Encoder(unit, pin) => [pin, 4, unit],
            Stepgen(unit, pin) => [OUT | pin, 5, unit],
            Pwm(unit, pin) => [OUT | pin, 6, unit],
            Inm(number) => [number + 1, 35, 0],
            Outm(number) => [OUT | (number + 1), 45, 0],
            Serial(pin) => [pin, 193, 0],
            Relay(number) => [OUT | (number + 1), 195, 0],
        }
    }
}

impl Model {
    /// How many I/O pins the ports have together.
    pub fn pin_count(&self) -> usize {
        self.pins().len()
    }

    /// How many step generators the firmware has.
    pub fn motor_count(&self) -> usize {
        self.instances(step(0))
    }

    pub(super) fn pins(&self) -> &'static [Function] {
        self.ports.as_flattened()
    }

    pub(super) fn pin_of(&self, function: Function) -> Option<usize> {
        self.pins().iter().position(|&pin| pin == function)
    }

    /// How many instances there are of the module that `like` belongs to.
    fn instances(&self, like: Function) -> usize {
        let codes = self.pins().iter().chain(self.local_pins).map(|pin| pin.code());
        codes
            .filter(|code| code[1] == like.code()[1])
            .map(|code| usize::from(code[2]) + 1)
            .max()
            .unwrap_or(0)
    }

    /// The words from [`IDROM`] on.
    pub(super) fn idrom(&self) -> Vec<u32> {
        const TO_MODULES: u32 = 0x40;
        const TO_PINS: u32 = 0x1c0;
        let text = |text: &str| u32::from_le_bytes(std::array::from_fn(|at| text.as_bytes()[at]));
        let (ports, width) = (self.ports.len() as u32, PORT_WIDTH as u32);
        let size = if self.card == "7I96S" { [20, 256] } else { [9, 144] };
        let mut words =
            vec![3, TO_MODULES, TO_PINS, text("MESA"), text(self.card), size[0], size[1]];
        words.extend([ports, ports * width, width, CLOCK as u32, FAST_CLOCK, 4, 64, 256, 256]);
        // Each row has the tag, version, instances, page, number of registers, and a mask of the
        // registers that exist once for each instance.
        let modules: [(u8, u8, usize, u8, u8, u32); 11] = [
            (26, 0, 1, page::DPLL, 7, 0),
            (2, 0, 1, page::WATCHDOG, 3, 0),
            (3, 0, self.ports.len(), page::PORT, 5, 0x1f),
            (5, 2, self.motor_count(), page::STEPGEN, 10, 0x1ff),
            (4, 3, self.instances(Encoder(0, 1)), page::ENCODER, 5, 3),
            (6, 0, self.instances(Pwm(0, 1)), page::PWM, 5, 3),
            (193, 0, self.instances(Serial(1)), page::SERIAL, 6, 0x3c),
            (195, 0, self.instances(Relay(0)), page::RELAY, 2, 3),
            (45, 0, self.instances(Outm(0)), page::OUTM, 1, 1),
            (35, 0, self.instances(Inm(0)), page::INM, 5, 0x1f),
            (128, 0, 1, page::LED, 1, 0),
        ];
        for (tag, version, count, page, registers, own) in
            modules.into_iter().filter(|module| module.2 > 0)
        {
            let clock = if page == page::PWM { 2 } else { 1 };
            let strides = if page == page::SERIAL { 0x10 } else { 0 };
            let identity = [[tag, version, clock, count as u8], [0, page, registers, strides]];
            words.extend(identity.map(u32::from_le_bytes).into_iter().chain([own]));
        }
        words.resize(TO_PINS as usize / 4, 0);
        // The local pins follow the ports' pins, with a primary tag of their own.
        for (pins, primary) in [(self.pins(), 3), (self.local_pins, 0x40)] {
            let codes = pins.iter().map(|pin| pin.code());
            words.extend(
                codes.map(|[pin, tag, unit]| u32::from_le_bytes([pin, tag, unit, primary])),
            );
        }
        words
    }
}
