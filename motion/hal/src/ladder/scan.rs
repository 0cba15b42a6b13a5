//! One pass over the rungs. Nothing here allocates after [`Engine::new`].

use kerf_configs::ladder::{Class, Element, Operand, Program, Rung, Variable};
use kerf_types::hal::{ElementKind, ElementState, LadderState, RUNG_COLUMNS, RUNG_ROWS, RungState};

use super::blocks::{Block, BlockState};
use super::memory::Memory;
use super::modbus::Exchange;

/// How many rungs one scan may run through jumps and calls, beyond running each rung once. More
/// than that, or calls nested deeper than `MAX_CALLS`, count as an endless loop.
const SPARE_RUNGS: usize = 10_000;
const MAX_CALLS: usize = 16;

/// The interval at which the state is published for the screen.
const SHOW_MILLISECONDS: i32 = 25;

const ALL_ROWS: u8 = (1 << RUNG_ROWS) - 1;

pub(super) struct Engine {
    program: Program,
    pub memory: Memory,
    pub modbus: Exchange,
    state: State,
    shown: triple_buffer::Input<LadderState>,
    since_shown: i32,
    is_stopped: bool,
}

/// What a scan changes, besides the variables.
struct State {
    /// The state of each rung, by section and rung.
    rungs: Vec<Vec<LiveRung>>,
    /// The internal state of each block, by the class of its value and by its number.
    internal: [Vec<BlockState>; Class::COUNT],
}

struct LiveRung {
    seen: RungState,
    /// For each element: whether its variable was true in its last scan.
    before: Vec<bool>,
}

struct Scan<'a> {
    program: &'a Program,
    memory: &'a mut Memory,
    state: &'a mut State,
    milliseconds: i32,
    rungs_left: usize,
}

struct EndlessLoop;

impl Engine {
    pub fn new(
        program: &Program,
        counts: [u32; Class::COUNT],
    ) -> (Engine, triple_buffer::Output<LadderState>) {
        let live = |rung: &Rung| {
            let elements = vec![ElementState::default(); rung.elements.len()];
            LiveRung {
                before: vec![false; elements.len()],
                seen: RungState { elements, ..RungState::default() },
            }
        };
        let rungs: Vec<Vec<LiveRung>> = program
            .sections
            .iter()
            .map(|section| section.rungs.iter().map(live).collect())
            .collect();
        let seen = rungs.iter().flatten().map(|live| live.seen.clone()).collect();
        let (shown, reader) =
            triple_buffer::triple_buffer(&LadderState { running: false, rungs: seen });
        let engine = Engine {
            program: program.clone(),
            memory: Memory::new(program, counts),
            modbus: Exchange::default(),
            state: State {
                rungs,
                internal: counts.map(|count| vec![BlockState::default(); count as usize]),
            },
            shown,
            since_shown: SHOW_MILLISECONDS,
            is_stopped: false,
        };
        (engine, reader)
    }

    /// Runs one scan. Returns false if this scan or an earlier one met an endless loop.
    pub fn scan(&mut self, milliseconds: i32) -> bool {
        if self.is_stopped {
            return false;
        }
        let Engine { program, memory, state, .. } = self;
        state.rungs.iter_mut().flatten().for_each(|live| live.seen.scanned = false);
        let rungs_left = SPARE_RUNGS + state.rungs.iter().map(Vec::len).sum::<usize>();
        let mut scan = Scan { program, memory, state, milliseconds, rungs_left };
        let mut mains =
            (0..program.sections.len()).filter(|&n| program.sections[n].subroutine.is_none());
        self.is_stopped = mains.try_for_each(|section| scan.section(section, 0)).is_err();
        self.since_shown += milliseconds;
        if self.since_shown >= SHOW_MILLISECONDS || self.is_stopped {
            self.show();
        }
        !self.is_stopped
    }

    fn show(&mut self) {
        let shown = self.shown.input_buffer_mut();
        shown.running = !self.is_stopped;
        for (shown, LiveRung { seen, .. }) in
            shown.rungs.iter_mut().zip(self.state.rungs.iter().flatten())
        {
            (shown.scanned, shown.powered, shown.passing) =
                (seen.scanned, seen.powered, seen.passing);
            shown.elements.copy_from_slice(&seen.elements);
        }
        self.shown.publish();
        self.since_shown = 0;
    }
}

/// Spreads power up and down the links at one edge of a column.
fn spread(mut rows: u8, links: u8) -> u8 {
    loop {
        let more = rows | (rows << 1 & links) | (rows & links) >> 1;
        if std::mem::replace(&mut rows, more) == more {
            return rows;
        }
    }
}

impl Scan<'_> {
    fn section(&mut self, section: usize, depth: usize) -> Result<(), EndlessLoop> {
        let (rungs, mut next) = (&self.program.sections[section].rungs, 0);
        while next < rungs.len() {
            self.rungs_left =
                self.rungs_left.checked_sub(1).filter(|_| depth <= MAX_CALLS).ok_or(EndlessLoop)?;
            next = match self.rung(section, next, depth)? {
                Some(to) => rungs.iter().position(|rung| rung.number == to).ok_or(EndlessLoop)?,
                None => next + 1,
            };
        }
        Ok(())
    }

    /// Runs a rung, and returns the rung that it jumps to, if any. Nothing after the jump runs.
    fn rung(
        &mut self,
        section: usize,
        index: usize,
        depth: usize,
    ) -> Result<Option<u32>, EndlessLoop> {
        let rung = &self.program.sections[section].rungs[index];
        let (mut powered, mut passing) = ([0; RUNG_COLUMNS], [0; RUNG_COLUMNS]);
        let (mut elements, mut jump) = (rung.elements.iter().enumerate().peekable(), None);
        for column in 0..RUNG_COLUMNS {
            let from_left = column.checked_sub(1).map_or(ALL_ROWS, |left| passing[left]);
            powered[column] = spread(from_left, rung.links[column]);
            let ends_here = |(_, element): &(_, &Element)| {
                usize::from(element.column + element.width) == column + 1
            };
            while let Some((number, element)) =
                elements.next_if(ends_here).filter(|_| jump.is_none())
            {
                let inputs = powered[usize::from(element.column)] >> element.row;
                let has_power = inputs & 1 != 0;
                let before = &mut self.state.rungs[section][index].before[number];
                let (outputs, shown) = match element.operand {
                    Operand::Variable(variable) if element.width == 1 => {
                        switch(self.memory, element.kind, variable, has_power, before)
                    }
                    Operand::Variable(variable) => self.block(variable, inputs),
                    _ => self.formula(element, has_power),
                };
                passing[column] |= outputs << element.row;
                self.state.rungs[section][index].seen.elements[number] = shown;
                match element.operand {
                    Operand::Rung(to) if has_power => jump = Some(to),
                    Operand::Subroutine(to) if has_power => {
                        self.section(self.program.subroutine(to).ok_or(EndlessLoop)?, depth + 1)?;
                    }
                    _ => {}
                }
            }
        }
        let seen = &mut self.state.rungs[section][index].seen;
        (seen.scanned, seen.powered, seen.passing) = (true, powered, passing);
        Ok(jump)
    }

    fn block(&mut self, value: Variable, inputs: u8) -> (u8, ElementState) {
        let number = value.number as usize;
        let internal = &mut self.state.internal[value.class as usize][number];
        let mut block = Block {
            memory: self.memory,
            internal,
            number,
            inputs,
            milliseconds: self.milliseconds,
        };
        let (outputs, class) = match value.class {
            Class::TimerValue => (block.timer(), Class::TimerPreset),
            Class::MonostableValue => (block.monostable(), Class::MonostablePreset),
            Class::CounterValue => (block.counter(), Class::CounterPreset),
            _ => (block.iec_timer(), Class::IecPreset),
        };
        let [value, preset] =
            [value, Variable { class, ..value }].map(|each| self.memory.get(each));
        (outputs, ElementState { on: outputs != 0, value, preset })
    }

    /// Evaluates a wire, a jump, a call or a block with an expression. After a division by zero, a
    /// comparison is false and an assignment does nothing.
    fn formula(&mut self, element: &Element, has_power: bool) -> (u8, ElementState) {
        let (on, value, conducts) = match &element.operand {
            Operand::Comparison(test, _) => {
                let holds = self.memory.evaluate(test) == Some(1);
                (holds, 0, holds)
            }
            Operand::Assignment(place, value, _) => {
                let variable = self.memory.locate(*place);
                if let Some(value) = has_power.then(|| self.memory.evaluate(value)).flatten() {
                    self.memory.set(variable, value);
                }
                (has_power, self.memory.get(variable), false)
            }
            _ => (has_power, 0, element.kind == ElementKind::Wire),
        };
        ((has_power && conducts).into(), ElementState { on, value, preset: 0 })
    }
}

/// Evaluates a contact or a coil.
fn switch(
    memory: &mut Memory,
    kind: ElementKind,
    variable: Variable,
    has_power: bool,
    before: &mut bool,
) -> (u8, ElementState) {
    use ElementKind as K;
    let now = memory.get(variable) != 0;
    let was = std::mem::replace(before, now);
    let (on, is_coil) = match kind {
        K::Contact => (now, false),
        K::InvertedContact => (!now, false),
        K::RisingEdge => (now && !was, false),
        K::FallingEdge => (was && !now, false),
        K::InvertedCoil => (!has_power, true),
        K::Set => (now || has_power, true),
        K::Reset => (now && !has_power, true),
        _ => (has_power, true),
    };
    if is_coil && on != now {
        memory.set(variable, on.into());
    }
    ((has_power && on && !is_coil).into(), ElementState { on, ..ElementState::default() })
}
