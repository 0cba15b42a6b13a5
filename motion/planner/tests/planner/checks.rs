//! Independent checks on a stream of positions: the limits, and the distance from the program.

use kerf_planner::{AxisLimits, Config};
use kerf_types::{Axis, Helix, Move, PathMode, Pose};

/// Checks one axis's velocity, acceleration and jerk by finite differences.
#[derive(Clone, Debug)]
pub struct Differences {
    period: f64,
    limits: [f64; 3],
    /// The last position and its first two differences.
    last: [f64; 3],
    /// The largest share of each limit so far.
    pub peaks: [f64; 3],
}

impl Differences {
    pub fn new(period: f64, limits: AxisLimits, position: f64) -> Differences {
        let limits = [limits.velocity, limits.acceleration, limits.jerk.unwrap_or(f64::INFINITY)];
        Differences { period, limits, last: [position, 0.0, 0.0], peaks: [0.0; 3] }
    }

    pub fn check(&mut self, position: f64) -> Result<(), String> {
        // The rounding error of a position is a few units in the last place of the largest values.
        let rounding = 2e-14 * position.abs().max(100.0);
        let mut value = position;
        for (order, name) in ["velocity", "acceleration", "jerk"].into_iter().enumerate() {
            value -= std::mem::replace(&mut self.last[order], value);
            let allowed = self.limits[order] * self.period.powi(order as i32 + 1);
            self.peaks[order] = self.peaks[order].max(value.abs() / allowed);
            if value.is_nan() || value.abs() > allowed * (1.0 + 1e-5) + rounding {
                return Err(format!("{name} is {} of its limit", value.abs() / allowed));
            }
        }
        Ok(())
    }
}

/// A programmed move with its start.
#[derive(Clone, Copy, Debug)]
pub struct ProgrammedMove {
    pub start: Pose,
    pub step: Move,
    helix: Option<Helix>,
}

impl ProgrammedMove {
    pub fn new(start: Pose, step: Move) -> ProgrammedMove {
        ProgrammedMove {
            start,
            step,
            helix: step.arc.and_then(|arc| Helix::new(&start, &step.end, &arc)),
        }
    }

    pub fn line(start: Pose, end: Pose) -> ProgrammedMove {
        ProgrammedMove::new(start, crate::programs::line(end, 1.0, PathMode::ExactPath))
    }

    pub fn tolerance(&self, config: &Config) -> f64 {
        match self.step.path {
            PathMode::Blend(given) => given.unwrap_or(config.default_tolerance).max(1e-4),
            PathMode::ExactPath | PathMode::ExactStop => 1e-4,
        }
    }

    /// The distance from a point, with rotary axes counted at the rotary radius.
    pub fn distance(&self, config: &Config, point: Pose) -> f64 {
        let dot = |a: Pose, b: Pose| {
            let weight =
                |axis: Axis| if axis.is_rotary() { config.rotary_radius.to_radians() } else { 1.0 };
            Axis::ALL.map(|axis| a[axis] * b[axis] * weight(axis).powi(2)).iter().sum::<f64>()
        };
        let Some(helix) = &self.helix else {
            let (along, offset) = (self.step.end - self.start, point - self.start);
            let fraction = dot(offset, along) / dot(along, along).max(f64::MIN_POSITIVE);
            let gap = offset - along * fraction.clamp(0.0, 1.0);
            return dot(gap, gap).sqrt();
        };
        let square = |fraction: f64| {
            let gap = point - helix.at(fraction);
            dot(gap, gap)
        };
        let sectors = helix.sweep.ceil();
        let nearest = (0..sectors as u32).map(|sector| {
            let (mut low, mut high) =
                (f64::from(sector) / sectors, f64::from(sector + 1) / sectors);
            for _ in 0..26 {
                let (middle, nudge) = ((low + high) / 2.0, (high - low) / 64.0);
                if square(middle - nudge) < square(middle + nudge) {
                    high = middle + nudge;
                } else {
                    low = middle - nudge;
                }
            }
            square(low)
        });
        nearest.fold(f64::INFINITY, f64::min).sqrt()
    }
}
