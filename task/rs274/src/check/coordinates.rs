//! The spreads of the position and of the offsets, in millimetres and degrees.
//!
//! A machine coordinate is the programmed point plus the offsets. Both ends are kept, because a
//! G53 move makes the one exact and an absolute move the other, whatever the offsets are.

use kerf_types::{AXES, Pose};

use super::Spread;

pub(super) type Spreads = [Spread; AXES];

#[derive(Default)]
pub(super) struct Coordinates {
    pub machine: Spreads,
    pub point: Spreads,
    pub work: Spreads,
    pub g92: Spreads,
    pub tool: Spreads,
    /// Of every point of the present line's moves, in machine coordinates.
    pub swept: Spreads,
    /// `machine` and `point` before the present line's move.
    pub before: [Spreads; 2],
    /// A work system is turned about Z, so that X and Y share their spreads.
    pub is_rotated: bool,
    /// Words that last from line to line are unknown: those of a cycle, or of a contour.
    pub series_unknown: bool,
}

pub(super) fn either(a: &Spreads, b: &Spreads) -> Spreads {
    std::array::from_fn(|axis| a[axis].or(b[axis]))
}

impl Coordinates {
    fn turned(&self, mut spreads: Spreads) -> Spreads {
        if self.is_rotated {
            let size = spreads[0].size() + spreads[1].size();
            [spreads[0], spreads[1]] = [Spread::between(-size, size); 2];
        }
        spreads
    }

    /// The axes that a change of this one reaches.
    fn coupled(&self, axis: usize) -> std::ops::Range<usize> {
        if self.is_rotated && axis < 2 { 0..2 } else { axis..axis + 1 }
    }

    /// The point, as the machine's position and the offsets make it.
    pub fn derived_point(&self) -> Spreads {
        let in_work =
            self.turned(std::array::from_fn(|i| self.machine[i] - self.work[i] - self.tool[i]));
        std::array::from_fn(|i| in_work[i] - self.g92[i])
    }

    /// For when an axis's machine coordinate or one of its offsets has changed.
    pub fn derive_point(&mut self, axis: usize) {
        let (derived, axes) = (self.derived_point(), self.coupled(axis));
        self.point[axes.clone()].copy_from_slice(&derived[axes]);
    }

    /// Replaces one kind of offsets. The machine stays where it is.
    pub fn set_offsets(&mut self, kind: fn(&mut Coordinates) -> &mut Spreads, new: Spreads) {
        let old = std::mem::replace(kind(self), new);
        (0..AXES)
            .filter(|&i| old[i].is_some() || new[i].is_some())
            .for_each(|i| self.derive_point(i));
    }

    pub fn move_to(&mut self, axis: usize, word: Spread) {
        self.point[axis] = word;
        let shifted = self.turned(std::array::from_fn(|i| self.point[i] + self.g92[i]));
        for i in self.coupled(axis) {
            self.machine[i] = shifted[i] + self.work[i] + self.tool[i];
        }
    }

    pub fn move_by(&mut self, axis: usize, word: Spread) {
        self.point[axis] = self.point[axis] + word;
        let step =
            self.turned(std::array::from_fn(|i| if i == axis { word } else { Spread::NONE }));
        self.machine = std::array::from_fn(|i| self.machine[i] + step[i]);
    }

    pub fn move_in_machine(&mut self, axis: usize, word: Spread) {
        self.machine[axis] = word;
        self.derive_point(axis);
    }

    pub fn forget_position(&mut self) {
        (self.machine, self.point) = ([Spread::ANY; AXES], [Spread::ANY; AXES]);
    }

    /// A probe has stopped somewhere on the line's move. Each pair has the move's two ends less
    /// the guessed stop: in machine coordinates, and in the program's.
    pub fn stop_between(&mut self, in_machine: [Pose; 2], in_work: [Pose; 2]) {
        let widen = |before: &Spreads, end: &Spreads, [from, to]: [Pose; 2]| {
            let ends = either(before, end);
            std::array::from_fn(|i| ends[i] + Spread::between(from.0[i], to.0[i]))
        };
        self.machine = widen(&self.before[0], &self.machine, in_machine);
        self.point = widen(&self.before[1], &self.point, in_work);
    }
}
