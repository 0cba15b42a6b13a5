//! The fast half of `stepgen` and `freqgen`: turns a rate into pulses that keep a drive's timing.

use super::common::limited_to;
use crate::{Part, Pin};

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

/// Slightly more than half a step, so that resting between two steps does not rattle.
const THRESHOLD: f64 = 0.5 + 1e-4;

/// What the two halves share. All is in steps and seconds.
#[derive(Clone)]
pub struct Link {
    pub enable: Pin<bool>,
    pub rate: Pin<f64>,
    /// The highest rate that the timing allows; 0 until the fast half has run.
    pub top_rate: Pin<f64>,
    /// With the fraction of a step.
    pub position: Pin<f64>,
    pub steps: Pin<i32>,
}

enum Outputs {
    StepAndDirection { step: Pin<bool>, direction: Pin<bool> },
    UpAndDown { up: Pin<bool>, down: Pin<bool> },
    Phases { pins: Vec<Pin<bool>>, pattern: Vec<u8> },
}

pub struct Pulses {
    link: Link,
    outputs: Outputs,
    /// In nanoseconds: the pulse, the gap after it, and the waits before and after a reversal.
    times: [Pin<u32>; 4],
    steps: i64,
    /// How far the position is ahead of the steps that have been made.
    lead: f64,
    is_reversed: bool,
    /// In periods.
    since_step: u32,
    since_reversal: u32,
}

impl Pulses {
    /// `own_pattern` is for step type 15.
    pub fn new(part: &mut Part, step_type: usize, own_pattern: &[u8]) -> (Pulses, Link) {
        let outputs = match step_type {
            0 => Outputs::StepAndDirection {
                step: part.output("step", "Type 0: a pulse for each step"),
                direction: part.output("dir", "Type 0: true in reverse"),
            },
            1 => Outputs::UpAndDown {
                up: part.output("up", "Type 1: a pulse for each step forward"),
                down: part.output("down", "Type 1: one for each step back"),
            },
            _ => {
                let pattern = PATTERNS.get(step_type - 2).copied().unwrap_or(own_pattern);
                let used = pattern.iter().fold(2, |all, levels| all | levels).ilog2() as usize + 1;
                let pins = ('A'..='E').take(used).map(|phase| {
                    part.output(&format!("phase-{phase}"), "Types 2 to 15: a winding")
                });
                Outputs::Phases { pins: pins.collect(), pattern: pattern.to_vec() }
            }
        };
        let mut time = |exists, name, about| {
            if exists { part.setting(name, about).initially(1) } else { part.shared() }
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
        let link = Link {
            enable: part.input("enable", "False stops the steps at once"),
            rate: part.reading("frequency", "Steps a second"),
            top_rate: part.shared(),
            position: part.shared(),
            steps: part.reading("rawcounts", "The steps made, as of the last fast period"),
        };
        let (since_step, since_reversal) = (u32::MAX, u32::MAX);
        (
            Pulses {
                link: link.clone(),
                outputs,
                times,
                steps: 0,
                lead: 0.0,
                is_reversed: false,
                since_step,
                since_reversal,
            },
            link,
        )
    }

    pub fn update(&mut self, period: f64) {
        let nanoseconds = ((period * 1e9).round() as u32).max(1);
        let [length, space, hold, setup] =
            self.times.each_ref().map(|time| time.get().div_ceil(nanoseconds));
        let length = length.max(1);
        self.link.top_rate.set(1.0 / (f64::from(length + space) * period));
        self.since_step = self.since_step.saturating_add(1);
        self.since_reversal = self.since_reversal.saturating_add(1);
        if self.link.enable.get() {
            // While the timing holds a step back the position waits too, so that none is lost.
            self.lead = limited_to(self.lead + self.link.rate.get() * period, -1.5, 1.5);
            let (is_due, backwards) = (self.lead.abs() > THRESHOLD, self.lead < 0.0);
            if is_due && backwards != self.is_reversed && self.since_step >= length + hold {
                (self.is_reversed, self.since_reversal) = (backwards, 0);
            }
            let may_step = self.since_step >= length + space && self.since_reversal >= setup;
            if is_due && backwards == self.is_reversed && may_step {
                let step = if backwards { -1 } else { 1 };
                (self.steps, self.lead, self.since_step) =
                    (self.steps + step, self.lead - step as f64, 0);
            }
            self.link.position.set(self.steps as f64 + self.lead);
            self.link.steps.set(self.steps as i32);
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
