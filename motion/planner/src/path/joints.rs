//! Bounds the derivatives of the joints along the path, where the joints are not the axes.
//!
//! With the inverse kinematics f and the path q(u), the joints are at p(u) = f(q(u)). The chain
//! rule gives:
//!
//! ```text
//! p′ = f′q′
//! p″ = f′q″ + f″(q′, q′)
//! p‴ = f′q‴ + 3f″(q′, q″) + f‴(q′, q′, q′)
//! ```
//!
//! The derivatives of f come from central differences. They are evaluated at both ends of a piece,
//! and a piece is halved until its ends represent all of it.

use kerf_types::{Axis, Pose};

use super::piece::Bounds;
use crate::Linkage;
use crate::machine::Machine;
use crate::segment::Cubic;

/// The step of the central differences, in millimetres of path. It is far above rounding errors,
/// and far below the size of any machine.
const STEP: f64 = 0.05;

/// The ends of a piece represent all of it only if no rotary axis turns by more degrees than this.
const MOST_TURN: f64 = 4.0;
/// The kinematics must also change no joint's first derivative by more than this fraction.
const MOST_CHANGE: f64 = 0.04;

/// The first three derivatives of the joints at one point.
#[derive(Clone, Copy)]
struct Derivatives {
    d1: Pose,
    d2: Pose,
    d3: Pose,
    /// The part of `d2` that the kinematics add to the path's own: f″(q′, q′).
    added_d2: Pose,
}

/// What the joints do over a piece.
pub struct Joints {
    pub bounds: Bounds,
    /// Whether the ends of the piece represent all of it. If not, the piece should be halved.
    pub is_even: bool,
}

impl Joints {
    /// Bounds the joints' motion over a piece whose `curve` has its origin at the piece's end.
    /// Gives `None` if a pose at or near either end cannot be reached.
    pub fn over(
        machine: &Machine,
        linkage: &Linkage,
        curve: &Cubic,
        length: f64,
    ) -> Option<Joints> {
        let at = |x| Derivatives::at(machine, linkage, &curve.about(x));
        let (first, last) = (at(-length)?, at(0.0)?);
        let largest =
            |value: Pose| value.0.iter().fold(0.0, |most: f64, part| most.max(part.abs()));
        let turn = curve.point - curve.point_at(-length);
        let change = largest(first.added_d2).max(largest(last.added_d2)) * length;
        let is_even =
            Axis::ALL.into_iter().all(|axis| !axis.is_rotary() || turn[axis].abs() <= MOST_TURN)
                && change <= MOST_CHANGE * largest(first.d1).max(largest(last.d1));
        let middles = [first.d1 + first.d2 * (length / 2.0), last.d1 - last.d2 * (length / 2.0)];
        let middle = Pose::from_fn(|joint| {
            if middles[0][joint].abs() > middles[1][joint].abs() {
                middles[0][joint]
            } else {
                middles[1][joint]
            }
        });
        let bounds = Bounds::bounding(
            [first.d1, middle, last.d1],
            [first.d2, last.d2],
            &[first.d3, last.d3],
        );
        Some(Joints { bounds, is_even })
    }
}

impl Derivatives {
    /// Applies the chain rule. Differences along the curve itself would be lost in rounding errors
    /// at a sharp corner, which may be only a micron long.
    fn at(machine: &Machine, linkage: &Linkage, curve: &Cubic) -> Option<Derivatives> {
        // Each direction is scaled to the length `STEP`, and each result is scaled back.
        let [d1, d2, d3] = [curve.d1, curve.d2, curve.d3].map(|direction| {
            let size = machine.length(&direction) / STEP;
            (if size > 1e-100 { direction * (1.0 / size) } else { Pose::ZERO }, size)
        });
        let near = |offset: Pose| (linkage.joints)(&(curve.point + offset));
        let across = |from: Pose, step: Pose| Some((near(from + step)? - near(from - step)?) * 0.5);
        let rate = |(step, size): (Pose, f64)| {
            if size > 1e-100 { Some(across(Pose::ZERO, step)? * size) } else { Some(Pose::ZERO) }
        };

        let (step, size) = d1;
        let [before, here, after] = [near(step * -1.0)?, near(Pose::ZERO)?, near(step)?];
        let added_d2 = (after - here * 2.0 + before) * (size * size);
        let added_d3 = (across(Pose::ZERO, step * 2.0)? - (after - before)) * size.powi(3);
        let mixed = (across(d2.0, step)? - across(d2.0 * -1.0, step)?) * (0.5 * size * d2.1);
        Some(Derivatives {
            d1: (after - before) * (0.5 * size),
            d2: rate(d2)? + added_d2,
            d3: rate(d3)? + mixed * 3.0 + added_d3,
            added_d2,
        })
    }
}
