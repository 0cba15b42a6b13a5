//! One span of the spline, and its distance from the programmed path.
//!
//! Each control point lies on the programmed path, at the mean of its three knots (the Greville
//! abscissa). This is Schoenberg's variation-diminishing spline: it keeps straight lines straight
//! and never swings outside a corner. It would shrink an arc, so on arcs the control points are
//! moved outwards by the same amount.

use kerf_types::Pose;

use super::block::Block;
use super::contour::Contour;
use crate::machine::Machine;
use crate::segment::Cubic;

#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub from: f64,
    pub to: f64,
    /// The geometry, with its origin at `to`.
    pub curve: Cubic,
}

/// Where a spline begins: at the start of its contour, or where an earlier spline was cut short.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub along: f64,
    pub point: Pose,
}

impl Span {
    /// The span between the middle two of six knots. The control points of a B-spline's derivative
    /// are the differences of its own, times the degree, divided by the knot intervals.
    pub fn new(contour: &Contour, origin: &Origin, t: [f64; 6]) -> Span {
        let points: [Pose; 4] = std::array::from_fn(|i| {
            if t[i + 2] == origin.along {
                origin.point
            } else {
                control_point(contour, [t[i], t[i + 1], t[i + 2]])
            }
        });
        let d1_points: [Pose; 3] =
            std::array::from_fn(|i| (points[i + 1] - points[i]) * (3.0 / (t[i + 3] - t[i])));
        let [first_d2, d2] = std::array::from_fn(|i| {
            (d1_points[i + 1] - d1_points[i]) * (2.0 / (t[i + 3] - t[i + 1]))
        });
        let (length, next, after) = (t[3] - t[2], t[4] - t[3], t[5] - t[3]);
        let d1 = d1_points[2] - d2 * (next / 2.0);
        let point = if after == 0.0 {
            points[3]
        } else {
            points[2] - d1 * ((next - length) / 3.0) + d2 * (length * next / 6.0)
        };
        let d3 = (d2 - first_d2) * (1.0 / length);
        Span { from: t[2], to: t[3], curve: Cubic { point, d1, d2, d3 } }
    }

    /// An upper bound on the distance between the span and the programmed path at equal parameters,
    /// as a fraction of the tolerance.
    pub fn excess(&self, machine: &Machine, contour: &Contour) -> f64 {
        let mut worst: f64 = 0.0;
        let mut start = self.sample(self.from);
        for block in contour.blocks.range(contour.between(self.from, self.to)) {
            let (from, to) = (block.from.max(self.from), block.to.min(self.to));
            let end = self.sample(to);
            // The error is a cubic, so it stays inside the convex hull of its Bézier points. On an
            // arc, `cubic_error` adds the most that the arc differs from a cubic.
            let (first, last) = (start.0 - block.point(from), end.0 - block.point(to));
            let second = first + (start.1 - block.d1(from)) * ((to - from) / 3.0);
            let third = last - (end.1 - block.d1(to)) * ((to - from) / 3.0);
            let hull = [first, second, third, last].map(|error| machine.deviation(&error));
            let error = hull.into_iter().fold(0.0, f64::max) + block.cubic_error(to - from);
            worst = worst.max(error / block.tolerance);
            start = end;
        }
        // The next span must be able to begin here, under its own block's tolerance.
        let next = &contour.blocks[contour.index(self.to)];
        worst.max(machine.deviation(&(start.0 - next.point(self.to))) / next.tolerance)
    }

    fn sample(&self, along: f64) -> (Pose, Pose) {
        (self.curve.point_at(along - self.to), self.curve.d1_at(along - self.to))
    }
}

/// The control point for three consecutive knots.
///
/// A B-spline reproduces a cubic exactly if each control point is the cubic's polar form (blossom)
/// at its knots. With the knots at a, b and c from their mean, a + b + c = 0, and the polar form is
/// q − q″·(a² + b² + c²)/12 + q‴·abc/6. On an arc, the last two terms are the correction.
fn control_point(contour: &Contour, knots: [f64; 3]) -> Pose {
    let mean = knots[0] + ((knots[1] - knots[0]) + (knots[2] - knots[0])) / 3.0;
    let block = &contour.blocks[contour.index(mean)];
    if block.helix.is_none() {
        return block.point(mean);
    }
    let share = shared_curvature(contour, block, knots[0], knots[2]);
    let cubic = block.expand(mean);
    let [a, b, c] = knots.map(|knot| knot - mean);
    let correction = cubic.d3 * (a * b * c / 6.0) - cubic.d2 * ((a * a + b * b + c * c) / 12.0);
    cubic.point + correction * share
}

/// The fraction of an arc's curvature that holds all the way between two knots. A larger correction
/// would push the spline outside the flatter neighbour.
fn shared_curvature(contour: &Contour, arc: &Block, from: f64, to: f64) -> f64 {
    let (own_axis, own) = turning(arc);
    if own * (to - from) > 1.5 {
        return 0.0;
    }
    let (mut least, mut shortfall) = (1.0f64, 0.0);
    for block in contour.blocks.range(contour.between(from, to)) {
        let (axis, rate) = turning(block);
        let alignment: f64 = axis.iter().zip(own_axis).map(|(a, b)| a * b).sum();
        let share = if alignment > 0.99 { (rate / own).min(1.0) } else { 0.0 };
        least = least.min(share);
        shortfall += (1.0 - share) * (block.to.min(to) - block.from.max(from));
    }
    // A neighbour that only just comes between the knots counts for little.
    least.max(1.0 - 4.0 * shortfall / (to - from))
}

/// The axis that a block turns about, and its rate of turn in radians per unit of path.
fn turning(block: &Block) -> ([f64; 3], f64) {
    block.helix.as_ref().map_or(([0.0; 3], 0.0), |helix| {
        let (r, a) = (helix.radial, helix.ahead);
        let axis = std::array::from_fn(|i| {
            let (j, k) = ((i + 1) % 3, (i + 2) % 3);
            r[j] * a[k] - r[k] * a[j]
        });
        (axis, helix.sweep / block.length())
    })
}
