//! How widely the join between two blocks may be rounded.
//!
//! A spline with knots `width` apart passes a point at a sixth of the path's second difference
//! over that width. That looks through rounding noise to the shape beneath it. These are only
//! estimates: the spline's error is measured afterwards.

use kerf_types::Pose;

use super::block::Block;
use super::run::Run;
use crate::machine::{Machine, load};

/// Knots are never closer than this; a spline so fine is within any tolerance.
pub const NARROWEST: f64 = 1e-6;
/// A rounding takes in at most this many blocks on either side, which bounds the work.
pub const MOST_BLOCKS: usize = 256;
/// Detail that passes in fewer seconds than this is smoothed away if the tolerance allows.
const SMOOTHING_TIME: f64 = 0.012;
/// Rounding that needs less than this share of the limits is wide enough.
const EASY: f64 = 0.3;
/// The share of the tolerance that a width aims at.
const AIM: f64 = 0.98;
/// Where joins are rounded together, the error depends on where the knots fall.
const CROWDED: f64 = 0.92;

#[derive(Clone, Copy, Debug)]
pub struct Corner {
    pub width: f64,
    /// The join is the only bend within its width, so it gets knots of its own.
    pub alone: bool,
}

/// The widest rounding that can be of use at either end of a block.
pub fn reach(machine: &Machine, block: &Block) -> f64 {
    let slope = block.slope(block.from);
    let error = 6.0 * block.tolerance / EASY;
    let (acceleration, jerk) =
        (load(&slope, &machine.axes.acceleration), load(&slope, &machine.axes.jerk));
    let within_tolerance = (error * acceleration).sqrt().max((error * jerk).cbrt());
    let turn = 2.0 * block.speed / EASY;
    let reversal = (turn * acceleration).max((turn * jerk).sqrt());
    (block.speed * within_tolerance.min(reversal).max(SMOOTHING_TIME)).max(NARROWEST)
}

/// The corner at the start of block `index`, or `None` until enough of the path is in view.
pub fn find(machine: &Machine, run: &mut Run, index: usize) -> Option<Corner> {
    if run.blocks[index].corner.is_none() {
        run.blocks[index].corner = Join::new(machine, run, index).map(|join| join.round());
    }
    run.blocks[index].corner
}

struct Join<'a> {
    machine: &'a Machine,
    run: &'a Run,
    before: &'a Block,
    after: &'a Block,
    widest: f64,
}

impl<'a> Join<'a> {
    fn new(machine: &'a Machine, run: &'a Run, index: usize) -> Option<Join<'a>> {
        let (before, after) = (&run.blocks[index - 1], &run.blocks[index]);
        let mut widest = reach(machine, before).min(reach(machine, after));
        if let Some(far) = index.checked_sub(MOST_BLOCKS) {
            widest = widest.min(after.from - run.blocks[far].from);
        }
        if let Some(far) = run.blocks.get(index + MOST_BLOCKS) {
            widest = widest.min(far.from - after.from);
        }
        let in_view = run.closed || after.from + widest < run.last().to;
        in_view.then_some(Join { machine, run, before, after, widest })
    }

    fn round(&self) -> Corner {
        let width = self.search();
        // A polygon is smoothest with a span to each side, so that is not given up for a margin.
        let side = self.before.length().max(self.after.length());
        let is_near = (width * CROWDED..(1.2 * width).min(self.widest)).contains(&side);
        if is_near && self.error(&self.second_difference(side)) <= 1.0 {
            return Corner { width: (1.01 * side).max(NARROWEST), alone: false };
        }
        let alone = self.is_alone(width);
        Corner { width: (if alone { width } else { width * CROWDED }).max(NARROWEST), alone }
    }

    /// Starts from the last corner's width and keeps it if it nearly suits, which is quick and
    /// spaces the knots evenly.
    fn search(&self) -> f64 {
        let last = self.before.corner.filter(|corner| !corner.alone);
        let own = 6.0 * self.allowance() / self.machine.deviation(&self.turn());
        let mut width = last.map_or(own, |corner| corner.width / CROWDED).min(self.widest);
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

    /// Above one if `width` strays too far, or is wider than there is any need for.
    fn excess(&self, width: f64) -> f64 {
        let difference = self.second_difference(width);
        let speed = self.before.speed.min(self.after.speed);
        let rate = speed / width;
        let effort = load(&difference, &self.machine.axes.acceleration)
            .max(load(&difference, &self.machine.axes.jerk) * rate);
        let needless = (width / (speed * SMOOTHING_TIME)).min(EASY / (effort * rate * rate));
        needless.max(self.error(&difference))
    }

    fn is_alone(&self, width: f64) -> bool {
        let turn = self.turn();
        let explains = |width: f64| {
            let rest = self.second_difference(width) - turn * width;
            self.machine.length(&rest) <= 0.15 * width * self.machine.length(&turn)
        };
        if self.before.length().min(self.after.length()) >= width {
            return explains(width);
        }
        // Among short blocks, noise or a polygon could pass for a corner at any one width.
        self.error(&(turn * width)) > 0.5 && [0.5, 1.0, 1.5].iter().all(|&k| explains(k * width))
    }

    fn turn(&self) -> Pose {
        self.after.slope(self.after.from) - self.before.slope(self.before.to)
    }

    fn second_difference(&self, width: f64) -> Pose {
        let at = self.after.from;
        self.run.mirrored_point(at - width) + self.run.mirrored_point(at + width)
            - self.after.start * 2.0
    }

    /// The spline's error as a share of what is allowed.
    fn error(&self, second_difference: &Pose) -> f64 {
        self.machine.deviation(second_difference) / (6.0 * self.allowance())
    }

    fn allowance(&self) -> f64 {
        AIM * self.before.tolerance.min(self.after.tolerance)
    }
}
