//! The receiving end of the status channel: the latest value, and how old it is.

use std::collections::VecDeque;

use super::{HEARTBEAT, SILENCE};
use crate::Boot;
use crate::packet::StatusPacket;

#[derive(Default)]
pub(crate) struct Watch {
    latest: Option<StatusPacket>,
    heard: f64,
    /// Earlier lives, whose stragglers must not look like another restart.
    ended: VecDeque<Boot>,
}

impl Watch {
    /// Takes a status unless it is out of date. True if it is the first of its process's life.
    pub fn receive(&mut self, now: f64, packet: StatusPacket) -> bool {
        let same_life = self.latest.as_ref().filter(|latest| latest.at.boot == packet.at.boot);
        // If the life that is taken for the present one keeps silent, it was the straggler itself.
        let straggler = self.ended.contains(&packet.at.boot) && self.silence(now) < 3.0 * HEARTBEAT;
        if straggler || same_life.is_some_and(|latest| latest.sequence >= packet.sequence) {
            return false;
        }
        let (first, boot) = (same_life.is_none(), packet.at.boot);
        self.heard = now;
        if let Some(old) = self.latest.replace(packet).filter(|_| first) {
            self.ended.retain(|ended| *ended != boot);
            self.ended.truncate(7);
            self.ended.push_front(old.at.boot);
        }
        first
    }

    /// The last status, however old.
    pub fn latest(&self) -> Option<&StatusPacket> {
        self.latest.as_ref()
    }

    pub fn alive(&self, now: f64) -> Option<&StatusPacket> {
        self.latest.as_ref().filter(|_| self.silence(now) <= SILENCE)
    }

    pub fn silence(&self, now: f64) -> f64 {
        if self.latest.is_some() { now - self.heard } else { f64::INFINITY }
    }

    /// Does not count time in which the watcher itself stood still.
    pub fn excuse(&mut self, now: f64, seconds: f64) {
        self.heard = now.min(self.heard + seconds);
    }
}
