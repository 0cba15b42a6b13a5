//! Cuts a span into pieces, and finds what each axis's limits allow on each.
//!
//! With the path q(u) cut at speed v, acceleration a and jerk j, an axis has velocity q′v,
//! acceleration q′a + q″v² and jerk q′j + 3q″va + q‴v³.

use kerf_types::{Axis, Pose};

use super::block::Pace;
use super::joints::Joints;
use super::run::Run;
use super::spline::Span;
use crate::cell::{Cubic, Drive, Envelope, Limits, Place, Request};
use crate::machine::{Drives, Group, Machine, load};

/// The most that the direction changes within a piece, in radians. Finer pieces lose less speed
/// to the worst case within each, and cost more.
const TURN: f64 = 0.1;
/// Likewise the most that the feed's share of the motion changes, as where a rotary axis joins in.
const SHARE_CHANGE: f64 = 0.015;
/// The shares of the limits that bends may take, so that braking can begin at any speed.
const BEND_ACCELERATION: f64 = 0.98;
const BEND_JERK: f64 = 0.95;
/// How often a piece may be halved for the joints' sake, and down to what length.
const HALVINGS: u32 = 16;
const FINEST: f64 = 0.01;
/// The speed where the joints' motion is not known, at the very edge of their reach.
const CRAWL: f64 = 0.01;
/// Keeps squares of speeds clear of underflow.
const SLOWEST: f64 = 1e-12;

#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub from: f64,
    pub end: Place,
    /// With its origin at the end.
    pub curve: Cubic,
    pub limits: Limits,
    pub request: Request,
    /// That of the move in which it starts, or of an earlier one.
    pub serial: u64,
}

pub fn cut(machine: &Machine, run: &Run, span: &Span, mut emit: impl FnMut(Piece)) {
    let period = machine.config.period;
    let mut blocks = run.blocks.range(run.between(span.from, span.to)).peekable();
    let mut from = span.from;
    while let Some(first) = blocks.next() {
        // Feeds that change faster than the servo cycle are merged into the slowest of them.
        let (mut pace, mut to) = (first.pace, first.to);
        while let Some(next) = blocks.next_if(|next| {
            let alike = Pace { rate: pace.rate, ..next.pace } == pace;
            let brief = (to - from).max(next.length()) < next.speed.min(first.speed) * period / 4.0;
            alike && (next.pace.rate == pace.rate || brief)
        }) {
            (pace.rate, to) = (pace.rate.min(next.pace.rate), next.to);
        }
        let (start, length) = (from, to.min(span.to) - from);
        let count = count(machine, span, &pace, start, length);
        for i in 1..=count {
            let to =
                if i == count { to.min(span.to) } else { start + length * i as f64 / count as f64 };
            if to > from {
                divide(machine, span, (from, to), HALVINGS, &mut |from, to, curve, joints| {
                    let (limits, request) =
                        Shape::new(&curve, to - from).assess(machine, &pace, joints);
                    let end = Place { run: first.run, along: to };
                    emit(Piece { from, end, curve, limits, request, serial: first.serial });
                });
                from = to;
            }
        }
    }
}

/// Takes a stretch's ends, its curve, and what the joints do on it.
type Emit<'a> = dyn FnMut(f64, f64, Cubic, Option<&Shape>) + 'a;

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
        _ => emit(from, to, curve, joints.flatten().as_ref().map(|joints| &joints.shape)),
    }
}

/// How many pieces a stretch of a span is worth: none much shorter than a cycle.
fn count(machine: &Machine, span: &Span, pace: &Pace, from: f64, length: f64) -> usize {
    let ends = [from - span.to, from + length - span.to];
    let bends = ends.map(|x| span.curve.bend_at(x));
    let by_turn = machine.length(&bends[0]).max(machine.length(&bends[1])) * length / TURN;
    let effort = load(&bends[0], &machine.axes.acceleration)
        .max(load(&bends[1], &machine.axes.acceleration));
    let mut seconds = length * effort.sqrt();
    let mut by_share = 0.0;
    if let Some(group) = pace.group {
        let [first, last] = ends.map(|x| group.length(&span.curve.slope_at(x)));
        by_share = (first - last).abs() / (SHARE_CHANGE * first.max(last));
        seconds = seconds.max(length * first.min(last) / pace.rate / 2.0);
    }
    by_turn.max(by_share).min(seconds / machine.config.period).ceil().clamp(1.0, 32.0) as usize
}

/// Bounds on the derivatives of a piece.
pub struct Shape {
    /// The Bézier points of q′, which is inside their hull.
    slopes: [Pose; 3],
    /// q″ at each end.
    bends: [Pose; 2],
    slope: Pose,
    bend: Pose,
    bend_rate: Pose,
}

impl Shape {
    fn new(curve: &Cubic, length: f64) -> Shape {
        let middle = curve.slope - curve.bend * (length / 2.0);
        let slopes = [curve.slope_at(-length), middle, curve.slope];
        Shape::bounding(slopes, [curve.bend_at(-length), curve.bend], &[curve.bend_rate])
    }

    pub fn bounding(slopes: [Pose; 3], bends: [Pose; 2], bend_rates: &[Pose]) -> Shape {
        let largest = |values: &[Pose]| {
            Pose::from_fn(|axis| values.iter().map(|value| value[axis].abs()).fold(0.0, f64::max))
        };
        let (slope, bend) = (largest(&slopes), largest(&bends));
        Shape { slopes, bends, slope, bend, bend_rate: largest(bend_rates) }
    }

    fn share(&self, group: Group) -> f64 {
        self.slopes.iter().map(|slope| group.length(slope)).fold(0.0, f64::max)
    }

    fn assess(&self, machine: &Machine, pace: &Pace, joints: Option<&Shape>) -> (Limits, Request) {
        let movers =
            || [(self, &machine.axes)].into_iter().chain(joints.zip(machine.joints.as_ref()));
        let by_joints = machine.joints.as_ref().map_or(f64::INFINITY, |drives| {
            joints.map_or(CRAWL, |shape| 1.0 / load(&shape.slope, &drives.velocity))
        });
        let straight = machine.speed_limit(&self.slope, |group| self.share(group)).min(by_joints);
        let rate = match pace.drive {
            Drive::Rapid => straight,
            _ => pace.rate / pace.group.map_or(1.0, |group| self.share(group).max(1e-9)),
        };
        let mut cap = movers().fold(straight, |cap, (shape, drives)| {
            cap.min((BEND_ACCELERATION / load(&shape.bend, &drives.acceleration)).sqrt())
                .min((BEND_JERK / load(&shape.bend_rate, &drives.jerk)).cbrt())
        });
        if pace.drive == Drive::Feed {
            cap = cap.min(rate * machine.config.max_feed_override.max(1.0));
        }
        let linear_share = self.share(Group::Xyz).max(self.share(Group::Uvw));
        let request = Request { drive: pace.drive, controls: pace.controls, rate, linear_share };
        (Shape::limits(machine, movers(), cap.max(SLOWEST)), request)
    }

    fn limits<'a>(
        machine: &Machine,
        movers: impl Iterator<Item = (&'a Shape, &'a Drives)>,
        cap: f64,
    ) -> Limits {
        let nodes = Envelope::nodes(cap);
        let mut speeding = [machine.top_acceleration; 4];
        let mut braking = speeding;
        let each = movers.flat_map(|(shape, drives)| Axis::ALL.map(|axis| (shape, drives, axis)));
        for (shape, drives, axis) in each.filter(|(shape, _, axis)| shape.slope[*axis] > 0.0) {
            let (against_speeding, against_braking) = shape.hindrance(axis);
            let limit = drives.acceleration[axis];
            for (i, square) in nodes.into_iter().enumerate() {
                let by_jerk =
                    shape.allowed_by_jerk(drives.jerk[axis], machine.window(), axis, cap, square);
                let allowed = |bend: f64| by_jerk.min((limit - bend * square) / shape.slope[axis]);
                speeding[i] = speeding[i].min(allowed(against_speeding));
                braking[i] = braking[i].min(allowed(against_braking));
            }
        }
        let (speeding, braking) =
            (Envelope::through(nodes, speeding), Envelope::through(nodes, braking));
        Limits { cap, speeding, braking }
    }

    /// How much of an axis's bend adds to its effort when speeding up, and when braking.
    fn hindrance(&self, axis: Axis) -> (f64, f64) {
        let [first, last] = self.bends.map(|bend| bend[axis]);
        let (positive, negative) = (first.max(last).max(0.0), -first.min(last).min(0.0));
        if self.slopes.iter().all(|slope| slope[axis] >= 0.0) {
            (positive, negative)
        } else if self.slopes.iter().all(|slope| slope[axis] <= 0.0) {
            (negative, positive)
        } else {
            (self.bend[axis], self.bend[axis])
        }
    }

    /// The servo half averages its motion over a window, and keeps j to a / window for the largest
    /// a in it. The averaged speed is at most the cap, and at most v + a · window / 2 for the v
    /// that goes with that a. Each gives a safe limit.
    fn allowed_by_jerk(&self, limit: f64, window: f64, axis: Axis, cap: f64, square: f64) -> f64 {
        if limit.is_infinite() {
            return limit;
        }
        let cost = self.slope[axis] / window + 3.0 * self.bend[axis] * cap;
        let twist = self.bend_rate[axis] * cap;
        let as_if_at_cap = (limit - twist * cap * cap) / cost;
        let cost = cost + 1.5 * twist * cap * window;
        if as_if_at_cap >= limit / cost { as_if_at_cap } else { (limit - twist * square) / cost }
    }
}
