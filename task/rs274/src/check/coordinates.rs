//! The uncertainty intervals of the position and of the offsets, in millimetres and degrees.
//!
//! A machine coordinate is the programmed point plus the offsets. Both have their own interval,
//! because a G53 move makes the first exact and an absolute move the second, whatever the offsets
//! are.

use kerf_types::{AXES, Pose};

use super::Interval;

pub(super) type Intervals = [Interval; AXES];

#[derive(Default)]
pub(super) struct Coordinates {
    pub machine: Intervals,
    pub point: Intervals,
    pub work: Intervals,
    pub g92: Intervals,
    pub tool: Intervals,
    /// The intervals that cover every point of the present line's moves, in machine coordinates.
    pub swept: Intervals,
    /// The values of `machine` and `point` before the present line's move.
    pub before: [Intervals; 2],
    /// Whether a work system is rotated about Z, so that X and Y share their uncertainty.
    pub is_rotated: bool,
    /// Whether words that carry over from line to line are unknown: those of a canned cycle, or of
    /// a compensated contour.
    pub series_unknown: bool,
}

pub(super) fn either(a: &Intervals, b: &Intervals) -> Intervals {
    std::array::from_fn(|axis| a[axis].or(b[axis]))
}

impl Coordinates {
    fn turned(&self, mut intervals: Intervals) -> Intervals {
        if self.is_rotated {
            let size = intervals[0].size() + intervals[1].size();
            [intervals[0], intervals[1]] = [Interval::between(-size, size); 2];
        }
        intervals
    }

    /// The axes that a change of this axis affects.
    fn coupled(&self, axis: usize) -> std::ops::Range<usize> {
        if self.is_rotated && axis < 2 { 0..2 } else { axis..axis + 1 }
    }

    /// The intervals of the programmed point, worked out from the machine position and the offsets.
    pub fn derived_point(&self) -> Intervals {
        let in_work =
            self.turned(std::array::from_fn(|i| self.machine[i] - self.work[i] - self.tool[i]));
        std::array::from_fn(|i| in_work[i] - self.g92[i])
    }

    /// Updates the programmed point after an axis's machine coordinate or offset has changed.
    pub fn derive_point(&mut self, axis: usize) {
        let (derived, axes) = (self.derived_point(), self.coupled(axis));
        self.point[axes.clone()].copy_from_slice(&derived[axes]);
    }

    /// Replaces one kind of offsets. The machine stays where it is.
    pub fn set_offsets(&mut self, kind: fn(&mut Coordinates) -> &mut Intervals, new: Intervals) {
        let old = std::mem::replace(kind(self), new);
        (0..AXES)
            .filter(|&i| old[i].is_some() || new[i].is_some())
            .for_each(|i| self.derive_point(i));
    }

    pub fn move_to(&mut self, axis: usize, word: Interval) {
        self.point[axis] = word;
        let shifted = self.turned(std::array::from_fn(|i| self.point[i] + self.g92[i]));
        for i in self.coupled(axis) {
            self.machine[i] = shifted[i] + self.work[i] + self.tool[i];
        }
    }

    pub fn move_by(&mut self, axis: usize, word: Interval) {
        self.point[axis] = self.point[axis] + word;
        let step =
            self.turned(std::array::from_fn(|i| if i == axis { word } else { Interval::NONE }));
        self.machine = std::array::from_fn(|i| self.machine[i] + step[i]);
    }

    pub fn move_in_machine(&mut self, axis: usize, word: Interval) {
        self.machine[axis] = word;
        self.derive_point(axis);
    }

    pub fn forget_position(&mut self) {
        (self.machine, self.point) = ([Interval::ANY; AXES], [Interval::ANY; AXES]);
    }

    /// Widens the position for a probe that stops anywhere on the line's move. Each pair has the
    /// move's two ends, less the guessed stop.
    pub fn stop_between(&mut self, in_machine: [Pose; 2], in_work: [Pose; 2]) {
        let widen = |before: &Intervals, end: &Intervals, [from, to]: [Pose; 2]| {
            let ends = either(before, end);
            std::array::from_fn(|i| ends[i] + Interval::between(from.0[i], to.0[i]))
        };
        self.machine = widen(&self.before[0], &self.machine, in_machine);
        self.point = widen(&self.before[1], &self.point, in_work);
    }
}
