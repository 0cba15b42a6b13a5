//! What a block does to the unknowns. It is worked out just before the block is carried out.
//!
//! A block that the machine's answers may add or leave out makes all that it could change unknown.

use kerf_types::{AXES, Axis, GCode, Plane};

use super::coordinates::{Coordinates, Spreads, either};
use super::unknowns::{FEED, Modes, SPEED, modes};
use super::{Spread, Unknowns};
use crate::exec::{Core, G28, G30, G92, INPUT, PROBED, TRIPPED, origin_of, rotation_of, system_of};
use crate::fault::Outcome;
use crate::syntax::codes::{Group, is_cycle};
use crate::syntax::{Block, Reader, Target, Values, WORDS, Word};

/// The modal groups that are followed.
const GROUPS: [Group; 13] = {
    use Group::*;
    [
        Motion,
        Plane,
        Distance,
        ArcDistance,
        FeedMode,
        Units,
        Compensation,
        Retract,
        WorkSystem,
        SpeedMode,
        Diameter,
        ToolChange,
        Spindle,
    ]
};
/// Those that decide where a line's words lead.
const SHAPING: Modes = {
    use Group::*;
    modes(&[Plane, Distance, ArcDistance, Units, Compensation, Retract, Diameter])
};

/// A block, with the spread of each of its words.
struct Words<'a> {
    core: &'a Core,
    block: &'a Block,
    spreads: [Spread; WORDS],
    /// It may be carried out or not.
    is_conditional: bool,
}

impl Words<'_> {
    /// The code of a group on this line, or else the one in force.
    fn is(&self, group: Group, code: u16, in_force: bool) -> bool {
        self.block.code(group).map_or(in_force, |own| own == code)
    }

    fn any_unknown(&self, words: impl IntoIterator<Item = Word>) -> bool {
        words.into_iter().any(|word| self.spreads[word as usize].is_some())
    }

    /// Each axis that the line names, with the spread of its word in millimetres or degrees.
    fn axes(&self) -> impl Iterator<Item = (usize, Spread)> {
        let modal = &self.core.state.modal;
        let unit = if self.is(Group::Units, 200, modal.units.mm() != 1.0) { 25.4 } else { 1.0 };
        self.block.axes().map(move |(axis, _)| {
            let is_diameter = axis == Axis::X && self.is(Group::Diameter, 70, modal.diameter_mode);
            let factor = if axis.is_rotary() {
                1.0
            } else if is_diameter {
                unit / 2.0
            } else {
                unit
            };
            let own = self.spreads[axis.index()].times(factor);
            (axis.index(), own.or(Spread::any_if(self.is_conditional)))
        })
    }

    fn count(&self, word: Word) -> Option<u32> {
        self.block.count(word).ok().flatten()
    }
}

/// For reading a line that is passed over, whose parameters need have no value.
struct Lenient<'a>(&'a Core);

impl Values for Lenient<'_> {
    fn numbered(&self, number: u16) -> f64 {
        self.0.numbered(number)
    }

    fn named(&self, name: &[u8]) -> Outcome<Option<f64>> {
        Ok(self.0.named(name).ok().flatten().or(Some(1.0)))
    }

    fn remapped(&self, _: u16) -> Option<u32> {
        None
    }
}

impl Unknowns {
    /// For a block that is about to be carried out.
    pub fn follow(&mut self, core: &Core, code: &[u8], block: &Block) {
        let (mut words, read_unknown) = (self.words(core, code, block), self.line_unknown.take());
        if read_unknown && is_computed(code, block) {
            self.lose_track();
        }
        let values: Vec<Spread> = (block.assignments.iter())
            .map(|assignment| {
                if read_unknown {
                    self.spread_at(core, code, assignment.value_at).0
                } else {
                    Spread::NONE
                }
            })
            .collect();
        self.assign(&words, code, values.into_iter());
        if let Some(code) = block.code(Group::User) {
            let is_remapped = core.config.remaps.contains_key(&code);
            self.arguments = (Vec::new(), is_remapped && words.any_unknown(Word::ALL));
        } else if block.code(Group::Stop) == Some(98) && words.any_unknown([Word::L, Word::P]) {
            self.lose_track();
        }
        let (before, contour) = (self.coordinates.swept, core.state.compensation.is_some());
        self.apply(&words);
        if contour {
            // Compensation holds each move back until the next has been read.
            self.coordinates.swept = either(&before, &self.coordinates.swept);
        }
        if self.is_in_branch() {
            let swept = self.coordinates.swept;
            words.is_conditional = true;
            self.assign(&words, code, std::iter::repeat(Spread::ANY));
            self.apply(&words);
            self.coordinates.swept = swept;
        }
    }

    /// For the line of an untaken branch, whose words start at this index of its code.
    pub fn pass_over(&mut self, core: &Core, code: &[u8], at: usize) {
        if !self.is_in_branch() {
            return;
        }
        let (values, mut block) = (Lenient(core), Block::default());
        let mut reader = Reader::new(code, core.rules, &values);
        reader.index = at;
        let calls = |block: &Block| matches!(block.code(Group::Stop), Some(98 | 99));
        if block.read(&mut reader).is_err() || calls(&block) || is_computed(code, &block) {
            return self.lose_track();
        }
        // A line of bare axis words may follow another motion code than the one in force.
        let in_force = if block.has_point() { core.state.modal.motion.0.min(10) } else { 0 };
        let _ = block.resolve(in_force, u32::MAX, true);
        let words = Words { is_conditional: true, ..self.words(core, code, &block) };
        self.assign(&words, code, std::iter::repeat(Spread::ANY));
        self.apply(&words);
        if matches!(block.motion, Some(382..=385)) {
            (PROBED..=TRIPPED).for_each(|number| self.set_numbered(core, number, Spread::ANY));
        }
        if block.code(Group::InputOutput) == Some(66) {
            self.set_numbered(core, INPUT, Spread::ANY);
        }
    }

    fn words<'a>(&self, core: &'a Core, code: &[u8], block: &'a Block) -> Words<'a> {
        let spreads = Word::ALL.map(|word| match block.has(word) && code.contains(&b'#') {
            true => self.spread_at(core, code, block.place(word) + 1).0,
            false => Spread::NONE,
        });
        Words { core, block, spreads, is_conditional: false }
    }

    fn assign(&mut self, words: &Words, code: &[u8], spreads: impl Iterator<Item = Spread>) {
        for (assignment, spread) in words.block.assignments.iter().zip(spreads) {
            match &assignment.target {
                Target::Numbered(number) => self.set_numbered(words.core, *number, spread),
                Target::Named(name) => self.set_named(words.core, &code[name.clone()], spread),
            }
        }
    }

    /// In the order in which the parts of a block take effect.
    fn apply(&mut self, words: &Words) {
        let (core, block) = (words.core, words.block);
        self.coordinates.is_rotated = (1..=9)
            .any(|system| core.memory.get(rotation_of(system)) != 0.0)
            || (block.code(Group::NonModal) == Some(100) && block.has(Word::R));
        self.coordinates.swept = self.coordinates.machine;
        self.tool_number_unknown = words.any_unknown([Word::T, Word::H, Word::D, Word::P, Word::Q]);
        self.set_modes(words);
        if block.code(Group::ToolChange) == Some(6) {
            self.go_to_tool_change(words);
        }
        match block.code(Group::Spindle) {
            Some(70..=73) if words.is_conditional && block.code(Group::Spindle) != Some(73) => {
                self.lose_track()
            }
            Some(70 | 73) => drop(
                self.saved.insert(core.memory.depth(), (self.modes, core.state.modal.work_system)),
            ),
            Some(72) => self.restore_modes(core),
            _ => {}
        }
        block
            .code(Group::ToolLength)
            .into_iter()
            .for_each(|code| self.set_tool_offset(words, code));
        if let Some(system) = block.code(Group::WorkSystem).map(system_of) {
            self.select_work_system(core, system);
        }
        match block.code(Group::NonModal) {
            Some(100) => self.set_data(words),
            Some(code @ (280 | 300)) => {
                self.go_to_stored(words, if code == 280 { G28 } else { G30 })
            }
            Some(code @ (281 | 301)) => {
                let here = self
                    .coordinates
                    .machine
                    .map(|own| own.or(Spread::any_if(words.is_conditional)));
                self.store(core, if code == 281 { G28 } else { G30 }, &here);
            }
            Some(code @ (520 | 920)) => self.shift(words, code),
            _ => {}
        }
        let may_turn = block.code(Group::WorkSystem).is_some()
            || (block.code(Group::NonModal) == Some(100) && block.has(Word::R));
        if may_turn && self.coordinates.is_rotated {
            self.coordinates.derive_point(Axis::X.index());
        }
        block.code(Group::Shift).into_iter().for_each(|code| self.switch_g92(words, code));
        let other_words = Word::ALL.into_iter().skip(AXES).filter(|word| *word != Word::F);
        let moves = block.motion.is_some_and(|code| self.follow_motion(words, code));
        self.line_unknown.set(self.line_unknown.get() || moves || words.any_unknown(other_words));
    }

    fn set_modes(&mut self, words: &Words) {
        let (block, (settled, before)) = (words.block, self.settled);
        let mut set = |bit: Modes, is_unknown: bool| {
            self.modes = if is_unknown { self.modes | bit } else { self.modes & !bit };
        };
        for group in GROUPS {
            let Some(code) = block.code(group) else { continue };
            let name = match group {
                Group::Spindle | Group::ToolChange => format!("M{code}"),
                _ => GCode(code).to_string(),
            };
            // A branch that ends with the mode that it began with has changed nothing.
            let differs =
                || settled & modes(&[group]) != 0 || !before.active_codes().contains(&name);
            if !matches!(code, 70..=73) || group != Group::Spindle {
                set(modes(&[group]), words.is_conditional && differs());
            }
        }
        for (word, bit) in [(Word::F, FEED), (Word::S, SPEED)] {
            if block.has(word) {
                set(bit, words.is_conditional || words.any_unknown([word]));
            }
        }
        // M6 takes the tool of the last T word, so that cannot make the tool known again.
        let chooses = block.has(Word::T) || block.code(Group::ToolChange) == Some(61);
        if chooses && (words.is_conditional || words.any_unknown([Word::T, Word::Q])) {
            set(modes(&[Group::ToolChange]), true);
        } else if !chooses && settled & modes(&[Group::ToolChange]) != 0 {
            set(modes(&[Group::ToolChange]), true);
        }
    }

    /// M72, and the return from a subroutine after M73.
    pub(super) fn restore_modes(&mut self, core: &Core) {
        let kept = modes(&[Group::Motion, Group::ToolChange]);
        let saved = self.saved.get(&core.memory.depth()).copied();
        if !self.is_in_branch() {
            self.modes = (self.modes & kept) | (saved.map_or(0, |(modes, _)| modes) & !kept);
        }
        // Modes that were saved before the first guess may have any of the work systems.
        let systems = saved.map_or(1..=9, |(_, system)| system..=system);
        let own = &self.coordinates;
        let work = systems.fold(own.work, |work, system| either(&work, &self.origin(core, system)));
        let g92 = either(&own.g92, &self.stored(core, G92));
        let tool = either(&own.tool, &self.offsets_of(core.state.modal.tool));
        self.coordinates.set_offsets(|own| &mut own.work, work);
        self.coordinates.set_offsets(|own| &mut own.g92, g92);
        self.coordinates.set_offsets(|own| &mut own.tool, tool);
    }

    fn stored(&self, core: &Core, first: u16) -> Spreads {
        Axis::ALL
            .map(|axis| self.numbered(core, first + axis as u16).times(core.stored_scale(axis)))
    }

    fn store(&mut self, core: &Core, first: u16, spreads: &Spreads) {
        for axis in Axis::ALL {
            let spread = spreads[axis.index()].times(1.0 / core.stored_scale(axis));
            self.set_numbered(core, first + axis as u16, spread);
        }
    }

    fn origin(&self, core: &Core, system: u8) -> Spreads {
        let mut origin = self.stored(core, origin_of(system));
        if self.numbered(core, rotation_of(system)).is_some() {
            [origin[0], origin[1]] = [Spread::ANY; 2];
        }
        origin
    }

    fn select_work_system(&mut self, core: &Core, system: u8) {
        let mut work = self.origin(core, system);
        if self.doubts(modes(&[Group::WorkSystem])) {
            work = [Spread::ANY; AXES];
        } else if system == core.state.modal.work_system && !self.settled_doubt(Group::WorkSystem) {
            // Choosing the active system again does not read its parameters.
            work = either(&work, &self.coordinates.work);
        }
        self.coordinates.set_offsets(|own| &mut own.work, work);
    }

    fn settled_doubt(&self, group: Group) -> bool {
        self.settled.0 & modes(&[group]) != 0
    }

    fn set_tool_offset(&mut self, words: &Words, code: u16) {
        let (core, mut tool) = (words.core, self.coordinates.tool);
        let changed = words
            .block
            .code(Group::ToolChange)
            .and(words.count(Word::T).or(core.state.modal.selected_tool));
        let named = words.count(Word::H).filter(|&number| number > 0);
        let row = self.offsets_of(named.or(changed).unwrap_or(core.state.modal.tool));
        match code {
            430 => tool = row,
            431 => words.axes().for_each(|(axis, word)| tool[axis] = word),
            432 if named.is_some() => tool = std::array::from_fn(|axis| tool[axis] + row[axis]),
            432 => words.axes().for_each(|(axis, word)| tool[axis] = tool[axis] + word),
            _ => tool = [Spread::NONE; AXES],
        }
        let takes_loaded =
            code == 430 && named.is_none() && self.doubts(modes(&[Group::ToolChange]));
        if words.is_conditional || takes_loaded || words.any_unknown([Word::H, Word::I, Word::K]) {
            // It may be any tool's, or the old one: unknown on each axis where one of them is not zero.
            let offsets = core.memory.tools().tools.iter().map(|row| row.offset).chain([core
                .state
                .modal
                .offsets
                .tool]);
            for (axis, spread) in tool.iter_mut().enumerate() {
                let varies = offsets.clone().any(|offset| offset.0[axis] != 0.0)
                    || self
                        .tools
                        .values()
                        .chain([&self.coordinates.tool])
                        .any(|row| row[axis].is_some());
                *spread =
                    spread.or(Spread::any_if(varies || words.block.old_tool_offset().is_some()));
            }
        }
        self.coordinates.set_offsets(|own| &mut own.tool, tool);
    }

    fn go_to_tool_change(&mut self, words: &Words) {
        let change = &words.core.config.tool_change;
        let g30 = self.stored(words.core, G30);
        for (axis, stored) in g30.into_iter().enumerate() {
            let is_fixed =
                axis < change.position.len() || (change.quill_up && axis == Axis::Z.index());
            if is_fixed || change.at_g30 {
                let end = if axis < change.position.len() || !change.at_g30 {
                    Spread::NONE
                } else {
                    stored
                };
                self.coordinates.swept[axis] = self.coordinates.swept[axis].or(end).or(stored);
                self.coordinates
                    .move_in_machine(axis, end.or(Spread::any_if(words.is_conditional)));
            }
        }
        if change.retain_g43 && words.core.state.modal.tool_length {
            self.set_tool_offset(words, 430);
        }
    }

    /// G10
    fn set_data(&mut self, words: &Words) {
        let (core, modal) = (words.core, &words.core.state.modal);
        if words.any_unknown([Word::L, Word::P]) {
            return self.lose_track();
        }
        let (kind, number) = (words.count(Word::L).unwrap_or(0), words.count(Word::P).unwrap_or(0));
        let active = words.block.code(Group::WorkSystem).map_or(modal.work_system, system_of);
        let shape_unknown =
            words.block.has(Word::R) && (words.is_conditional || words.any_unknown([Word::R]));
        let Coordinates { machine, work, g92, tool, is_rotated, .. } = self.coordinates;
        // L10, L11 and L20 set whatever makes the machine's position read as the word.
        let set = |spreads: &mut Spreads, others: Option<Spreads>| {
            for (axis, word) in words.axes() {
                spreads[axis] =
                    others.map_or(word, |others| machine[axis] - others[axis] - g92[axis] - word);
                if is_rotated && others.is_some() && axis < 2 {
                    let is_unknown = spreads[axis].is_some() || machine[1 - axis].is_some();
                    [spreads[0], spreads[1]] =
                        [0, 1].map(|i| spreads[i].or(Spread::any_if(is_unknown)));
                }
            }
        };
        match (kind, number) {
            (1 | 10 | 11, _) => {
                let mut offsets = self.offsets_of(number);
                set(
                    &mut offsets,
                    (kind != 1).then(|| if kind == 10 { work } else { self.origin(core, 9) }),
                );
                self.tools.insert(number, offsets);
                self.diameters_unknown |= shape_unknown;
            }
            (2 | 20, 0..=9) => {
                let system = if number == 0 { active } else { number as u8 };
                if number == 0 && self.doubts(modes(&[Group::WorkSystem])) {
                    return self.lose_track();
                }
                let mut origin = self.stored(core, origin_of(system));
                set(&mut origin, (kind == 20).then_some(tool));
                self.store(core, origin_of(system), &origin);
                if words.block.has(Word::R) {
                    self.set_numbered(core, rotation_of(system), Spread::any_if(shape_unknown));
                }
                if system == active && !self.doubts(modes(&[Group::WorkSystem])) {
                    let origin = self.origin(core, system);
                    self.coordinates.set_offsets(|own| &mut own.work, origin);
                    words
                        .axes()
                        .filter(|_| kind == 20)
                        .for_each(|(axis, word)| self.coordinates.point[axis] = word);
                }
            }
            _ => {}
        }
    }

    /// G52 and G92
    fn shift(&mut self, words: &Words, code: u16) {
        let (mut g92, point) = (self.coordinates.g92, self.coordinates.point);
        for (axis, word) in words.axes() {
            g92[axis] = if code == 520 { word } else { g92[axis] + point[axis] - word };
        }
        self.coordinates.set_offsets(|own| &mut own.g92, g92);
        words
            .axes()
            .filter(|_| code == 920)
            .for_each(|(axis, word)| self.coordinates.point[axis] = word);
        self.store(words.core, G92, &g92);
    }

    /// G92.1 to G92.3
    fn switch_g92(&mut self, words: &Words, code: u16) {
        let (core, stored) = (words.core, self.stored(words.core, G92));
        let g92 = Axis::ALL.map(|axis| {
            let may_be_set =
                core.memory.get(G92 + axis as u16) != 0.0 || stored[axis.index()].is_some();
            let own = if code == 923 { stored[axis.index()] } else { Spread::NONE };
            own.or(Spread::any_if(words.is_conditional && may_be_set))
        });
        self.coordinates.set_offsets(|own| &mut own.g92, g92);
        if code == 921 {
            self.store(core, G92, &g92);
        }
    }

    fn go_to_words(&mut self, words: &Words) {
        let is_incremental = words.is(Group::Distance, 910, words.core.state.modal.incremental);
        let blur = Spread::any_if(self.doubts(SHAPING));
        for (axis, word) in words.axes() {
            match words.block.code(Group::NonModal) {
                Some(530) => self.coordinates.move_in_machine(axis, word.or(blur)),
                _ if is_incremental => self.coordinates.move_by(axis, word.or(blur)),
                _ => self.coordinates.move_to(axis, word.or(blur)),
            }
        }
    }

    /// G28 and G30
    fn go_to_stored(&mut self, words: &Words, first: u16) {
        self.go_to_words(words);
        let (by_way_of, stored) = (self.coordinates.machine, self.stored(words.core, first));
        let moves_all = !words.block.has_point() || !words.core.rules.home_named_axes;
        for axis in
            Axis::ALL.into_iter().filter(|&axis| moves_all || words.block.has(Word::of_axis(axis)))
        {
            let end = stored[axis.index()].or(Spread::any_if(words.is_conditional));
            self.coordinates.move_in_machine(axis.index(), end);
        }
        self.coordinates.swept = either(&by_way_of, &self.coordinates.machine);
    }

    /// True if the shape of the move, and so whether it can be made, is unknown.
    fn follow_motion(&mut self, words: &Words, code: u16) -> bool {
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
            _ if !is_straight && self.doubts(SHAPING) => {
                (&[Axis::X, Axis::Y, Axis::Z], in_contour || is_cycle(code))
            }
            _ if in_contour || code == 52 || code == 53 => {
                let cutter_unknown =
                    self.diameters_unknown || self.doubts(modes(&[Group::ToolChange]));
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
            own.move_to(normal.index(), point[normal.index()].or(Spread::NONE));
            if ends_unknown && block.has(Word::L) {
                flat.into_iter().for_each(|axis| own.move_to(axis.index(), Spread::ANY));
            }
        }
        own.swept = if is_straight { own.machine } else { either(&machine, &own.machine) };
        for axis in unknown_axes {
            own.swept[axis.index()] = Spread::ANY;
            if in_contour || code == 760 || is_cycle(code) || block.is_polar() {
                own.machine[axis.index()] = Spread::ANY;
                own.point[axis.index()] = own.point[axis.index()].or(Spread::any_if(!in_contour));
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
        !unknown_axes.is_empty() || length_unknown || self.doubts(SHAPING | implied_motion)
    }
}

/// Whether an expression gives one of the block's codes, or the number of a parameter that it sets.
fn is_computed(code: &[u8], block: &Block) -> bool {
    let codes = Group::ALL.into_iter().filter_map(|group| block.code_place(group));
    let mut places = codes.chain(block.assignments.iter().map(|assignment| assignment.at));
    places.any(|at| !matches!(code.get(at + 1), Some(b'0'..=b'9' | b'<')))
}
