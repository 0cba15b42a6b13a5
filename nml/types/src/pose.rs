//! The nine axes, and a position on them.

use std::fmt;
use std::ops::{Add, Index, IndexMut, Mul, Sub};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How many axes a [`Pose`] has.
pub const AXES: usize = 9;

/// One of the nine coordinates that a program can name.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "lowercase")]
// With the variants in one list, the schema of a map can name its keys.
#[schemars(extend("type" = "string", "enum" = Axis::ALL))]
pub enum Axis {
    /// The first linear axis; on a lathe, across the spindle.
    X,
    /// The second linear axis.
    Y,
    /// The third linear axis, usually along the spindle.
    Z,
    /// Rotation about X.
    A,
    /// Rotation about Y.
    B,
    /// Rotation about Z.
    C,
    /// A second linear axis, parallel to X.
    U,
    /// A second linear axis, parallel to Y.
    V,
    /// A second linear axis, parallel to Z.
    W,
}

impl Axis {
    /// Every axis, in the order of a [`Pose`].
    pub const ALL: [Axis; AXES] =
        [Axis::X, Axis::Y, Axis::Z, Axis::A, Axis::B, Axis::C, Axis::U, Axis::V, Axis::W];

    /// The axis with this letter, in either case.
    pub fn from_letter(letter: char) -> Option<Axis> {
        Axis::ALL.into_iter().find(|axis| axis.letter().eq_ignore_ascii_case(&letter))
    }

    /// The upper-case letter.
    #[inline]
    pub fn letter(self) -> char {
        char::from(b"XYZABCUVW"[self.index()])
    }

    /// The axis's position in a [`Pose`]: 0 for X, up to 8 for W.
    #[inline]
    pub fn index(self) -> usize {
        self as usize
    }

    /// True for A, B and C, whose values are degrees.
    #[inline]
    pub fn is_rotary(self) -> bool {
        matches!(self, Axis::A | Axis::B | Axis::C)
    }
}

impl fmt::Display for Axis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.letter().fmt(f)
    }
}

/// One value for each axis, in the order X Y Z A B C U V W.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Pose(pub [f64; AXES]);

impl Pose {
    /// The origin, or no offset.
    pub const ZERO: Pose = Pose([0.0; AXES]);

    /// A pose with the function's value for each axis.
    #[inline]
    pub fn from_fn(value: impl FnMut(Axis) -> f64) -> Pose {
        Pose(Axis::ALL.map(value))
    }

    /// A pose with only X, Y and Z set.
    #[inline]
    pub fn from_xyz(x: f64, y: f64, z: f64) -> Pose {
        Pose([x, y, z, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0])
    }

    /// The first three values, without the rotary and the parallel axes.
    #[inline]
    pub fn xyz(&self) -> [f64; 3] {
        [self.0[0], self.0[1], self.0[2]]
    }

    /// The dot product over all nine axes.
    #[inline]
    pub fn dot(&self, other: &Pose) -> f64 {
        self.0.iter().zip(other.0).map(|(a, b)| a * b).sum()
    }

    /// The Euclidean length over all nine axes, with a degree counted as a millimetre.
    pub fn length(&self) -> f64 {
        self.dot(self).sqrt()
    }

    /// False if any value is infinite or not a number.
    pub fn is_finite(&self) -> bool {
        self.0.iter().all(|value| value.is_finite())
    }
}

impl Index<Axis> for Pose {
    type Output = f64;

    #[inline]
    fn index(&self, axis: Axis) -> &f64 {
        &self.0[axis.index()]
    }
}

impl IndexMut<Axis> for Pose {
    #[inline]
    fn index_mut(&mut self, axis: Axis) -> &mut f64 {
        &mut self.0[axis.index()]
    }
}

impl Add for Pose {
    type Output = Pose;

    #[inline]
    fn add(self, other: Pose) -> Pose {
        Pose(std::array::from_fn(|i| self.0[i] + other.0[i]))
    }
}

impl Sub for Pose {
    type Output = Pose;

    #[inline]
    fn sub(self, other: Pose) -> Pose {
        Pose(std::array::from_fn(|i| self.0[i] - other.0[i]))
    }
}

impl Mul<f64> for Pose {
    type Output = Pose;

    #[inline]
    fn mul(self, factor: f64) -> Pose {
        Pose(self.0.map(|value| value * factor))
    }
}
