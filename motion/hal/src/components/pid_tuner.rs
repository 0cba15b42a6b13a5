//! Finds gains for `pid` by the relay method: the output switches with the error's sign, and the
//! swing that results gives the gain and period for the rules of Ziegler and Nichols.

use std::f64::consts::PI;

use super::common::Change;
use super::pid::Gains;
use crate::{Part, Pin};

pub struct Tuner {
    mode: Pin<bool>,
    start: Pin<bool>,
    with_feed_forward: Pin<u32>,
    half_cycles: Pin<u32>,
    effort: Pin<f64>,
    gain: Pin<f64>,
    period: Pin<f64>,
    swing: Swing,
}

#[derive(Default)]
struct Swing {
    side: Change,
    /// The time before the first crossing is no half cycle, and is not measured.
    crossings: u32,
    seconds: f64,
    peak: f64,
    sum_of_peaks: f64,
}

impl Tuner {
    pub fn new(part: &mut Part) -> Tuner {
        Tuner {
            mode: part.input("tune-mode", "Turns the loop off, for tuning"),
            start: part.both_ways("tune-start", "Starts to swing; falls when the gains are set"),
            with_feed_forward: part
                .both_ways("tune-type", "0 finds P, I and D; 1 finds P, I and FF1"),
            half_cycles: part
                .both_ways("tune-cycles", "How many half swings to measure")
                .initially(50),
            effort: part.both_ways("tune-effort", "The output while swinging").initially(0.5),
            gain: part.output("ultimate-gain", "The gain at which the loop would oscillate"),
            period: part.output("ultimate-period", "The period of that oscillation"),
            swing: Swing::default(),
        }
    }

    /// The output, in tuning mode.
    pub fn update(&mut self, enabled: bool, error: f64, period: f64, gains: &Gains) -> Option<f64> {
        let is_tuning = self.mode.get();
        if !(is_tuning && enabled && self.start.get()) {
            // A test that was broken off, or asked for while disabled, must not start by itself.
            if std::mem::take(&mut self.swing).peak > 0.0 || !enabled {
                self.start.set(false);
            }
            return is_tuning.then_some(0.0);
        }
        let (swing, effort) = (&mut self.swing, self.effort.get().abs());
        if swing.side.to(error < 0.0).is_some() {
            swing.sum_of_peaks += if swing.crossings > 0 { swing.peak } else { 0.0 };
            (swing.crossings, swing.peak) = (swing.crossings.saturating_add(1), 0.0);
        }
        if swing.crossings > self.half_cycles.get().max(1) {
            self.finish(effort, gains);
            return Some(0.0);
        }
        swing.peak = swing.peak.max(error.abs()).max(f64::MIN_POSITIVE);
        swing.seconds += if swing.crossings > 0 { period } else { 0.0 };
        Some(if error < 0.0 { -effort } else { effort })
    }

    fn finish(&mut self, effort: f64, gains: &Gains) {
        let swing = std::mem::take(&mut self.swing);
        let halves = f64::from(swing.crossings - 1);
        let gain = 4.0 * effort / (PI * swing.sum_of_peaks / halves);
        let period = 2.0 * swing.seconds / halves;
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
