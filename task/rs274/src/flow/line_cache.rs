//! A cache of the latest lines, so that a loop need not prepare them again.

use kerf_configs::text::LinePosition;

use super::SourcePosition;
use crate::syntax::Line;

const SLOTS: usize = 128;

#[derive(Default)]
pub struct Slot {
    pub line: Line,
    /// Where the line came from, and where the next starts.
    pub origin: Option<(SourcePosition, LinePosition)>,
}

pub struct LineCache {
    /// The cached lines, indexed by line number modulo `SLOTS`.
    slots: Box<[Slot; SLOTS]>,
    current: usize,
}

impl LineCache {
    pub fn new() -> LineCache {
        LineCache { slots: Box::new(std::array::from_fn(|_| Slot::default())), current: 0 }
    }

    /// The line that was read last.
    #[inline]
    pub fn line(&self) -> &Line {
        &self.slots[self.current % SLOTS].line
    }

    /// Makes the line at this position the current one, if it is cached. Returns the next one's
    /// start.
    #[inline]
    pub(super) fn recall(&mut self, position: SourcePosition) -> Option<LinePosition> {
        let index = position.mark.line() as usize;
        let (_, next) = self.slots[index % SLOTS].origin.filter(|(from, _)| *from == position)?;
        self.current = index;
        Some(next)
    }

    /// The slot for the line at this position, which becomes the current line.
    #[inline]
    pub(super) fn slot_for(&mut self, position: SourcePosition) -> &mut Slot {
        self.current = position.mark.line() as usize;
        &mut self.slots[self.current % SLOTS]
    }
}
