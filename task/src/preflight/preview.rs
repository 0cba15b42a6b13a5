//! Draws a path as [`Document::Preview`](kerf_nml::messages::Document::Preview).

use std::f64::consts::PI;

use kerf_nml::messages::Stroke;
use kerf_types::{AXES, Axis, Feed, Helix, Move, Pose};

use super::spool::Spool;

const MAX_POINTS: usize = 4_000_000;
const MAX_POINTS_OF_A_MOVE: f64 = 8192.0;

/// How far a chord may be from its arc, in millimetres.
const CHORD_ERROR: f64 = 0.01;

/// The most degrees that a rotary axis turns between two points, so that the screen can wrap the
/// move round the part.
const ROTARY_STEP: f64 = 5.0;

const LINE_BITS: u32 = 28;
const IN_SUBROUTINE: u32 = 1 << 30;
const PAST_LIMIT: u32 = 1 << 31;

pub(super) struct Preview {
    pub bytes: Spool,
    pub is_full: bool,
    columns: Vec<Axis>,
    /// The tool offset with which the last point was drawn.
    tool_offset: Option<Pose>,
    last: Option<Pose>,
}

/// The line that a move comes from, and how to mark it.
#[derive(Clone, Copy)]
pub(super) struct Label {
    pub line: u32,
    pub in_subroutine: bool,
    pub past_limit: bool,
    pub probes: bool,
}

impl Preview {
    pub fn new(axes: &[Axis], bytes: Spool) -> Preview {
        let columns = Axis::ALL.into_iter().filter(|axis| *axis <= Axis::Z || axes.contains(axis));
        Preview { bytes, is_full: false, columns: columns.collect(), tool_offset: None, last: None }
    }

    pub fn add(&mut self, start: &Pose, step: &Move, tool_offset: &Pose, label: Label) {
        if !self.has_room() {
            return;
        }
        let mut stroke = match step.feed {
            _ if label.probes => Stroke::Probe,
            Feed::Rapid => Stroke::Rapid,
            _ => Stroke::Feed,
        };
        match self.tool_offset.replace(*tool_offset) {
            // The way from wherever the machine happens to be is no part of the program.
            None if stroke == Stroke::Rapid => stroke = Stroke::Jump,
            old if old != Some(*tool_offset) => {
                self.point(*start - *tool_offset, Stroke::Jump, label)
            }
            _ => {}
        }
        if step.arc.is_some() || step.end.0[3..6] != start.0[3..6] {
            self.add_curve(start, step, tool_offset, stroke, label);
        }
        self.point(step.end - *tool_offset, stroke, label);
    }

    /// Adds the points between the ends of an arc, or of a move that turns a rotary axis.
    fn add_curve(
        &mut self,
        start: &Pose,
        step: &Move,
        tool_offset: &Pose,
        stroke: Stroke,
        label: Label,
    ) {
        let helix = step.arc.and_then(|arc| Helix::new(start, &step.end, &arc));
        let travel = step.end - *start;
        let turned = travel.0[3..6].iter().fold(0.0, |most, degrees| degrees.abs().max(most));
        let chords = helix.map_or(1.0, |helix| {
            helix.sweep / (8.0 * CHORD_ERROR / helix.radius).sqrt().clamp(PI / 48.0, PI / 6.0)
        });
        let count = chords.max(turned / ROTARY_STEP).ceil().min(MAX_POINTS_OF_A_MOVE);
        for fraction in (1..count as usize).map(|index| index as f64 / count) {
            let point = helix.map_or(*start + travel * fraction, |helix| helix.at(fraction));
            self.point(point - *tool_offset, stroke, label);
        }
    }

    /// Marks a dwell. One before the first move has no place on the path, and is left out.
    pub fn dwell(&mut self, line: u32, in_subroutine: bool) {
        if let Some(tip) = self.last.filter(|_| self.has_room()) {
            let label = Label { line, in_subroutine, past_limit: false, probes: false };
            self.point(tip, Stroke::Jump, label);
        }
    }

    fn has_room(&mut self) -> bool {
        self.is_full |= self.bytes.len() >= MAX_POINTS * 4 * (1 + self.columns.len());
        !self.is_full
    }

    fn point(&mut self, tip: Pose, stroke: Stroke, label: Label) {
        let flag = |is_set, bit| if is_set { bit } else { 0 };
        let word = label.line.min((1 << LINE_BITS) - 1)
            | (stroke as u32) << LINE_BITS
            | flag(label.in_subroutine, IN_SUBROUTINE)
            | flag(label.past_limit, PAST_LIMIT);
        self.last = Some(tip);
        let mut row = [word.to_le_bytes(); 1 + AXES];
        for (cell, &axis) in row[1..].iter_mut().zip(&self.columns) {
            *cell = (tip[axis] as f32).to_le_bytes();
        }
        self.bytes.add(row[..=self.columns.len()].as_flattened());
    }
}
