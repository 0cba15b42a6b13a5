//! Records the corners of the path by which the tool leaves a paused program, so that it can go
//! back the same way. Only the servo thread sees every point, and a handwheel's moves at all.

use kerf_types::Pose;
use rtrb::Producer;

use crate::link::ExitPoint;

/// Millimetres or degrees by which the tool may stray from the line between two corners.
const TOLERANCE: f64 = 0.02;
/// A move shorter than this gives no heading, because its direction is mostly rounding error.
const SHORTEST: f64 = 1e-4;
const MAX_CORNERS: usize = 2000;

pub(super) struct ExitPathRecorder {
    points: Producer<ExitPoint>,
    /// How many more corners may be recorded; 0 while it is not recording.
    room: usize,
    corner: Pose,
    /// A unit vector from `corner`, once the tool has set off.
    heading: Option<Pose>,
    latest: Pose,
}

impl ExitPathRecorder {
    pub fn new(points: Producer<ExitPoint>) -> ExitPathRecorder {
        ExitPathRecorder { points, room: 0, corner: Pose::ZERO, heading: None, latest: Pose::ZERO }
    }

    pub fn start(&mut self, pose: Pose) {
        (self.room, self.latest) = (MAX_CORNERS, pose);
        self.record(ExitPoint::Start);
    }

    /// Ends the record. A change of the kinematics needs this: the pose jumps while the joints
    /// stand still, so the points no longer join up.
    pub fn stop(&mut self) {
        self.room = 0;
    }

    pub fn is_recording(&self) -> bool {
        self.room > 0
    }

    /// Takes the pose of each cycle, and records a corner where the tool stops, turns back or
    /// leaves its line.
    pub fn follow(&mut self, pose: Pose) {
        if !self.is_recording() {
            return;
        }
        let from_corner = pose - self.corner;
        match self.heading {
            Some(heading) => {
                let aside = from_corner - heading * from_corner.dot(&heading);
                let goes_on = (pose - self.latest).dot(&heading) > 0.0;
                if !goes_on || aside.length() > TOLERANCE {
                    self.record(ExitPoint::Corner);
                }
            }
            None if from_corner.length() > SHORTEST => {
                self.heading = Some(from_corner * (1.0 / from_corner.length()));
            }
            None => {}
        }
        self.latest = pose;
    }

    fn record(&mut self, point: fn(Pose) -> ExitPoint) {
        (self.corner, self.heading) = (self.latest, None);
        self.room = if self.points.push(point(self.corner)).is_ok() { self.room - 1 } else { 0 };
    }
}
