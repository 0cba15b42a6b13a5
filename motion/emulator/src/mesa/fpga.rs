//! HostMot2's registers, and what they do to the pins as time passes.

use super::counter::{self, Counter};
use super::inm::{self, Inm};
use super::machine::{Machine, MachineWiring};
use super::models::{
    CLOCK, DIRECTION, Function, IDROM, Model, PORT_WIDTH, RELAY_CLOCK, STEP, page,
};
use super::timers::{Dpll, Watchdog};

/// The longest time step, in seconds. The switches are sampled at least this often.
const LONGEST_STEP: f64 = 100e-6;

/// The registers of an I/O port.
const DATA: u8 = 0;
const IS_OUTPUT: u8 = 1;
const IS_MODULES: u8 = 2;
const IS_OPEN_DRAIN: u8 = 3;
const IS_INVERTED: u8 = 4;

/// The registers that choose a timer of the DPLL.
const STEPGEN_TIMER: u8 = page::STEPGEN + 10;
const ENCODER_TIMER: u8 = page::ENCODER + 5;

pub struct Fpga {
    pub model: &'static Model,
    pub machine: Machine,
    pub watchdog: Watchdog,
    idrom: Vec<u32>,
    /// The last value written to each register, by page and instance.
    written: Vec<[u32; 64]>,
    pub dpll: Dpll,
    inm: Inm,
    /// Each generator's steps with 32 bits of fraction: now, and as the timer last sampled them.
    accumulators: Vec<(i64, i64)>,
    /// The quadrature counters. Only the first is connected to an encoder.
    pub counters: [Counter; 2],
    /// The counters' registers as the timer last sampled them.
    sampled_encoders: EncoderSample,
    stamp: f64,
}

/// The encoders' registers at one moment. While a timer is chosen, the host reads only samples.
#[derive(Clone, Copy, Default)]
struct EncoderSample {
    counts: [u32; 2],
    controls: [u32; 2],
    stamp: u16,
}

/// Which register a page is, in a module with `count` registers from the page `first` on.
fn register(page: u8, first: u8, count: u8) -> Option<u8> {
    page.checked_sub(first).filter(|&register| register < count)
}

impl Fpga {
    pub fn new(model: &'static Model, wiring: MachineWiring) -> Fpga {
        Fpga {
            model,
            machine: Machine::new(wiring, model.motor_count()),
            watchdog: Watchdog::default(),
            idrom: model.idrom(),
            written: vec![[0; 64]; 256],
            dpll: Dpll::default(),
            inm: Inm::default(),
            accumulators: vec![(0, 0); model.motor_count()],
            counters: Default::default(),
            sampled_encoders: EncoderSample::default(),
            stamp: 0.0,
        }
    }

    pub fn cycle_power(&mut self) {
        let old = std::mem::replace(self, Fpga::new(self.model, MachineWiring::default()));
        self.machine = old.machine;
        (self.watchdog.bites, self.watchdog.last_bite) =
            (old.watchdog.bites, old.watchdog.last_bite);
    }

    pub fn written(&self, address: u16) -> u32 {
        self.get((address >> 8) as u8, usize::from(address as u8 / 4))
    }

    fn get(&self, page: u8, instance: usize) -> u32 {
        self.written[usize::from(page)][instance]
    }

    pub fn write(&mut self, address: u16, value: u32) {
        let (page, instance) = ((address >> 8) as u8, usize::from(address as u8 / 4));
        self.written[usize::from(page)][instance] = value;
        if let Some(register) = register(page, page::WATCHDOG, 3) {
            self.watchdog.write(register, value);
        } else if let Some(register) = register(page, page::DPLL, 7) {
            self.dpll.write(register, value);
        } else if let Some(register) = register(page, page::INM, 5) {
            self.inm.write(register, value);
        } else if let Some(steps) =
            self.accumulators.get_mut(instance).filter(|_| page == page::STEPGEN + 1)
        {
            *steps = (i64::from(value) << 16, i64::from(value) << 16);
        } else if let Some(counter) = self.counters.get_mut(instance) {
            match register(page, page::ENCODER, 2) {
                Some(0) => counter.count = 0,
                Some(_) => counter.set_control(value as u16),
                None => {}
            }
        }
    }

    pub fn read(&mut self, address: u16) -> u32 {
        let (page, instance) = ((address >> 8) as u8, usize::from(address as u8 / 4));
        if let Some(word) =
            address.checked_sub(IDROM).and_then(|at| self.idrom.get(usize::from(at / 4)))
        {
            return *word;
        } else if let Some(register) = register(page, page::DPLL, 7) {
            return self.dpll.read(register);
        } else if let Some(register) = register(page, page::INM, 5) {
            return self.inm.read(register);
        } else if let Some(register) = register(page, page::ENCODER, 5) {
            return self.read_encoder(register, instance);
        }
        const SIGNATURE: [u32; 4] =
            [0x55aa_cafe, u32::from_le_bytes(*b"HOST"), u32::from_le_bytes(*b"MOT2"), IDROM as u32];
        match page {
            1 => SIGNATURE.get(instance).copied().unwrap_or(0),
            page::WATCHDOG => self.watchdog.left.map_or(1 << 31, |left| (left * CLOCK) as u32),
            page::PORT => self.levels(instance * PORT_WIDTH, PORT_WIDTH),
            _ if page == page::WATCHDOG + 1 => self.watchdog.has_bitten.into(),
            _ if page == page::STEPGEN + 1 => {
                self.accumulators.get(instance).map_or(0, |steps| (steps.1 >> 16) as u32)
            }
            _ if page == page::PORT + IS_OUTPUT || page == page::RELAY || page == page::OUTM => {
                self.written(address)
            }
            _ => 0,
        }
    }

    fn read_encoder(&self, register: u8, instance: usize) -> u32 {
        let has_timer = self.dpll.time_to(self.get(ENCODER_TIMER, 0)).is_some();
        let sample = if has_timer { self.sampled_encoders } else { self.sample_encoders() };
        match register {
            0 => sample.counts.get(instance).copied().unwrap_or(0),
            1 => sample.controls.get(instance).copied().unwrap_or(0),
            2 => self.get(page::ENCODER + 2, 0),
            3 => sample.stamp.into(),
            _ => 0,
        }
    }

    fn sample_encoders(&self) -> EncoderSample {
        let [first, second] = &self.counters;
        EncoderSample {
            counts: [first.count_register(), second.count_register()],
            controls: [first.control_register(self.shaft()), second.control_register(0)],
            stamp: self.stamp as u64 as u16,
        }
    }

    fn shaft(&self) -> u32 {
        counter::levels(self.machine.spindle_counts, self.machine.wiring.counts_per_turn)
    }

    fn port_bit(&self, register: u8, pin: usize) -> bool {
        self.get(page::PORT + register, pin / PORT_WIDTH) >> (pin % PORT_WIDTH) & 1 == 1
    }

    fn is_driven(&self, pin: usize) -> bool {
        self.port_bit(IS_OUTPUT, pin) || self.port_bit(IS_OPEN_DRAIN, pin)
    }

    /// The pin that carries a module's signal, if the port is set up to drive it.
    fn outlet(&self, function: Function) -> Option<usize> {
        self.model
            .pin_of(function)
            .filter(|&pin| self.is_driven(pin) && self.port_bit(IS_MODULES, pin))
    }

    /// The level that the board drives a pin to, if it drives it. Step and PWM pulses are not
    /// shown.
    fn driven_level(&self, pin: usize) -> Option<bool> {
        let level = match self.model.pins()[pin] {
            _ if !self.port_bit(IS_MODULES, pin) => self.port_bit(DATA, pin),
            Function::Stepgen(unit, DIRECTION) => self.get(page::STEPGEN, unit.into()) >> 31 == 1,
            Function::Pwm(unit, DIRECTION) => self.get(page::PWM, unit.into()) >> 31 == 1,
            Function::Relay(number) => self.get(page::RELAY, 0) >> number & 1 == 1,
            Function::Outm(number) => self.get(page::OUTM, 0) >> number & 1 == 1,
            _ => false,
        };
        self.is_driven(pin).then(|| level != self.port_bit(IS_INVERTED, pin))
    }

    fn level(&self, pin: usize) -> bool {
        let outside = || match (self.model.pins()[pin], self.machine.input(pin)) {
            (_, Some(is_on)) => is_on,
            (Function::Encoder(0, line), None) => self.shaft() >> (line - 1) & 1 == 1,
            (_, None) => pin >= self.model.terminals,
        };
        match self.driven_level(pin) {
            Some(true) if self.port_bit(IS_OPEN_DRAIN, pin) => outside(),
            driven => driven.unwrap_or_else(outside),
        }
    }

    fn levels(&self, first: usize, count: usize) -> u32 {
        let pins = (first..self.model.pin_count()).take(count);
        pins.fold(0, |word, pin| word | u32::from(self.level(pin)) << (pin - first))
    }

    /// The number of the pin's output terminal, if that is on. A relay needs its alternating drive.
    fn terminal_on(&self, pin: usize) -> Option<u8> {
        let function = self.model.pins()[pin];
        let has_clock = || {
            let clock = Function::Relay(RELAY_CLOCK);
            self.get(page::RELAY + 1, 0) >> 12 & 1 == 1
                && self.model.pin_of(clock) == self.outlet(clock)
        };
        let number = match function {
            Function::Relay(number)
                if number != RELAY_CLOCK && self.port_bit(IS_MODULES, pin) && has_clock() =>
            {
                number
            }
            Function::Outm(number) => number,
            _ => return None,
        };
        (self.driven_level(pin) == Some(true)).then_some(number)
    }

    /// The name of the pin if it is an output that is on, such as `out0` or `gpio034`.
    pub fn output_name(&self, pin: usize) -> Option<String> {
        let is_high = !self.port_bit(IS_MODULES, pin) && self.driven_level(pin) == Some(true);
        let terminal = self.terminal_on(pin).map(|number| format!("out{number}"));
        terminal.or_else(|| is_high.then(|| format!("gpio{pin:03}")))
    }

    pub fn advance(&mut self, mut seconds: f64) {
        while seconds > 0.0 {
            let timers =
                [STEPGEN_TIMER, ENCODER_TIMER].map(|select| self.dpll.time_to(self.get(select, 0)));
            let events = timers.into_iter().chain([self.watchdog.left]).flatten();
            let step = events.fold(LONGEST_STEP, f64::min).max(1.0 / CLOCK).min(seconds);
            seconds -= step;
            let [samples_steps, samples_counts] =
                timers.map(|timer| timer.is_none_or(|time| time <= step));
            (0..self.accumulators.len())
                .for_each(|unit| self.make_steps(unit, step, samples_steps));
            self.turn_spindle(step);
            if samples_counts {
                self.sampled_encoders = self.sample_encoders();
            }
            self.inm.scan(self.levels(0, inm::WIDTH), step);
            self.dpll.advance(step);
            if self.watchdog.advance(step) {
                for register in [IS_OUTPUT, IS_OPEN_DRAIN] {
                    self.written[usize::from(page::PORT + register)].fill(0);
                }
            }
        }
    }

    /// Advances a step generator. It counts whether or not its pulses reach the motor.
    fn make_steps(&mut self, unit: usize, seconds: f64, is_sampled: bool) {
        let timing = |register| f64::from(self.get(page::STEPGEN + register, unit) & 0x3fff) + 1.0;
        let fastest = 2f64.powi(32) / (timing(5) + timing(6));
        let rate = f64::from(self.get(page::STEPGEN, unit) as i32).clamp(-fastest, fastest);
        let additions = seconds * CLOCK * f64::from(self.get(page::STEPGEN + 9, 0)) / 2f64.powi(32);
        let (now, sampled) = &mut self.accumulators[unit];
        let before = std::mem::replace(now, now.wrapping_add((rate * additions).round() as i64));
        let pulses = i64::from(((*now >> 32) - (before >> 32)) as i32).abs();
        if is_sampled {
            *sampled = *now;
        }
        if pulses > 0 && self.outlet(Function::Stepgen(unit as u8, STEP)).is_some() {
            let direction = self.model.pin_of(Function::Stepgen(unit as u8, DIRECTION));
            let is_back = direction.map_or(rate < 0.0, |pin| self.level(pin));
            self.machine.steps[unit] += if is_back { -pulses } else { pulses };
        }
    }

    fn turn_spindle(&mut self, seconds: f64) {
        let (value, mode) = (self.get(page::PWM, 0), self.get(page::PWM + 1, 0));
        let bits = if mode >> 3 & 3 == 3 { 12 } else { 9 + (mode & 3) };
        let duty = f64::from(value >> 16 & ((1 << bits) - 1)) / f64::from((1 << bits) - 1);
        let has_clock = self.get(page::PWM + if mode >> 3 & 3 == 3 { 3 } else { 2 }, 0) != 0;
        let pwm = Function::Pwm(0, 1);
        let gets_out = self.model.local_pins.contains(&pwm) || self.outlet(pwm).is_some();
        let mut share = if has_clock && gets_out { duty } else { 0.0 };
        let mut terminals = (0..PORT_WIDTH).filter_map(|pin| self.terminal_on(pin));
        if share > 0.0
            && (value >> 31 == 1
                || terminals.any(|on| Some(on) == self.machine.wiring.reverse_output))
        {
            share = -share;
        }
        let divider = self.get(page::ENCODER + 2, 0) as u16;
        let stamp_rate =
            if divider >> 15 == 1 { CLOCK } else { CLOCK / (f64::from(divider) + 2.0) };
        let (from, stamps) =
            (self.machine.spindle_counts, [self.stamp, self.stamp + stamp_rate * seconds]);
        self.machine.turn_spindle(share, seconds);
        self.counters[0].follow(
            [from, self.machine.spindle_counts],
            stamps,
            self.machine.wiring.counts_per_turn,
        );
        self.stamp = stamps[1] % 65_536.0;
    }
}
