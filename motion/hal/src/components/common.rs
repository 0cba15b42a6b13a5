//! Helpers that several components share.

use std::time::Instant;

use crate::Pin;

/// Finds the edges of a bit, by remembering its level from one cycle to the next.
#[derive(Default)]
pub struct EdgeDetector(bool);

impl EdgeDetector {
    /// A detector that starts high, so that a bit that is true from the start has no rising edge.
    pub const HIGH: EdgeDetector = EdgeDetector(true);

    /// Takes this cycle's level, and returns it if it differs from the last one.
    pub fn to(&mut self, level: bool) -> Option<bool> {
        (std::mem::replace(&mut self.0, level) != level).then_some(level)
    }

    pub fn rose(&mut self, level: bool) -> bool {
        self.to(level) == Some(true)
    }
}

/// Measures the real time from one cycle of a thread to the next.
#[derive(Default)]
pub struct PeriodMeter(Option<Instant>);

impl PeriodMeter {
    /// The nanoseconds since the last call, and by how many they exceed the period.
    pub fn measure(&mut self, period: f64) -> Option<(i32, i32)> {
        let now = Instant::now();
        let interval = now.duration_since(self.0.replace(now)?).as_secs_f64();
        Some(((interval * 1e9).round() as i32, ((interval - period) * 1e9).round() as i32))
    }
}

/// One pin for each number below `count`.
pub fn numbered<T>(count: usize, make: impl FnMut(usize) -> T) -> Vec<T> {
    (0..count).map(make).collect()
}

/// The binary number on the pins, lowest bit first.
pub fn bits_value(pins: &[Pin<bool>]) -> usize {
    pins.iter().rev().fold(0, |value, pin| value << 1 | usize::from(pin.get()))
}

/// Clamps a value. Unlike `clamp`, it never panics: if the limits cross, the upper one wins. A NaN
/// stays a NaN.
pub fn limited_to(value: f64, min: f64, max: f64) -> f64 {
    let value = if value < min { min } else { value };
    if value > max { max } else { value }
}

/// The highest signed speed for the next period from which braking ends exactly `distance` away.
///
/// Braking takes c = acceleration · period off the speed in each period. A speed s and the n
/// periods after it cover ((n + 1)·s − c·n(n + 1)/2) · period, which is solved here for s.
pub fn approach_speed(distance: f64, acceleration: f64, period: f64) -> f64 {
    let (at_once, change) = (distance.abs() / period, acceleration * period);
    if at_once <= change {
        return distance / period;
    }
    let periods = (((1.0 + 8.0 * at_once / change).sqrt() - 1.0) / 2.0).floor();
    let speed = at_once / (periods + 1.0) + change * periods / 2.0;
    if speed.is_finite() { speed.copysign(distance) } else { 0.0 }
}

/// The value of a scale pin, safe to divide by: zero counts as 1.
pub fn divisor(scale: &Pin<f64>) -> f64 {
    Some(scale.get()).filter(|scale| scale.abs() > 1e-20).unwrap_or(1.0)
}
