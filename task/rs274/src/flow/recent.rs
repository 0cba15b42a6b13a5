//! The latest lines, kept so that a loop need not prepare them again.

use kerf_configs::text::Mark;

use super::Place;
use crate::syntax::Line;

const SLOTS: usize = 128;

#[derive(Default)]
pub struct Slot {
    pub line: Line,
    /// Where the line came from, and where the next starts.
    pub origin: Option<(Place, Mark)>,
}

pub struct Recent {
    /// By line number.
    slots: Box<[Slot; SLOTS]>,
    current: usize,
}

impl Recent {
    pub fn new() -> Recent {
        Recent { slots: Box::new(std::array::from_fn(|_| Slot::default())), current: 0 }
    }

    /// The line that was read last.
    #[inline]
    pub fn line(&self) -> &Line {
        &self.slots[self.current % SLOTS].line
    }

    /// Makes the line at this place the current one if it is still here, and gives the next.
    #[inline]
    pub(super) fn recall(&mut self, place: Place) -> Option<Mark> {
        let index = place.mark.line() as usize;
        let (_, next) = self.slots[index % SLOTS].origin.filter(|(from, _)| *from == place)?;
        self.current = index;
        Some(next)
    }

    /// Where to put the line at this place, which becomes the current one.
    #[inline]
    pub(super) fn slot_for(&mut self, place: Place) -> &mut Slot {
        self.current = place.mark.line() as usize;
        &mut self.slots[self.current % SLOTS]
    }
}
