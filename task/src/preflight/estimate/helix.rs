//! Shortens a helix of very many turns for the estimate. Every turn takes as long as the next, so
//! only the last few need to be planned.

use std::f64::consts::TAU;

use kerf_types::{Axis, Feed, Move, Pose};

/// How many turns are run on the planner.
const PLANNED_TURNS: f64 = 32.0;
/// The planned turns start from rest. In a helix of fewer turns than this, that might show in the
/// time.
const MANY_TURNS: f64 = 256.0;

/// The last turns of a helix.
pub(super) struct LastTurns {
    pub start: Pose,
    pub shape: Move,
    /// The length of all the turns before these, as a multiple of the length of these.
    pub skipped: f64,
}

pub(super) fn is_long(shape: &Move) -> bool {
    shape.arc.is_some_and(|arc| arc.sweep.abs() > MANY_TURNS * TAU)
}

impl LastTurns {
    pub fn of(start: Pose, helix: &Move) -> Option<LastTurns> {
        let mut arc = helix.arc?;
        let turns = arc.sweep.abs() / TAU;
        let fraction = (turns - PLANNED_TURNS).floor() / turns;
        // Whole turns end where they began in the arc's plane, so only the rise along its axis
        // counts.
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
        Some(LastTurns {
            start: start + travel * fraction,
            shape: Move { arc: Some(arc), feed, ..*helix },
            skipped: fraction / (1.0 - fraction),
        })
    }
}
