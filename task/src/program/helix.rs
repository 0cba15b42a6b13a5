//! A helix of very many turns, cut down for the estimate: every turn takes as long as the next.

use std::f64::consts::TAU;

use kerf_types::{Axis, Feed, Move, Pose};

/// The turns that are run on the planner.
const SAMPLE_TURNS: f64 = 32.0;
/// The sample starts from rest, which in a helix of fewer turns might show in the time.
const MANY_TURNS: f64 = 256.0;

/// The last turns of a helix.
pub(super) struct Sample {
    pub start: Pose,
    pub shape: Move,
    /// The length of the turns before it, as a multiple of its own.
    pub skipped: f64,
}

pub(super) fn is_long(shape: &Move) -> bool {
    shape.arc.is_some_and(|arc| arc.sweep.abs() > MANY_TURNS * TAU)
}

impl Sample {
    pub fn of(start: Pose, helix: &Move) -> Option<Sample> {
        let mut arc = helix.arc?;
        let turns = arc.sweep.abs() / TAU;
        let fraction = (turns - SAMPLE_TURNS).floor() / turns;
        // Whole turns lead nowhere in the arc's plane.
        let mut travel = helix.end - start;
        let [x, y, z] = arc.normal;
        let rise = travel.dot(&Pose::from_xyz(x, y, z));
        for (axis, part) in [(Axis::X, x), (Axis::Y, y), (Axis::Z, z)] {
            travel[axis] = rise * part;
        }
        arc.sweep *= 1.0 - fraction;
        let feed = match helix.feed {
            Feed::Duration(seconds) => Feed::Duration(seconds * (1.0 - fraction)),
            other => other,
        };
        Some(Sample {
            start: start + travel * fraction,
            shape: Move { arc: Some(arc), feed, ..*helix },
            skipped: fraction / (1.0 - fraction),
        })
    }
}
