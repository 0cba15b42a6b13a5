//! Where two offset curves meet.

use glam::DVec2;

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

    /// Positive when it bends to the left.
    pub fn curvature(&self) -> f64 {
        match *self {
            Curve::Line { .. } => 0.0,
            Curve::Circle { radius, direction, .. } => direction / radius,
        }
    }

    /// The point at which a path can leave this curve for the next by turning to that side: +1 for
    /// left, or -1. Of two crossings, one turns each way.
    pub fn crossing(&self, next: &Curve, side: f64) -> Option<DVec2> {
        let [a, b] = self.crossings(next)?;
        let turn = |point| side * self.heading_at(point).perp_dot(next.heading_at(point));
        Some(if turn(a) >= turn(b) { a } else { b }).filter(|point| point.is_finite())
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
