//! Timers, monostables and counters. Inputs and outputs are bits, from the top row down.

use kerf_configs::ladder::{Class, TimerMode};

use super::memory::Memory;

/// The highest count. A counter wraps from here to 0.
const TOP_COUNT: i32 = 9999;

/// What a block remembers besides its variables.
#[derive(Clone, Copy, Default)]
pub(super) struct BlockState {
    inputs: u8,
    /// Whether an IEC timer is counting.
    started: bool,
    /// For an IEC timer, the milliseconds since its last whole unit. For a counter, its value
    /// before the last count.
    extra: i32,
}

/// Access to one block during one scan.
pub(super) struct Block<'a> {
    pub memory: &'a mut Memory,
    pub internal: &'a mut BlockState,
    pub number: usize,
    pub inputs: u8,
    /// The time since the last scan.
    pub milliseconds: i32,
}

impl Block<'_> {
    fn at(&mut self, class: Class) -> &mut i32 {
        &mut self.memory.of_mut(class)[self.number]
    }

    fn is_on(&self, input: u8) -> bool {
        self.inputs >> input & 1 != 0
    }

    fn was_on(&self, input: u8) -> bool {
        self.internal.inputs >> input & 1 != 0
    }

    fn rose(&self, input: u8) -> bool {
        self.is_on(input) && !self.was_on(input)
    }

    fn finish(&mut self, outputs: &[Class]) -> u8 {
        self.internal.inputs = self.inputs;
        outputs.iter().rev().fold(0, |bits, &class| bits << 1 | u8::from(*self.at(class) != 0))
    }

    pub fn timer(&mut self) -> u8 {
        use Class::{TimerDone, TimerPreset, TimerRunning, TimerValue};
        if !self.is_on(0) {
            *self.at(TimerValue) = *self.at(TimerPreset);
            *self.at(TimerRunning) = 0;
            *self.at(TimerDone) = 0;
        } else if *self.at(TimerValue) <= 0 {
            *self.at(TimerRunning) = 0;
            *self.at(TimerDone) = 1;
        } else if self.is_on(1) {
            *self.at(TimerRunning) = 1;
            *self.at(TimerValue) -= self.milliseconds;
        }
        self.finish(&[TimerDone, TimerRunning])
    }

    pub fn monostable(&mut self) -> u8 {
        use Class::{MonostablePreset, MonostableRunning, MonostableValue};
        if self.rose(0) && *self.at(MonostableValue) <= 0 {
            *self.at(MonostableRunning) = 1;
            *self.at(MonostableValue) = *self.at(MonostablePreset);
        }
        match *self.at(MonostableValue) {
            1.. => *self.at(MonostableValue) -= self.milliseconds,
            _ => *self.at(MonostableRunning) = 0,
        }
        self.finish(&[MonostableRunning])
    }

    pub fn counter(&mut self) -> u8 {
        use Class::{CounterDone, CounterEmpty, CounterFull, CounterPreset, CounterValue};
        let (preset, mut value) = (*self.at(CounterPreset), *self.at(CounterValue));
        let steps: [(bool, &dyn Fn(i32) -> i32); 4] = [
            (self.rose(2), &|value| if value >= TOP_COUNT { 0 } else { value + 1 }),
            (self.rose(3), &|value| if value <= 0 { TOP_COUNT } else { value - 1 }),
            (self.is_on(1), &|_| preset),
            (self.is_on(0), &|_| 0),
        ];
        for (_, step) in steps.into_iter().filter(|(is_due, _)| *is_due) {
            (self.internal.extra, value) = (value, step(value));
        }
        *self.at(CounterValue) = value;
        *self.at(CounterEmpty) = (value == TOP_COUNT && self.internal.extra == 0).into();
        *self.at(CounterDone) = (value == preset).into();
        *self.at(CounterFull) = (value == 0 && self.internal.extra == TOP_COUNT).into();
        self.finish(&[CounterEmpty, CounterDone, CounterFull])
    }

    pub fn iec_timer(&mut self) -> u8 {
        use Class::{IecOutput, IecPreset, IecValue};
        let (setup, is_on) = (self.memory.iec_timers[self.number], self.is_on(0));
        let restarts = match setup.mode {
            TimerMode::OnDelay => !is_on,
            TimerMode::OffDelay => is_on,
            TimerMode::Pulse => self.rose(0) && !self.internal.started,
        };
        if restarts {
            *self.at(IecOutput) = is_on.into();
            *self.at(IecValue) = 0;
        }
        self.internal.started = match setup.mode {
            TimerMode::OnDelay => is_on && *self.at(IecOutput) == 0,
            TimerMode::OffDelay => !is_on && (self.internal.started || self.was_on(0)),
            TimerMode::Pulse => self.internal.started || restarts,
        };
        if self.internal.started && *self.at(IecValue) < *self.at(IecPreset) {
            // As in ClassicLadder, a restart keeps the part of a unit that has passed.
            self.internal.extra += self.milliseconds;
            if self.internal.extra >= setup.unit {
                self.internal.extra -= setup.unit;
                *self.at(IecValue) += 1;
            }
        } else if std::mem::take(&mut self.internal.started) {
            let is_on_delay = setup.mode == TimerMode::OnDelay;
            *self.at(IecOutput) = is_on_delay.into();
            *self.at(IecValue) *= i32::from(is_on_delay);
        }
        self.finish(&[IecOutput])
    }
}
