//! Turns one contour into spans that are proven to be within tolerance.
//!
//! Knots are placed one by one, and each span is measured as soon as its knots are known. If it is
//! out of tolerance, the blends near it are narrowed and the last few knots are placed again. So a
//! span is released to the next stage only when several later spans have passed.

use std::collections::VecDeque;

use super::block::Block;
use super::contour::Contour;
use super::corner::{self, Corner, MOST_BLOCKS, NARROWEST};
use super::segmenter::Segmenter;
use super::spline::{Origin, Span};
use super::{knots, piece};
use crate::machine::Machine;

/// How many spans are kept back, so that their knots can be placed again.
const KEPT_SPANS: usize = 10;
/// How many retries in a row may be blocked by the knots of released spans, which cannot move.
/// After that, the spline starts again from a stop.
const MOST_RETRIES: u32 = 12;

#[derive(Debug, PartialEq)]
pub enum Progress {
    Working,
    NeedsBlocks,
    Done,
}

#[derive(Debug)]
pub struct Smoother {
    contour: Contour,
    origin: Origin,
    /// The first six knots belong to the first span that has not been released.
    knots: VecDeque<f64>,
    /// The spans that are within tolerance, but have not been released yet.
    spans: VecDeque<Span>,
    /// The end of the last released span; `None` if none has been released since the origin.
    released: Option<Origin>,
    /// The longest that the span from the origin may be.
    first_span: f64,
    retries: u32,
}

impl Smoother {
    pub fn new(first: Block) -> Smoother {
        let origin = Origin { along: first.from, point: first.start };
        Smoother {
            contour: Contour { blocks: VecDeque::from([first]), closed: false },
            origin,
            knots: VecDeque::from([origin.along; 3]),
            spans: VecDeque::new(),
            released: None,
            first_span: f64::INFINITY,
            retries: 0,
        }
    }

    pub fn contour(&self) -> u64 {
        self.contour.first().contour
    }

    /// The serial number of the first move that has not been released whole.
    pub fn oldest_serial(&self) -> u64 {
        self.contour.blocks[self.contour.index(self.knots[2])].serial
    }

    pub fn extend(&mut self, block: Block) {
        self.contour.blocks.push_back(block);
    }

    pub fn close(&mut self) {
        self.contour.closed = true;
    }

    /// Does one unit of work: places a knot, measures a span or releases a span.
    pub fn step(&mut self, machine: &Machine, out: &mut Segmenter) -> Progress {
        let last = self.knots[self.knots.len() - 1];
        if self.spans.len() > KEPT_SPANS {
            self.release(machine, out);
        } else if self.knots.len() >= self.spans.len() + 6 {
            self.measure(machine, out);
        } else if self.contour.closed && last >= self.contour.last().to {
            if self.knots[self.knots.len() - 3] < last {
                self.knots.push_back(last);
            } else if !self.release(machine, out) {
                out.stop();
                return Progress::Done;
            }
        } else if let Some(knot) = knots::next(machine, &mut self.contour, last) {
            let is_first = last == self.origin.along;
            self.knots.push_back(if is_first { knot.min(last + self.first_span) } else { knot });
        } else {
            return Progress::NeedsBlocks;
        }
        Progress::Working
    }

    /// Lets the machine start on a long last block while the next block has not arrived. The middle
    /// of a block does not depend on what follows. Returns whether anything was done.
    pub fn release_long_block(&mut self, machine: &Machine, out: &mut Segmenter) -> bool {
        let block = self.contour.last();
        let reach = corner::reach(machine, block);
        let (clear_from, clear_to) = (block.from + 2.0 * reach, block.to - 2.0 * reach);
        let last = self.knots[self.knots.len() - 1];
        if block.helix.is_none() && last >= block.from && last.max(clear_from) + reach < clear_to {
            self.knots.extend([3.0, 2.0, 1.0, 0.0].map(|i| clear_to - i * reach / 4.0));
            return true;
        }
        let settled = self.knots[self.knots.len() - 3] >= clear_from && last <= clear_to;
        settled && self.release(machine, out)
    }

    fn measure(&mut self, machine: &Machine, out: &mut Segmenter) {
        let index = self.spans.len();
        let t: [f64; 6] = std::array::from_fn(|i| self.knots[index + i]);
        let span = Span::new(&self.contour, &self.origin, t);
        let excess = span.excess(machine, &self.contour);
        if excess <= 1.0 {
            self.spans.push_back(span);
            return;
        }
        let factor = (0.97 / excess.sqrt()).clamp(0.5, 0.92);
        let narrowed = self.narrow(t[1], t[4], factor)
            || self.narrow(t[0], t[5], factor)
            || self.shorten_first_span(&span);
        let frozen = if self.released.is_some() { 5 } else { 3 };
        // With every blend at its narrowest, a spline with no released spans is within tolerance.
        debug_assert!(narrowed || self.released.is_some(), "{excess} of the tolerance at {t:?}");
        self.retries += u32::from(index + 1 < frozen);
        if let Some(end) = self.released.filter(|_| !narrowed || self.retries > MOST_RETRIES) {
            self.start_afresh(end, out);
        } else if narrowed {
            self.knots.truncate(frozen.max(index + 1));
            self.spans.truncate(self.knots.len().saturating_sub(5));
        } else {
            self.spans.push_back(span);
        }
    }

    /// Stops the machine and begins a new spline there. This is the last resort when the knots of
    /// released spans keep the next span out of tolerance.
    fn start_afresh(&mut self, origin: Origin, out: &mut Segmenter) {
        out.stop();
        self.knots = VecDeque::from([origin.along; 3]);
        (self.origin, self.released, self.first_span) = (origin, None, f64::INFINITY);
        self.spans.clear();
    }

    /// Halves the first span, because an origin that is off the path pulls all of that span off the
    /// path. Returns whether `span` was the first and could be halved.
    fn shorten_first_span(&mut self, span: &Span) -> bool {
        let is_first = span.from == self.origin.along && span.to - span.from > NARROWEST;
        if is_first {
            self.first_span = (span.to - span.from) / 2.0;
        }
        is_first
    }

    /// Narrows the blends and arc spans between two knots. Returns whether any became narrower.
    fn narrow(&mut self, from: f64, to: f64, factor: f64) -> bool {
        let mut narrowed = false;
        let mut shrink = |width: &mut f64, floor: f64| {
            let narrower = (width.min(to - from) * factor).max(floor);
            narrowed |= narrower < *width;
            *width = width.min(narrower);
        };
        let range = self.contour.index(from)..=self.contour.index(to);
        for block in self.contour.blocks.range_mut(range) {
            let is_near = |corner: &&mut Corner| block.from + corner.width >= from;
            if let Some(corner) = block.corner.as_mut().filter(is_near) {
                shrink(&mut corner.width, NARROWEST);
            }
            if block.span_limit < 2.0 * (to - from) {
                let floor = block.finest_span();
                shrink(&mut block.span_limit, floor);
            }
        }
        narrowed
    }

    fn release(&mut self, machine: &Machine, out: &mut Segmenter) -> bool {
        let Some(span) = self.spans.pop_front() else { return false };
        piece::cut(machine, &self.contour, &span, |piece| out.push(piece));
        self.released = Some(Origin { along: span.to, point: span.curve.point });
        self.retries = 0;
        self.knots.pop_front();
        let passed = self.contour.index(self.knots[0]);
        self.contour.blocks.drain(..passed.saturating_sub(MOST_BLOCKS));
        true
    }
}

#[cfg(test)]
mod tests {
    use kerf_types::{Feed, Move, PathMode, Pose};

    use super::*;
    use crate::segment::PathPosition;
    use crate::{AxisLimits, Config, Controls};

    /// No known program needs `start_afresh`, so this test forces it after every span.
    #[test]
    fn starting_afresh_joins_up_and_keeps_the_tolerance() {
        let mut config = Config::new(0.001);
        config.axes.fill(Some(AxisLimits { velocity: 200.0, acceleration: 1000.0, jerk: None }));
        let machine = Machine::new(&config);
        let (mut start, mut along) = (Pose::ZERO, 0.0);
        let mut blocks = VecDeque::new();
        for (i, length) in [3.0, 0.2, 40.0, 0.01, 2.0, 1.0].repeat(4).into_iter().enumerate() {
            let (sin, cos) = (i as f64).sin_cos();
            let end = start + Pose::from_xyz(cos, sin, 0.0) * length;
            let path = PathMode::Blend(Some(if i % 5 == 0 { 0.002 } else { 0.1 }));
            let step = Move { end, arc: None, feed: Feed::Speed(100.0), path };
            let mut block = Block::new(&machine, &start, &step, Controls::ALL).unwrap().unwrap();
            block.place_at(PathPosition { contour: 1, along });
            (start, along) = (end, block.to);
            blocks.push_back(block);
        }
        let contour = Contour { blocks, closed: true };

        let mut out = Segmenter::new(&machine);
        let mut smoother = Smoother::new(contour.first().clone());
        contour.blocks.range(1..).for_each(|block| smoother.extend(block.clone()));
        smoother.close();
        while smoother.step(&machine, &mut out) == Progress::Working {
            if let Some(end) = smoother.released.filter(|end| end.along < along) {
                smoother.start_afresh(end, &mut out);
            }
        }

        let (mut here, mut stops) = (Pose::ZERO, 0);
        while let Some(segment) = out.next(&machine, 0) {
            assert!(machine.deviation(&(segment.curve.point_at(-segment.length) - here)) < 1e-10);
            for back in (1..10).map(|i| segment.length * f64::from(i) / 10.0) {
                let block = &contour.blocks[contour.index(segment.end.along - back)];
                let error = segment.curve.point_at(-back) - block.point(segment.end.along - back);
                assert!(machine.deviation(&error) <= block.tolerance);
            }
            (here, stops) = (segment.curve.point, stops + usize::from(segment.from_rest));
        }
        assert!(here == start && stops > 24, "{stops} stops");
    }
}
