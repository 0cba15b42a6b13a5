//! What the planner half hands to the servo half: cells of path, and marks where moves end.
//!
//! Speed and acceleration here are those of the path's parameter, which is close to its length in
//! millimetres. Nothing relies on its being exactly so.

use kerf_types::Pose;

use crate::Controls;

/// A point on the path. A run is a stretch between two programmed stops; measuring from its start
/// keeps the precision of a long job.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Place {
    pub run: u64,
    pub along: f64,
}

impl Place {
    /// Whether this is at or beyond `other`, rounding aside.
    pub fn has_reached(self, other: Place) -> bool {
        Place { along: self.along * (1.0 + 1e-15) + 1e-9, ..self } >= other
    }
}

/// The end of a move.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    pub epoch: u64,
    pub id: u64,
    pub place: Place,
    /// The distance, measured as the move's feed is, for a unit of path.
    pub scale: f64,
}

/// A short stretch of path with one set of limits.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub epoch: u64,
    pub end: Place,
    pub length: f64,
    /// With its origin at the cell's end.
    pub curve: Cubic,
    /// The machine must stand still before it enters.
    pub from_rest: bool,
    pub limits: Limits,
    pub request: Request,
    /// A running total of the least time that cells take.
    pub clock: f64,
}

/// The speed that the program asks for.
#[derive(Clone, Copy, Debug)]
pub struct Request {
    pub drive: Drive,
    pub controls: Controls,
    /// Path for each second, or for each revolution, before overrides.
    pub rate: f64,
    /// The most that XYZ or UVW move for a unit of path.
    pub linear_share: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Drive {
    Rapid,
    Feed,
    PerRevolution,
    /// The spindle is to be `phase + along / rate` revolutions into the pass.
    Synchronised {
        pass: u64,
        phase: f64,
    },
}

/// What keeps every axis within its limits. Any steady speed up to the cap is allowed.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub cap: f64,
    pub speeding: Envelope,
    pub braking: Envelope,
}

/// The highest acceleration, as the least of three lines that fall with the square of the speed.
#[derive(Clone, Copy, Debug)]
pub struct Envelope([Line; 3]);

#[derive(Clone, Copy, Debug)]
struct Line {
    at_rest: f64,
    fall: f64,
}

impl Envelope {
    /// The squares of the speeds at which an envelope up to `cap` is sampled.
    pub fn nodes(cap: f64) -> [f64; 4] {
        [0.0, 0.6, 0.9, 1.0].map(|share| share * cap * cap)
    }

    /// Joins samples of a falling, concave function by chords, which stay under it.
    pub fn through(nodes: [f64; 4], values: [f64; 4]) -> Envelope {
        Envelope(std::array::from_fn(|i| {
            let fall = ((values[i] - values[i + 1]) / (nodes[i + 1] - nodes[i])).max(0.0);
            Line { at_rest: values[i] + fall * nodes[i], fall }
        }))
    }

    #[inline]
    pub fn at(&self, square: f64) -> f64 {
        let [a, b, c] = self.0.map(|line| line.at_rest - line.fall * square);
        a.min(b).min(c).max(0.0)
    }

    /// The highest speed from which even braking over `distance` comes down to `exit`.
    #[inline]
    pub fn entry(&self, exit: f64, distance: f64) -> f64 {
        let [a, b, c] = self.0.map(|line| {
            (exit * exit + 2.0 * line.at_rest * distance) / (1.0 + 2.0 * line.fall * distance)
        });
        a.min(b).min(c).sqrt()
    }
}

/// A cubic in every axis, by its value and derivatives at its origin.
#[derive(Clone, Copy, Debug)]
pub struct Cubic {
    pub point: Pose,
    pub slope: Pose,
    pub bend: Pose,
    pub bend_rate: Pose,
}

impl Cubic {
    #[inline]
    pub fn point_at(&self, x: f64) -> Pose {
        self.point + (self.slope + (self.bend + self.bend_rate * (x / 3.0)) * (x / 2.0)) * x
    }

    #[inline]
    pub fn slope_at(&self, x: f64) -> Pose {
        self.slope + (self.bend + self.bend_rate * (x / 2.0)) * x
    }

    #[inline]
    pub fn bend_at(&self, x: f64) -> Pose {
        self.bend + self.bend_rate * x
    }

    /// The same curve with its origin at `x`.
    pub fn about(&self, x: f64) -> Cubic {
        Cubic {
            point: self.point_at(x),
            slope: self.slope_at(x),
            bend: self.bend_at(x),
            bend_rate: self.bend_rate,
        }
    }
}
