//! Marks requests that were queued before a stop. A client often sends a whole script at once, and
//! the rest of it must not run after somebody else has stopped the machine.

use super::lines::BACKLOG;

#[derive(Default)]
pub struct Backlog {
    /// The machine's count of stops at the last check.
    stops: u64,
    /// How many of the waiting requests were sent before a stop.
    stale: usize,
    is_current_stale: bool,
}

impl Backlog {
    /// Checks for a new stop, and marks the `waiting` requests as stale if there was one. It is
    /// called before each request is taken.
    pub fn check_stops(&mut self, stops: u64, waiting: usize) {
        if std::mem::replace(&mut self.stops, stops) != stops {
            // If the queue is full, any number of further requests may be waiting in the socket.
            let all = if waiting + 1 >= BACKLOG { usize::MAX } else { waiting };
            self.stale = self.stale.max(all);
        }
    }

    /// Ignores the stops up to this count, because nothing was waiting or this connection sent
    /// them.
    pub fn ignore_stops(&mut self, stops: u64) {
        self.stops = stops;
    }

    pub fn take_one(&mut self) {
        self.is_current_stale = self.stale > 0;
        self.stale = self.stale.saturating_sub(1);
    }

    pub fn is_stale(&self) -> bool {
        self.is_current_stale
    }
}
