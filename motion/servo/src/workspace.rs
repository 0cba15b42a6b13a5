//! Checks moves and jogs against the joints' limits, on a machine whose joints are not its axes.
//!
//! A straight line in the axes is a curve in the joints, so both checks sample it through the
//! inverse kinematics.

use kerf_configs::machine::{Limits, MAX_JOINTS};
use kerf_types::{Axis, Helix, Move, Pose};

use crate::kinematics::{JointPositions, Kinematics};

/// The most millimetres or degrees between two points at which a move is checked.
const CHECK_STEP: f64 = 0.5;
/// The longest move that is checked, in millimetres or degrees. It bounds the time that a check
/// takes.
pub const LONGEST_MOVE: f64 = 50_000.0;

/// How far past a limit a joint may be through rounding alone.
const ROUNDING: f64 = 1e-6;

/// A jog's line is sampled at this many points in each direction.
const SAMPLES: usize = 24;
/// The furthest that it is sampled: millimetres for a linear axis, and degrees for a rotary one.
const SAMPLED_LENGTH: (f64, f64) = (2000.0, 180.0);

/// A jog ends where the ratio of joint speed to axis speed has grown to this many times its value
/// at the start (taken as at least 1). Otherwise the last bit before a singularity would slow the
/// whole jog to a crawl.
const MAX_VELOCITY_RATIO_GROWTH: f64 = 3.0;

/// The fraction of each joint limit that a jog may use. The rest covers peaks between two samples.
const MARGIN: f64 = 0.9;

/// Why the joints cannot make a move.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Violation {
    /// The inverse kinematics have no solution for some point of it.
    Unreachable,
    /// It takes a joint past a soft limit.
    Limit {
        /// The joint's number.
        joint: usize,
        /// The limit, in millimetres or degrees.
        limit: f64,
    },
    /// It is longer than [`LONGEST_MOVE`].
    TooLong,
}

/// The joints at a pose, if they are within their limits or no further out than at `start`.
fn joints_within_limits(
    kinematics: &dyn Kinematics,
    limits: &[Limits],
    start: &JointPositions,
    pose: &Pose,
) -> Result<JointPositions, Violation> {
    let joints = kinematics.inverse(pose).ok_or(Violation::Unreachable)?;
    for (joint, limits) in limits.iter().enumerate() {
        if joints[joint] < limits.min.min(start[joint]) - ROUNDING {
            return Err(Violation::Limit { joint, limit: limits.min });
        } else if joints[joint] > limits.max.max(start[joint]) + ROUNDING {
            return Err(Violation::Limit { joint, limit: limits.max });
        }
    }
    Ok(joints)
}

/// Checks every part of a move against the joints' travel.
pub fn check(
    kinematics: &dyn Kinematics,
    limits: &[Limits],
    start: &Pose,
    shape: &Move,
) -> Result<(), Violation> {
    let first = kinematics.inverse(start).ok_or(Violation::Unreachable)?;
    let helix = shape.arc.and_then(|arc| Helix::new(start, &shape.end, &arc));
    let turn =
        helix.map_or(0.0, |helix| helix.sweep * (helix.radius + helix.growth.max(0.0)).max(10.0));
    let longest = (shape.end - *start).0.iter().fold(turn, |longest, part| longest.max(part.abs()));
    let points = (longest / CHECK_STEP).ceil();
    if longest > LONGEST_MOVE {
        return Err(Violation::TooLong);
    }
    (1..=points as usize).try_for_each(|point| {
        let fraction = point as f64 / points;
        let pose =
            helix.map_or(*start + (shape.end - *start) * fraction, |helix| helix.at(fraction));
        joints_within_limits(kinematics, limits, &first, &pose).map(drop)
    })
}

/// The limits of a straight jog that keep every joint within its own.
#[derive(Clone, Copy, Debug)]
pub(crate) struct JogLimits {
    /// The lowest and the highest position that the jog may go to.
    pub travel: (f64, f64),
    /// The top speed, in millimetres or degrees a second.
    pub speed: f64,
    /// The fraction of its own acceleration and jerk that the jog may use.
    pub share: f64,
}

/// The magnitudes of the first, second and third derivative of each joint's position with respect
/// to distance along a line.
#[derive(Clone, Copy, Default)]
struct JointDerivatives([JointPositions; 3]);

/// Samples the line through `start` for a jog whose own limits are `own`. Travel, both given and
/// returned, is measured from `start`. It does not allocate, and asks the kinematics for some 600
/// poses at most.
pub(crate) fn limits_along_line(
    kinematics: &dyn Kinematics,
    limits: &[Limits],
    start: &Pose,
    direction: &Pose,
    own: Limits,
) -> Option<JogLimits> {
    let first = kinematics.inverse(start)?;
    let derivatives =
        |along: f64| JointDerivatives::at(kinematics, &(*start + *direction * along), direction);
    let mut worst = derivatives(0.0)?;
    let max_first_derivative = MAX_VELOCITY_RATIO_GROWTH
        * worst.0[0].iter().fold(1.0, |most: f64, first_derivative| most.max(*first_derivative));
    let usable = |along: f64| {
        joints_within_limits(kinematics, limits, &first, &(*start + *direction * along)).ok()?;
        derivatives(along).filter(|found| {
            found.0[0].iter().all(|first_derivative| *first_derivative <= max_first_derivative)
        })
    };
    let is_turn = Axis::ALL.into_iter().any(|axis| axis.is_rotary() && direction[axis] != 0.0);
    let longest = if is_turn { SAMPLED_LENGTH.1 } else { SAMPLED_LENGTH.0 };
    let [back, forth] = [own.min.clamp(-longest, 0.0), own.max.clamp(0.0, longest)].map(|end| {
        let points = |end: f64| (1..=SAMPLES).map(move |point| end * point as f64 / SAMPLES as f64);
        let end = match points(end).find(|&along| usable(along).is_none()) {
            Some(bad) => bisect(bad - end / SAMPLES as f64, bad, |along| usable(along).is_some()),
            None => end,
        };
        points(end).filter_map(derivatives).for_each(|found| worst.include(&found));
        end
    });
    Some(worst.jog_limits(limits, own, (back, forth)))
}

/// Finds by bisection the last good position between a good one and a bad one.
fn bisect(mut good: f64, mut bad: f64, is_good: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..16 {
        let middle = (good + bad) / 2.0;
        *(if is_good(middle) { &mut good } else { &mut bad }) = middle;
    }
    good
}

impl JointDerivatives {
    /// Estimates them by central differences over four poses; `None` if one is out of reach.
    fn at(kinematics: &dyn Kinematics, pose: &Pose, direction: &Pose) -> Option<JointDerivatives> {
        const STEP: f64 = 0.05;
        let near = |steps: f64| kinematics.inverse(&(*pose + *direction * (steps * STEP)));
        let [a, b, c, d] = [near(-1.5)?, near(-0.5)?, near(0.5)?, near(1.5)?];
        let each = |difference: &dyn Fn(usize) -> f64, order| -> JointPositions {
            std::array::from_fn(|joint| difference(joint).abs() / STEP.powi(order))
        };
        Some(JointDerivatives([
            each(&|j| c[j] - b[j], 1),
            each(&|j| (d[j] - c[j] - b[j] + a[j]) / 2.0, 2),
            each(&|j| d[j] - 3.0 * c[j] + 3.0 * b[j] - a[j], 3),
        ]))
    }

    fn include(&mut self, other: &JointDerivatives) {
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            (0..MAX_JOINTS).for_each(|joint| own[joint] = own[joint].max(other[joint]));
        }
    }

    /// Let g be a joint's position along the line. At speed v, acceleration a and jerk j, the joint
    /// has velocity g′v, acceleration g′a + g″v² and jerk g′j + 3g″va + g‴v³. The speed is chosen
    /// to keep the last term of the acceleration and of the jerk to a third of the joint's limit.
    fn jog_limits(&self, limits: &[Limits], own: Limits, travel: (f64, f64)) -> JogLimits {
        let [first_derivative, second_derivative, third_derivative] = &self.0;
        let joints = || limits.iter().enumerate();
        let speed = joints().fold(own.velocity, |speed, (j, limits)| {
            speed
                .min(MARGIN * limits.velocity / first_derivative[j])
                .min((limits.acceleration / 3.0 / second_derivative[j]).sqrt())
                .min((limits.jerk / 3.0 / third_derivative[j]).cbrt())
        });
        let share = joints().fold(1.0, |share: f64, (j, limits)| {
            let by_acceleration = (MARGIN * limits.acceleration
                - second_derivative[j] * speed * speed)
                / (first_derivative[j] * own.acceleration);
            let jerk = first_derivative[j] * own.jerk
                + 3.0 * second_derivative[j] * speed * own.acceleration;
            share
                .min(by_acceleration)
                .min((MARGIN * limits.jerk - third_derivative[j] * speed.powi(3)) / jerk)
        });
        JogLimits { travel, speed, share }
    }
}
