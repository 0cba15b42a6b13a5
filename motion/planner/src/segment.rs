//! The data that the planner half sends to the servo half: path segments, and the ends of moves.
//!
//! Speed and acceleration here are those of the path parameter u. That parameter is close to the
//! path's length in millimetres, but nothing relies on an exact match.

use kerf_types::Pose;

use crate::Controls;

/// A position along the path. It is measured from the start of its contour, so that a long program
/// loses no precision.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct PathPosition {
    /// The number of the contour, which is the path between two programmed stops.
    pub contour: u64,
    /// The path parameter, from the start of the contour.
    pub along: f64,
}

impl PathPosition {
    /// Whether this position is at or beyond `other`, allowing for rounding errors.
    pub fn has_reached(self, other: PathPosition) -> bool {
        PathPosition { along: self.along * (1.0 + 1e-15) + 1e-9, ..self } >= other
    }
}

/// The point of the path at which a programmed move ends.
#[derive(Clone, Copy, Debug)]
pub struct MoveEnd {
    /// The number of the restart under which the move was pushed.
    pub epoch: u64,
    pub id: u64,
    pub path_position: PathPosition,
    /// Converts path length to the distance along which the move's feed is measured.
    pub scale: f64,
}

/// A short stretch of path with one set of limits.
#[derive(Clone, Copy, Debug)]
pub struct Segment {
    pub epoch: u64,
    pub end: PathPosition,
    pub length: f64,
    /// The geometry, with its origin at the segment's end.
    pub curve: Cubic,
    /// Whether the machine must be at rest before it enters the segment.
    pub from_rest: bool,
    pub limits: Limits,
    pub request: FeedRequest,
    /// The seconds that all segments up to this one take at their speed caps. No segment counts for
    /// more than the look-ahead horizon.
    pub total_time: f64,
}

/// The speed that the program asks for.
#[derive(Clone, Copy, Debug)]
pub struct FeedRequest {
    pub mode: FeedMode,
    pub controls: Controls,
    /// The path length per second, or per revolution, before overrides.
    pub rate: f64,
    /// The most that XYZ or UVW move per unit of path.
    pub linear_share: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FeedMode {
    Rapid,
    Feed,
    PerRevolution,
    /// The tool follows the spindle (G33, G76). The path position `along` belongs to the spindle
    /// angle `phase + along / rate`, in revolutions since the start of the pass.
    Synchronised {
        pass: u64,
        phase: f64,
    },
}

/// The limits along the path that keep every axis within its own limits.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The highest speed. Any constant speed up to this one is allowed.
    pub cap: f64,
    pub accelerating: Envelope,
    pub braking: Envelope,
}

/// An acceleration limit that depends on the speed v: the lowest of three lines a₀ − k·v².
#[derive(Clone, Copy, Debug)]
pub struct Envelope([Line; 3]);

/// One line of an envelope: `at_rest` is a₀, and `fall` is k.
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

    /// Joins samples of a falling, concave function by chords. Chords never exceed such a function,
    /// so the envelope is safe between the samples.
    pub fn through(nodes: [f64; 4], values: [f64; 4]) -> Envelope {
        Envelope(std::array::from_fn(|i| {
            let fall = ((values[i] - values[i + 1]) / (nodes[i + 1] - nodes[i])).max(0.0);
            Line { at_rest: values[i] + fall * nodes[i], fall }
        }))
    }

    /// The limit at the speed whose square is given.
    #[inline]
    pub fn at(&self, square: f64) -> f64 {
        let [a, b, c] = self.0.map(|line| line.at_rest - line.fall * square);
        a.min(b).min(c).max(0.0)
    }

    /// The highest speed from which constant braking over `distance` comes down to `exit`.
    ///
    /// Braking at b from v to e over the distance d gives v² = e² + 2bd. The limit is lowest at the
    /// start, where b = a₀ − k·v². So v² = (e² + 2a₀d) / (1 + 2kd) for each line.
    #[inline]
    pub fn entry(&self, exit: f64, distance: f64) -> f64 {
        let [a, b, c] = self.0.map(|line| {
            (exit * exit + 2.0 * line.at_rest * distance) / (1.0 + 2.0 * line.fall * distance)
        });
        a.min(b).min(c).sqrt()
    }
}

/// A cubic polynomial for every axis, given by its value and derivatives at its origin.
#[derive(Clone, Copy, Debug)]
pub struct Cubic {
    pub point: Pose,
    /// The first derivative, q′, by the path parameter.
    pub d1: Pose,
    /// The second derivative, q″.
    pub d2: Pose,
    /// The third derivative, q‴, which is constant.
    pub d3: Pose,
}

impl Cubic {
    #[inline]
    pub fn point_at(&self, x: f64) -> Pose {
        self.point + (self.d1 + (self.d2 + self.d3 * (x / 3.0)) * (x / 2.0)) * x
    }

    #[inline]
    pub fn d1_at(&self, x: f64) -> Pose {
        self.d1 + (self.d2 + self.d3 * (x / 2.0)) * x
    }

    #[inline]
    pub fn d2_at(&self, x: f64) -> Pose {
        self.d2 + self.d3 * x
    }

    /// The same curve with its origin at `x`.
    pub fn about(&self, x: f64) -> Cubic {
        Cubic { point: self.point_at(x), d1: self.d1_at(x), d2: self.d2_at(x), d3: self.d3 }
    }
}
