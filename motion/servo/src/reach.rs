//! What the joints allow along a move, on a machine whose joints are not its axes.

use kerf_configs::machine::{Limits, MAX_JOINTS};
use kerf_types::{Axis, Helix, Move, Pose};

use crate::kinematics::{Joints, Kinematics};

/// The most millimetres or degrees between two points at which a move is checked, and in one move.
const CHECK_STEP: f64 = 0.5;
pub const LONGEST_MOVE: f64 = 50_000.0;

/// How far past a limit a joint may be through rounding alone.
const ROUNDING: f64 = 1e-6;

/// A jog is surveyed at this many points each way, over at most so many millimetres or degrees.
const SURVEY_POINTS: usize = 24;
const SURVEY_LENGTH: (f64, f64) = (2000.0, 180.0);

/// A jog ends where a joint has to move this many times as fast as at its start, or for each unit
/// of the axis. Otherwise the last bit before a singularity would slow all of it to a crawl.
const STEEPEST: f64 = 3.0;

/// Of each of a joint's limits, the share that is left after what a survey can miss.
const MARGIN: f64 = 0.9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Obstacle {
    Unreachable,
    Limit { joint: usize, limit: f64 },
    TooLong,
}

/// The joints at a pose, if they are within their limits or no further out than at `start`.
fn admit(
    kinematics: &dyn Kinematics,
    limits: &[Limits],
    start: &Joints,
    pose: &Pose,
) -> Result<Joints, Obstacle> {
    let joints = kinematics.inverse(pose).ok_or(Obstacle::Unreachable)?;
    for (joint, limits) in limits.iter().enumerate() {
        if joints[joint] < limits.min.min(start[joint]) - ROUNDING {
            return Err(Obstacle::Limit { joint, limit: limits.min });
        } else if joints[joint] > limits.max.max(start[joint]) + ROUNDING {
            return Err(Obstacle::Limit { joint, limit: limits.max });
        }
    }
    Ok(joints)
}

/// Checks every part of a move against the joints' travel.
pub fn check(
    kinematics: &dyn Kinematics,
    limits: &[Limits],
    start: &Pose,
    step: &Move,
) -> Result<(), Obstacle> {
    let first = kinematics.inverse(start).ok_or(Obstacle::Unreachable)?;
    let helix = step.arc.and_then(|arc| Helix::new(start, &step.end, &arc));
    let turn =
        helix.map_or(0.0, |helix| helix.sweep * (helix.radius + helix.growth.max(0.0)).max(10.0));
    let longest = (step.end - *start).0.iter().fold(turn, |longest, part| longest.max(part.abs()));
    let points = (longest / CHECK_STEP).ceil();
    if longest > LONGEST_MOVE {
        return Err(Obstacle::TooLong);
    }
    (1..=points as usize).try_for_each(|point| {
        let fraction = point as f64 / points;
        let pose =
            helix.map_or(*start + (step.end - *start) * fraction, |helix| helix.at(fraction));
        admit(kinematics, limits, &first, &pose).map(drop)
    })
}

/// How a straight jog from a pose must be held back.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Allowance {
    /// How far it may go backwards (not above zero) and forwards.
    pub reach: (f64, f64),
    pub speed: f64,
    /// Of its own acceleration and jerk.
    pub share: f64,
}

/// The most that each joint's first three derivatives are, along a line.
#[derive(Clone, Copy, Default)]
struct Steepness([Joints; 3]);

/// Surveys the line through `start`, on which a jog has the limits `own`, relative to `start`.
/// It does not allocate, and asks the kinematics for some 600 poses at most.
pub(crate) fn survey(
    kinematics: &dyn Kinematics,
    limits: &[Limits],
    start: &Pose,
    direction: &Pose,
    own: Limits,
) -> Option<Allowance> {
    let first = kinematics.inverse(start)?;
    let steepness =
        |along: f64| Steepness::at(kinematics, &(*start + *direction * along), direction);
    let mut worst = steepness(0.0)?;
    let allowed_slope = STEEPEST * worst.0[0].iter().fold(1.0, |most: f64, slope| most.max(*slope));
    let sound = |along: f64| {
        admit(kinematics, limits, &first, &(*start + *direction * along)).ok()?;
        steepness(along).filter(|found| found.0[0].iter().all(|slope| *slope <= allowed_slope))
    };
    let is_turn = Axis::ALL.into_iter().any(|axis| axis.is_rotary() && direction[axis] != 0.0);
    let longest = if is_turn { SURVEY_LENGTH.1 } else { SURVEY_LENGTH.0 };
    let [back, forth] = [own.min.clamp(-longest, 0.0), own.max.clamp(0.0, longest)].map(|end| {
        let points = |end: f64| {
            (1..=SURVEY_POINTS).map(move |point| end * point as f64 / SURVEY_POINTS as f64)
        };
        let end = match points(end).find(|&along| sound(along).is_none()) {
            Some(bad) => {
                edge(bad - end / SURVEY_POINTS as f64, bad, |along| sound(along).is_some())
            }
            None => end,
        };
        points(end).filter_map(steepness).for_each(|found| worst.include(&found));
        end
    });
    Some(worst.allowance(limits, own, (back, forth)))
}

/// The last good place between a good one and a bad one.
fn edge(mut good: f64, mut bad: f64, is_good: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..16 {
        let middle = (good + bad) / 2.0;
        *(if is_good(middle) { &mut good } else { &mut bad }) = middle;
    }
    good
}

impl Steepness {
    fn at(kinematics: &dyn Kinematics, pose: &Pose, direction: &Pose) -> Option<Steepness> {
        const STEP: f64 = 0.05;
        let near = |steps: f64| kinematics.inverse(&(*pose + *direction * (steps * STEP)));
        let [a, b, c, d] = [near(-1.5)?, near(-0.5)?, near(0.5)?, near(1.5)?];
        let each = |difference: &dyn Fn(usize) -> f64, order| -> Joints {
            std::array::from_fn(|joint| difference(joint).abs() / STEP.powi(order))
        };
        Some(Steepness([
            each(&|j| c[j] - b[j], 1),
            each(&|j| (d[j] - c[j] - b[j] + a[j]) / 2.0, 2),
            each(&|j| d[j] - 3.0 * c[j] + 3.0 * b[j] - a[j], 3),
        ]))
    }

    fn include(&mut self, other: &Steepness) {
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            (0..MAX_JOINTS).for_each(|joint| own[joint] = own[joint].max(other[joint]));
        }
    }

    /// At speed v, acceleration a and jerk j, a joint has velocity g′v, acceleration g′a + g″v²
    /// and jerk g′j + 3g″va + g‴v³. The speed keeps the last term of each to a third of the limit.
    fn allowance(&self, limits: &[Limits], own: Limits, reach: (f64, f64)) -> Allowance {
        let [slope, bend, twist] = &self.0;
        let joints = || limits.iter().enumerate();
        let speed = joints().fold(own.velocity, |speed, (j, limits)| {
            speed
                .min(MARGIN * limits.velocity / slope[j])
                .min((limits.acceleration / 3.0 / bend[j]).sqrt())
                .min((limits.jerk / 3.0 / twist[j]).cbrt())
        });
        let share = joints().fold(1.0, |share: f64, (j, limits)| {
            let by_acceleration = (MARGIN * limits.acceleration - bend[j] * speed * speed)
                / (slope[j] * own.acceleration);
            let jerk = slope[j] * own.jerk + 3.0 * bend[j] * speed * own.acceleration;
            share.min(by_acceleration).min((MARGIN * limits.jerk - twist[j] * speed.powi(3)) / jerk)
        });
        Allowance { reach, speed, share }
    }
}
