//! One span of the spline, and its distance from the programmed path.
//!
//! Each control point lies on the programmed path, at the mean of its three knots. Such a spline
//! keeps straight lines straight and never swings outside a corner. On arcs the control points are
//! set out by as much as the spline would shrink.

use kerf_types::Pose;

use super::block::Block;
use super::run::Run;
use crate::cell::Cubic;
use crate::machine::Machine;

#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub from: f64,
    pub to: f64,
    /// With its origin at `to`.
    pub curve: Cubic,
}

/// Where a spline begins: at its run's start, unless it takes over from one that was cut short.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub along: f64,
    pub point: Pose,
}

impl Span {
    /// The span between the middle two of six knots.
    pub fn new(run: &Run, origin: &Origin, t: [f64; 6]) -> Span {
        let points: [Pose; 4] = std::array::from_fn(|i| {
            if t[i + 2] == origin.along {
                origin.point
            } else {
                control_point(run, [t[i], t[i + 1], t[i + 2]])
            }
        });
        let slopes: [Pose; 3] =
            std::array::from_fn(|i| (points[i + 1] - points[i]) * (3.0 / (t[i + 3] - t[i])));
        let [first_bend, bend] =
            std::array::from_fn(|i| (slopes[i + 1] - slopes[i]) * (2.0 / (t[i + 3] - t[i + 1])));
        let (length, next, after) = (t[3] - t[2], t[4] - t[3], t[5] - t[3]);
        let slope = slopes[2] - bend * (next / 2.0);
        let point = if after == 0.0 {
            points[3]
        } else {
            points[2] - slope * ((next - length) / 3.0) + bend * (length * next / 6.0)
        };
        let bend_rate = (bend - first_bend) * (1.0 / length);
        Span { from: t[2], to: t[3], curve: Cubic { point, slope, bend, bend_rate } }
    }

    /// An upper bound on the distance between the span and the programmed path at equal
    /// parameters, as a share of the tolerance.
    pub fn excess(&self, machine: &Machine, run: &Run) -> f64 {
        let mut worst: f64 = 0.0;
        let mut start = self.sample(self.from);
        for block in run.blocks.range(run.between(self.from, self.to)) {
            let (from, to) = (block.from.max(self.from), block.to.min(self.to));
            let end = self.sample(to);
            // The error is a cubic, so it stays inside the hull of its Bézier points.
            let (first, last) = (start.0 - block.point(from), end.0 - block.point(to));
            let second = first + (start.1 - block.slope(from)) * ((to - from) / 3.0);
            let third = last - (end.1 - block.slope(to)) * ((to - from) / 3.0);
            let hull = [first, second, third, last].map(|error| machine.deviation(&error));
            let error = hull.into_iter().fold(0.0, f64::max) + block.cubic_error(to - from);
            worst = worst.max(error / block.tolerance);
            start = end;
        }
        // The next span must be able to begin here, under its own block's tolerance.
        let next = &run.blocks[run.index(self.to)];
        worst.max(machine.deviation(&(start.0 - next.point(self.to))) / next.tolerance)
    }

    fn sample(&self, along: f64) -> (Pose, Pose) {
        (self.curve.point_at(along - self.to), self.curve.slope_at(along - self.to))
    }
}

fn control_point(run: &Run, knots: [f64; 3]) -> Pose {
    let mean = knots[0] + ((knots[1] - knots[0]) + (knots[2] - knots[0])) / 3.0;
    let block = &run.blocks[run.index(mean)];
    if block.helix.is_none() {
        return block.point(mean);
    }
    let share = shared_curvature(run, block, knots[0], knots[2]);
    let cubic = block.expand(mean);
    let [a, b, c] = knots.map(|knot| knot - mean);
    let correction =
        cubic.bend_rate * (a * b * c / 6.0) - cubic.bend * ((a * a + b * b + c * c) / 12.0);
    cubic.point + correction * share
}

/// The share of an arc's curvature that holds all the way between two knots. Correcting by more
/// would push the spline outside the flatter neighbour.
fn shared_curvature(run: &Run, arc: &Block, from: f64, to: f64) -> f64 {
    let (own_axis, own) = turning(arc);
    if own * (to - from) > 1.5 {
        return 0.0;
    }
    let (mut least, mut shortfall) = (1.0f64, 0.0);
    for block in run.blocks.range(run.between(from, to)) {
        let (axis, rate) = turning(block);
        let alignment: f64 = axis.iter().zip(own_axis).map(|(a, b)| a * b).sum();
        let share = if alignment > 0.99 { (rate / own).min(1.0) } else { 0.0 };
        least = least.min(share);
        shortfall += (1.0 - share) * (block.to.min(to) - block.from.max(from));
    }
    // A neighbour that only just comes between the knots counts for little.
    least.max(1.0 - 4.0 * shortfall / (to - from))
}

/// The axis that a block turns about, and its radians for a unit of path.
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
