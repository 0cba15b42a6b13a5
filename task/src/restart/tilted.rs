//! The legs of an approach on a machine whose kinematics tilt the tool against the part. The tool
//! retracts and enters along its own axis. It crosses with each joint moving evenly, so that the
//! joints stay fully retracted.

use kerf_nml::messages::Leg;
use kerf_types::{Axis, Diagnostic, Extents, Feed, Move, PathMode, Pose};

use super::SAME;
use super::approach::{ApproachBuilder, differ};
use super::retract_axis::{CLEARANCE, RetractAxis};
use crate::preflight::PathExtents;

/// A machine that can retract by this many millimetres is taken to have no limit.
const NO_LIMIT: f64 = 2000.0;
/// A retract stops this many millimetres before a limit.
const MARGIN: f64 = 2.0;
/// The most degrees that one leg of a crossing turns. On a radius of 2 m, the leg's chord then
/// stays within the margin of the arc.
const CROSSING_STEP: f64 = 5.0;

const UP: [f64; 3] = [0.0, 0.0, 1.0];

impl ApproachBuilder<'_> {
    fn tool_axis(&self, at: &Pose) -> Pose {
        let [x, y, z] = self.model.as_ref().map_or(UP, |model| model.tool_axis(at));
        Pose::from_xyz(x, y, z)
    }

    /// Whether the tool is tilted now, or will be at the target.
    pub fn is_tilted(&self, target: &Pose) -> bool {
        [&self.at, target].into_iter().any(|at| self.tool_axis(at)[Axis::Z] < 1.0 - SAME * SAME)
    }

    /// The unit vector that leads away from the work at this point.
    pub fn outward(&self, retract_axis: Option<RetractAxis>, at: &Pose) -> Pose {
        match retract_axis.filter(|retract_axis| retract_axis.axis != Axis::Z) {
            Some(retract_axis) => retract_axis.at(Pose::ZERO, retract_axis.outward),
            None => self.tool_axis(at),
        }
    }

    /// Retracts the tool along its own axis, if it is tilted.
    pub fn leave_tilted(&mut self, extents: &PathExtents) -> Result<(), Diagnostic> {
        if self.is_tilted(&self.at) { self.withdraw_tilted(extents) } else { Ok(()) }
    }

    pub(super) fn withdraw_tilted(&mut self, extents: &PathExtents) -> Result<(), Diagnostic> {
        let to = self.furthest_out(&self.at, extents);
        if differ(&self.at, &to) {
            self.go(to, Feed::Rapid)?;
            self.legs.push(Leg::Up { to });
        }
        Ok(())
    }

    /// The tool's distance from the target along the tool's axis, if it is on that axis.
    pub(super) fn height_above(&self, target: &Pose) -> Option<f64> {
        let (axis, offset) = (self.tool_axis(target), self.at - *target);
        Some(offset.dot(&axis))
            .filter(|&height| height > -SAME && !differ(&(axis * height), &offset))
    }

    /// The distance from the target beyond which nothing that the program cuts can be in the way.
    pub(super) fn clear_height(&self, target: &Pose, offset: &Pose, extents: &PathExtents) -> f64 {
        let axis = self.tool_axis(target);
        extents.cuts.map_or(0.0, |cuts| height_of(&cuts, &(*target - *offset), &axis)) + CLEARANCE
    }

    pub(super) fn above(&self, target: &Pose, height: f64) -> Pose {
        *target + self.tool_axis(target) * height
    }

    pub(super) fn cross_tilted(
        &mut self,
        target: &Pose,
        extents: &PathExtents,
    ) -> Result<(), Diagnostic> {
        let (from, to) = (self.at, self.furthest_out(target, extents));
        let turns = Axis::ALL.into_iter().filter(|axis| axis.is_rotary());
        let degrees = turns.map(|axis| (to[axis] - from[axis]).abs()).fold(0.0, f64::max);
        let steps = (degrees / CROSSING_STEP).ceil().max(1.0);
        for step in 1..steps as u32 {
            let fraction = f64::from(step) / steps;
            let via = self.model.as_ref().and_then(|model| model.between(&from, &to, fraction));
            let via = via.ok_or_else(|| {
                Diagnostic::error("the approach leads where the machine cannot reach")
            })?;
            self.across(via, None)?;
        }
        self.across(to, None)
    }

    /// The point as far out along the tool's axis as the limits allow. With no limits, it is well
    /// clear of the program.
    fn furthest_out(&self, from: &Pose, extents: &PathExtents) -> Pose {
        let fits = |height: f64| {
            let step = Move {
                end: self.above(from, height),
                arc: None,
                feed: Feed::Rapid,
                path: PathMode::ExactStop,
            };
            self.obstacle(from, &step).is_none()
        };
        if fits(NO_LIMIT) {
            let clear = extents.moves.map_or(0.0, |moves| {
                let size = (moves.max - moves.min).xyz().into_iter().fold(0.0, f64::hypot);
                height_of(&moves, from, &self.tool_axis(from)) + size
            });
            return self.above(from, (clear + CLEARANCE).min(NO_LIMIT));
        }
        let (mut good, mut bad) = (0.0, NO_LIMIT);
        while bad - good > MARGIN / 4.0 {
            let middle = f64::midpoint(good, bad);
            *(if fits(middle) { &mut good } else { &mut bad }) = middle;
        }
        self.above(from, (good - MARGIN).max(0.0))
    }
}

/// How far a box reaches beyond a point, along a direction.
fn height_of(extents: &Extents, from: &Pose, axis: &Pose) -> f64 {
    let corner =
        Pose::from_fn(|own| if axis[own] > 0.0 { extents.max[own] } else { extents.min[own] });
    (corner - *from).dot(axis).max(0.0)
}
