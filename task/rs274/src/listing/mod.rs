//! Prints commands as the text that LinuxCNC's stand-alone `rs274` prints.
//!
//! The numbers are worked back from the commands that a machine would get. So a comparison of two
//! listings tests those commands.

mod notes;
mod printer;

use std::f64::consts::TAU;

use std::panic::{RefUnwindSafe, UnwindSafe};

use kerf_types::{
    Axis, Diagnostic, Feed, Helix, LengthUnit, Move, Offsets, PathMode, Plane, Pose, Turning,
};
pub use notes::Note;
use notes::{Kind, Shown};
use printer::Printer;

use crate::canon::{
    Answer, Canon, Command, Log, Output, Question, SpindleCommand, SpindleSpeed, Switch,
};
use crate::exec::Role;
use crate::guest::{GuestAction, GuestRequest, GuestView};
use crate::interpreter::{Interpreter, Step};
use crate::state::unscaled;

/// Steps an interpreter, and builds the text that `rs274` would print for its commands.
pub struct Listing {
    printer: Printer,
    /// How many axes a position shows.
    axes: usize,
    units: LengthUnit,
    plane: Plane,
    offsets: Offsets,
    position: Pose,
    /// The position that rs274's simulated machine would report, in work coordinates. It misses
    /// changes of the tool offset and the rotation until the next move.
    simulated_position: Pose,
    /// Whether rs274 would read that position back at the end of the present block.
    asks_position: bool,
    probed: bool,
    commands: Vec<Command>,
    /// The latest feed shown, and the millimetres in its unit.
    feed: (f64, f64),
    /// The source line that the printer's label belongs to.
    labelled_line: u32,
    new_pitch: bool,
    replaced: bool,
    python: Option<Python>,
}

type Python = Box<
    dyn FnMut(&GuestRequest, &GuestView) -> GuestAction + Send + Sync + UnwindSafe + RefUnwindSafe,
>;

impl Listing {
    /// Starts a listing with the interpreter's state, and makes it send what the listing needs.
    pub fn new(interpreter: &mut Interpreter) -> Listing {
        interpreter.core.role = Role::Listing;
        let modal = interpreter.modal();
        let mut listing = Listing {
            printer: Printer::new(),
            axes: if interpreter.config().axes[6..].contains(&true) { 9 } else { 6 },
            units: modal.units,
            plane: modal.plane,
            offsets: modal.offsets,
            position: interpreter.position(),
            simulated_position: modal.work_position(&interpreter.position()),
            asks_position: false,
            probed: false,
            commands: Vec::new(),
            feed: (0.0, 1.0),
            labelled_line: 0,
            new_pitch: false,
            replaced: false,
            python: None,
        };
        listing.note(&Kind::Units(modal.units));
        listing.show_offsets(Shown::WorkSystem { system: modal.work_system, g92: true });
        listing.call("SET_FEED_REFERENCE(CANON_XYZ)");
        listing.call("ON_RESET()");
        listing
    }

    /// Has `python` run the machine's Python code. Without that, each call is taken to succeed.
    pub fn run_python_with(
        &mut self,
        python: impl FnMut(&GuestRequest, &GuestView) -> GuestAction
        + Send
        + Sync
        + UnwindSafe
        + RefUnwindSafe
        + 'static,
    ) {
        self.python = Some(Box::new(python));
    }

    /// Adds the line with which rs274 ends.
    pub fn finish(&mut self) {
        self.printer.label = None;
        self.call("ON_RESET()");
    }

    /// The text so far. Clear it once it is written.
    pub fn text(&mut self) -> &mut Vec<u8> {
        &mut self.printer.text
    }

    /// Steps the interpreter, answers it as rs274 does, and adds the commands to the text. Returns
    /// false once the program has ended.
    pub fn step(
        &mut self,
        interpreter: &mut Interpreter,
        warn: impl Fn(&Diagnostic),
    ) -> Result<bool, Diagnostic> {
        let mut commands = std::mem::take(&mut self.commands);
        let step = interpreter.step(&mut commands)?;
        for command in &commands {
            match &command.canon {
                Canon::Warning(warning) => warn(warning),
                _ => self.add(command),
            }
        }
        commands.clear();
        self.commands = commands;
        if let Step::Wait(question) = &step {
            self.asks_position |= *question == Question::ToolChange;
            self.probed |= *question == Question::Probe;
            match (question, &mut self.python) {
                // There is no HAL here.
                (Question::Hal(_), _) => interpreter.answer(Answer::Value(None)),
                (Question::Guest(request), Some(python)) => {
                    interpreter.answer_guest(python(request, &interpreter.guest_view()))
                }
                _ => interpreter.assume_answer(),
            }
        } else if (self.asks_position || self.probed) && !interpreter.is_mid_block() {
            self.catch_up(interpreter);
        }
        Ok(step != Step::Done)
    }

    fn catch_up(&mut self, interpreter: &mut Interpreter) {
        if std::mem::take(&mut self.probed) {
            self.simulated_position = self.offsets.to_work(&interpreter.position());
        } else if interpreter.core.state.compensation.is_none() {
            interpreter.set_position(self.offsets.to_machine(&self.simulated_position));
        }
        (self.position, self.asks_position) = (interpreter.position(), false);
    }

    #[inline]
    fn add(&mut self, command: &Command) {
        if command.line != self.labelled_line {
            (self.printer.label, self.labelled_line) = (None, command.line);
        }
        match &command.canon {
            Canon::Note(note) => self.note(&note.0),
            canon if std::mem::take(&mut self.replaced) => {
                if let Canon::Move(step) = canon {
                    self.arrive(&step.end);
                }
            }
            Canon::Move(step) => self.show_move(step),
            canon => self.show(canon),
        }
    }

    fn call(&mut self, call: &str) {
        self.printer.line(format_args!("{call}"));
    }

    #[inline]
    fn in_units(&self, pose: &Pose) -> Pose {
        match self.units {
            LengthUnit::Mm => *pose,
            LengthUnit::Inch => unscaled(pose, 25.4),
        }
    }

    #[inline]
    fn in_program(&self, machine: &Pose) -> Pose {
        self.in_units(&self.offsets.to_work(machine))
    }

    /// Follows a move to its end, and gives that in the program's coordinates.
    #[inline]
    fn arrive(&mut self, machine: &Pose) -> Pose {
        (self.position, self.simulated_position) = (*machine, self.offsets.to_work(machine));
        self.in_units(&self.simulated_position)
    }

    #[inline]
    fn show_move(&mut self, step: &Move) {
        self.show_feed(step);
        let end = self.arrive(&step.end);
        let Some(arc) = &step.arc else {
            self.printer.begin(if step.feed == Feed::Rapid {
                "STRAIGHT_TRAVERSE("
            } else {
                "STRAIGHT_FEED("
            });
            return self.printer.end_with(&end.0[..self.axes]);
        };
        let [x, y, z] = arc.centre;
        let centre = self.in_program(&Pose::from_xyz(x, y, z));
        let [first, second, normal] = self.plane.axes();
        // A sliver past a whole turn that is too small to print is not another turn.
        let sliver = || 5e-5 / (end[first] - centre[first]).hypot(end[second] - centre[second]);
        let turns = match arc.sweep.abs() {
            ..=TAU => 1,
            sweep => ((sweep - sliver()) / TAU) as i64 + 1,
        };
        self.printer.begin("ARC_FEED(");
        self.printer.numbers(&[end[first], end[second], centre[first], centre[second]]);
        self.printer.put(if arc.sweep < 0.0 { "-" } else { "" });
        match turns {
            1 => self.printer.put("1, "),
            _ => self.printer.put(&format!("{turns}, ")),
        }
        self.printer.numbers(&[end[normal]]);
        self.printer.end_with(&end.0[3..self.axes]);
    }

    /// Shows the move's feed, unless it is the one shown last.
    #[inline]
    fn show_feed(&mut self, step: &Move) {
        let scale = self.units.mm();
        let feed = match step.feed {
            Feed::Rapid => return,
            Feed::Synchronised(pitch) => {
                if std::mem::take(&mut self.new_pitch) {
                    self.printer
                        .line(format_args!("START_SPEED_FEED_SYNC({:.6},0)", pitch / scale));
                }
                return;
            }
            Feed::Speed(speed) => speed * 60.0,
            Feed::PerRevolution(distance) => distance,
            Feed::Duration(seconds) => {
                let (length, unit) = self.length(step);
                // rs274 shows no speed below this.
                return self.note(&Kind::Feed((length / unit * 60.0 / seconds).max(0.1)));
            }
        };
        let (shown, shown_scale) = self.feed;
        let agrees = |unit: f64| (feed - shown * unit).abs() <= 1e-9 * feed;
        let is_shown = agrees(shown_scale) || (agrees(1.0) && self.length(step).1 == 1.0);
        if !is_shown {
            self.note(&Kind::Feed(feed / self.length(step).1));
        }
    }

    /// The length that a feed is measured along, and the size of the program's unit for it.
    fn length(&self, step: &Move) -> (f64, f64) {
        let norm = |parts: &[f64]| parts.iter().map(|part| part * part).sum::<f64>().sqrt();
        if let Some(helix) = step.arc.and_then(|arc| Helix::new(&self.position, &step.end, &arc)) {
            return (
                (helix.radius * helix.sweep).hypot(norm(&helix.travel.xyz())),
                self.units.mm(),
            );
        }
        let travel = (step.end - self.position).0;
        match [norm(&travel[..3]), norm(&travel[6..]), norm(&travel[3..6])] {
            [0.0, 0.0, degrees] if degrees > 0.0 => (degrees, 1.0),
            [0.0, length, _] | [length, _, _] => (length, self.units.mm()),
        }
    }

    fn show(&mut self, canon: &Canon) {
        if let Some((spindle, command)) = canon.spindle_command() {
            return self.show_spindle(spindle, command);
        }
        let on_off = |on: bool, yes, no| if on { yes } else { no };
        let call = match canon {
            Canon::Probe { step, .. } => return self.show_probe(step),
            Canon::RigidTap { step, .. } => {
                self.show_feed(step);
                self.printer.begin("RIGID_TAP(");
                return self.printer.end_with(&self.in_program(&step.end).xyz());
            }
            Canon::Dwell(seconds) => &format!("DWELL({seconds:.4})"),
            Canon::Mist(on) => on_off(*on, "MIST_ON()", "MIST_OFF()"),
            Canon::Flood(on) => on_off(*on, "FLOOD_ON()", "FLOOD_OFF()"),
            Canon::Enable(switch, on) => {
                &format!("{}_{}", on_off(*on, "ENABLE", "DISABLE"), switch_call(*switch))
            }
            Canon::SelectTool(slot) => &format!("SELECT_TOOL({})", slot.number),
            Canon::ChangeTool(slot) => &format!("CHANGE_TOOL({})", slot.index),
            Canon::SetTool(slot) => {
                self.asks_position = true;
                &format!("CHANGE_TOOL_NUMBER({})", slot.index)
            }
            Canon::Print(text) => return self.printer.put(&format!("{text}\n")),
            Canon::ReloadTools => "RELOAD_TOOLDATA()",
            Canon::Output { output, synchronised } => {
                &output_call(output, on_off(*synchronised, "MOTION", "AUX"))
            }
            Canon::Run { program, p, q } => {
                &format!("USER_DEFINED_FUNCTION({program:?}, {p:.4}, {q:.4})")
            }
            Canon::Pause { optional } => {
                on_off(*optional, "OPTIONAL_PROGRAM_STOP()", "PROGRAM_STOP()")
            }
            Canon::PalletShuttle => "PALLET_SHUTTLE()",
            Canon::Message(text) => &format!("MESSAGE(\"{text}\")"),
            Canon::Log(log) => &log_call(log),
            _ => "",
        };
        if !call.is_empty() {
            self.call(call);
        }
    }

    fn show_spindle(&mut self, spindle: u8, command: SpindleCommand) {
        let call = match command {
            SpindleCommand::Speed(SpindleSpeed::Rpm(rpm)) => {
                self.printer.begin(&format!("SET_SPINDLE_SPEED({spindle}, "));
                return self.printer.end_with(&[rpm]);
            }
            // A note has shown the S word as it was written.
            SpindleCommand::Speed(SpindleSpeed::Surface { .. }) => return,
            SpindleCommand::Turn(Turning::Stopped) => format!("STOP_SPINDLE_TURNING({spindle})"),
            SpindleCommand::Turn(Turning::Clockwise) => {
                format!("START_SPINDLE_CLOCKWISE({spindle})")
            }
            SpindleCommand::Turn(Turning::Anticlockwise) => {
                format!("START_SPINDLE_COUNTERCLOCKWISE({spindle})")
            }
            SpindleCommand::Orient { degrees, direction } => {
                format!("ORIENT_SPINDLE({spindle}, {degrees:.4}, {})", direction as u8)
            }
            SpindleCommand::WaitForOrient(seconds) => {
                format!("SPINDLE.{spindle}.WAIT_ORIENT_COMPLETE({seconds:.4})")
            }
            SpindleCommand::Override(true) => format!("ENABLE_SPEED_OVERRIDE({spindle})"),
            SpindleCommand::Override(false) => format!("DISABLE_SPEED_OVERRIDE({spindle})"),
        };
        self.call(&call);
    }

    fn show_probe(&mut self, step: &Move) {
        self.show_feed(step);
        self.call("TURN_PROBE_ON()");
        self.printer.begin("STRAIGHT_PROBE(");
        self.printer.end_with(&self.in_program(&step.end).0[..self.axes]);
        self.call("TURN_PROBE_OFF()");
        self.position = step.end;
    }

    fn note(&mut self, note: &Kind) {
        match note {
            Kind::Call(call) => self.call(call),
            Kind::Instead(call) => {
                self.call(call);
                self.replaced = true;
            }
            Kind::Label(digits) => self.printer.label = Some(digits.clone()),
            Kind::Feed(feed) => {
                self.feed = (*feed, self.units.mm());
                self.printer.begin("SET_FEED_RATE(");
                self.printer.end_with(&[*feed]);
            }
            Kind::Plane(plane) => {
                self.plane = *plane;
                let name = ["XY", "XZ", "YZ"].get(*plane as usize).unwrap_or(&"UNKNOWN");
                self.printer.line(format_args!("SELECT_PLANE(CANON_PLANE_{name})"));
            }
            Kind::Units(units) => {
                self.units = *units;
                let name = if *units == LengthUnit::Inch { "INCHES" } else { "MM" };
                self.printer.line(format_args!("USE_LENGTH_UNITS(CANON_UNITS_{name})"));
            }
            Kind::Path(PathMode::ExactPath, _) => {
                self.call("SET_MOTION_CONTROL_MODE(CANON_EXACT_PATH)")
            }
            Kind::Path(PathMode::ExactStop, _) => {
                self.call("SET_MOTION_CONTROL_MODE(CANON_EXACT_STOP)")
            }
            Kind::Path(PathMode::Blend(tolerance), merge) => {
                let tolerance = tolerance.unwrap_or_default() / self.units.mm();
                self.call(&format!("SET_MOTION_CONTROL_MODE(CANON_CONTINUOUS, {tolerance:.6})"));
                self.call(&format!("SET_NAIVECAM_TOLERANCE({:.4})", merge.unwrap_or(tolerance)));
            }
            Kind::Offsets(offsets, shown) => {
                self.simulated_position = self.simulated_position
                    + (self.offsets.work - offsets.work)
                    + (self.offsets.g92 - offsets.g92);
                self.offsets = **offsets;
                self.show_offsets(*shown);
            }
            Kind::Synchronise => self.new_pitch = true,
        }
    }

    fn show_offsets(&mut self, shown: Shown) {
        let Offsets { work, g92, tool, rotation } = self.offsets;
        let [work, g92, tool] = [work, g92, tool].map(|pose| unscaled(&pose, self.units.mm()));
        match shown {
            Shown::WorkSystem { system, g92 } => {
                self.printer.begin(&format!("SET_G5X_OFFSET({system}, "));
                self.printer.end_with(&work.0[..self.axes]);
                if g92 {
                    self.show_offsets(Shown::G92);
                }
                self.printer.begin("SET_XY_ROTATION(");
                self.printer.end_with(&[rotation]);
            }
            Shown::G92 => {
                self.printer.begin("SET_G92_OFFSET(");
                self.printer.end_with(&g92.0[..self.axes]);
            }
            Shown::Tool => {
                let values = Axis::ALL.map(|axis| format!("{:.4}", tool[axis]));
                let groups: Vec<String> = values.chunks(3).map(|group| group.join(" ")).collect();
                self.call(&format!("USE_TOOL_LENGTH_OFFSET({})", groups.join(", ")));
            }
        }
    }
}

fn switch_call(switch: Switch) -> &'static str {
    match switch {
        Switch::FeedOverride => "FEED_OVERRIDE()",
        Switch::SpindleOverride => "SPEED_OVERRIDE(0)",
        Switch::AdaptiveFeed => "ADAPTIVE_FEED()",
        Switch::FeedHold => "FEED_HOLD()",
    }
}

fn output_call(output: &Output, timing: &str) -> String {
    match output {
        Output::Digital { index, on: true } => format!("SET_{timing}_OUTPUT_BIT({index})"),
        Output::Digital { index, on: false } => format!("CLEAR_{timing}_OUTPUT_BIT({index})"),
        Output::Analog { index, value } => format!("SET_{timing}_OUTPUT_VALUE({index},{value:.6})"),
    }
}

fn log_call(log: &Log) -> String {
    let name = |path: &std::path::Path| path.file_name().unwrap_or_default().display().to_string();
    match log {
        Log::Open { path, append: false } => format!("LOGOPEN(\"{}\")", name(path)),
        Log::Open { path, append: true } => format!("LOGAPPEND(\"{}\")", name(path)),
        Log::Line(line) => format!("LOG(\"{line}\")"),
        Log::Close => "LOGCLOSE()".into(),
        Log::OpenProbe(path) => format!("COMMENT(\"PROBEOPEN {}\")", name(path)),
        Log::CloseProbe => "COMMENT(\"PROBECLOSE\")".into(),
        Log::ProbeLine(_) => String::new(),
    }
}
