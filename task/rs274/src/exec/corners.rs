//! The geometry of a compensated path: its legs, and where two of them meet.

use std::f64::consts::TAU;

use glam::DVec2;

use super::arcs::sweep;
use super::motion::PlaneArc;

/// A length, in the program's units, that is only a rounding error.
pub const NOTHING: f64 = 1e-9;

/// One move of the tool's centre.
#[derive(Clone, Copy)]
pub struct Leg {
    pub start: DVec2,
    pub end: DVec2,
    pub plane_arc: Option<PlaneArc>,
    /// The direction of the contour at the end.
    pub heading: DVec2,
}

impl Leg {
    /// The whole line or circle, sized to pass through one of the leg's ends.
    pub fn curve(&self, through: DVec2) -> Curve {
        match self.plane_arc {
            Some(PlaneArc { centre, sweep }) => Curve::Circle {
                centre,
                radius: centre.distance(through),
                direction: sweep.signum(),
            },
            None => Curve::Line { through, heading: self.heading },
        }
    }

    /// The curvature of the contour through this point; positive if it bends to the left.
    pub fn curvature(&self, point: DVec2) -> f64 {
        self.plane_arc
            .map_or(0.0, |plane_arc| plane_arc.sweep.signum() / plane_arc.centre.distance(point))
    }

    pub fn runs_backwards(&self) -> bool {
        self.plane_arc.is_none() && (self.end - self.start).dot(self.heading) < -NOTHING
    }

    /// Moves the leg's start to a point nearby or, with `far`, anywhere along it. Returns false if
    /// nothing is left of an arc, which then becomes a line.
    pub fn move_start(&mut self, start: DVec2, far: bool) -> bool {
        let old = std::mem::replace(&mut self.start, start);
        let Some(plane_arc) = self.plane_arc else {
            return true;
        };
        let (from, to) = (old - plane_arc.centre, start - plane_arc.centre);
        let passed = if far {
            advance(&plane_arc, old, start)
        } else {
            from.perp_dot(to).atan2(from.dot(to))
        };
        let sweep = plane_arc.sweep - passed;
        self.plane_arc =
            (sweep * plane_arc.sweep.signum() > NOTHING).then_some(PlaneArc { sweep, ..plane_arc });
        self.plane_arc.is_some()
    }
}

/// The angle from one point of an arc on to another: less than a whole turn.
pub fn advance(plane_arc: &PlaneArc, from: DVec2, to: DVec2) -> f64 {
    sweep(from - plane_arc.centre, to - plane_arc.centre, plane_arc.sweep.signum()) % TAU
}

#[derive(Clone, Copy)]
pub enum Curve {
    Line {
        through: DVec2,
        heading: DVec2,
    },
    /// `direction` is +1 for anticlockwise, or -1.
    Circle {
        centre: DVec2,
        radius: f64,
        direction: f64,
    },
}

/// Curves that miss by this much, squared and relative to their radius, are taken to touch.
const GRAZE: f64 = 1e-9;

impl Curve {
    fn heading_at(&self, point: DVec2) -> DVec2 {
        match *self {
            Curve::Line { heading, .. } => heading,
            Curve::Circle { centre, direction, .. } => (point - centre).perp() * direction,
        }
    }

    /// The point at which a path can leave this curve for the next by turning to that side: +1 for
    /// left, or -1. Of two crossings, one turns each way.
    pub fn crossing(&self, next: &Curve, side: f64) -> Option<DVec2> {
        let [a, b] = self.crossings(next)?;
        let turning = |point| side * self.heading_at(point).perp_dot(next.heading_at(point));
        Some(if turning(a) >= turning(b) { a } else { b }).filter(|point| point.is_finite())
    }

    fn crossings(&self, other: &Curve) -> Option<[DVec2; 2]> {
        // Each case comes down to a chord of a circle: its middle, and the direction along it.
        let chord = |middle: DVec2, along: DVec2, centre: DVec2, radius: f64| {
            let half_squared = radius * radius - middle.distance_squared(centre);
            let half = along * half_squared.max(0.0).sqrt();
            (half_squared >= -GRAZE * radius * radius).then_some([middle - half, middle + half])
        };
        match (*self, *other) {
            (Curve::Line { through, heading }, Curve::Line { through: there, heading: next }) => {
                let distance = (there - through).perp_dot(next) / heading.perp_dot(next);
                Some([through + heading * distance; 2])
            }
            (Curve::Line { through, heading }, Curve::Circle { centre, radius, .. }) => {
                chord(through + heading * (centre - through).dot(heading), heading, centre, radius)
            }
            (Curve::Circle { .. }, Curve::Line { .. }) => other.crossings(self),
            (
                Curve::Circle { centre, radius, .. },
                Curve::Circle { centre: far, radius: r, .. },
            ) => {
                let (towards, apart) = (far - centre).normalize_and_length();
                let reach = (apart * apart + radius * radius - r * r) / (2.0 * apart);
                chord(centre + towards * reach, towards.perp(), centre, radius)
            }
        }
    }
}
