//! The phase-locked loop, which follows the reads. Its timers sample positions at even intervals,
//! however unevenly the packets come.

use kerf_hal::Pin;

use super::{Context, Module, Reading};
use crate::hm2::firmware::tag;
use crate::hm2::registers::{Input, Registers, Setting};

/// The value of the rate register that the loop's gains are designed for.
const NOMINAL_RATE: f64 = (1 << 30) as f64;

pub struct Dpll {
    clock: f64,
    /// The width of the phase accumulator.
    bits: u8,
    offsets: [Pin<f64>; 4],
    frequency: Pin<f64>,
    phase_error: Pin<f64>,
    time_constant: Pin<u32>,
    phase_limit: Pin<u32>,
    prescale: Pin<u32>,
    /// The registers: rate, phase, two for control and two for the timers.
    settings: [Setting; 6],
    sync: Input,
    /// The seconds that one turn of the phase takes.
    turn: f64,
}

impl Dpll {
    pub(super) fn new(context: &mut Context) -> Dpll {
        let Context { builder, registers, firmware, module } = context;
        builder.output::<u32>("ddsize", "The bits in the phase").set(firmware.dpll_bits.into());
        Dpll {
            clock: module.clock,
            bits: firmware.dpll_bits,
            offsets: [1, 2, 3, 4].map(|timer| {
                builder
                    .input(
                        &format!("{timer:02}.timer-us"),
                        "When it fires; negative is before the read",
                    )
                    .initially(100.0)
            }),
            frequency: builder
                .input("base-freq-khz", "Not above 0: that of the thread")
                .initially(-1.0),
            phase_error: builder.output("phase-error-us", "How late the last read was"),
            time_constant: builder.input("time-const", "Of the loop's filter").initially(2000),
            phase_limit: builder
                .input("plimit", "The most phase error that counts")
                .initially(0x40_0000),
            prescale: builder.output("prescale", "The divider of the loop's clock"),
            settings: [0, 1, 2, 3, 4, 5]
                .map(|register| registers.setting(module.address(register, 0))),
            // The loop locks on to the moment of this read, and its timers count back from there.
            // Any register that was read earlier could still hold the last period's sample.
            sync: registers.leading_input(module.address(6, 0)),
            turn: 0.0,
        }
    }
}

impl Module for Dpll {
    fn read(&mut self, registers: &mut Registers, _: Reading) {
        let turns = f64::from(registers.get(self.sync) as i32) / 2f64.powi(32);
        self.phase_error.set(turns * self.turn * 1e6);
    }

    fn write(&mut self, registers: &mut Registers, period: f64, _: bool) {
        let frequency = self.frequency.get() * 1e3;
        self.turn = if frequency > 0.0 { 1.0 / frequency } else { period };
        let step = 2f64.powi(self.bits.into()) / (self.clock * self.turn);
        let prescale = ((NOMINAL_RATE / step) as u32).clamp(1, 255);
        self.prescale.set(prescale);
        let offset = |timer: usize| {
            u32::from(
                (-self.offsets[timer].get() / 1e6 / self.turn * 65_536.0).round() as i64 as u16
            )
        };
        let values = [
            (step * f64::from(prescale)).round() as u32,
            0,
            prescale << 24 | self.phase_limit.get().min(0x7f_ffff),
            self.time_constant.get().min(0xffff) << 16,
            offset(1) << 16 | offset(0),
            offset(3) << 16 | offset(2),
        ];
        self.settings
            .into_iter()
            .zip(values)
            .for_each(|(setting, value)| registers.set(setting, value));
    }
}

/// A module's choice of the timer that samples its positions.
pub(super) struct TimerChoice {
    number: Pin<i32>,
    select: Setting,
}

impl TimerChoice {
    pub fn new(context: &mut Context, register: u16) -> Option<TimerChoice> {
        let address = context.module.address(register, 0);
        // An earlier run may have chosen a timer, even if the loop is not wanted now.
        if context.firmware.modules.iter().any(|module| module.tag == tag::DPLL) {
            context.registers.preparation.push((address, 0));
        }
        context.firmware.module(tag::DPLL).map(|_| TimerChoice {
            number: context
                .builder
                .input("timer-number", "The DPLL timer that samples them; -1 for none")
                .initially(-1),
            select: context.registers.setting(address),
        })
    }

    pub fn write(&self, registers: &mut Registers) {
        let timer = u32::try_from(self.number.get()).ok().filter(|&timer| timer <= 4);
        registers.set(self.select, timer.map_or(0, |timer| 1 << 15 | timer << 12));
    }
}
