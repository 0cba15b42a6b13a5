//! The path as the joints see it, on a machine whose joints are not its axes.

use kerf_types::{Axis, Pose};

use super::piece::Shape;
use crate::Linkage;
use crate::cell::Cubic;
use crate::machine::Machine;

/// The step of the differences, in millimetres of path: far above rounding, and far below the size
/// of any machine.
const STEP: f64 = 0.05;

/// A piece is short enough for its ends to stand for all of it if, across it, no rotary axis turns
/// by more degrees than this, and the kinematics bend no joint's slope by more than this share.
const MOST_TURN: f64 = 4.0;
const MOST_CHANGE: f64 = 0.04;

/// The first three derivatives of the joints at one point.
#[derive(Clone, Copy)]
struct Derivatives {
    slope: Pose,
    bend: Pose,
    bend_rate: Pose,
    /// The part of `bend` that the kinematics add to the path's own.
    added_bend: Pose,
}

/// What the joints do over a piece.
pub struct Joints {
    pub shape: Shape,
    /// False if the piece should be halved.
    pub is_even: bool,
}

impl Joints {
    /// `curve` has its origin at the piece's end. `None` if a pose there cannot be reached.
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
        let change = largest(first.added_bend).max(largest(last.added_bend)) * length;
        let is_even =
            Axis::ALL.into_iter().all(|axis| !axis.is_rotary() || turn[axis].abs() <= MOST_TURN)
                && change <= MOST_CHANGE * largest(first.slope).max(largest(last.slope));
        let middles =
            [first.slope + first.bend * (length / 2.0), last.slope - last.bend * (length / 2.0)];
        let middle = Pose::from_fn(|joint| {
            if middles[0][joint].abs() > middles[1][joint].abs() {
                middles[0][joint]
            } else {
                middles[1][joint]
            }
        });
        let shape = Shape::bounding(
            [first.slope, middle, last.slope],
            [first.bend, last.bend],
            &[first.bend_rate, last.bend_rate],
        );
        Some(Joints { shape, is_even })
    }
}

impl Derivatives {
    /// By the chain rule, with the kinematics' own derivatives from differences. Differences along
    /// the curve itself would be lost in rounding at a sharp corner, which may be a micron long.
    fn at(machine: &Machine, linkage: &Linkage, curve: &Cubic) -> Option<Derivatives> {
        // Each direction is scaled to one step, and the results back.
        let [slope, bend, bend_rate] =
            [curve.slope, curve.bend, curve.bend_rate].map(|direction| {
                let size = machine.length(&direction) / STEP;
                (if size > 1e-100 { direction * (1.0 / size) } else { Pose::ZERO }, size)
            });
        let near = |offset: Pose| (linkage.joints)(&(curve.point + offset));
        let across = |from: Pose, step: Pose| Some((near(from + step)? - near(from - step)?) * 0.5);
        let rate = |(step, size): (Pose, f64)| {
            if size > 1e-100 { Some(across(Pose::ZERO, step)? * size) } else { Some(Pose::ZERO) }
        };

        let (step, size) = slope;
        let [before, here, after] = [near(step * -1.0)?, near(Pose::ZERO)?, near(step)?];
        let added_bend = (after - here * 2.0 + before) * (size * size);
        let added_twist = (across(Pose::ZERO, step * 2.0)? - (after - before)) * size.powi(3);
        let mixed = (across(bend.0, step)? - across(bend.0 * -1.0, step)?) * (0.5 * size * bend.1);
        Some(Derivatives {
            slope: (after - before) * (0.5 * size),
            bend: rate(bend)? + added_bend,
            bend_rate: rate(bend_rate)? + mixed * 3.0 + added_twist,
            added_bend,
        })
    }
}
