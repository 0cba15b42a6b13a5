//! Cuts a span into pieces, and finds what each axis's limits allow on each.
//!
//! With the path q(u) cut at speed v, acceleration a and jerk j, an axis has velocity q′v,
//! acceleration q′a + q″v² and jerk q′j + 3q″va + q‴v³.

use kerf_types::{Axis, Pose};

use super::block::Pace;
use super::run::Run;
use super::spline::Span;
use crate::cell::{Cubic, Drive, Envelope, Limits, Place, Request};
use crate::machine::{Group, Machine, load};

/// The most that the direction changes within a piece, in radians. Finer pieces lose less speed
/// to the worst case within each, and cost more.
const TURN: f64 = 0.1;
/// Likewise the most that the feed's share of the motion changes, as where a rotary axis joins in.
const SHARE_CHANGE: f64 = 0.015;
/// The shares of the limits that bends may take, so that braking can begin at any speed.
const BEND_ACCELERATION: f64 = 0.98;
const BEND_JERK: f64 = 0.95;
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
                let curve = span.curve.about(to - span.to);
                let (limits, request) = Shape::new(&curve, to - from).assess(machine, &pace);
                let end = Place { run: first.run, along: to };
                emit(Piece { from, end, curve, limits, request, serial: first.serial });
                from = to;
            }
        }
    }
}

/// How many pieces a stretch of a span is worth: none much shorter than a cycle.
fn count(machine: &Machine, span: &Span, pace: &Pace, from: f64, length: f64) -> usize {
    let ends = [from - span.to, from + length - span.to];
    let bends = ends.map(|x| span.curve.bend_at(x));
    let by_turn = machine.length(&bends[0]).max(machine.length(&bends[1])) * length / TURN;
    let effort = load(&bends[0], &machine.acceleration).max(load(&bends[1], &machine.acceleration));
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
struct Shape {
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
        let bends = [curve.bend_at(-length), curve.bend];
        let largest = |values: &[Pose]| {
            Pose::from_fn(|axis| values.iter().map(|value| value[axis].abs()).fold(0.0, f64::max))
        };
        let (slope, bend) = (largest(&slopes), largest(&bends));
        Shape { slopes, bends, slope, bend, bend_rate: largest(&[curve.bend_rate]) }
    }

    fn share(&self, group: Group) -> f64 {
        self.slopes.iter().map(|slope| group.length(slope)).fold(0.0, f64::max)
    }

    fn assess(&self, machine: &Machine, pace: &Pace) -> (Limits, Request) {
        let straight = machine.speed_limit(&self.slope, |group| self.share(group));
        let rate = match pace.drive {
            Drive::Rapid => straight,
            _ => pace.rate / pace.group.map_or(1.0, |group| self.share(group).max(1e-9)),
        };
        let mut cap = straight
            .min((BEND_ACCELERATION / load(&self.bend, &machine.acceleration)).sqrt())
            .min((BEND_JERK / load(&self.bend_rate, &machine.jerk)).cbrt());
        if pace.drive == Drive::Feed {
            cap = cap.min(rate * machine.config.max_feed_override.max(1.0));
        }
        let linear_share = self.share(Group::Xyz).max(self.share(Group::Uvw));
        let request = Request { drive: pace.drive, controls: pace.controls, rate, linear_share };
        (self.limits(machine, cap.max(SLOWEST)), request)
    }

    fn limits(&self, machine: &Machine, cap: f64) -> Limits {
        let nodes = Envelope::nodes(cap);
        let mut speeding = [machine.top_acceleration; 4];
        let mut braking = speeding;
        for axis in Axis::ALL.into_iter().filter(|&axis| self.slope[axis] > 0.0) {
            let (against_speeding, against_braking) = self.hindrance(axis);
            let limit = machine.acceleration[axis];
            for (i, square) in nodes.into_iter().enumerate() {
                let by_jerk = self.allowed_by_jerk(machine, axis, cap, square);
                let allowed = |bend: f64| by_jerk.min((limit - bend * square) / self.slope[axis]);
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
    fn allowed_by_jerk(&self, machine: &Machine, axis: Axis, cap: f64, square: f64) -> f64 {
        let (limit, window) = (machine.jerk[axis], machine.window());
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
