//! Extents and peaks of a run, from the position in each servo cycle.

use kerf_types::{AXES, Extents, Pose};

pub struct Statistics {
    period: f64,
    pub cycles: u64,
    pub extents: Extents,
    /// The last position and its first and second differences.
    last: [Pose; 3],
    /// The largest first, second and third differences.
    largest: [Pose; 3],
}

impl Statistics {
    /// Starts with the machine at rest at `start`.
    pub fn new(period: f64, start: Pose) -> Statistics {
        Statistics {
            period,
            cycles: 0,
            extents: Extents::of_point(start),
            last: [start, Pose::ZERO, Pose::ZERO],
            largest: [Pose::ZERO; 3],
        }
    }

    pub fn record(&mut self, pose: Pose) {
        self.cycles += 1;
        self.extents.include(&pose);
        let mut value = pose;
        for (last, largest) in self.last.iter_mut().zip(&mut self.largest) {
            value = value - std::mem::replace(last, value);
            (0..AXES).for_each(|axis| largest.0[axis] = largest.0[axis].max(value.0[axis].abs()));
        }
    }

    pub fn seconds(&self) -> f64 {
        self.cycles as f64 * self.period
    }

    /// The peak velocity, acceleration and jerk of each axis.
    pub fn peaks(&self) -> [Pose; 3] {
        std::array::from_fn(|order| self.largest[order] * self.period.powi(-1 - order as i32))
    }
}
