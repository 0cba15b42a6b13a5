//! Finds gains for `pid` by the relay method. The output switches between +d and −d with the
//! error's sign, so the loop oscillates with some amplitude a. The fundamental of that square wave
//! is 4d/π, so the ultimate gain is 4d / (πa). The Ziegler–Nichols rules give the gains from it and
//! from the period of the oscillation.

use std::f64::consts::PI;

use super::common::EdgeDetector;
use super::pid::Gains;
use crate::{ComponentBuilder, Pin};

pub struct Tuner {
    mode: Pin<bool>,
    start: Pin<bool>,
    with_feed_forward: Pin<u32>,
    half_cycles: Pin<u32>,
    effort: Pin<f64>,
    gain: Pin<f64>,
    period: Pin<f64>,
    oscillation: Oscillation,
}

#[derive(Default)]
struct Oscillation {
    side: EdgeDetector,
    /// How often the error has crossed zero. Measuring begins at the first crossing.
    crossings: u32,
    seconds: f64,
    peak: f64,
    sum_of_peaks: f64,
}

impl Tuner {
    pub fn new(builder: &mut ComponentBuilder) -> Tuner {
        Tuner {
            mode: builder.input("tune-mode", "Turns the loop off, for tuning"),
            start: builder.io("tune-start", "Starts to swing; falls when the gains are set"),
            with_feed_forward: builder.io("tune-type", "0 finds P, I and D; 1 finds P, I and FF1"),
            half_cycles: builder.io("tune-cycles", "How many half swings to measure").initially(50),
            effort: builder.io("tune-effort", "The output while swinging").initially(0.5),
            gain: builder.output("ultimate-gain", "The gain at which the loop would oscillate"),
            period: builder.output("ultimate-period", "The period of that oscillation"),
            oscillation: Oscillation::default(),
        }
    }

    /// Returns the loop's output in tuning mode, or `None` in normal operation.
    pub fn update(&mut self, enabled: bool, error: f64, period: f64, gains: &Gains) -> Option<f64> {
        let is_tuning = self.mode.get();
        if !(is_tuning && enabled && self.start.get()) {
            // A test that was broken off, or asked for while disabled, must not start by itself.
            if std::mem::take(&mut self.oscillation).peak > 0.0 || !enabled {
                self.start.set(false);
            }
            return is_tuning.then_some(0.0);
        }
        let (oscillation, effort) = (&mut self.oscillation, self.effort.get().abs());
        if oscillation.side.to(error < 0.0).is_some() {
            oscillation.sum_of_peaks +=
                if oscillation.crossings > 0 { oscillation.peak } else { 0.0 };
            (oscillation.crossings, oscillation.peak) =
                (oscillation.crossings.saturating_add(1), 0.0);
        }
        if oscillation.crossings > self.half_cycles.get().max(1) {
            self.finish(effort, gains);
            return Some(0.0);
        }
        oscillation.peak = oscillation.peak.max(error.abs()).max(f64::MIN_POSITIVE);
        oscillation.seconds += if oscillation.crossings > 0 { period } else { 0.0 };
        Some(if error < 0.0 { -effort } else { effort })
    }

    fn finish(&mut self, effort: f64, gains: &Gains) {
        let oscillation = std::mem::take(&mut self.oscillation);
        let halves = f64::from(oscillation.crossings - 1);
        let gain = 4.0 * effort / (PI * oscillation.sum_of_peaks / halves);
        let period = 2.0 * oscillation.seconds / halves;
        let forward = self.with_feed_forward.get() != 0;
        let (proportional, integral_time) =
            if forward { (0.45 * gain, period / 1.2) } else { (0.6 * gain, period / 2.0) };
        self.gain.set(gain);
        self.period.set(period);
        gains.proportional.set(proportional);
        gains.integral.set(proportional / integral_time);
        gains.derivative.set(if forward { 0.0 } else { proportional * period / 8.0 });
        gains.forward.iter().for_each(|gain| gain.set(0.0));
        gains.forward[1].set(forward.into());
        self.start.set(false);
    }
}
