//! Cuts a span into pieces, and finds the speed and acceleration that the axes allow on each.
//!
//! Let the path q(u) be cut at speed v, acceleration a and jerk j. By the chain rule, an axis has:
//!
//! ```text
//! velocity      q′v
//! acceleration  q′a + q″v²
//! jerk          q′j + 3q″va + q‴v³
//! ```
//!
//! At constant speed, a and j are zero. So the speed cap is the highest v at which q′v, q″v² and
//! q‴v³ are within their limits. Below the cap, an axis with the acceleration limit A allows a ≤ (A
//! − q″v²) / q′. That is a line in v², and the lowest such line is the piece's envelope.

use kerf_types::{Axis, Pose};

use super::block::BlockFeed;
use super::contour::Contour;
use super::joints::Joints;
use super::spline::Span;
use crate::machine::{DriveLimits, Group, Machine, utilisation};
use crate::segment::{Cubic, Envelope, FeedMode, FeedRequest, Limits, PathPosition};

/// The most that the direction changes within a piece, in radians. Each piece is limited by its
/// worst point, so finer pieces are faster to cut, but cost more to plan.
const TURN: f64 = 0.1;
/// The most that the ratio of feed distance to path length changes within a piece, as a fraction.
/// That ratio changes where a rotary axis starts to move, for example.
const SHARE_CHANGE: f64 = 0.015;
/// The fractions of the limits that curvature may use. The rest lets braking begin at any speed.
const CURVE_ACCELERATION: f64 = 0.98;
const CURVE_JERK: f64 = 0.95;
/// How often a piece may be halved to bound the joints' motion, and down to what length.
const HALVINGS: u32 = 16;
const FINEST: f64 = 0.01;
/// The speed cap where the joints' motion is not known, at the very edge of the workspace.
const CRAWL: f64 = 0.01;
/// Keeps squares of speeds clear of underflow.
const SLOWEST: f64 = 1e-12;

/// A part of a span with one feed and one set of limits.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub from: f64,
    pub end: PathPosition,
    /// The geometry, with its origin at the piece's end.
    pub curve: Cubic,
    pub limits: Limits,
    pub request: FeedRequest,
    /// The serial number of the move in which the piece starts, or of an earlier move.
    pub serial: u64,
}

pub fn cut(machine: &Machine, contour: &Contour, span: &Span, mut emit: impl FnMut(Piece)) {
    let period = machine.config.period;
    let mut blocks = contour.blocks.range(contour.between(span.from, span.to)).peekable();
    let mut from = span.from;
    while let Some(first) = blocks.next() {
        // Feeds that change faster than the servo cycle are merged into the slowest of them.
        let (mut feed, mut to) = (first.feed, first.to);
        while let Some(next) = blocks.next_if(|next| {
            let alike = BlockFeed { rate: feed.rate, ..next.feed } == feed;
            let brief = (to - from).max(next.length()) < next.speed.min(first.speed) * period / 4.0;
            alike && (next.feed.rate == feed.rate || brief)
        }) {
            (feed.rate, to) = (feed.rate.min(next.feed.rate), next.to);
        }
        let (start, length) = (from, to.min(span.to) - from);
        let count = count(machine, span, &feed, start, length);
        for i in 1..=count {
            let to =
                if i == count { to.min(span.to) } else { start + length * i as f64 / count as f64 };
            if to > from {
                divide(machine, span, (from, to), HALVINGS, &mut |from, to, curve, joints| {
                    let (limits, request) =
                        Bounds::new(&curve, to - from).assess(machine, &feed, joints);
                    let end = PathPosition { contour: first.contour, along: to };
                    emit(Piece { from, end, curve, limits, request, serial: first.serial });
                });
                from = to;
            }
        }
    }
}

/// Receives a stretch's start and end, its curve, and the bounds of the joints on it.
type Emit<'a> = dyn FnMut(f64, f64, Cubic, Option<&Bounds>) + 'a;

/// Halves a stretch until the joints move evenly on each part.
fn divide(machine: &Machine, span: &Span, (from, to): (f64, f64), halvings: u32, emit: &mut Emit) {
    let curve = span.curve.about(to - span.to);
    let joints = machine
        .config
        .linkage
        .as_ref()
        .map(|linkage| Joints::over(machine, linkage, &curve, to - from));
    match joints {
        Some(None | Some(Joints { is_even: false, .. })) if halvings > 0 && to - from > FINEST => {
            let middle = (from + to) / 2.0;
            divide(machine, span, (from, middle), halvings - 1, emit);
            divide(machine, span, (middle, to), halvings - 1, emit);
        }
        _ => emit(from, to, curve, joints.flatten().as_ref().map(|joints| &joints.bounds)),
    }
}

/// How many pieces to cut a stretch of a span into. No piece is to take much less than a cycle.
fn count(machine: &Machine, span: &Span, feed: &BlockFeed, from: f64, length: f64) -> usize {
    let ends = [from - span.to, from + length - span.to];
    let d2_points = ends.map(|x| span.curve.d2_at(x));
    let by_turn = machine.length(&d2_points[0]).max(machine.length(&d2_points[1])) * length / TURN;
    let demand = utilisation(&d2_points[0], &machine.axes.acceleration)
        .max(utilisation(&d2_points[1], &machine.axes.acceleration));
    let mut seconds = length * demand.sqrt();
    let mut by_share = 0.0;
    if let Some(group) = feed.group {
        let [first, last] = ends.map(|x| group.length(&span.curve.d1_at(x)));
        by_share = (first - last).abs() / (SHARE_CHANGE * first.max(last));
        seconds = seconds.max(length * first.min(last) / feed.rate / 2.0);
    }
    by_turn.max(by_share).min(seconds / machine.config.period).ceil().clamp(1.0, 32.0) as usize
}

/// Bounds on the derivatives of a piece.
pub struct Bounds {
    /// The Bézier control points of q′, which stays inside their convex hull.
    d1_points: [Pose; 3],
    /// q″ at each end.
    d2_points: [Pose; 2],
    /// The largest size of q′ for each axis. `d2` and `d3` are the same for q″ and q‴.
    d1: Pose,
    d2: Pose,
    d3: Pose,
}

impl Bounds {
    fn new(curve: &Cubic, length: f64) -> Bounds {
        let middle = curve.d1 - curve.d2 * (length / 2.0);
        let d1_points = [curve.d1_at(-length), middle, curve.d1];
        Bounds::bounding(d1_points, [curve.d2_at(-length), curve.d2], &[curve.d3])
    }

    pub fn bounding(d1_points: [Pose; 3], d2_points: [Pose; 2], d3_points: &[Pose]) -> Bounds {
        let largest = |values: &[Pose]| {
            Pose::from_fn(|axis| values.iter().map(|value| value[axis].abs()).fold(0.0, f64::max))
        };
        let (d1, d2) = (largest(&d1_points), largest(&d2_points));
        Bounds { d1_points, d2_points, d1, d2, d3: largest(d3_points) }
    }

    /// The most that a group of axes moves per unit of path.
    fn share(&self, group: Group) -> f64 {
        self.d1_points.iter().map(|d1| group.length(d1)).fold(0.0, f64::max)
    }

    fn assess(
        &self,
        machine: &Machine,
        feed: &BlockFeed,
        joints: Option<&Bounds>,
    ) -> (Limits, FeedRequest) {
        let bounded_drives =
            || [(self, &machine.axes)].into_iter().chain(joints.zip(machine.joints.as_ref()));
        let by_joints = machine.joints.as_ref().map_or(f64::INFINITY, |drives| {
            joints.map_or(CRAWL, |bounds| 1.0 / utilisation(&bounds.d1, &drives.velocity))
        });
        let straight = machine.speed_limit(&self.d1, |group| self.share(group)).min(by_joints);
        let rate = match feed.mode {
            FeedMode::Rapid => straight,
            _ => feed.rate / feed.group.map_or(1.0, |group| self.share(group).max(1e-9)),
        };
        let mut cap = bounded_drives().fold(straight, |cap, (bounds, drives)| {
            cap.min((CURVE_ACCELERATION / utilisation(&bounds.d2, &drives.acceleration)).sqrt())
                .min((CURVE_JERK / utilisation(&bounds.d3, &drives.jerk)).cbrt())
        });
        if feed.mode == FeedMode::Feed {
            cap = cap.min(rate * machine.config.max_feed_override.max(1.0));
        }
        let linear_share = self.share(Group::Xyz).max(self.share(Group::Uvw));
        let request = FeedRequest { mode: feed.mode, controls: feed.controls, rate, linear_share };
        (Bounds::limits(machine, bounded_drives(), cap.max(SLOWEST)), request)
    }

    fn limits<'a>(
        machine: &Machine,
        bounded_drives: impl Iterator<Item = (&'a Bounds, &'a DriveLimits)>,
        cap: f64,
    ) -> Limits {
        let nodes = Envelope::nodes(cap);
        let mut accelerating = [machine.top_acceleration; 4];
        let mut braking = accelerating;
        let each = bounded_drives
            .flat_map(|(bounds, drives)| Axis::ALL.map(|axis| (bounds, drives, axis)));
        for (bounds, drives, axis) in each.filter(|(bounds, _, axis)| bounds.d1[*axis] > 0.0) {
            let (against_accelerating, against_braking) = bounds.opposing_d2(axis);
            let limit = drives.acceleration[axis];
            for (i, square) in nodes.into_iter().enumerate() {
                let by_jerk =
                    bounds.allowed_by_jerk(drives.jerk[axis], machine.window(), axis, cap, square);
                let allowed = |d2: f64| by_jerk.min((limit - d2 * square) / bounds.d1[axis]);
                accelerating[i] = accelerating[i].min(allowed(against_accelerating));
                braking[i] = braking[i].min(allowed(against_braking));
            }
        }
        let (accelerating, braking) =
            (Envelope::through(nodes, accelerating), Envelope::through(nodes, braking));
        Limits { cap, accelerating, braking }
    }

    /// The part of q″ that adds to an axis's acceleration when the path accelerates, and the part
    /// that adds to it when the path brakes.
    fn opposing_d2(&self, axis: Axis) -> (f64, f64) {
        let [first, last] = self.d2_points.map(|d2| d2[axis]);
        let (positive, negative) = (first.max(last).max(0.0), -first.min(last).min(0.0));
        if self.d1_points.iter().all(|d1| d1[axis] >= 0.0) {
            (positive, negative)
        } else if self.d1_points.iter().all(|d1| d1[axis] <= 0.0) {
            (negative, positive)
        } else {
            (self.d2[axis], self.d2[axis])
        }
    }

    /// The highest path acceleration that keeps an axis within its jerk limit J, at the speed v
    /// whose square is given.
    ///
    /// The jerk filter, with the window T, keeps j within a/T for the largest a in the window. With
    /// the cap V and the filtered speed w, the axis needs a·(q′/T + 3q″V) + q‴w³ ≤ J. There are two
    /// bounds on w, and each gives a safe limit:
    ///
    /// ```text
    /// w ≤ V                                  a ≤ (J − q‴V³) / (q′/T + 3q″V)
    /// w ≤ v + aT/2, so w³ ≤ Vv² + 1.5V²Ta    a ≤ (J − q‴Vv²) / (q′/T + 3q″V + 1.5q‴V²T)
    /// ```
    ///
    /// The limit that is higher at rest is used at all speeds, so the result is one line in v².
    fn allowed_by_jerk(&self, limit: f64, window: f64, axis: Axis, cap: f64, square: f64) -> f64 {
        if limit.is_infinite() {
            return limit;
        }
        let cost = self.d1[axis] / window + 3.0 * self.d2[axis] * cap;
        let d3_term = self.d3[axis] * cap;
        let as_if_at_cap = (limit - d3_term * cap * cap) / cost;
        let cost = cost + 1.5 * d3_term * cap * window;
        if as_if_at_cap >= limit / cost { as_if_at_cap } else { (limit - d3_term * square) / cost }
    }
}
