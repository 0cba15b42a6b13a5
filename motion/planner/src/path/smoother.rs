//! Turns one run into spans that are proven to be within tolerance.
//!
//! Knots are laid one by one, and each span is measured as soon as its knots are known. If it
//! strays, the roundings near it are narrowed and the last few knots are laid again. So a span is
//! released only when several later ones have passed.

use std::collections::VecDeque;

use super::block::Block;
use super::corner::{self, Corner, MOST_BLOCKS, NARROWEST};
use super::run::Run;
use super::spline::{Origin, Span};
use super::spread::Spreader;
use super::{knots, piece};
use crate::machine::Machine;

/// How many spans are kept back, so that their knots can be laid again.
const KEPT_SPANS: usize = 10;
/// How often in a row laying again may be hindered by released spans.
const MOST_RETRIES: u32 = 12;

#[derive(Debug, PartialEq)]
pub enum Progress {
    Working,
    NeedsBlocks,
    Done,
}

#[derive(Debug)]
pub struct Smoother {
    run: Run,
    origin: Origin,
    /// The first six belong to the first span that has not been released.
    knots: VecDeque<f64>,
    /// Within tolerance, and not yet released.
    spans: VecDeque<Span>,
    /// The end of the last released span, since the origin.
    released: Option<Origin>,
    /// The longest that the span from the origin may be.
    first_span: f64,
    retries: u32,
}

impl Smoother {
    pub fn new(first: Block) -> Smoother {
        let origin = Origin { along: first.from, point: first.start };
        Smoother {
            run: Run { blocks: VecDeque::from([first]), closed: false },
            origin,
            knots: VecDeque::from([origin.along; 3]),
            spans: VecDeque::new(),
            released: None,
            first_span: f64::INFINITY,
            retries: 0,
        }
    }

    pub fn run(&self) -> u64 {
        self.run.first().run
    }

    /// The serial number of the first move that has not been released whole.
    pub fn oldest_serial(&self) -> u64 {
        self.run.blocks[self.run.index(self.knots[2])].serial
    }

    pub fn extend(&mut self, block: Block) {
        self.run.blocks.push_back(block);
    }

    pub fn close(&mut self) {
        self.run.closed = true;
    }

    /// Lays a knot, or measures or releases a span.
    pub fn step(&mut self, machine: &Machine, out: &mut Spreader) -> Progress {
        let last = self.knots[self.knots.len() - 1];
        if self.spans.len() > KEPT_SPANS {
            self.release(machine, out);
        } else if self.knots.len() >= self.spans.len() + 6 {
            self.measure(machine, out);
        } else if self.run.closed && last >= self.run.last().to {
            if self.knots[self.knots.len() - 3] < last {
                self.knots.push_back(last);
            } else if !self.release(machine, out) {
                out.stop();
                return Progress::Done;
            }
        } else if let Some(knot) = knots::next(machine, &mut self.run, last) {
            let is_first = last == self.origin.along;
            self.knots.push_back(if is_first { knot.min(last + self.first_span) } else { knot });
        } else {
            return Progress::NeedsBlocks;
        }
        Progress::Working
    }

    /// With no more blocks to be had, lets the machine start on a long last one. Its middle is the
    /// same whatever follows. Returns whether anything was done.
    pub fn press_on(&mut self, machine: &Machine, out: &mut Spreader) -> bool {
        let block = self.run.last();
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

    fn measure(&mut self, machine: &Machine, out: &mut Spreader) {
        let index = self.spans.len();
        let t: [f64; 6] = std::array::from_fn(|i| self.knots[index + i]);
        let span = Span::new(&self.run, &self.origin, t);
        let excess = span.excess(machine, &self.run);
        if excess <= 1.0 {
            self.spans.push_back(span);
            return;
        }
        let factor = (0.97 / excess.sqrt()).clamp(0.5, 0.92);
        let narrowed = self.narrow(t[1], t[4], factor)
            || self.narrow(t[0], t[5], factor)
            || self.shorten_first_span(&span);
        let frozen = if self.released.is_some() { 5 } else { 3 };
        // With every rounding at its narrowest, a spline that is free to start is within tolerance.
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

    /// The last resort when released knots are in the way: from a stop, a new spline is free.
    fn start_afresh(&mut self, origin: Origin, out: &mut Spreader) {
        out.stop();
        self.knots = VecDeque::from([origin.along; 3]);
        (self.origin, self.released, self.first_span) = (origin, None, f64::INFINITY);
        self.spans.clear();
    }

    /// An origin that is off the path pulls the whole of the first span with it.
    fn shorten_first_span(&mut self, span: &Span) -> bool {
        let is_first = span.from == self.origin.along && span.to - span.from > NARROWEST;
        if is_first {
            self.first_span = (span.to - span.from) / 2.0;
        }
        is_first
    }

    /// Narrows all that shapes the spline between two knots; returns whether anything could be.
    fn narrow(&mut self, from: f64, to: f64, factor: f64) -> bool {
        let mut narrowed = false;
        let mut shrink = |width: &mut f64, floor: f64| {
            let narrower = (width.min(to - from) * factor).max(floor);
            narrowed |= narrower < *width;
            *width = width.min(narrower);
        };
        let range = self.run.index(from)..=self.run.index(to);
        for block in self.run.blocks.range_mut(range) {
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

    fn release(&mut self, machine: &Machine, out: &mut Spreader) -> bool {
        let Some(span) = self.spans.pop_front() else { return false };
        piece::cut(machine, &self.run, &span, |piece| out.push(piece));
        self.released = Some(Origin { along: span.to, point: span.curve.point });
        self.retries = 0;
        self.knots.pop_front();
        let passed = self.run.index(self.knots[0]);
        self.run.blocks.drain(..passed.saturating_sub(MOST_BLOCKS));
        true
    }
}

#[cfg(test)]
mod tests {
    use kerf_types::{Feed, Move, PathMode, Pose};

    use super::*;
    use crate::cell::Place;
    use crate::{AxisLimits, Config, Controls};

    /// No known program needs the last resort, so it is forced here after every span in turn.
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
            block.lay(Place { run: 1, along });
            (start, along) = (end, block.to);
            blocks.push_back(block);
        }
        let run = Run { blocks, closed: true };

        let mut out = Spreader::new(&machine);
        let mut smoother = Smoother::new(run.first().clone());
        run.blocks.range(1..).for_each(|block| smoother.extend(block.clone()));
        smoother.close();
        while smoother.step(&machine, &mut out) == Progress::Working {
            if let Some(end) = smoother.released.filter(|end| end.along < along) {
                smoother.start_afresh(end, &mut out);
            }
        }

        let (mut here, mut stops) = (Pose::ZERO, 0);
        while let Some(cell) = out.next(&machine, 0) {
            assert!(machine.deviation(&(cell.curve.point_at(-cell.length) - here)) < 1e-10);
            for back in (1..10).map(|i| cell.length * f64::from(i) / 10.0) {
                let block = &run.blocks[run.index(cell.end.along - back)];
                let error = cell.curve.point_at(-back) - block.point(cell.end.along - back);
                assert!(machine.deviation(&error) <= block.tolerance);
            }
            (here, stops) = (cell.curve.point, stops + usize::from(cell.from_rest));
        }
        assert!(here == start && stops > 24, "{stops} stops");
    }
}
