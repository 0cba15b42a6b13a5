//! The receiving end of the status channel: the latest value, and how old it is.

use std::collections::VecDeque;

use super::{HEARTBEAT, PEER_TIMEOUT};
use crate::Boot;
use crate::packet::StatusPacket;

#[derive(Default)]
pub(crate) struct StatusMonitor {
    latest: Option<StatusPacket>,
    heard: f64,
    /// The process's earlier boot ids, so that a delayed status does not look like another restart.
    old_boots: VecDeque<Boot>,
}

impl StatusMonitor {
    /// Takes a status unless it is out of date. Returns true if it is the first with its boot id.
    pub fn receive(&mut self, now: f64, packet: StatusPacket) -> bool {
        let same_boot = self.latest.as_ref().filter(|latest| latest.at.boot == packet.at.boot);
        // An earlier boot id is accepted again once the latest one has fallen silent, because the
        // latest may itself have come from a delayed packet.
        let is_delayed =
            self.old_boots.contains(&packet.at.boot) && self.silence(now) < 3.0 * HEARTBEAT;
        if is_delayed || same_boot.is_some_and(|latest| latest.sequence >= packet.sequence) {
            return false;
        }
        let (first, boot) = (same_boot.is_none(), packet.at.boot);
        self.heard = now;
        if let Some(old) = self.latest.replace(packet).filter(|_| first) {
            self.old_boots.retain(|earlier| *earlier != boot);
            self.old_boots.truncate(7);
            self.old_boots.push_front(old.at.boot);
        }
        first
    }

    /// The last status, however old.
    pub fn latest(&self) -> Option<&StatusPacket> {
        self.latest.as_ref()
    }

    pub fn alive(&self, now: f64) -> Option<&StatusPacket> {
        self.latest.as_ref().filter(|_| self.silence(now) <= PEER_TIMEOUT)
    }

    pub fn silence(&self, now: f64) -> f64 {
        if self.latest.is_some() { now - self.heard } else { f64::INFINITY }
    }

    /// Takes off the silence the seconds for which this process itself was stalled.
    pub fn discount_stall(&mut self, now: f64, seconds: f64) {
        self.heard = now.min(self.heard + seconds);
    }
}
