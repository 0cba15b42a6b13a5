//! What a block's moves do to the unknowns in the position.

use kerf_types::{AXES, Axis, Plane};

use super::coordinates::either;
use super::effects::Words;
use super::unknowns::{Modes, modes};
use super::{Interval, Unknowns};
use crate::exec::G30;
use crate::syntax::Word;
use crate::syntax::codes::{Group, is_cycle};

/// The modal groups that decide where a line's words move the tool.
const SHAPING: Modes = {
    use Group::*;
    modes(&[Plane, Distance, ArcDistance, Units, Compensation, Retract, Diameter])
};

impl Unknowns {
    pub(super) fn go_to_tool_change(&mut self, words: &Words) {
        let change = &words.core.config.tool_change;
        let g30 = self.stored(words.core, G30);
        for (axis, stored) in g30.into_iter().enumerate() {
            let is_fixed =
                axis < change.position.len() || (change.quill_up && axis == Axis::Z.index());
            if is_fixed || change.at_g30 {
                let end = if axis < change.position.len() || !change.at_g30 {
                    Interval::NONE
                } else {
                    stored
                };
                self.coordinates.swept[axis] = self.coordinates.swept[axis].or(end).or(stored);
                self.coordinates
                    .move_in_machine(axis, end.or(Interval::any_if(words.is_conditional)));
            }
        }
        if change.retain_g43 && words.core.state.modal.tool_length {
            self.set_tool_offset(words, 430);
        }
    }

    fn go_to_words(&mut self, words: &Words) {
        let is_incremental = words.is(Group::Distance, 910, words.core.state.modal.incremental);
        let widening = Interval::any_if(self.has_unknown_mode(SHAPING));
        for (axis, word) in words.axes() {
            match words.block.code(Group::NonModal) {
                Some(530) => self.coordinates.move_in_machine(axis, word.or(widening)),
                _ if is_incremental => self.coordinates.move_by(axis, word.or(widening)),
                _ => self.coordinates.move_to(axis, word.or(widening)),
            }
        }
    }

    /// Tracks G28 and G30.
    pub(super) fn go_to_stored(&mut self, words: &Words, first: u16) {
        self.go_to_words(words);
        let (by_way_of, stored) = (self.coordinates.machine, self.stored(words.core, first));
        let moves_all = !words.block.has_point() || !words.core.rules.home_named_axes;
        for axis in
            Axis::ALL.into_iter().filter(|&axis| moves_all || words.block.has(Word::of_axis(axis)))
        {
            let end = stored[axis.index()].or(Interval::any_if(words.is_conditional));
            self.coordinates.move_in_machine(axis.index(), end);
        }
        self.coordinates.swept = either(&by_way_of, &self.coordinates.machine);
    }

    /// Tracks a motion code. Returns true if the move's shape is unknown, and so also whether the
    /// move is valid.
    pub(super) fn follow_motion(&mut self, words: &Words, code: u16) -> bool {
        let (core, block, own) = (words.core, words.block, &self.coordinates);
        let before @ [machine, point] = [own.machine, own.point];
        let planes = [Plane::Xy, Plane::Zx, Plane::Yz, Plane::Uv, Plane::Wu, Plane::Vw];
        let plane =
            planes.into_iter().find(|plane| block.code(Group::Plane) == Some(plane.code().0));
        let [first, second, normal] = plane.unwrap_or(core.state.modal.plane).axes();
        let is_incremental = words.is(Group::Distance, 910, core.state.modal.incremental);
        let flat = [first, second];
        let starts_unknown = |axes: &[Axis]| axes.iter().any(|axis| point[axis.index()].is_some());
        let ends_unknown = words.any_unknown(flat.map(Word::of_axis));
        let others_unknown =
            words.any_unknown(Word::ALL.into_iter().skip(AXES).filter(|word| *word != Word::F));
        let has_end = flat.iter().any(|&axis| block.has(Word::of_axis(axis))) || block.is_polar();
        let is_relative =
            (is_incremental || !has_end) && !core.state.modal.absolute_centres && !block.is_polar();
        let in_contour = core.state.compensation.is_some()
            || matches!(block.code(Group::Compensation), Some(410..));
        let series_unknown = own.series_unknown;

        let flat_unknown = ends_unknown || (starts_unknown(&flat) && !is_relative);
        let is_straight = matches!(code, 0 | 10 | 330 | 382..=385) && !in_contour;
        let (unknown_axes, is_series): (&[Axis], bool) = match code {
            _ if !is_straight && self.has_unknown_mode(SHAPING) => {
                (&[Axis::X, Axis::Y, Axis::Z], in_contour || is_cycle(code))
            }
            _ if in_contour || code == 52 || code == 53 => {
                let cutter_unknown =
                    self.diameters_unknown || self.has_unknown_mode(modes(&[Group::ToolChange]));
                let is_unknown = series_unknown || flat_unknown || others_unknown || cutter_unknown;
                (if is_unknown { &flat } else { &[] }, true)
            }
            760 if starts_unknown(&[Axis::X, Axis::Z]) || words.any_unknown(Word::ALL) => {
                (&[Axis::X, Axis::Z], false)
            }
            _ if is_cycle(code) => {
                let is_unknown = series_unknown
                    || others_unknown
                    || words.is_conditional
                    || words.any_unknown([Word::of_axis(normal)]);
                (if is_unknown { &[normal] } else { &[] }, true)
            }
            20 | 30 | 50 | 51 if flat_unknown || others_unknown => (&flat, false),
            _ if block.is_polar() && (flat_unknown || others_unknown || words.is_conditional) => {
                (&flat, false)
            }
            _ => (&[], false),
        };
        self.go_to_words(words);
        let own = &mut self.coordinates;
        (own.before, own.series_unknown) = (before, is_series && !unknown_axes.is_empty());
        if is_cycle(code) {
            // The later holes go back to the height at which the series began.
            own.series_unknown |= point[normal.index()].is_some();
            // The tool ends at R or where it began, and each repeat adds the words again.
            own.move_to(normal.index(), point[normal.index()].or(Interval::NONE));
            if ends_unknown && block.has(Word::L) {
                flat.into_iter().for_each(|axis| own.move_to(axis.index(), Interval::ANY));
            }
        }
        own.swept = if is_straight { own.machine } else { either(&machine, &own.machine) };
        for axis in unknown_axes {
            own.swept[axis.index()] = Interval::ANY;
            if in_contour || code == 760 || is_cycle(code) || block.is_polar() {
                own.machine[axis.index()] = Interval::ANY;
                own.point[axis.index()] = own.point[axis.index()].or(Interval::any_if(!in_contour));
            }
        }
        if code == 331 && !words.is_conditional {
            [own.machine, own.point] = before;
        }
        let named: Vec<Axis> = block.axes().map(|(axis, _)| axis).collect();
        // A probing move, a thread and a tap need a length.
        let length_unknown = matches!(code, 330 | 331 | 382..=385)
            && ((starts_unknown(&named) && !is_incremental)
                || words.any_unknown(named.iter().map(|&axis| Word::of_axis(axis))));
        let implied_motion =
            if block.code(Group::Motion).is_none() { modes(&[Group::Motion]) } else { 0 };
        !unknown_axes.is_empty()
            || length_unknown
            || self.has_unknown_mode(SHAPING | implied_motion)
    }
}
