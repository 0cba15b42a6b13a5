//! The servo half's ends of the two queues. The end of a move stays in its queue until the move is
//! finished. Ends are found by bisection, so any number of moves can finish in one cycle.

use rtrb::Consumer;

use crate::segment::{MoveEnd, PathPosition, Segment};

#[derive(Debug)]
pub struct Inbox {
    segments: Consumer<Segment>,
    move_ends: Consumer<MoveEnd>,
    epoch: u64,
    /// Whether data of the current epoch has arrived. Nothing stale can follow it.
    fresh: bool,
}

impl Inbox {
    pub fn new(segments: Consumer<Segment>, move_ends: Consumer<MoveEnd>) -> Inbox {
        Inbox { segments, move_ends, epoch: 0, fresh: true }
    }

    /// Begins a new epoch and returns its number. All that the planner half sends is stale until it
    /// restarts with that number.
    pub fn start_epoch(&mut self) -> u64 {
        (self.epoch, self.fresh) = (self.epoch + 1, false);
        self.drop_stale();
        self.epoch
    }

    pub fn drop_stale(&mut self) {
        if !self.fresh {
            let epoch = self.epoch;
            // Once a move end of this epoch has arrived, every stale segment has been sent.
            last_while(&mut self.move_ends, true, |move_end| move_end.epoch < epoch);
            self.fresh = self.move_ends.peek().is_ok_and(|move_end| move_end.epoch == epoch);
            last_while(&mut self.segments, true, |segment| segment.epoch < epoch);
        }
    }

    pub fn take_segment(&mut self) -> Option<Segment> {
        if self.fresh { self.segments.pop().ok() } else { None }
    }

    pub fn current(&self) -> Option<MoveEnd> {
        self.move_ends.peek().ok().filter(|_| self.fresh).copied()
    }

    /// The end of the last unfinished move whose id is no higher than `id`.
    pub fn end_of(&mut self, id: u64) -> Option<PathPosition> {
        self.current()?;
        last_while(&mut self.move_ends, false, |move_end| move_end.id <= id)
            .map(|move_end| move_end.path_position)
    }

    /// Removes the move ends that have been reached, and returns the id of the last one.
    pub fn finish(&mut self, reached: impl Fn(&MoveEnd) -> bool + Copy) -> Option<u64> {
        self.current().filter(reached)?;
        last_while(&mut self.move_ends, true, reached).map(|move_end| move_end.id)
    }
}

/// The last item of the queue's prefix that passes `test`. With `take`, that prefix is removed.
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
