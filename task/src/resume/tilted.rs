//! The legs of an approach where the kinematics tilt the tool against the part. It withdraws and
//! enters along its own axis, and crosses as the joints do, so that it stays at their top.

use kerf_nml::messages::Leg;
use kerf_types::{Axis, Diagnostic, Extents, Feed, Move, PathMode, Pose};

use super::SAME;
use super::approach::{Legs, differ};
use super::way::{CLEARANCE, Way};
use crate::program::preflight::Reach;

/// Millimetres: a machine that can withdraw so far has no limit; and what is left before a limit.
const NO_LIMIT: f64 = 2000.0;
const MARGIN: f64 = 2.0;
/// The most degrees in one leg of a crossing. Its chord then stays within the margin on an arc of 2 m.
const CROSSING_STEP: f64 = 5.0;

const UP: [f64; 3] = [0.0, 0.0, 1.0];

impl Legs<'_> {
    fn tool_axis(&self, at: &Pose) -> Pose {
        let [x, y, z] = self.mechanics.as_ref().map_or(UP, |mechanics| mechanics.tool_axis(at));
        Pose::from_xyz(x, y, z)
    }

    /// Whether the tool is tilted where the machine is, or at this point.
    pub fn is_tilted(&self, target: &Pose) -> bool {
        [&self.at, target].into_iter().any(|at| self.tool_axis(at)[Axis::Z] < 1.0 - SAME * SAME)
    }

    /// The unit vector that leads away from the work at this point.
    pub fn outward(&self, way: Option<Way>, at: &Pose) -> Pose {
        match way.filter(|way| way.axis != Axis::Z) {
            Some(way) => way.at(Pose::ZERO, way.outward),
            None => self.tool_axis(at),
        }
    }

    /// Withdraws the tool along its axis, if that is not Z.
    pub fn leave_tilted(&mut self, reach: &Reach) -> Result<(), Diagnostic> {
        if self.is_tilted(&self.at) { self.withdraw_tilted(reach) } else { Ok(()) }
    }

    pub(super) fn withdraw_tilted(&mut self, reach: &Reach) -> Result<(), Diagnostic> {
        let to = self.furthest_out(&self.at, reach);
        if differ(&self.at, &to) {
            self.go(to, Feed::Rapid)?;
            self.legs.push(Leg::Up { to });
        }
        Ok(())
    }

    /// How far out along its axis from the target the tool is, if it is on that axis.
    pub(super) fn height_above(&self, target: &Pose) -> Option<f64> {
        let (axis, way) = (self.tool_axis(target), self.at - *target);
        Some(way.dot(&axis)).filter(|&height| height > -SAME && !differ(&(axis * height), &way))
    }

    /// How far out from the target nothing that the program cuts can be in the way.
    pub(super) fn clear_height(&self, target: &Pose, offset: &Pose, reach: &Reach) -> f64 {
        let axis = self.tool_axis(target);
        reach.cuts.map_or(0.0, |cuts| height_of(&cuts, &(*target - *offset), &axis)) + CLEARANCE
    }

    pub(super) fn above(&self, target: &Pose, height: f64) -> Pose {
        *target + self.tool_axis(target) * height
    }

    pub(super) fn cross_tilted(&mut self, target: &Pose, reach: &Reach) -> Result<(), Diagnostic> {
        let (from, to) = (self.at, self.furthest_out(target, reach));
        let turns = Axis::ALL.into_iter().filter(|axis| axis.is_rotary());
        let degrees = turns.map(|axis| (to[axis] - from[axis]).abs()).fold(0.0, f64::max);
        let steps = (degrees / CROSSING_STEP).ceil().max(1.0);
        for step in 1..steps as u32 {
            let fraction = f64::from(step) / steps;
            let via = self
                .mechanics
                .as_ref()
                .and_then(|mechanics| mechanics.between(&from, &to, fraction));
            let via = via.ok_or_else(|| {
                Diagnostic::error("the approach leads where the machine cannot reach")
            })?;
            self.across(via, None)?;
        }
        self.across(to, None)
    }

    /// As far along the tool's axis as the limits allow; with none, well clear of the program.
    fn furthest_out(&self, from: &Pose, reach: &Reach) -> Pose {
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
            let clear = reach.moves.map_or(0.0, |moves| {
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
