//! Finds the blend width at the junction of two blocks: how far apart the knots may be there.
//!
//! Let the knots be w apart, and let D = q(u − w) − 2q(u) + q(u + w) be the second difference of
//! the programmed path at the junction. A uniform cubic B-spline passes the junction at (q(u − w) +
//! 4q(u) + q(u + w)) / 6, so its error is D / 6. At speed v it needs an acceleration of D·(v/w)²,
//! and a jerk of about D·(v/w)³. At a sharp corner between long lines, D = w·Δq′.
//!
//! The width is the largest that keeps the error within the tolerance, but no larger than the feed
//! needs. A difference over the whole width sees the shape of the path, and not the rounding noise
//! in its coordinates. These are only estimates: the spline's real error is measured afterwards.

use kerf_types::Pose;

use super::block::Block;
use super::contour::Contour;
use crate::machine::{Machine, utilisation};

/// Knots are never closer than this; a spline so fine is within any tolerance.
pub const NARROWEST: f64 = 1e-6;
/// A blend covers at most this many blocks on each side of its junction, which bounds the work.
pub const MOST_BLOCKS: usize = 256;
/// Detail that passes in fewer seconds than this is smoothed away if the tolerance allows.
const SMOOTHING_TIME: f64 = 0.012;
/// A blend is wide enough once it needs less than this fraction of the axes' limits.
const LOW_UTILISATION: f64 = 0.3;
/// The fraction of the tolerance that a blend aims to use.
const TOLERANCE_SHARE: f64 = 0.98;
/// Blends that overlap are narrowed by this factor, because their error depends on where the knots
/// fall.
const OVERLAP_FACTOR: f64 = 0.92;

/// The blend at one junction.
#[derive(Clone, Copy, Debug)]
pub struct Corner {
    pub width: f64,
    /// Whether the path turns nowhere else within the width. Such a corner gets its own knots.
    pub isolated: bool,
}

/// The widest blend that can be of use at either end of a block.
///
/// A blend of width w takes t = w/v. It is wide enough when D/t² and D/t³ are within
/// `LOW_UTILISATION` of the acceleration and jerk limits. The tolerance bounds D by 6 · tolerance,
/// and a full reversal bounds it by 2vt. Each bound gives a time, and the shorter time is enough.
pub fn reach(machine: &Machine, block: &Block) -> f64 {
    let d1 = block.d1(block.from);
    let error = 6.0 * block.tolerance / LOW_UTILISATION;
    let (acceleration, jerk) =
        (utilisation(&d1, &machine.axes.acceleration), utilisation(&d1, &machine.axes.jerk));
    let within_tolerance = (error * acceleration).sqrt().max((error * jerk).cbrt());
    let turn = 2.0 * block.speed / LOW_UTILISATION;
    let reversal = (turn * acceleration).max((turn * jerk).sqrt());
    (block.speed * within_tolerance.min(reversal).max(SMOOTHING_TIME)).max(NARROWEST)
}

/// The corner at the start of block `index`, or `None` until enough of the path has arrived.
pub fn find(machine: &Machine, contour: &mut Contour, index: usize) -> Option<Corner> {
    if contour.blocks[index].corner.is_none() {
        contour.blocks[index].corner =
            Junction::new(machine, contour, index).map(|junction| junction.round());
    }
    contour.blocks[index].corner
}

struct Junction<'a> {
    machine: &'a Machine,
    contour: &'a Contour,
    before: &'a Block,
    after: &'a Block,
    widest: f64,
}

impl<'a> Junction<'a> {
    fn new(machine: &'a Machine, contour: &'a Contour, index: usize) -> Option<Junction<'a>> {
        let (before, after) = (&contour.blocks[index - 1], &contour.blocks[index]);
        let mut widest = reach(machine, before).min(reach(machine, after));
        if let Some(far) = index.checked_sub(MOST_BLOCKS) {
            widest = widest.min(after.from - contour.blocks[far].from);
        }
        if let Some(far) = contour.blocks.get(index + MOST_BLOCKS) {
            widest = widest.min(far.from - after.from);
        }
        let in_view = contour.closed || after.from + widest < contour.last().to;
        in_view.then_some(Junction { machine, contour, before, after, widest })
    }

    fn round(&self) -> Corner {
        let width = self.search();
        // A polygon is smoothest with one span for each side. So a width near the length of a side
        // becomes that length, without the usual margin, if the tolerance allows.
        let side = self.before.length().max(self.after.length());
        let is_near = (width * OVERLAP_FACTOR..(1.2 * width).min(self.widest)).contains(&side);
        if is_near && self.error(&self.second_difference(side)) <= 1.0 {
            return Corner { width: (1.01 * side).max(NARROWEST), isolated: false };
        }
        let isolated = self.is_isolated(width);
        Corner {
            width: (if isolated { width } else { width * OVERLAP_FACTOR }).max(NARROWEST),
            isolated,
        }
    }

    /// Searches for the width. It starts from the previous corner's width and keeps that if it
    /// nearly fits, which is quick and spaces the knots evenly.
    fn search(&self) -> f64 {
        let last = self.before.corner.filter(|corner| !corner.isolated);
        let own = 6.0 * self.allowance() / self.machine.deviation(&self.turn());
        let mut width = last.map_or(own, |corner| corner.width / OVERLAP_FACTOR).min(self.widest);
        let (mut fits, mut too_wide) = (0.0, f64::INFINITY);
        for _ in 0..24 {
            let excess = self.excess(width);
            if excess > 1.0 + 1e-9 {
                too_wide = width;
            } else if excess > 0.9 || width >= self.widest {
                return width;
            } else {
                fits = width;
            }
            if too_wide < fits * 1.03 {
                break;
            }
            width = match (fits > 0.0, too_wide.is_finite()) {
                (true, true) => (fits * too_wide).sqrt(),
                (true, false) => (width * (0.98 / excess).sqrt().min(2.0)).min(self.widest),
                _ => width * (0.98 / excess),
            };
        }
        fits
    }

    /// A ratio that is above 1 if `width` breaks the tolerance, or is wider than the feed needs.
    fn excess(&self, width: f64) -> f64 {
        let difference = self.second_difference(width);
        let speed = self.before.speed.min(self.after.speed);
        let rate = speed / width;
        let demand = utilisation(&difference, &self.machine.axes.acceleration)
            .max(utilisation(&difference, &self.machine.axes.jerk) * rate);
        let needless =
            (width / (speed * SMOOTHING_TIME)).min(LOW_UTILISATION / (demand * rate * rate));
        needless.max(self.error(&difference))
    }

    fn is_isolated(&self, width: f64) -> bool {
        let turn = self.turn();
        let explains = |width: f64| {
            let rest = self.second_difference(width) - turn * width;
            self.machine.length(&rest) <= 0.15 * width * self.machine.length(&turn)
        };
        if self.before.length().min(self.after.length()) >= width {
            return explains(width);
        }
        // Among short blocks, noise or a polygon can look like a corner at one width, so three
        // widths are tried.
        self.error(&(turn * width)) > 0.5 && [0.5, 1.0, 1.5].iter().all(|&k| explains(k * width))
    }

    /// The change of the tangent at the junction, Δq′.
    fn turn(&self) -> Pose {
        self.after.d1(self.after.from) - self.before.d1(self.before.to)
    }

    fn second_difference(&self, width: f64) -> Pose {
        let at = self.after.from;
        self.contour.mirrored_point(at - width) + self.contour.mirrored_point(at + width)
            - self.after.start * 2.0
    }

    /// The spline's estimated error, as a fraction of the allowed error.
    fn error(&self, second_difference: &Pose) -> f64 {
        self.machine.deviation(second_difference) / (6.0 * self.allowance())
    }

    fn allowance(&self) -> f64 {
        TOLERANCE_SHARE * self.before.tolerance.min(self.after.tolerance)
    }
}
