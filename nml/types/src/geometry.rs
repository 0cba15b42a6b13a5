//! The points that a move passes through.

use std::f64::consts::{PI, TAU};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{AXES, Arc, Axis, MachineUnits, Move, Pose};

type Vector = [f64; 3];

/// How far past a limit a move may end through rounding alone.
const ROUNDING: f64 = 1e-6;

/// An arc laid out between its two ends.
///
/// Rounded programs give ends at slightly different radii, so the radius changes evenly with the
/// angle and the curve meets both ends exactly.
#[derive(Clone, Copy, Debug)]
pub struct Helix {
    /// The start, with XYZ moved onto the axis of the turn.
    pub origin: Pose,
    /// The part of the move that is proportional to the angle: the rise, and the other six axes.
    pub travel: Pose,
    /// The unit vector from the axis to the start.
    pub radial: Vector,
    /// The unit vector a quarter turn on from `radial`, in the direction of travel.
    pub ahead: Vector,
    /// The distance from the axis to the start.
    pub radius: f64,
    /// The end's radius less the start's.
    pub growth: f64,
    /// The angle turned, in radians; never negative.
    pub sweep: f64,
}

impl Helix {
    /// Lays the arc out; `None` if it starts on its own axis or does not turn, and so is a line.
    pub fn new(start: &Pose, end: &Pose, arc: &Arc) -> Option<Helix> {
        let (from, to) = (off_axis(start, arc), off_axis(end, arc));
        let (radius, end_radius) = (dot(from, from).sqrt(), dot(to, to).sqrt());
        if !(radius > 1e-12 && arc.sweep != 0.0) {
            return None;
        }
        let radial = from.map(|value| value / radius);
        let ahead = cross(arc.normal, radial).map(|value| value * arc.sweep.signum());
        let origin = *start - Pose::from_xyz(from[0], from[1], from[2]);
        let mut helix = Helix {
            origin,
            travel: Pose::ZERO,
            radial,
            ahead,
            radius,
            growth: end_radius - radius,
            sweep: arc.sweep.abs(),
        };
        // Whatever the turn leaves to do is spread along it, rounding included.
        helix.travel = *end - helix.at(1.0);
        Some(helix)
    }

    /// The point at this fraction of the sweep, from 0 to 1.
    #[inline]
    pub fn at(&self, fraction: f64) -> Pose {
        let (sin, cos) = (self.sweep * fraction).sin_cos();
        let radius = self.radius + self.growth * fraction;
        let mut point = self.origin + self.travel * fraction;
        for i in 0..3 {
            point.0[i] += radius * (cos * self.radial[i] + sin * self.ahead[i]);
        }
        point
    }

    /// The fractions, ends aside, at which X, Y or Z (by index) can be furthest out.
    fn turning_points(&self, i: usize) -> impl Iterator<Item = f64> {
        let (phase, reach) =
            (self.ahead[i].atan2(self.radial[i]), self.ahead[i].hypot(self.radial[i]));
        // The coordinate is reach·r·cos(angle − phase) plus a drift, and r and the drift are
        // linear, so its extremes lie in the first turn or the last.
        let last = (self.sweep / TAU).floor() * 2.0;
        let halves =
            (-1..=3).flat_map(move |k| [f64::from(k), last - 2.0 + f64::from(k), last + 2.0]);
        halves.filter(move |_| reach > 1e-12).filter_map(move |half| {
            let sign = if half.rem_euclid(2.0) == 0.0 { 1.0 } else { -1.0 };
            let crest = phase + half * PI;
            let mut shift: f64 = 0.0;
            // The drift and the growth move the extreme off the crest; a few rounds settle it.
            for _ in 0..4 {
                let radius = self.radius + self.growth * (crest + shift) / self.sweep;
                let slope = sign * self.travel.0[i] / reach + self.growth * shift.cos();
                shift = (slope / (radius * self.sweep)).clamp(-1.0, 1.0).asin();
            }
            Some((crest + shift) / self.sweep).filter(|fraction| (0.0..=1.0).contains(fraction))
        })
    }
}

/// The smallest box that holds some points.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Extents {
    /// The lowest coordinate on each axis.
    pub min: Pose,
    /// The highest coordinate on each axis.
    pub max: Pose,
}

impl Extents {
    /// A box of no size, to be grown with [`include`](Self::include).
    #[inline]
    pub fn of_point(point: Pose) -> Extents {
        Extents { min: point, max: point }
    }

    /// The box around a whole move, the bulge of an arc included.
    pub fn of_move(start: &Pose, step: &Move) -> Extents {
        let mut extents = Extents::of_point(*start);
        extents.include(&step.end);
        if let Some(helix) = step.arc.and_then(|arc| Helix::new(start, &step.end, &arc)) {
            for fraction in (0..3).flat_map(|i| helix.turning_points(i)) {
                extents.include(&helix.at(fraction));
            }
        }
        extents
    }

    /// How a move would leave this box, if it would. One that starts outside may come back.
    pub fn overtravel(&self, start: &Pose, step: &Move) -> Option<Overtravel> {
        let swept = Some(Extents::of_move(start, step)).filter(|swept| !self.holds(swept))?;
        let goes_further = |&Overtravel { axis, reaches, limit }: &Overtravel| {
            (reaches - start[axis]) * (reaches - limit).signum() > ROUNDING
        };
        self.excesses(&swept).find(goes_further)
    }

    /// Where another box sticks out of this one.
    pub fn excesses(&self, other: &Extents) -> impl Iterator<Item = Overtravel> {
        Axis::ALL.into_iter().flat_map(|axis| {
            let low = Overtravel { axis, reaches: other.min[axis], limit: self.min[axis] };
            let high = Overtravel { axis, reaches: other.max[axis], limit: self.max[axis] };
            let low = Some(low).filter(|low| low.reaches < low.limit - ROUNDING);
            low.into_iter().chain(Some(high).filter(|high| high.reaches > high.limit + ROUNDING))
        })
    }

    /// Whether another box lies within this one, give or take rounding. It is quicker than looking
    /// for [`excesses`](Self::excesses).
    #[inline]
    pub fn holds(&self, other: &Extents) -> bool {
        (0..AXES).fold(true, |holds, i| {
            holds
                & (other.min.0[i] >= self.min.0[i] - ROUNDING)
                & (other.max.0[i] <= self.max.0[i] + ROUNDING)
        })
    }

    /// Grows the box until it holds another.
    #[inline]
    pub fn cover(&mut self, other: &Extents) {
        // Unlike `min` and `max`, plain comparisons compile to vector instructions.
        for i in 0..AXES {
            let (low, high) = (other.min.0[i], other.max.0[i]);
            self.min.0[i] = if low < self.min.0[i] { low } else { self.min.0[i] };
            self.max.0[i] = if high > self.max.0[i] { high } else { self.max.0[i] };
        }
    }

    /// Grows the box until it holds a point.
    #[inline]
    pub fn include(&mut self, point: &Pose) {
        self.cover(&Extents::of_point(*point));
    }
}

/// A move that passes a soft limit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Overtravel {
    /// The axis whose limit is passed.
    pub axis: Axis,
    /// The furthest machine coordinate of the move, in millimetres or degrees.
    pub reaches: f64,
    /// The soft limit that it passes, in the same unit.
    pub limit: f64,
}

impl Overtravel {
    /// A message for the operator, in the units of the machine's own files, where the limit is
    /// written.
    pub fn describe(&self, units: MachineUnits) -> String {
        let shown = |value: f64| (value / units.scale(self.axis) * 1e4).round() / 1e4;
        let (axis, reaches, limit) = (self.axis, shown(self.reaches), shown(self.limit));
        format!(
            "the move would take {axis} to {reaches}, past its limit of {limit} (machine coordinates)"
        )
    }
}

/// The shortest vector from the arc's axis to the point.
fn off_axis(point: &Pose, arc: &Arc) -> Vector {
    let offset: Vector = std::array::from_fn(|i| point.0[i] - arc.centre[i]);
    let height = dot(offset, arc.normal);
    std::array::from_fn(|i| offset[i] - height * arc.normal[i])
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}
