//! The watchdog and the phase-locked loop.

use super::models::CLOCK;

/// A timeout up to this many seconds is a host's way to turn the outputs off, and not a fault.
const DELIBERATE_TIMEOUT: f64 = 1e-6;

#[derive(Default)]
pub struct Watchdog {
    /// The timeout in seconds; `None` while the watchdog is off.
    timeout: Option<f64>,
    pub left: Option<f64>,
    pub has_bitten: bool,
    /// How many bites the host has not asked for. `last_bite` is the timeout at the last of them.
    pub bites: u64,
    pub last_bite: Option<f64>,
}

impl Watchdog {
    pub fn write(&mut self, register: u8, value: u32) {
        match register {
            0 => {
                self.timeout = (value >> 31 == 0).then(|| (f64::from(value) + 1.0) / CLOCK);
                self.left = self.timeout;
            }
            1 => self.has_bitten = value & 1 == 1,
            _ if value >> 24 == 0x5a => self.left = self.timeout,
            _ => {}
        }
    }

    /// Advances by `seconds`, and returns whether the watchdog bites in that time.
    pub fn advance(&mut self, seconds: f64) -> bool {
        self.left = self.left.map(|left| left - seconds);
        let bites = self.left.take_if(|left| *left <= 0.0).is_some();
        self.has_bitten |= bites;
        if bites && self.timeout > Some(DELIBERATE_TIMEOUT) {
            (self.bites, self.last_bite) = (self.bites + 1, self.timeout);
        }
        bites
    }
}

/// The fraction of a phase error that one turn corrects.
const LOOP_GAIN: f64 = 1.0 / 64.0;

/// A small phase, in turns, that keeps a timer from firing twice at one crossing.
const SLACK: f64 = 1e-9;

/// The digital phase-locked loop. Its phase turns once in a servo period, and is 0 when a read is
/// due.
#[derive(Default)]
pub struct Dpll {
    registers: [u32; 6],
    /// The phase, in turns.
    phase: f64,
    /// The fraction by which the loop runs faster than its base frequency.
    trim: f64,
}

impl Dpll {
    pub fn write(&mut self, register: u8, value: u32) {
        self.registers.get_mut(usize::from(register)).into_iter().for_each(|old| *old = value);
        match register {
            1 => self.phase = f64::from(value) / 2f64.powi(32),
            2 => self.trim = 0.0,
            6 => drop(self.read(6)),
            _ => {}
        }
    }

    pub fn read(&mut self, register: u8) -> u32 {
        let error = self.phase - self.phase.round();
        if register == 6 {
            let limit = f64::from(self.registers[2] & 0x7f_ffff) / 2f64.powi(24);
            self.trim = -LOOP_GAIN * error.clamp(-limit, limit);
        }
        match register {
            1 | 6 => (error * 2f64.powi(32)) as i32 as u32,
            3 => self.registers[3] & 0xffff_0000 | 42,
            _ => self.registers[usize::from(register)],
        }
    }

    /// The frequency that the host has set, in hertz. It is that of the host's servo thread.
    pub fn base_frequency(&self) -> f64 {
        let prescale = f64::from(self.registers[2] >> 24).max(1.0);
        f64::from(self.registers[0]) * CLOCK / prescale / 2f64.powi(42)
    }

    fn frequency(&self) -> f64 {
        self.base_frequency() * (1.0 + self.trim)
    }

    /// The seconds until the timer that a module's select register chooses fires, if it chooses
    /// one.
    pub fn time_to(&self, select: u32) -> Option<f64> {
        let offset = match select >> 12 & 0xf {
            ..=7 => return None,
            timer @ 9..=12 => {
                (self.registers[4 + (timer as usize - 9) / 2] >> (16 * ((timer - 9) % 2))) as u16
            }
            _ => 0,
        };
        let phase = self.phase + f64::from(offset) / 65_536.0;
        Some(((phase + SLACK).floor() + 1.0 - phase) / self.frequency())
    }

    pub fn advance(&mut self, seconds: f64) {
        self.phase = (self.phase + self.frequency() * seconds).fract();
    }
}
