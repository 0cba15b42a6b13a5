//! Where the spline's next knot goes.
//!
//! A span that comes within a corner's width of it is no longer than that width. A corner that
//! stands alone gets four knots, set evenly about it, so that its curvature rises, holds and falls.

use super::corner::{self, Corner, NARROWEST};
use super::run::Run;
use crate::machine::Machine;

/// The knot after `from`, or `None` until more of the path is in view.
pub fn next(machine: &Machine, run: &mut Run, from: f64) -> Option<f64> {
    let fixed = if run.closed { run.last().to } else { f64::INFINITY };
    let mut search = Search { machine, run, from, span: fixed - from, fixed, within_corner: false };
    search.look_behind()?;
    if !search.within_corner {
        search.look_ahead()?;
    }
    Some(search.knot())
}

struct Search<'a> {
    machine: &'a Machine,
    run: &'a mut Run,
    from: f64,
    /// The longest span that nothing seen so far forbids.
    span: f64,
    /// The nearest place ahead that must be a knot.
    fixed: f64,
    within_corner: bool,
}

impl Search<'_> {
    fn look_ahead(&mut self) -> Option<()> {
        for index in self.run.index(self.from).. {
            self.heed_arc(index);
            let distance = self.run.blocks[index].to - self.from;
            let is_last = index + 1 == self.run.blocks.len();
            if distance > 2.0 * self.span || is_last && self.run.closed {
                break;
            }
            if is_last {
                return None;
            }
            let corner = corner::find(self.machine, self.run, index + 1)?;
            if corner.alone {
                return self.heed_lone_corner(index + 1);
            }
            self.span = self.span.min(corner.width.max(distance - corner.width));
        }
        Some(())
    }

    fn look_behind(&mut self) -> Option<()> {
        for index in (1..=self.run.index(self.from)).rev() {
            let distance = self.from - self.run.blocks[index].from;
            if distance > corner::reach(self.machine, &self.run.blocks[index]) * 1.5 {
                break;
            }
            let corner = corner::find(self.machine, self.run, index)?;
            if corner.alone {
                return self.heed_lone_corner(index);
            }
            if distance < 0.9 * corner.width {
                self.span = self.span.min(corner.width);
            } else if distance > self.span {
                break;
            }
        }
        Some(())
    }

    /// An arc that is shorter than the rounding at its ends is rounded over with them.
    fn heed_arc(&mut self, index: usize) {
        let block = &self.run.blocks[index];
        if block.corner.is_none_or(|corner| corner.width < block.length()) {
            self.span = self.span.min(block.span_limit.max(block.from - self.from));
        }
    }

    fn heed_lone_corner(&mut self, index: usize) -> Option<()> {
        let (at, outer) = (self.run.blocks[index].from, self.half_length(index)?);
        let inner = outer * self.plateau();
        let passed = self.from + 0.1 * (outer - inner);
        let knots = [at - outer, at - inner, at + inner, at + outer];
        if let Some(place) = knots.iter().position(|&knot| knot > passed) {
            self.fixed = self.fixed.min(knots[place]);
            self.within_corner |= place > 0;
        }
        Some(())
    }

    /// The share of a lone corner over which its curvature holds. The rest spreads the jerk.
    fn plateau(&self) -> f64 {
        if self.machine.window_cycles > 0 { 0.2 } else { 0.7 }
    }

    /// How far a lone corner extends each way: as its width allows, but not into the next one.
    fn half_length(&mut self, index: usize) -> Option<f64> {
        let plateau = self.plateau();
        let wish =
            |corner: Corner| corner.width * (1.0 + plateau) / (1.0 + plateau + plateau.powi(2));
        let at = self.run.blocks[index].from;
        let mut outer = wish(corner::find(self.machine, self.run, index)?);
        let count = self.run.blocks.len();
        if !self.run.closed && self.run.last().to - at <= 2.0 * outer {
            return None;
        }
        let mut give_way = |others: &mut dyn Iterator<Item = usize>| {
            for other in others {
                let gap = (self.run.blocks[other].from - at).abs();
                if gap >= 2.0 * outer {
                    break;
                }
                let corner = corner::find(self.machine, self.run, other)?;
                if corner.alone {
                    outer = outer.min((gap - wish(corner)).max(gap / 2.0));
                }
            }
            Some(())
        };
        give_way(&mut (1..index).rev())?;
        give_way(&mut (index + 1..count))?;
        Some(outer.min(0.9 * at).min(0.9 * (self.run.last().to - at)))
    }

    fn knot(&self) -> f64 {
        let (room, span) = (self.fixed - self.from, self.span.max(NARROWEST));
        if self.within_corner || room <= span {
            return self.fixed;
        }
        if room < 3.0 * span {
            return self.from + room / (room / span).ceil();
        }
        // Knots on the joins of a polygon give it an even curvature.
        let side = &self.run.blocks[self.run.index(self.from + span)];
        let is_coarse = side.helix.is_none() && side.length() > span / 3.0;
        if is_coarse && side.from > self.from + span / 2.0 { side.from } else { self.from + span }
    }
}
