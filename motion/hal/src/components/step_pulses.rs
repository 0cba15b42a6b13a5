//! The fast half of `stepgen` and `freqgen`: turns a rate into pulses that keep a drive's timing.

use super::common::limited_to;
use crate::{ComponentBuilder, Pin};

/// The levels of phases A (the lowest bit) to E, step by step, for step types 2 to 14.
const PATTERNS: [&[u8]; 13] = [
    &[1, 3, 2, 0],
    &[1, 2, 4],
    &[1, 3, 2, 6, 4, 5],
    &[1, 2, 4, 8],
    &[3, 6, 12, 9],
    &[1, 7, 14, 8],
    &[5, 6, 10, 9],
    &[1, 3, 2, 6, 4, 12, 8, 9],
    &[1, 5, 7, 6, 14, 10, 8, 9],
    &[1, 2, 4, 8, 16],
    &[3, 6, 12, 24, 17],
    &[1, 3, 2, 6, 4, 12, 8, 24, 16, 17],
    &[3, 7, 6, 14, 12, 28, 24, 25, 17, 19],
];

/// The position error that causes a step. It is just over half a step, so that a motor that rests
/// between two steps does not chatter.
const THRESHOLD: f64 = 0.5 + 1e-4;

/// The values that the fast and the slow function share, in steps and seconds.
#[derive(Clone)]
pub struct Shared {
    pub enable: Pin<bool>,
    pub rate: Pin<f64>,
    /// The highest rate that the timing allows; 0 until the fast half has run.
    pub top_rate: Pin<f64>,
    /// The position, including the fraction of a step.
    pub position: Pin<f64>,
    pub steps: Pin<i32>,
}

enum Outputs {
    StepAndDirection { step: Pin<bool>, direction: Pin<bool> },
    UpAndDown { up: Pin<bool>, down: Pin<bool> },
    Phases { pins: Vec<Pin<bool>>, pattern: Vec<u8> },
}

pub struct Pulses {
    shared: Shared,
    outputs: Outputs,
    /// The step length, step space, direction hold and direction setup times, in nanoseconds.
    times: [Pin<u32>; 4],
    steps: i64,
    /// How far the position is ahead of the steps that have been made.
    accumulator: f64,
    is_reversed: bool,
    /// The periods since the last step began.
    since_step: u32,
    since_reversal: u32,
}

impl Pulses {
    /// Adds the pins for a step type. `own_pattern` is the table of step type 15.
    pub fn new(
        builder: &mut ComponentBuilder,
        step_type: usize,
        own_pattern: &[u8],
    ) -> (Pulses, Shared) {
        let outputs = match step_type {
            0 => Outputs::StepAndDirection {
                step: builder.output("step", "Type 0: a pulse for each step"),
                direction: builder.output("dir", "Type 0: true in reverse"),
            },
            1 => Outputs::UpAndDown {
                up: builder.output("up", "Type 1: a pulse for each step forward"),
                down: builder.output("down", "Type 1: one for each step back"),
            },
            _ => {
                let pattern = PATTERNS.get(step_type - 2).copied().unwrap_or(own_pattern);
                let used = pattern.iter().fold(2, |all, levels| all | levels).ilog2() as usize + 1;
                let pins = ('A'..='E').take(used).map(|phase| {
                    builder.output(&format!("phase-{phase}"), "Types 2 to 15: a winding")
                });
                Outputs::Phases { pins: pins.collect(), pattern: pattern.to_vec() }
            }
        };
        let mut time = |exists, name, about| {
            if exists { builder.rw_param(name, about).initially(1) } else { builder.shared() }
        };
        let times = [
            time(true, "steplen", "Nanoseconds that a step lasts"),
            time(
                step_type < 2,
                "stepspace",
                "Nanoseconds between pulses; 0 if the port resets the pin",
            ),
            match step_type {
                0 => time(true, "dirhold", "Nanoseconds from a pulse's end to a change of `dir`"),
                _ => time(true, "dirdelay", "Nanoseconds between steps in opposite directions"),
            },
            time(step_type == 0, "dirsetup", "Nanoseconds from a change of `dir` to a pulse"),
        ];
        let shared = Shared {
            enable: builder.input("enable", "False stops the steps at once"),
            rate: builder.ro_param("frequency", "Steps a second"),
            top_rate: builder.shared(),
            position: builder.shared(),
            steps: builder.ro_param("rawcounts", "The steps made, as of the last fast period"),
        };
        let (since_step, since_reversal) = (u32::MAX, u32::MAX);
        (
            Pulses {
                shared: shared.clone(),
                outputs,
                times,
                steps: 0,
                accumulator: 0.0,
                is_reversed: false,
                since_step,
                since_reversal,
            },
            shared,
        )
    }

    pub fn update(&mut self, period: f64) {
        let nanoseconds = ((period * 1e9).round() as u32).max(1);
        let [length, space, hold, setup] =
            self.times.each_ref().map(|time| time.get().div_ceil(nanoseconds));
        let length = length.max(1);
        self.shared.top_rate.set(1.0 / (f64::from(length + space) * period));
        self.since_step = self.since_step.saturating_add(1);
        self.since_reversal = self.since_reversal.saturating_add(1);
        if self.shared.enable.get() {
            // While the timing delays a step, the position waits too, so that no step is lost.
            self.accumulator =
                limited_to(self.accumulator + self.shared.rate.get() * period, -1.5, 1.5);
            let (is_due, backwards) = (self.accumulator.abs() > THRESHOLD, self.accumulator < 0.0);
            if is_due && backwards != self.is_reversed && self.since_step >= length + hold {
                (self.is_reversed, self.since_reversal) = (backwards, 0);
            }
            let may_step = self.since_step >= length + space && self.since_reversal >= setup;
            if is_due && backwards == self.is_reversed && may_step {
                let step = if backwards { -1 } else { 1 };
                (self.steps, self.accumulator, self.since_step) =
                    (self.steps + step, self.accumulator - step as f64, 0);
            }
            self.shared.position.set(self.steps as f64 + self.accumulator);
            self.shared.steps.set(self.steps as i32);
        }
        self.write(self.since_step < length);
    }

    fn write(&self, is_pulsing: bool) {
        match &self.outputs {
            Outputs::StepAndDirection { step, direction } => {
                direction.set(self.is_reversed);
                step.set(is_pulsing);
            }
            Outputs::UpAndDown { up, down } => {
                up.set(is_pulsing && !self.is_reversed);
                down.set(is_pulsing && self.is_reversed);
            }
            Outputs::Phases { pins, pattern } => {
                let levels = pattern[self.steps.rem_euclid(pattern.len() as i64) as usize];
                (0..).zip(pins).for_each(|(bit, pin)| pin.set(levels >> bit & 1 == 1));
            }
        }
    }
}
