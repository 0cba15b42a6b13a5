//! Backlash and screw compensation: what is added to a joint's position to get its motor's.

use kerf_configs::machine::{Joint, ScrewPoint};
use kerf_planner::{Goal, Jogger};

pub(super) struct Compensation {
    backlash: f64,
    screw: Vec<ScrewPoint>,
    /// The direction of the joint's last move: 1 or -1, and 0 before the first.
    direction: f64,
    /// Spreads each change over time, within the limits that are set aside for it.
    filter: Jogger,
    /// The correction that is due, which `filter` moves towards.
    pub wanted: f64,
}

impl Compensation {
    pub fn new(joint: &Joint, filter: Jogger) -> Compensation {
        Compensation {
            backlash: joint.backlash,
            screw: joint.screw.clone(),
            direction: 0.0,
            filter,
            wanted: 0.0,
        }
    }

    /// The correction in force.
    pub fn value(&self) -> f64 {
        self.filter.position()
    }

    pub fn velocity(&self) -> f64 {
        self.filter.velocity()
    }

    pub fn at_rest(&self) -> bool {
        self.filter.at_rest()
    }

    /// Runs one cycle, in which the joint has moved by `step`. The screw's map means nothing
    /// until the joint is homed.
    pub fn update(&mut self, position: f64, step: f64, homed: bool) {
        // Only a move changes the correction, so that turning the machine on moves nothing.
        if step.abs() > 1e-12 {
            self.direction = step.signum();
            self.wanted = match (self.screw.is_empty(), homed) {
                (true, _) => self.direction * self.backlash / 2.0,
                (false, true) => self.screw_correction(position),
                (false, false) => 0.0,
            };
        }
        self.filter.step(Goal::Position { target: self.wanted, speed: f64::INFINITY });
    }

    /// Keeps the correction as it is, because the amplifier is off and the motor cannot follow.
    pub fn freeze(&mut self) {
        self.start_from(self.filter.position());
    }

    /// Makes this the correction in force, until the joint next moves.
    pub fn start_from(&mut self, correction: f64) {
        self.wanted = correction;
        self.filter.reset(correction);
    }

    fn screw_correction(&self, position: f64) -> f64 {
        let trim =
            |point: &ScrewPoint| if self.direction > 0.0 { point.forward } else { point.reverse };
        let next = self.screw.partition_point(|point| point.nominal <= position);
        match (next.checked_sub(1).map(|index| &self.screw[index]), self.screw.get(next)) {
            (Some(low), Some(high)) => {
                let fraction = (position - low.nominal) / (high.nominal - low.nominal);
                trim(low) + fraction * (trim(high) - trim(low))
            }
            (Some(end), None) | (None, Some(end)) => trim(end),
            (None, None) => 0.0,
        }
    }
}
