//! The boxes around a path.

use kerf_types::{Extents, Feed, Move, Pose};

/// The box around all moves, and the box around those that are not rapids.
#[derive(Clone, Copy, Default)]
pub(crate) struct PathExtents {
    pub moves: Option<Extents>,
    pub cuts: Option<Extents>,
}

/// The box around a move. It leaves out the start of a line, which is the end of the move before.
pub(crate) fn swept(start: &Pose, step: &Move) -> Extents {
    if step.arc.is_some() { Extents::of_move(start, step) } else { Extents::of_point(step.end) }
}

impl PathExtents {
    /// Adds a move's box. With the tool's `offset`, the extents are those of the tool's tip.
    #[inline]
    pub fn add(&mut self, start: &Pose, swept: &Extents, feed: Feed, offset: &Pose) {
        let corners = Extents { min: swept.min - *offset, max: swept.max - *offset };
        self.moves.get_or_insert(corners).cover(&corners);
        if feed != Feed::Rapid {
            let cuts = self.cuts.get_or_insert(corners);
            cuts.cover(&corners);
            cuts.include(&(*start - *offset));
        }
    }
}
