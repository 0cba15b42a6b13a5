//! Sends moves and cues to MOTION, as far as it has room.

use kerf_nml::Port;
use kerf_nml::messages::{MotionStatus, PathItem, Step};
use kerf_types::{Feed, Move};

use super::reader::Action;
use super::{Ahead, Job, Mark, Origin};

/// Items in one command, and commands that may be unanswered.
const BATCH: usize = 128;
const WINDOW: usize = 8;

/// Bounds the memory of a program that prints without end during one long move.
const MAX_TRAIL: usize = 100_000;

/// Each move that is sent costs a kilobyte until it has been cut. Once those that are planned last
/// this many seconds, which is far more than any machine needs to brake, so many of them are enough.
const ENOUGH: (f64, usize) = (10.0, 2048);

impl Ahead {
    fn add(&mut self, step: &Move) -> f64 {
        if let (Some(start), Feed::Speed(speed)) = (self.end.replace(step.end), step.feed) {
            self.seconds += (step.end - start).xyz().into_iter().fold(0.0, f64::hypot) / speed;
        }
        self.seconds
    }
}

impl Job {
    fn room(&self, motion: &MotionStatus) -> usize {
        let under_way: usize = self.calls.iter().map(|(_, items)| items).sum();
        let room = (motion.queue.room as usize).saturating_sub(under_way);
        let held = motion.queue.held as usize;
        // The moves that the planner holds back are of no use to the servo thread yet.
        match self.seconds_until(motion.queue.accepted.saturating_sub(held as u64)) > ENOUGH.0 {
            true => room.min((ENOUGH.1 + held).saturating_sub(self.trail.len())),
            false => room,
        }
    }

    /// The least time from the end of the move being cut to the end of a later one.
    fn seconds_until(&self, last: u64) -> f64 {
        let as_move = |(_, mark): &(Origin, Mark)| match mark {
            Mark::Move { id, due, .. } => Some((*id, *due)),
            Mark::Passing(_) => None,
        };
        let Some((first, start)) = self.trail.iter().find_map(as_move) else { return 0.0 };
        // Ids rise by one, so it lies at least that far in.
        let later = self.trail.iter().skip(last.saturating_sub(first) as usize);
        later.filter_map(as_move).find(|(id, _)| *id >= last).map_or(0.0, |(_, end)| end - start)
    }

    /// True if it took anything from the read-ahead.
    pub(super) fn stream(&mut self, port: &mut Port) -> bool {
        let waiting = self.reader.actions.len();
        while !self.is_held() && self.doing.is_none() && self.calls.len() < WINDOW {
            let room = port.peers.motion().map_or(0, |motion| self.room(motion));
            let after = self.sent;
            // A full queue frees a few places at a time, which are not worth a message each.
            let is_short = room < BATCH / 2 && self.sent > self.finished + BATCH as u64;
            let items = self.next_batch(if is_short { 0 } else { room.min(BATCH) });
            if items.is_empty() {
                break;
            }
            let count = items.len();
            self.calls.push((self.send(port, Step::Queue { after, items }), count));
        }
        self.reader.actions.len() < waiting
    }

    fn next_batch(&mut self, room: usize) -> Vec<PathItem> {
        let mut items = Vec::new();
        while let Some((origin, action)) = self.reader.actions.front() {
            if matches!(action, Action::Errand(_))
                || !self.step_allows(origin, action.id())
                || self.trail.len() >= MAX_TRAIL
            {
                if std::mem::take(&mut self.needs_rest) {
                    items.push(PathItem::Rest);
                }
                break;
            }
            match self.reader.actions.pop_front_if(|_| items.len() < room) {
                Some((origin, Action::Move(path))) => {
                    (self.sent, self.needs_rest) = (path.id, true);
                    let (cuts, end) = (path.shape.feed != Feed::Rapid, path.shape.end);
                    let due = self.ahead.add(&path.shape);
                    self.trail.push_back((origin, Mark::Move { id: path.id, cuts, end, due }));
                    items.push(PathItem::Move(path));
                }
                Some((_, Action::Cue(cue))) => items.push(PathItem::Cue(cue)),
                Some((origin, Action::Passing(canon))) => {
                    self.trail.push_back((origin, Mark::Passing(canon)))
                }
                Some((_, Action::Errand(_))) | None => break,
            }
        }
        items
    }
}
