//! Makes segments from pieces, and extends each piece's limits over the jerk filter's window.
//!
//! With a jerk limit, the machine follows the average of the unfiltered setpoint over a window T. A
//! piece with the speed cap V gets a zone that extends V·T/2 beyond each of its ends. If the
//! setpoint keeps to the cap in that zone, then all its positions of the last T seconds lie in the
//! zone whenever their average is on the piece. So the average keeps to the piece's limits if each
//! segment takes the strictest limits of all the zones that touch it.

use std::collections::VecDeque;

use super::piece::Piece;
use crate::machine::Machine;
use crate::segment::{Envelope, Limits, PathPosition, Segment};

/// The speed is capped so that the servo half crosses about this many segments per cycle at most.
const SEGMENTS_PER_CYCLE: usize = 8;

#[derive(Clone, Copy, Debug)]
struct Zone {
    from: f64,
    to: f64,
    limits: Limits,
}

#[derive(Debug)]
pub struct Segmenter {
    half_window: f64,
    /// The furthest that a zone extends beyond its piece.
    reach: f64,
    /// A piece is not split into segments that take fewer seconds than this.
    min_duration: f64,
    /// The pieces that wait to become segments. `None` is a stop, which no zone extends across.
    pieces: VecDeque<Option<Piece>>,
    /// The zones that may touch the next segment.
    zones: VecDeque<Zone>,
    /// How many of `pieces` have had their zone added.
    zoned: usize,
    /// Where the next segment starts; `None` if it starts from rest.
    at: Option<f64>,
    recent_lengths: [f64; SEGMENTS_PER_CYCLE],
    total_time: f64,
}

impl Segmenter {
    pub fn new(machine: &Machine) -> Segmenter {
        let half_window = machine.window() / 2.0;
        Segmenter {
            half_window,
            reach: machine.top_speed * half_window,
            min_duration: machine.config.period.max(half_window / 4.0),
            pieces: VecDeque::new(),
            zones: VecDeque::new(),
            zoned: 0,
            at: None,
            recent_lengths: [f64::INFINITY; SEGMENTS_PER_CYCLE],
            total_time: 0.0,
        }
    }

    pub fn push(&mut self, piece: Piece) {
        self.pieces.push_back(Some(piece));
    }

    pub fn stop(&mut self) {
        self.pieces.push_back(None);
    }

    pub fn oldest_serial(&self) -> Option<u64> {
        self.pieces.iter().flatten().next().map(|piece| piece.serial)
    }

    /// The next segment, or `None` until every zone that could touch it is known.
    pub fn next(&mut self, machine: &Machine, epoch: u64) -> Option<Segment> {
        while self.pieces.front()?.is_none() {
            self.pieces.pop_front();
            self.zones.clear();
            (self.zoned, self.at) = (0, None);
            self.recent_lengths = [f64::INFINITY; SEGMENTS_PER_CYCLE];
        }
        let (start, piece_end) = self.pieces[0].as_ref().map(|piece| (piece.from, piece.end))?;
        let from = self.at.unwrap_or(start);
        let known = self.gather_zones(from, piece_end.along);
        // An incomplete piece is sent only if its known part is long. The rest follows later.
        if known < piece_end.along && known < from + self.reach {
            return None;
        }
        let to = self.segment_end(from, known.min(piece_end.along));

        self.recent_lengths.rotate_left(1);
        self.recent_lengths[SEGMENTS_PER_CYCLE - 1] = to - from;
        let rate_cap = self.recent_lengths.iter().sum::<f64>() / machine.config.period;
        let limits = self.strictest(from, to, rate_cap);
        self.total_time += ((to - from) / limits.cap).min(machine.horizon);
        let piece = self.pieces[0].as_ref()?;
        let segment = Segment {
            epoch,
            end: PathPosition { along: to, ..piece_end },
            length: to - from,
            curve: piece.curve.about(to - piece_end.along),
            from_rest: self.at.replace(to).is_none(),
            limits,
            request: piece.request,
            total_time: self.total_time,
        };
        if to == piece_end.along {
            self.pieces.pop_front();
            self.zoned -= 1;
        }
        Some(segment)
    }

    /// Collects the zones that could touch a stretch. Returns the position up to which all zones
    /// are known.
    fn gather_zones(&mut self, from: f64, to: f64) -> f64 {
        while self.zones.front().is_some_and(|zone| zone.to <= from) {
            self.zones.pop_front();
        }
        loop {
            let last = self.zoned.checked_sub(1).and_then(|last| self.pieces[last].as_ref());
            let known = last.map_or(f64::NEG_INFINITY, |piece| piece.end.along - self.reach);
            match self.pieces.get(self.zoned) {
                Some(None) => return f64::INFINITY,
                Some(Some(piece)) if known < to => {
                    let margin = piece.limits.cap * self.half_window;
                    let (from, to) = (piece.from - margin, piece.end.along + margin);
                    self.zones.push_back(Zone { from, to, limits: piece.limits });
                    self.zoned += 1;
                }
                _ => return known,
            }
        }
    }

    /// Ends the segment where a zone begins or ends, so that a slow zone slows little else.
    fn segment_end(&self, from: f64, limit: f64) -> f64 {
        let (mut to, mut shortest) = (limit, f64::INFINITY);
        for zone in self.zones.iter().filter(|zone| zone.to > from && zone.from < limit) {
            let min_length = (zone.limits.cap * self.min_duration).max(1e-7);
            shortest = shortest.min(min_length);
            if zone.from > from + min_length {
                to = to.min(zone.from);
            } else {
                to = to.min(zone.to.max(from + min_length));
            }
        }
        if limit - to < shortest / 2.0 { limit } else { to }
    }

    fn strictest(&self, from: f64, to: f64, cap: f64) -> Limits {
        let touching = || self.zones.iter().filter(|zone| zone.from < to && zone.to > from);
        let cap = touching().fold(cap, |cap, zone| cap.min(zone.limits.cap));
        let nodes = Envelope::nodes(cap);
        let (mut accelerating, mut braking) = ([f64::INFINITY; 4], [f64::INFINITY; 4]);
        for zone in touching() {
            for (i, square) in nodes.into_iter().enumerate() {
                accelerating[i] = accelerating[i].min(zone.limits.accelerating.at(square));
                braking[i] = braking[i].min(zone.limits.braking.at(square));
            }
        }
        let (accelerating, braking) =
            (Envelope::through(nodes, accelerating), Envelope::through(nodes, braking));
        Limits { cap, accelerating, braking }
    }
}
