//! Makes cells from pieces, spreading each piece's limits to either side of it.
//!
//! With a jerk limit the machine follows the average of a lead point's recent positions. If the
//! lead keeps to a piece's cap from half a window before it, at that speed, to half a window after
//! it, then the lead's whole window lies in that zone whenever the machine is on the piece. So a
//! cell takes the strictest limits of all the zones that touch it.

use std::collections::VecDeque;

use super::piece::Piece;
use crate::cell::{Cell, Envelope, Limits, Place};
use crate::machine::Machine;

/// The servo half is to cross about this many cells in a cycle at most.
const CELLS_A_CYCLE: usize = 8;

#[derive(Clone, Copy, Debug)]
struct Zone {
    from: f64,
    to: f64,
    limits: Limits,
}

#[derive(Debug)]
pub struct Spreader {
    half_window: f64,
    /// The furthest that a zone extends beyond its piece.
    reach: f64,
    /// Cells that take fewer seconds than this are not worth cutting.
    grain: f64,
    /// `None` stands for a stop, which nothing spreads across.
    pieces: VecDeque<Option<Piece>>,
    /// Those of the pieces since the last stop that may touch the next cell.
    zones: VecDeque<Zone>,
    /// How many of `pieces` have had their zone added.
    zoned: usize,
    /// Where the next cell starts, unless it starts from rest.
    at: Option<f64>,
    recent_lengths: [f64; CELLS_A_CYCLE],
    clock: f64,
}

impl Spreader {
    pub fn new(machine: &Machine) -> Spreader {
        let half_window = machine.window() / 2.0;
        Spreader {
            half_window,
            reach: machine.top_speed * half_window,
            grain: machine.config.period.max(half_window / 4.0),
            pieces: VecDeque::new(),
            zones: VecDeque::new(),
            zoned: 0,
            at: None,
            recent_lengths: [f64::INFINITY; CELLS_A_CYCLE],
            clock: 0.0,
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

    /// The next cell, once every zone that could touch it is known.
    pub fn next(&mut self, machine: &Machine, epoch: u64) -> Option<Cell> {
        while self.pieces.front()?.is_none() {
            self.pieces.pop_front();
            self.zones.clear();
            (self.zoned, self.at) = (0, None);
            self.recent_lengths = [f64::INFINITY; CELLS_A_CYCLE];
        }
        let (start, piece_end) = self.pieces[0].as_ref().map(|piece| (piece.from, piece.end))?;
        let from = self.at.unwrap_or(start);
        let known = self.gather_zones(from, piece_end.along);
        // Part of a piece goes ahead only if it is long, since the rest will follow anyway.
        if known < piece_end.along && known < from + self.reach {
            return None;
        }
        let to = self.cell_end(from, known.min(piece_end.along));

        self.recent_lengths.rotate_left(1);
        self.recent_lengths[CELLS_A_CYCLE - 1] = to - from;
        let crowded = self.recent_lengths.iter().sum::<f64>() / machine.config.period;
        let limits = self.strictest(from, to, crowded);
        self.clock += ((to - from) / limits.cap).min(machine.horizon);
        let piece = self.pieces[0].as_ref()?;
        let cell = Cell {
            epoch,
            end: Place { along: to, ..piece_end },
            length: to - from,
            curve: piece.curve.about(to - piece_end.along),
            from_rest: self.at.replace(to).is_none(),
            limits,
            request: piece.request,
            clock: self.clock,
        };
        if to == piece_end.along {
            self.pieces.pop_front();
            self.zoned -= 1;
        }
        Some(cell)
    }

    /// Collects the zones that could touch a stretch, and returns how far they are complete.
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
                    let spread = piece.limits.cap * self.half_window;
                    let (from, to) = (piece.from - spread, piece.end.along + spread);
                    self.zones.push_back(Zone { from, to, limits: piece.limits });
                    self.zoned += 1;
                }
                _ => return known,
            }
        }
    }

    /// Ends the cell where a zone begins or ends, so that a slow zone holds up little else.
    fn cell_end(&self, from: f64, limit: f64) -> f64 {
        let (mut to, mut shortest) = (limit, f64::INFINITY);
        for zone in self.zones.iter().filter(|zone| zone.to > from && zone.from < limit) {
            let grain = (zone.limits.cap * self.grain).max(1e-7);
            shortest = shortest.min(grain);
            if zone.from > from + grain {
                to = to.min(zone.from);
            } else {
                to = to.min(zone.to.max(from + grain));
            }
        }
        if limit - to < shortest / 2.0 { limit } else { to }
    }

    fn strictest(&self, from: f64, to: f64, cap: f64) -> Limits {
        let touching = || self.zones.iter().filter(|zone| zone.from < to && zone.to > from);
        let cap = touching().fold(cap, |cap, zone| cap.min(zone.limits.cap));
        let nodes = Envelope::nodes(cap);
        let (mut speeding, mut braking) = ([f64::INFINITY; 4], [f64::INFINITY; 4]);
        for zone in touching() {
            for (i, square) in nodes.into_iter().enumerate() {
                speeding[i] = speeding[i].min(zone.limits.speeding.at(square));
                braking[i] = braking[i].min(zone.limits.braking.at(square));
            }
        }
        let (speeding, braking) =
            (Envelope::through(nodes, speeding), Envelope::through(nodes, braking));
        Limits { cap, speeding, braking }
    }
}
