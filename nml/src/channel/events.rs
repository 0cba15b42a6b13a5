//! The event channel: numbered and kept by the process, followed without gaps by each client.

use std::collections::VecDeque;

use crate::messages::Event;
use crate::packet::EventsPacket;
use crate::{Boot, Caller, Role};

/// How many events a process keeps.
const CAPACITY: usize = 1000;

/// The most events in one packet.
const BATCH: usize = 32;

/// Seconds between requests for missed events.
const RETRY_INTERVAL: f64 = 0.2;

#[derive(Default)]
pub(crate) struct EventLog {
    kept: VecDeque<Event>,
    last: u64,
}

impl EventLog {
    pub fn push(&mut self, event: Event) {
        if self.kept.len() == CAPACITY {
            self.kept.pop_front();
        }
        self.kept.push_back(event);
        self.last += 1;
    }

    pub fn last(&self) -> u64 {
        self.last
    }

    /// One batch of the stored events that come after `number`; `None` if there are none.
    pub fn after(
        &self,
        number: u64,
        from: Role,
        boot: Boot,
        to: Option<(Caller, Boot)>,
    ) -> Option<EventsPacket> {
        let oldest = self.last + 1 - self.kept.len() as u64;
        let first = number.saturating_add(1).max(oldest);
        (first <= self.last).then(|| {
            let events =
                self.kept.iter().skip((first - oldest) as usize).take(BATCH).cloned().collect();
            EventsPacket { from, boot, to, first, oldest, events }
        })
    }
}

/// How far a client has read in one process's events.
#[derive(Default)]
pub(crate) struct EventCursor {
    seen: u64,
    asked: Option<f64>,
}

impl EventCursor {
    pub fn starting_after(seen: u64) -> EventCursor {
        EventCursor { seen, asked: None }
    }

    /// Returns the packet's events that come next in order, with their numbers. Those after a gap
    /// are dropped, and requested again later.
    pub fn receive(&mut self, packet: EventsPacket) -> Vec<(u64, Event)> {
        let mut fresh = Vec::new();
        if packet.first == packet.oldest && packet.oldest.saturating_sub(1) > self.seen {
            let missed = packet.oldest - 1 - self.seen;
            self.seen = packet.oldest - 1;
            let notice =
                format!("{missed} earlier messages from {} are no longer kept", packet.from);
            fresh.push((self.seen, Event::Message(notice)));
        }
        for (number, event) in (packet.first..u64::MAX).zip(packet.events) {
            if number == self.seen + 1 {
                (self.seen, self.asked) = (number, None);
                fresh.push((number, event));
            }
        }
        fresh
    }

    /// The number after which to ask for events, if some are missing and a request is due.
    pub fn missing(&mut self, now: f64, last: u64) -> Option<u64> {
        let due = self.asked.is_none_or(|asked| now - asked >= RETRY_INTERVAL);
        (self.seen < last && due).then(|| {
            self.asked = Some(now);
            self.seen
        })
    }

    pub fn has_seen(&self, number: u64) -> bool {
        self.seen >= number
    }
}
