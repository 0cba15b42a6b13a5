//! Touching off, and the operator's changes to offsets and tools. Nothing moves for them.

use kerf_configs::tools;
use kerf_nml::Port;
use kerf_nml::messages::{Answer, TouchTarget};
use kerf_types::{Axis, Diagnostic, LengthUnit, Pose, Tool, ToolTable};

use crate::{Task, quiet};

/// Characters in the longest comment on a tool.
const MAX_COMMENT: usize = 1000;
/// The cosine of the steepest tilt at which a tool can be touched off in Z: about 80°.
const FLATTEST: f64 = 0.17;

pub(crate) struct Reading {
    pub axis: Axis,
    pub value: String,
    pub units: LengthUnit,
    pub diameter: bool,
}

impl Task {
    pub(crate) fn touch_off(
        &mut self,
        port: &mut Port,
        reading: &Reading,
        target: TouchTarget,
    ) -> Result<(), Diagnostic> {
        let Reading { axis, value, units, diameter } = reading;
        let expression = as_expression(value)?;
        if self.modal().tool == 0 && !matches!(target, TouchTarget::WorkSystem(_)) {
            return Err(Diagnostic::error("no tool is in the spindle")
                .with_hint("load one first, as in `T1 M6`, or declare it with `M61 Q1`"));
        }
        self.leave_pause(port)?;
        self.follow_machine(port);
        let size =
            if axis.is_rotary() { 1.0 } else { units.mm() } / if *diameter { 2.0 } else { 1.0 };
        let mut wanted = self.interpreter.evaluate_length(&expression, *units, *diameter)? * size;
        let tool_axis = port.peers.motion().and_then(|motion| motion.tool_axis);
        if let Some([_, _, upright]) =
            tool_axis.filter(|_| *axis == Axis::Z && target == TouchTarget::Tool)
        {
            wanted = self.upright_reading(wanted, upright)?;
        } else if tool_axis.is_some_and(|[.., upright]| upright < 1.0 - 1e-9)
            && target == TouchTarget::ToolOnFixture
        {
            return Err(Diagnostic::error("a tilted tool cannot be touched off on a fixture")
                .with_hint("bring the rotary axes to zero first"));
        }
        let word = format!("{axis}{:.12}", wanted * self.word_scale(*axis));
        let tool = self.interpreter.modal().tool;
        self.edit(
            port,
            &match target {
                TouchTarget::WorkSystem(system) => format!("G10 L20 P{system} {word}"),
                TouchTarget::Tool => format!("G10 L10 P{tool} {word}\nG43 H{tool}"),
                TouchTarget::ToolOnFixture => format!("G10 L11 P{tool} {word}\nG43 H{tool}"),
            },
        )
        .map(drop)
    }

    /// Where the kinematics read the tool's length, a longer tool lowers Z only by the share
    /// `upright` of that. Gives the Z for which an upright tool would need the right length.
    fn upright_reading(&self, wanted: f64, upright: f64) -> Result<f64, Diagnostic> {
        if upright < FLATTEST {
            return Err(Diagnostic::error("the tool is tilted too far for Z to give its length")
                .with_hint("bring the rotary axes nearer to zero first"));
        }
        let now = self.interpreter.modal().work_position(&self.interpreter.position())[Axis::Z];
        Ok(now - (now - wanted) / upright)
    }

    pub(crate) fn set_origin(
        &mut self,
        port: &mut Port,
        system: u8,
        origin: &Pose,
        rotation: f64,
    ) -> Result<Answer, Diagnostic> {
        if !(1..=9).contains(&system) || !origin.is_finite() || !rotation.is_finite() {
            return Err(Diagnostic::error("an origin needs a system from 1 to 9, and numbers"));
        }
        self.leave_pause(port)?;
        let word = |axis: Axis| format!(" {axis}{:.12}", origin[axis] * self.word_scale(axis));
        let mut words: String = self.machine.axis_names().into_iter().map(word).collect();
        // The strict dialect has no R.
        if rotation != self.interpreter.work_systems()[usize::from(system) - 1].1 {
            words += &format!(" R{rotation:.12}");
        }
        self.edit(port, &format!("G10 L2 P{system}{words}"))
    }

    /// What a word of this axis must say for one millimetre or degree, in the present modes.
    fn word_scale(&self, axis: Axis) -> f64 {
        let modal = self.interpreter.modal();
        let doubled = if axis == Axis::X && modal.diameter_mode { 2.0 } else { 1.0 };
        if axis.is_rotary() { 1.0 } else { doubled / modal.units.mm() }
    }

    pub(crate) fn edit(&mut self, port: &mut Port, lines: &str) -> Result<Answer, Diagnostic> {
        self.follow_machine(port);
        // The operator has not typed these lines, and would make nothing of a place in them.
        let commands = quiet::run(&mut self.interpreter, &mut self.block, lines)
            .map_err(|error| Diagnostic::error(error.message).with_hint(error.hint))?;
        commands.into_iter().for_each(|command| quiet::apply(port, &mut self.effects, command));
        self.note_changes();
        Ok(Answer::DONE)
    }

    pub(crate) fn set_tool(&mut self, port: &mut Port, tool: Tool) -> Result<Answer, Diagnostic> {
        if tool.comment.chars().count() > MAX_COMMENT {
            return Err(Diagnostic::error(format!("a comment may have {MAX_COMMENT} characters")));
        }
        self.change_tools(port, |table| match table.get_mut(tool.number) {
            Some(row) => *row = tool,
            None => table.tools.push(tool),
        })
    }

    pub(crate) fn remove_tool(
        &mut self,
        port: &mut Port,
        number: u32,
    ) -> Result<Answer, Diagnostic> {
        if self.effects.tools().get(number).is_none() {
            return Err(Diagnostic::error(format!("tool {number} is not in the tool table")));
        }
        if number != 0 && number == self.modal().tool {
            return Err(Diagnostic::error(format!("tool {number} is in the spindle")));
        }
        self.change_tools(port, |table| table.tools.retain(|tool| tool.number != number))
    }

    fn change_tools(
        &mut self,
        port: &mut Port,
        change: impl FnOnce(&mut ToolTable),
    ) -> Result<Answer, Diagnostic> {
        let (mut table, units) = (self.effects.tools().clone(), self.machine.units);
        change(&mut table);
        // Whatever is saved must be read again at the next start.
        tools::parse(&tools::to_text(&table, units), units)
            .map_err(|error| Diagnostic::error(error.message).with_hint(error.hint))?;
        self.leave_pause(port)?;
        self.interpreter.set_tools(table);
        self.note_changes();
        Ok(Answer::DONE)
    }
}

/// G-code ignores blanks, and so would read the mixed number `1 1/2` as 11/2.
fn as_expression(text: &str) -> Result<String, Diagnostic> {
    let text = text.trim().replace('−', "-");
    check_expression(&text)?;
    let (sign, unsigned) =
        text.strip_prefix('-').map_or(("", text.trim_start_matches('+')), |rest| ("-", rest));
    let whole = |digits: &str| digits.parse::<u32>().ok().filter(|_| !digits.starts_with('+'));
    let mixed = |separator: char| {
        let (units, fraction) = unsigned.split_once(separator)?;
        let fraction = if separator == ' ' { fraction.trim_start() } else { fraction };
        let (above, below) = fraction.split_once('/')?;
        Some((whole(units)?, whole(above)?, whole(below)?))
            .filter(|(_, above, below)| above < below)
    };
    let is_digit = |character: char| character.is_ascii_digit() || character == '.';
    let words: Vec<&str> = text.split_whitespace().collect();
    if let Some((units, above, below)) = mixed(' ') {
        Ok(format!("{sign}[{units}+{above}/{below}]"))
    } else if let Some((units, above, below)) = mixed('-') {
        Err(Diagnostic::error(format!("`{text}` could be a mixed number or a difference")).with_hint(format!(
"write `{sign}{units} {above}/{below}` for the one, or `{sign}{units} - {above}/{below}` for the other"
)))
    } else if words
        .windows(2)
        .any(|pair| pair[0].ends_with(is_digit) && pair[1].starts_with(is_digit))
    {
        Err(Diagnostic::error("the value has two numbers with only a blank between them")
            .with_hint("write it as in `1.5`, `1 1/2` or `[1+1/2]*2`"))
    } else {
        Ok(text)
    }
}

/// It must stay inside the brackets that it is put in.
fn check_expression(text: &str) -> Result<(), Diagnostic> {
    let mut depth = 0;
    let is_plain = text.chars().all(|character| {
        depth += i32::from(character == '[') - i32::from(character == ']');
        depth >= 0 && !character.is_control() && !"();".contains(character)
    });
    if is_plain && depth == 0 && !text.trim().is_empty() {
        return Ok(());
    }
    Err(Diagnostic::error("the value is not a number or an expression")
        .with_hint("write it as in `-1.5`, `3/16` or `[#5410/2]+0.1`, with square brackets"))
}
