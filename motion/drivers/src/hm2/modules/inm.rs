//! INM and INMUX: filtered inputs, of which the first eight can also count four handwheels.

use kerf_hal::Pin;

use super::{Context, Level, Module, Reading, bits};
use crate::hm2::registers::{Input, Registers, Setting};

/// INMUX needs this bit, as its multiplexer's line is low while an input is on. INM stores the bit
/// and inverts nothing.
const INVERT_ALL: u32 = 1 << 5;

/// The least clock cycles that the scan of one input takes.
const CLOCKS_PER_INPUT: f64 = 4.0;

pub struct Inm {
    clock: f64,
    lines: Vec<Line>,
    wheels: [Wheel; 4],
    scan_rate: Pin<u32>,
    fast_scans: Pin<u32>,
    slow_scans: Pin<u32>,
    control: Setting,
    filter: Setting,
    wheel_modes: Setting,
    status: Input,
    filtered: Input,
    raw: Input,
    wheel_counts: Input,
    /// How many seconds the board has had its settings; `None` until it has them.
    set_up_for: Option<f64>,
}

struct Line {
    filtered: Level,
    raw: Level,
    is_slow: Pin<bool>,
}

struct Wheel {
    count: Pin<i32>,
    reset: Pin<bool>,
    counts_every_edge: Pin<bool>,
    last: Option<u8>,
}

impl Inm {
    pub(super) fn new(context: &mut Context, at: usize) -> Inm {
        let Context { builder, registers, firmware, module } = context;
        let address = |register| module.address(register, at);
        let width = firmware.scan_widths.get(&address(0)).copied().unwrap_or(32);
        builder.ro_param("scan_width", "How many inputs there are").set(width as u32);
        let line = |number| {
            let mut level = |name: String, about| {
                Level(
                    builder.output(&name, about),
                    builder.output(&format!("{name}-not"), "Its opposite"),
                )
            };
            Line {
                filtered: level(format!("input-{number:02}"), "The input is on"),
                raw: level(format!("raw-input-{number:02}"), "The same, unfiltered"),
                is_slow: builder
                    .input(&format!("input-{number:02}-slow"), "Filter it with `slow_scans`"),
            }
        };
        Inm {
            clock: module.clock,
            lines: (0..width).map(line).collect(),
            wheels: std::array::from_fn(|number| Wheel {
                count: builder
                    .output(&format!("enc{number}-count"), "A handwheel on a pair of inputs"),
                reset: builder.input(&format!("enc{number}-reset"), "Holds its count at 0"),
                counts_every_edge: builder
                    .rw_param(&format!("enc{number}_4xmode"), "Count each edge"),
                last: None,
            }),
            scan_rate: builder.rw_param("scan_rate", "Scans a second").initially(20_000),
            fast_scans: builder
                .rw_param("fast_scans", "Scans for which a change must stand, to 63")
                .initially(5),
            slow_scans: builder
                .rw_param("slow_scans", "The same for slow inputs, to 1023")
                .initially(500),
            control: registers.setting(address(0)),
            filter: registers.setting(address(1)),
            status: registers.input(address(0)),
            filtered: registers.input(address(2)),
            raw: registers.input(address(3)),
            wheel_counts: registers.input(address(4)),
            wheel_modes: registers.setting(address(4)),
            set_up_for: None,
        }
    }

    /// The longest delay of the input filters in seconds, for a value of the control register.
    fn longest_delay(&self, control: u32) -> f64 {
        let scans = (control >> 22).max(control >> 16 & 0x3f) + 2;
        let clocks = f64::from((control >> 6 & 0x3ff) + 1) * CLOCKS_PER_INPUT;
        f64::from(scans) * clocks * self.lines.len() as f64 / self.clock
    }
}

impl Module for Inm {
    fn read(&mut self, registers: &mut Registers, reading: Reading) {
        let status = registers.get(self.status);
        let since = self.set_up_for.map_or(0.0, |seconds| seconds + reading.elapsed);
        self.set_up_for = (status & INVERT_ALL != 0).then_some(since);
        // From power-up until its settings arrive, INMUX gives the opposite of every input.
        if self.set_up_for.is_none() {
            return;
        }
        // The filters may still hold those wrong levels until their longest delay has passed.
        let has_settled = since > self.longest_delay(status);
        let raw = registers.get(self.raw);
        let filtered = if has_settled { registers.get(self.filtered) } else { raw };
        for (bit, line) in (0..).zip(&self.lines) {
            line.filtered.set(filtered >> bit & 1 == 1);
            line.raw.set(raw >> bit & 1 == 1);
        }
        for (wheel, count) in
            self.wheels.iter_mut().zip(registers.get(self.wheel_counts).to_le_bytes())
        {
            let last = wheel.last.replace(count).filter(|_| has_settled);
            let change = count.wrapping_sub(last.unwrap_or(count)) as i8;
            wheel.count.set(if wheel.reset.get() {
                0
            } else {
                wheel.count.get().wrapping_add(change.into())
            });
        }
    }

    fn write(&mut self, registers: &mut Registers, _: f64, _: bool) {
        let inputs_a_second = f64::from(self.scan_rate.get()) * self.lines.len() as f64;
        let divider = (self.clock / CLOCKS_PER_INPUT / inputs_a_second - 1.0).round() as u32;
        let scans = self.slow_scans.get().min(1023) << 22 | self.fast_scans.get().min(63) << 16;
        registers.set(self.control, scans | divider.min(1023) << 6 | INVERT_ALL);
        registers.set(self.filter, bits(self.lines.iter().map(|line| &line.is_slow).zip(0..)));
        let modes = self.wheels.iter().map(|wheel| &wheel.counts_every_edge);
        registers.set(self.wheel_modes, bits(modes.zip((0..).step_by(8))));
    }
}
