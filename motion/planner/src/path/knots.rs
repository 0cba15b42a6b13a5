//! Chooses the spline's next knot.
//!
//! A span that comes within a corner's blend width is no longer than that width. An isolated corner
//! gets four knots, placed symmetrically, so that its curvature rises, holds and falls.

use super::contour::Contour;
use super::corner::{self, Corner, NARROWEST};
use crate::machine::Machine;

/// The knot after `from`, or `None` until more of the path has arrived.
pub fn next(machine: &Machine, contour: &mut Contour, from: f64) -> Option<f64> {
    let fixed = if contour.closed { contour.last().to } else { f64::INFINITY };
    let mut search =
        Search { machine, contour, from, span: fixed - from, fixed, within_corner: false };
    search.scan_behind()?;
    if !search.within_corner {
        search.scan_ahead()?;
    }
    Some(search.knot())
}

struct Search<'a> {
    machine: &'a Machine,
    contour: &'a mut Contour,
    from: f64,
    /// The longest span that the blocks examined so far allow.
    span: f64,
    /// The nearest position ahead that must be a knot.
    fixed: f64,
    within_corner: bool,
}

impl Search<'_> {
    fn scan_ahead(&mut self) -> Option<()> {
        for index in self.contour.index(self.from).. {
            self.limit_to_arc(index);
            let distance = self.contour.blocks[index].to - self.from;
            let is_last = index + 1 == self.contour.blocks.len();
            if distance > 2.0 * self.span || is_last && self.contour.closed {
                break;
            }
            if is_last {
                return None;
            }
            let corner = corner::find(self.machine, self.contour, index + 1)?;
            if corner.isolated {
                return self.fix_corner_knots(index + 1);
            }
            self.span = self.span.min(corner.width.max(distance - corner.width));
        }
        Some(())
    }

    fn scan_behind(&mut self) -> Option<()> {
        for index in (1..=self.contour.index(self.from)).rev() {
            let distance = self.from - self.contour.blocks[index].from;
            if distance > corner::reach(self.machine, &self.contour.blocks[index]) * 1.5 {
                break;
            }
            let corner = corner::find(self.machine, self.contour, index)?;
            if corner.isolated {
                return self.fix_corner_knots(index);
            }
            if distance < 0.9 * corner.width {
                self.span = self.span.min(corner.width);
            } else if distance > self.span {
                break;
            }
        }
        Some(())
    }

    /// Limits the span to what an arc allows. An arc that is shorter than the blend at its start
    /// sets no limit, because the blend smooths it away.
    fn limit_to_arc(&mut self, index: usize) {
        let block = &self.contour.blocks[index];
        if block.corner.is_none_or(|corner| corner.width < block.length()) {
            self.span = self.span.min(block.span_limit.max(block.from - self.from));
        }
    }

    fn fix_corner_knots(&mut self, index: usize) -> Option<()> {
        let (at, outer) = (self.contour.blocks[index].from, self.half_length(index)?);
        let inner = outer * self.plateau();
        let passed = self.from + 0.1 * (outer - inner);
        let knots = [at - outer, at - inner, at + inner, at + outer];
        if let Some(upcoming) = knots.iter().position(|&knot| knot > passed) {
            self.fixed = self.fixed.min(knots[upcoming]);
            self.within_corner |= upcoming > 0;
        }
        Some(())
    }

    /// The fraction of an isolated corner that has constant curvature. The ramps on each side of
    /// that part spread the jerk.
    fn plateau(&self) -> f64 {
        if self.machine.window_cycles > 0 { 0.2 } else { 0.7 }
    }

    /// How far an isolated corner extends to each side, without overlapping its neighbours.
    ///
    /// With knots at ±h and ±p·h, where p is the plateau, q″ is a trapezoid with the area Δq′.
    /// Integrating it twice gives the error at the corner, Δq′·h·(1 + p + p²) / (6(1 + p)). The
    /// blend width w allows Δq′·w/6, so h = w·(1 + p) / (1 + p + p²).
    fn half_length(&mut self, index: usize) -> Option<f64> {
        let plateau = self.plateau();
        let wanted =
            |corner: Corner| corner.width * (1.0 + plateau) / (1.0 + plateau + plateau.powi(2));
        let at = self.contour.blocks[index].from;
        let mut outer = wanted(corner::find(self.machine, self.contour, index)?);
        let count = self.contour.blocks.len();
        if !self.contour.closed && self.contour.last().to - at <= 2.0 * outer {
            return None;
        }
        let mut avoid_overlap = |others: &mut dyn Iterator<Item = usize>| {
            for other in others {
                let gap = (self.contour.blocks[other].from - at).abs();
                if gap >= 2.0 * outer {
                    break;
                }
                let corner = corner::find(self.machine, self.contour, other)?;
                if corner.isolated {
                    outer = outer.min((gap - wanted(corner)).max(gap / 2.0));
                }
            }
            Some(())
        };
        avoid_overlap(&mut (1..index).rev())?;
        avoid_overlap(&mut (index + 1..count))?;
        Some(outer.min(0.9 * at).min(0.9 * (self.contour.last().to - at)))
    }

    fn knot(&self) -> f64 {
        let (room, span) = (self.fixed - self.from, self.span.max(NARROWEST));
        if self.within_corner || room <= span {
            return self.fixed;
        }
        if room < 3.0 * span {
            return self.from + room / (room / span).ceil();
        }
        // Knots on the vertices of a polygon give the spline an even curvature.
        let side = &self.contour.blocks[self.contour.index(self.from + span)];
        let is_coarse = side.helix.is_none() && side.length() > span / 3.0;
        if is_coarse && side.from > self.from + span / 2.0 { side.from } else { self.from + span }
    }
}
