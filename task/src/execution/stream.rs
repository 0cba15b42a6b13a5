//! Sends moves and synchronised commands to MOTION, as far as it has room.

use kerf_nml::messages::{MotionStatus, PathItem, ProgramStep};

use super::read_ahead::Action;
use super::sent::Sent;
use super::{Executor, Link};

/// The most items in one command, and the most commands that may be unanswered.
const BATCH: usize = 128;
const WINDOW: usize = 8;

/// This bounds the memory of a program that prints without end during one long move.
const MAX_SENT: usize = 100_000;

/// Each move costs a kilobyte from when it is sent until it is cut. So once the planned moves last
/// this many seconds, which is far more than any machine needs to brake, their count is limited.
const ENOUGH_SECONDS: f64 = 10.0;
const ENOUGH_MOVES: usize = 2048;

impl<C: Copy> Executor<C> {
    /// How many more items MOTION should be sent now.
    fn room(&self, motion: &MotionStatus) -> usize {
        let under_way: usize = self.calls.iter().map(|(_, items)| items).sum();
        let room = (motion.queue.room as usize).saturating_sub(under_way);
        let held = motion.queue.held as usize;
        // The moves that the planner still holds back are of no use to the servo thread yet.
        let last_planned = motion.queue.accepted.saturating_sub(held as u64);
        match self.sent.seconds_until(last_planned) > ENOUGH_SECONDS {
            true => room.min((ENOUGH_MOVES + held).saturating_sub(self.sent.items.len())),
            false => room,
        }
    }

    /// Returns true if it took anything from the read-ahead.
    pub(super) fn stream(&mut self, link: &mut impl Link<Call = C>) -> bool {
        let waiting = self.read_ahead.actions.len();
        while !self.is_held() && self.in_progress.is_none() && self.calls.len() < WINDOW {
            let room = link.motion().map_or(0, |motion| self.room(motion));
            let after = self.sent.last_sent;
            // A full queue frees a few places at a time, which are not worth a message each.
            let is_short = room < BATCH / 2 && after > self.sent.last_finished + BATCH as u64;
            let items = self.next_batch(if is_short { 0 } else { room.min(BATCH) });
            if items.is_empty() {
                break;
            }
            let count = items.len();
            self.calls.push((self.send(link, ProgramStep::Queue { after, items }), count));
        }
        self.read_ahead.actions.len() < waiting
    }

    fn next_batch(&mut self, room: usize) -> Vec<PathItem> {
        let mut items = Vec::new();
        while let Some((source, action)) = self.read_ahead.actions.front() {
            if matches!(action, Action::QueueBuster(_))
                || !self.step_allows(source, action.id())
                || self.sent.items.len() >= MAX_SENT
            {
                if std::mem::take(&mut self.sent.needs_rest) {
                    items.push(PathItem::Rest);
                }
                break;
            }
            match self.read_ahead.actions.pop_front_if(|_| items.len() < room) {
                Some((source, Action::Move(path))) => {
                    self.sent.push_move(source, &path);
                    items.push(PathItem::Move(path));
                }
                Some((_, Action::Synchronised(command))) => items.push(PathItem::Cue(command)),
                Some((source, Action::Local(canon))) => {
                    self.sent.items.push_back((source, Sent::Local(canon)))
                }
                Some((_, Action::QueueBuster(_))) | None => break,
            }
        }
        items
    }
}
