//! The watchdog, which turns all pins into inputs when the host's writes stop.

use kerf_hal::{ComponentBuilder, Pin, Result};
use kerf_types::Diagnostic;

use crate::hm2::firmware::{Firmware, tag};
use crate::hm2::registers::{Input, Registers, Setting};

const RESTART_KEY: u32 = 0x5A00_0000;

/// The longest timeout in clock cycles. With the top bit set, the watchdog would be off.
const LONGEST: u32 = 0x7fff_ffff;

pub struct Watchdog {
    timeout: Pin<u32>,
    clock: f64,
    timer: Setting,
    clearing: Setting,
    status: Input,
    /// Whether the board has confirmed that any earlier bite is cleared.
    is_armed: bool,
}

impl Watchdog {
    pub fn new(
        builder: &mut ComponentBuilder,
        registers: &mut Registers,
        firmware: &Firmware,
    ) -> Result<Watchdog> {
        let module = firmware.module(tag::WATCHDOG).ok_or_else(|| {
            Diagnostic::error(
                "the board's firmware has no watchdog, so nothing could stop its motors",
            )
        })?;
        let [timer, status, restart] = [0, 1, 2].map(|register| module.address(register, 0));
        registers.add_safe_value(timer, 1);
        let restart = registers.output(restart);
        registers.put(restart, RESTART_KEY);
        Ok(Watchdog {
            timeout: builder
                .rw_param("watchdog.timeout_ns", "The longest time between two writes")
                .initially(5_000_000),
            clock: module.clock,
            timer: registers.setting(timer),
            clearing: registers.setting(status),
            status: registers.input(status),
            is_armed: false,
        })
    }

    pub fn is_armed(&self) -> bool {
        self.is_armed
    }

    pub fn has_bitten(&mut self, registers: &mut Registers) -> bool {
        if registers.is_confirmed(self.clearing) {
            // A second write of the status register could hide a new bite.
            registers.invalidate(self.clearing);
            self.is_armed = true;
        }
        self.is_armed && registers.get(self.status) & 1 == 1
    }

    pub fn write(&mut self, registers: &mut Registers) {
        let ticks = f64::from(self.timeout.get()) * self.clock / 1e9 - 1.0;
        registers.set(self.timer, (ticks as u32).min(LONGEST));
        if !self.is_armed {
            registers.set(self.clearing, 0);
        }
    }

    pub fn restart(&mut self, registers: &mut Registers) {
        registers.invalidate(self.clearing);
        self.is_armed = false;
    }
}
