//! A script is often sent whole. When somebody else stops the machine, the rest of it must not run.

use super::lines::BACKLOG;

#[derive(Default)]
pub struct Backlog {
    /// The machine's count of stops, when it was last looked at.
    stops: u64,
    /// How many of the waiting requests were sent before a stop.
    overtaken: usize,
    is_current_overtaken: bool,
}

impl Backlog {
    /// Before a request is taken, with how many are waiting.
    pub fn look(&mut self, stops: u64, waiting: usize) {
        if std::mem::replace(&mut self.stops, stops) != stops {
            // Behind a queue that is full, any number more may wait in the socket.
            let all = if waiting + 1 >= BACKLOG { usize::MAX } else { waiting };
            self.overtaken = self.overtaken.max(all);
        }
    }

    /// The stops up to this count came while nothing was waiting, or were the connection's own.
    pub fn pass_over(&mut self, stops: u64) {
        self.stops = stops;
    }

    pub fn take_one(&mut self) {
        self.is_current_overtaken = self.overtaken > 0;
        self.overtaken = self.overtaken.saturating_sub(1);
    }

    pub fn is_overtaken(&self) -> bool {
        self.is_current_overtaken
    }
}
