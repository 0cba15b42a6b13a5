//! What the executor has sent ahead of the machine, and the machine has not passed yet.

use std::collections::VecDeque;

use kerf_nml::messages::PathMove;
use kerf_rs274::Canon;
use kerf_types::{Feed, Pose};

use super::read_ahead::Source;

pub(super) enum Sent {
    Move(SentMove),
    /// A command that TASK carries out itself as the machine passes it.
    Local(Canon),
}

#[derive(Clone, Copy)]
pub(super) struct SentMove {
    pub id: u64,
    pub cuts: bool,
    pub end: Pose,
    /// The least seconds from the first move of all to the end of this one.
    ends_at: f64,
}

/// MOTION reports only the id of the move being cut. This queue leads from there to the line and
/// the modes, however far ahead the interpreter has read.
#[derive(Default)]
pub(super) struct SentQueue {
    pub items: VecDeque<(Source, Sent)>,
    /// The ids of the last move that was sent, and of the last that has been cut.
    pub last_sent: u64,
    pub last_finished: u64,
    /// Moves have been sent since MOTION was last told to end the path at rest.
    pub needs_rest: bool,
    /// The least seconds that all moves so far take at their programmed feeds, and where they end.
    seconds: f64,
    end: Option<Pose>,
}

impl SentQueue {
    pub fn push_move(&mut self, source: Source, path: &PathMove) {
        let (feed, end) = (path.shape.feed, path.shape.end);
        if let (Some(start), Feed::Speed(speed)) = (self.end.replace(end), feed) {
            self.seconds += (end - start).xyz().into_iter().fold(0.0, f64::hypot) / speed;
        }
        (self.last_sent, self.needs_rest) = (path.id, true);
        let sent = SentMove { id: path.id, cuts: feed != Feed::Rapid, end, ends_at: self.seconds };
        self.items.push_back((source, Sent::Move(sent)));
    }

    pub fn has_unfinished_move(&self) -> bool {
        self.last_sent > self.last_finished
    }

    /// The least time from the end of the move being cut to the end of the move with the id `last`.
    pub fn seconds_until(&self, last: u64) -> f64 {
        let as_move = |(_, sent): &(Source, Sent)| match sent {
            Sent::Move(sent) => Some((sent.id, sent.ends_at)),
            Sent::Local(_) => None,
        };
        let Some((first, start)) = self.items.iter().find_map(as_move) else { return 0.0 };
        // Ids rise by one, so the move is at least this far into the queue.
        let later = self.items.iter().skip(last.saturating_sub(first) as usize);
        later.filter_map(as_move).find(|(id, _)| *id >= last).map_or(0.0, |(_, end)| end - start)
    }
}
