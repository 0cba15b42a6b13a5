//! The servo half's ends of the queues. Marks stay in theirs until their moves are finished, and
//! are found by bisection, so that any number can end in one cycle.

use rtrb::Consumer;

use crate::cell::{Cell, Mark, Place};

#[derive(Debug)]
pub struct Inbox {
    cells: Consumer<Cell>,
    marks: Consumer<Mark>,
    epoch: u64,
    /// The planner half's data for this epoch has begun, so nothing stale can follow.
    fresh: bool,
}

impl Inbox {
    pub fn new(cells: Consumer<Cell>, marks: Consumer<Mark>) -> Inbox {
        Inbox { cells, marks, epoch: 0, fresh: true }
    }

    /// Makes stale all that has been sent, and all that will be until the next restart.
    pub fn start_epoch(&mut self) -> u64 {
        (self.epoch, self.fresh) = (self.epoch + 1, false);
        self.drop_stale();
        self.epoch
    }

    pub fn drop_stale(&mut self) {
        if !self.fresh {
            let epoch = self.epoch;
            // Once a fresh mark is here, every stale cell has been sent.
            last_while(&mut self.marks, true, |mark| mark.epoch < epoch);
            self.fresh = self.marks.peek().is_ok_and(|mark| mark.epoch == epoch);
            last_while(&mut self.cells, true, |cell| cell.epoch < epoch);
        }
    }

    pub fn take_cell(&mut self) -> Option<Cell> {
        if self.fresh { self.cells.pop().ok() } else { None }
    }

    pub fn current(&self) -> Option<Mark> {
        self.marks.peek().ok().filter(|_| self.fresh).copied()
    }

    /// The end of the last unfinished move whose id is no higher than `id`.
    pub fn end_of(&mut self, id: u64) -> Option<Place> {
        self.current()?;
        last_while(&mut self.marks, false, |mark| mark.id <= id).map(|mark| mark.place)
    }

    /// Takes the leading marks that have been reached, and returns the id of the last.
    pub fn finish(&mut self, reached: impl Fn(&Mark) -> bool + Copy) -> Option<u64> {
        self.current().filter(reached)?;
        last_while(&mut self.marks, true, reached).map(|mark| mark.id)
    }
}

/// The last of the leading items that pass a test; `take` removes them all.
fn last_while<T: Copy>(
    queue: &mut Consumer<T>,
    take: bool,
    test: impl Fn(&T) -> bool,
) -> Option<T> {
    let chunk = queue.read_chunk(queue.slots()).ok()?;
    let (first, second) = chunk.as_slices();
    let (skipped, items) =
        if second.first().is_some_and(&test) { (first.len(), second) } else { (0, first) };
    let count = items.partition_point(test);
    let last = items[..count].last().copied();
    chunk.commit(if take { skipped + count } else { 0 });
    last
}
