//! What a check does not know, because it depends on a probe, an input or a HAL item.
//!
//! The interpreter reads on with a guess for each answer. Beside each parameter, coordinate and
//! offset, this keeps the [`Spread`] by which the real one may differ. A spread may be too wide but
//! never too narrow, so an error that holds throughout it is certain.

use std::cell::Cell;
use std::collections::BTreeMap;

use kerf_types::{AXES, Axis, Modal, Pose};

use super::coordinates::{Coordinates, Spreads};
use super::{Doubt, Spread};
use crate::canon::{Answer, Edge, Input, Question};
use crate::exec::{
    Core, INPUT, MACHINE_POSITION, POSITION, PROBE_MARGIN, PROBED, TOOL, TOOL_OFFSET, TRIPPED,
};
use crate::fault::Basis;
use crate::memory::ARGUMENTS;
use crate::syntax::codes::Group;
use crate::syntax::{Keyword, Label};

/// Lines that the machine's answers may add or leave out: a condition, a loop or, with no label, the
/// rest of a subroutine.
#[derive(Clone)]
pub struct Branch {
    depth: usize,
    label: Option<Label>,
    line: u32,
    passes: u32,
    /// How many answers had been guessed when the last pass began, and where the machine was.
    last_pass: Option<(u64, Pose)>,
}

impl Branch {
    pub fn new(depth: usize, label: Option<Label>, line: u32) -> Branch {
        Branch { depth, label, line, passes: 0, last_pass: None }
    }

    fn is(&self, other: &Branch) -> bool {
        (self.depth, &self.label) == (other.depth, &other.label)
    }
}

/// A set of modal groups, one bit each; F and S have bits too.
pub(super) type Modes = u32;
pub(super) const FEED: Modes = 1 << 30;
pub(super) const SPEED: Modes = 1 << 31;

pub(super) const fn modes(groups: &[Group]) -> Modes {
    match groups {
        [] => 0,
        [first, rest @ ..] => 1 << *first as u32 | modes(rest),
    }
}

pub struct Unknowns {
    /// By the memory's slot, and by its depth and name. A name that is here may have no value.
    numbered: BTreeMap<usize, Spread>,
    named: BTreeMap<(usize, Box<[u8]>), Spread>,
    returned: Spread,
    /// For the call that is being made: its arguments, and whether its named ones are unknown.
    pub(super) arguments: (Vec<Spread>, bool),
    pub(super) coordinates: Coordinates,
    /// The offsets in the tool table, by tool.
    pub(super) tools: BTreeMap<u32, Spreads>,
    pub(super) diameters_unknown: bool,
    pub(super) modes: Modes,
    /// What `modes` and the modes themselves were at the latest O-word.
    pub(super) settled: (Modes, Modal),
    /// What M70 or M73 found at each depth: `modes`, and the work system.
    pub(super) saved: BTreeMap<usize, (Modes, u8)>,
    branches: Vec<Branch>,
    /// Something may have been done whose effects are not followed, so nothing is known any more.
    is_lost: bool,
    pub has_passed_end: bool,
    /// Some answers have led to an M2 or an M30 by now.
    pub(super) may_have_ended: bool,
    answers: u64,
    /// About the present line: its values or its start are unknown; the number of its tool is.
    pub(super) line_unknown: Cell<bool>,
    pub(super) tool_number_unknown: bool,
}

impl Core {
    /// Lets the unknowns, if there are any, see the rest of the core.
    #[inline]
    pub fn track(&mut self, action: impl FnOnce(&mut Unknowns, &Core)) {
        if let Some(mut unknowns) = self.unknowns.take() {
            action(&mut unknowns, self);
            self.unknowns = Some(unknowns);
        }
    }

    /// Whether a line that ends the program is to be read past, because other answers would not get
    /// to it: the lines after it have to be checked for those.
    ///
    /// An ABORT after a conditional end is how a program says that it has not got there.
    pub fn reads_past_end(&mut self, is_abort: bool) -> bool {
        let Some(unknowns) = &mut self.unknowns else { return false };
        let reads_past = unknowns.is_in_branch() || (is_abort && unknowns.may_have_ended);
        unknowns.has_passed_end |= reads_past;
        unknowns.may_have_ended |= reads_past && !is_abort;
        reads_past
    }

    /// A probe stops just short of its end, a wait is met, and all else reads zero. `None` if there
    /// is nothing to guess.
    pub fn guess(&mut self, question: &Question) -> Option<Answer> {
        if matches!(question, Question::Finish | Question::ToolChange) {
            return None;
        }
        let mut unknowns = self.unknowns.take().unwrap_or_else(|| Box::new(Unknowns::new(self)));
        unknowns.answers += 1;
        let answer = match question {
            Question::Probe => unknowns.guess_probe(self),
            Question::Input(input) => unknowns.guess_input(self, input),
            _ => Answer::Value(Some(0.0)),
        };
        self.unknowns = Some(unknowns);
        Some(answer)
    }
}

impl Unknowns {
    fn new(core: &Core) -> Unknowns {
        Unknowns {
            numbered: BTreeMap::new(),
            named: BTreeMap::new(),
            returned: Spread::NONE,
            arguments: (Vec::new(), false),
            coordinates: Coordinates::default(),
            tools: BTreeMap::new(),
            diameters_unknown: false,
            modes: 0,
            settled: (0, core.state.modal),
            saved: BTreeMap::new(),
            branches: Vec::new(),
            is_lost: false,
            has_passed_end: false,
            may_have_ended: false,
            answers: 0,
            line_unknown: Cell::new(false),
            tool_number_unknown: false,
        }
    }

    /// The probe may trip anywhere along its move.
    fn guess_probe(&mut self, core: &Core) -> Answer {
        let (state, start) = (&core.state, core.probe_start);
        let way = state.machine - start;
        let position = state.machine - way * (PROBE_MARGIN / way.length()).min(0.5);
        let in_work = |machine: &Pose| state.modal.offsets.to_work(machine);
        self.coordinates.stop_between(
            [start - position, state.machine - position],
            [start, state.machine].map(|end| in_work(&end) - in_work(&position)),
        );
        // As rs274 does, a probe that may miss is taken to, and its result is then the end of its move.
        let must_trip = matches!(state.modal.motion.0, 382 | 384);
        let result = if must_trip { position } else { state.machine };
        let short = in_work(&position) - in_work(&result);
        let point = std::array::from_fn(|i| {
            self.coordinates.point[i] + Spread::between(short.0[i], short.0[i])
        });
        let blur = Spread::any_if(self.is_in_branch());
        for axis in Axis::ALL {
            self.set_numbered(
                core,
                PROBED + axis as u16,
                in_program_units(core, axis, &point).or(blur),
            );
        }
        self.set_numbered(core, TRIPPED, Spread::between(0.0, f64::from(!must_trip)).or(blur));
        Answer::Probe { position, tripped: must_trip.then_some(position) }
    }

    fn guess_input(&mut self, core: &Core, input: &Input) -> Answer {
        let (value, spread) = match input {
            Input::Digital { wait: Some((Edge::Rise | Edge::High, _)), .. } => {
                (1.0, Spread::between(-2.0, 0.0))
            }
            Input::Digital { wait: Some(_), .. } => (0.0, Spread::between(-1.0, 0.0)),
            Input::Digital { .. } => (0.0, Spread::between(0.0, 1.0)),
            Input::Analog { .. } => (0.0, Spread::ANY),
        };
        self.set_numbered(core, INPUT, if self.is_in_branch() { Spread::ANY } else { spread });
        if core.config.input_may_shift {
            self.coordinates.forget_position();
        }
        Answer::Value(Some(value))
    }

    pub fn numbered(&self, core: &Core, number: u16) -> Spread {
        if !core.is_read_only(number) {
            return self.numbered.get(&core.memory.slot(number)).copied().unwrap_or_default();
        }
        let of = |first: u16, spreads| {
            in_program_units(core, Axis::ALL[usize::from(number - first)], spreads)
        };
        match number {
            MACHINE_POSITION..TOOL_OFFSET => of(MACHINE_POSITION, &self.coordinates.machine),
            TOOL_OFFSET..TOOL => of(TOOL_OFFSET, &self.coordinates.tool),
            POSITION.. => of(POSITION, &self.coordinates.point),
            _ if self.doubts(modes(&[Group::ToolChange])) => Spread::ANY,
            TOOL => Spread::NONE,
            _ => match Axis::ALL.get(usize::from(number - TOOL - 1)) {
                Some(&axis) => {
                    let spread = self.offsets_of(core.state.modal.tool)[axis.index()];
                    spread.times(1.0 / core.config.units.scale(axis))
                }
                None => Spread::any_if(self.diameters_unknown),
            },
        }
    }

    pub fn named(&self, core: &Core, name: &[u8]) -> Spread {
        if let Some(spread) = self.named.get(&(core.memory.depth_of(name), name.into())) {
            return *spread;
        }
        let Some(name) = name.strip_prefix(b"_").filter(|_| core.memory.named(name).is_none())
        else {
            return Spread::NONE;
        };
        let of = |letter: u8, spreads| {
            let axis = Axis::from_letter(char::from(letter));
            axis.map_or(Spread::NONE, |axis| in_program_units(core, axis, spreads))
        };
        match name {
            [letter] => of(*letter, &self.coordinates.point),
            [b'a', b'b', b's', b'_', letter] => of(*letter, &self.coordinates.machine),
            b"value" | b"value_returned" => self.returned,
            b"metric" | b"imperial" => Spread::any_if(self.doubts(modes(&[Group::Units]))),
            b"task" | b"metric_machine" | b"vmajor" | b"vminor" | b"line" | b"call_level" => {
                Spread::NONE
            }
            _ if name.starts_with(b"ini[") => Spread::NONE,
            _ => Spread::any_if(name.starts_with(b"hal[") || self.modes != 0),
        }
    }

    pub(super) fn set_numbered(&mut self, core: &Core, number: u16, spread: Spread) {
        self.numbered.insert(core.memory.slot(number), spread);
    }

    pub(super) fn set_named(&mut self, core: &Core, name: &[u8], spread: Spread) {
        self.named.insert((core.memory.depth_of(name), name.into()), spread);
    }

    pub(super) fn offsets_of(&self, tool: u32) -> Spreads {
        self.tools.get(&tool).copied().unwrap_or([Spread::NONE; AXES])
    }

    pub(super) fn doubts(&self, modes: Modes) -> bool {
        self.modes & modes != 0
    }

    pub fn begin_line(&mut self) {
        self.line_unknown.set(false);
        self.tool_number_unknown = false;
    }

    pub fn note_read(&self, spread: Spread) {
        self.line_unknown.set(self.line_unknown.get() || spread.is_some());
    }

    /// Whether other answers could keep the present line from failing as it has.
    pub fn could_mend(&self, basis: Basis) -> bool {
        match basis {
            Basis::Text => false,
            _ if self.is_lost || self.is_in_branch() => true,
            Basis::ToolNumber => self.tool_number_unknown,
            Basis::Feed => self.doubts(FEED | SPEED | modes(&[Group::FeedMode, Group::Motion])),
            Basis::Spindle => self.doubts(modes(&[Group::Spindle, Group::Motion])),
            Basis::Values => self.line_unknown.get(),
        }
    }

    /// About the commands of the present line.
    pub fn doubt(&self) -> Doubt {
        let spreads = if self.is_lost { [Spread::ANY; AXES] } else { self.coordinates.swept };
        let rates = FEED
            | SPEED
            | modes(&[Group::Spindle, Group::FeedMode, Group::SpeedMode, Group::Motion]);
        Doubt {
            low: Pose(spreads.map(|spread| spread.low)),
            high: Pose(spreads.map(|spread| spread.high)),
            is_conditional: self.is_lost || self.is_in_branch(),
            rates_unknown: self.doubts(rates) || self.line_unknown.get(),
        }
    }

    /// Gives the spreads of the O-word's values, which start at this index of its code.
    pub fn begin_statement(
        &mut self,
        core: &Core,
        code: &[u8],
        mut at: usize,
        keyword: Keyword,
        is_skipped: bool,
    ) -> Vec<Spread> {
        self.settled = (self.modes, core.state.modal);
        // Its label has read an unknown value.
        self.is_lost |= self.line_unknown.get() && !is_skipped;
        let mut values = Vec::new();
        while let Some(skipped) = code[at..].iter().position(|&byte| byte == b'[') {
            let (spread, end) = self.spread_at(core, code, at + skipped);
            values.push(spread);
            at = end.max(at + skipped + 1).min(code.len());
        }
        match keyword {
            _ if is_skipped => {}
            Keyword::Call => self.arguments = (values.clone(), false),
            Keyword::Return | Keyword::EndSub => {
                let may_return_elsewhere = self.is_in_branch_after(core.memory.depth(), 0);
                let own = values.first().copied().unwrap_or_default();
                self.returned = own.or(Spread::any_if(may_return_elsewhere));
            }
            _ => {}
        }
        values
    }

    /// The memory has entered the call's scope. Without `has_arguments` it shares the caller's.
    pub fn enter_call(&mut self, core: &Core, has_arguments: bool) {
        let (spreads, names_unknown) = std::mem::take(&mut self.arguments);
        let depth = core.memory.depth();
        self.named.retain(|(own, _), _| *own < depth);
        self.saved.remove(&depth);
        self.is_lost |= names_unknown;
        if has_arguments {
            // Where arguments that are left out are the caller's, any of them may be unknown.
            let left_out = Spread::any_if(!core.rules.fresh_arguments);
            for number in 1..=ARGUMENTS {
                self.set_numbered(
                    core,
                    number as u16,
                    spreads.get(number - 1).copied().unwrap_or(left_out),
                );
            }
        }
    }

    pub fn leave_call(&mut self, core: &Core) {
        let depth = core.memory.depth();
        self.branches.retain(|branch| branch.depth < depth);
        if core.memory.saved().is_some_and(|saved| saved.on_return) {
            self.restore_modes(core);
        }
    }

    pub fn lose_track(&mut self) {
        self.is_lost = true;
    }

    pub fn is_in_branch(&self) -> bool {
        !self.branches.is_empty()
    }

    /// Whether a branch is open that began after this line, at this depth of call.
    pub fn is_in_branch_after(&self, depth: usize, line: u32) -> bool {
        self.branches.iter().any(|branch| branch.depth == depth && branch.line > line)
    }

    pub fn is_open(&self, branch: &Branch) -> bool {
        self.branches.iter().any(|open| open.is(branch))
    }

    pub fn open(&mut self, branch: Branch) {
        if !self.is_open(&branch) {
            self.branches.push(branch);
        }
    }

    pub fn close(&mut self, branch: &Branch) {
        self.branches.retain(|open| !open.is(branch));
    }

    pub fn close_after(&mut self, depth: usize, line: u32) {
        self.branches.retain(|branch| branch.depth != depth || branch.line <= line);
    }

    /// False if the loop has had `most` passes, or only asks the machine the same thing again.
    pub fn begin_pass(&mut self, core: &Core, branch: Branch, most: u32) -> bool {
        self.open(branch.clone());
        let now = (self.answers, core.state.machine);
        self.branches.iter_mut().filter(|open| open.is(&branch)).all(|open| {
            open.passes += 1;
            let before = open.last_pass.replace(now);
            open.passes <= most
                && before.is_none_or(|(answers, at)| answers == now.0 || at != now.1)
        })
    }
}

fn in_program_units(core: &Core, axis: Axis, spreads: &Spreads) -> Spread {
    spreads[axis.index()].times(if axis.is_rotary() { 1.0 } else { 1.0 / core.state.scale() })
}
