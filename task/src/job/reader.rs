//! The read-ahead: turns the interpreter's commands into the actions that carry them out.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;

use kerf_configs::machine::Machine;
use kerf_nml::messages::{
    Cue, FeedControls, IoCommand, MotionStatus, Output, PathMove, SpindleSetting, SpindleSpeed,
    Step,
};
use kerf_rs274::{self as rs274, Canon, Interpreter, Question, Switch};
use kerf_types::{Axis, Diagnostic, Extents, Feed, MachineUnits, Modal, Move, Pose, Turning};

use crate::resume::course::Tally;
use crate::resume::{Handover, Preface};
use crate::translate;

/// Actions that are read before they can be sent on. The deep look-ahead is MOTION's.
const READ_AHEAD: usize = 1024;

/// Blocks read in one tick, so that a stop is heard even in an endless loop.
const BLOCKS_PER_TICK: usize = 2048;

/// Where in the program an action comes from.
#[derive(Clone, Default)]
pub(crate) struct Origin {
    pub block: u64,
    pub line: u32,
    pub file: Option<Arc<str>>,
    /// How much of the file lies before it, from 0 to 1.
    pub progress: f64,
    /// Of the deeds before it.
    pub tally: Tally,
}

pub(crate) enum Action {
    Move(PathMove),
    Cue(Cue),
    /// For TASK itself to do as the machine passes, without a stop.
    Passing(Canon),
    /// Done at rest, and waited for.
    Errand(Errand),
}

pub(crate) enum Errand {
    Motion(Step),
    Io(IoCommand),
    Dwell(f64),
    Run(PathBuf, f64, f64),
    ReloadTools,
    Pause {
        optional: bool,
    },
    /// The interpreter reads on once it has its answer.
    Ask(Question),
    /// The approach is over.
    Join(Box<Handover>),
    /// The program is good up to here.
    Fail(Diagnostic),
    End,
}

impl Action {
    /// The id of the move that it is.
    pub fn id(&self) -> Option<u64> {
        match self {
            Action::Move(path)
            | Action::Errand(Errand::Motion(
                Step::Probe { path, .. } | Step::RigidTap { path, .. },
            )) => Some(path.id),
            _ => None,
        }
    }

    /// Whether a single step should count it.
    pub fn is_visible(&self) -> bool {
        !matches!(
            self,
            Action::Cue(_) | Action::Passing(_) | Action::Errand(Errand::Motion(Step::Settle))
        )
    }
}

pub(crate) struct Reader {
    pub actions: VecDeque<(Origin, Action)>,
    /// It has reached the end, an error or a question.
    pub blocked: bool,
    pub(super) prelude: VecDeque<Preface>,
    /// Until the handover, all actions have the origin at which the program goes on.
    pub(super) is_approaching: bool,
    pub(super) is_changing_tool: bool,
    /// Read, and not yet turned into actions.
    pub(super) commands: Vec<rs274::Command>,
    pub(super) origin: Origin,
    tally: Tally,
    last_id: u64,
    pub(super) at: Pose,
    travel: Option<Extents>,
    units: MachineUnits,
    is_cartesian: bool,
    may_reverse: bool,
    may_have_shifted: bool,
    locking: Vec<(Axis, u8)>,
    modal: Modal,
    pub(super) controls: FeedControls,
    spindle: SpindleSetting,
    /// The spindle reports its speed, and the next feed has to wait for that.
    reports_speed: bool,
    awaits_speed: bool,
    last_feed: Option<Feed>,
    /// The spindle may still be turning at a tool change, and its feedback can tell.
    may_coast: bool,
    has_feedback: bool,
    /// Nothing but the program can have started the spindle.
    owns_spindle: bool,
    spindles: u8,
    pub(super) tool_unknown: bool,
    /// Synchronised outputs, which wait for a move to go with.
    pub(super) outputs: Vec<Output>,
}

impl Reader {
    pub fn new(machine: &Machine, motion: &MotionStatus, modal: &Modal, block: u64) -> Reader {
        let status = motion.spindles.first().copied().unwrap_or_default();
        let mut reader = Reader {
            actions: VecDeque::new(),
            blocked: false,
            prelude: VecDeque::new(),
            is_approaching: false,
            is_changing_tool: false,
            commands: Vec::new(),
            tally: Tally::default(),
            origin: Origin { block, ..Origin::default() },
            last_id: 0,
            at: motion.position,
            travel: motion.travel.filter(|_| motion.homed),
            units: machine.units,
            is_cartesian: motion.cartesian,
            may_reverse: translate::may_reverse(machine),
            may_have_shifted: false,
            locking: machine
                .axes
                .iter()
                .filter_map(|axis| Some((axis.axis, axis.locking_joint?)))
                .collect(),
            modal: *modal,
            controls: translate::controls(modal),
            spindle: SpindleSetting {
                speed: translate::current_speed(modal, status.setting.speed),
                ..status.setting
            },
            reports_speed: status.reports_speed,
            awaits_speed: !status.at_speed,
            last_feed: None,
            outputs: Vec::new(),
            may_coast: status.coasting || status.setting.turning != Turning::Stopped,
            has_feedback: status.reports_speed
                || motion.wired.spindle_feedback
                || motion.wired.spindle_encoder,
            owns_spindle: !translate::spindle_is_external(&motion.wired),
            spindles: motion.spindles.len() as u8,
            tool_unknown: false,
        };
        // A stop may have rolled these back.
        reader.set_tool_offset(modal.offsets.tool);
        reader.push(Action::Cue(Cue::Units(modal.units)));
        reader.push(Action::Cue(Cue::SpindleOverride {
            spindle: 0,
            enabled: modal.spindle_override,
        }));
        reader
    }

    /// Makes an approach first, to the point of the program that the origin names.
    pub(super) fn approach(&mut self, prelude: VecDeque<Preface>, origin: Origin) {
        self.actions.iter_mut().for_each(|(own, _)| *own = origin.clone());
        (self.prelude, self.is_approaching, self.tally, self.origin) =
            (prelude, true, origin.tally, origin);
        // What M49 or M53 has locked out is the program's, and not the approach's.
        self.controls = FeedControls::default();
    }

    /// True if it could read on at once.
    pub fn read(&mut self, interpreter: &mut Interpreter) -> bool {
        for _ in 0..BLOCKS_PER_TICK {
            if self.blocked || self.is_full() {
                return false;
            }
            let known = self.actions.len();
            let origin = self.origin.clone();
            if let Err(error) = self.read_block(interpreter) {
                // None of a bad block is carried out.
                self.actions.truncate(known);
                self.actions.push_back((origin, Action::Errand(Errand::Fail(error))));
                self.blocked = true;
            }
        }
        true
    }

    pub fn is_full(&self) -> bool {
        self.actions.len() >= READ_AHEAD
    }

    /// Goes on after a question, from where the machine now is.
    pub fn unblock(&mut self, position: Pose) {
        (self.blocked, self.at) = (false, position);
    }

    fn read_block(&mut self, interpreter: &mut Interpreter) -> Result<(), Diagnostic> {
        if self.read_preface(interpreter)? {
            return Ok(());
        }
        let mut commands = std::mem::take(&mut self.commands);
        // A handover brings commands along, and they may be the program's last.
        let step = match commands.last() {
            None => interpreter.step(&mut commands)?,
            Some(last) if last.canon == Canon::End => rs274::Step::Done,
            Some(_) => rs274::Step::More,
        };
        let progress = interpreter.progress();
        for rs274::Command { block, line, file, canon } in commands.drain(..) {
            if self.is_approaching {
                self.origin.block = block;
                if canon == Canon::End {
                    continue;
                }
            } else {
                self.origin = Origin { block, line, file, progress, tally: self.tally };
                self.tally.count(&canon);
            }
            self.add(canon).map_err(|error| {
                error.in_file(self.origin.file.as_deref().unwrap_or_default()).at_line(line, "")
            })?;
        }
        self.commands = commands;
        match step {
            rs274::Step::More => {}
            rs274::Step::Done => self.blocked = !std::mem::take(&mut self.is_changing_tool),
            rs274::Step::Wait(question) => {
                let origin = Origin { tally: self.tally, ..self.origin.clone() };
                self.actions.push_back((origin, Action::Errand(Errand::Ask(question))));
                self.blocked = true;
            }
        }
        Ok(())
    }

    fn push(&mut self, action: Action) {
        self.actions.push_back((self.origin.clone(), action));
    }

    pub(super) fn errand(&mut self, errand: Errand) {
        self.push(Action::Errand(errand));
    }

    pub(super) fn add(&mut self, canon: Canon) -> Result<(), Diagnostic> {
        translate::check_reversal(&canon, self.may_reverse)?;
        self.check_tool(&canon)?;
        let errand = match canon {
            Canon::Move(step) => return self.add_move(step),
            Canon::Probe { step, away } => {
                Errand::Motion(Step::Probe { path: self.prepare(step)?, seek: !away })
            }
            Canon::RigidTap { step, retract_factor } => {
                let (start, path) = (self.at, self.prepare(step)?);
                self.at = start;
                Errand::Motion(Step::RigidTap { path, retract_factor })
            }
            Canon::Dwell(seconds) => Errand::Dwell(seconds),
            Canon::Spindle(turning) => {
                (self.spindle.turning, self.awaits_speed) = (turning, true);
                self.may_coast |= turning != Turning::Stopped;
                Errand::Motion(Step::Spindle { spindle: 0, setting: self.spindle })
            }
            Canon::Orient { degrees, direction } => {
                self.spindle.turning = Turning::Stopped;
                Errand::Motion(Step::Orient { spindle: 0, angle: degrees, mode: direction as i32 })
            }
            Canon::WaitForOrient(timeout) => {
                Errand::Motion(Step::AwaitOrient { spindle: 0, timeout })
            }
            Canon::Output { output, synchronised: false } => {
                let output = translate::output(output)?;
                // An older one that still waits for its move must not undo it.
                self.outputs.retain(|earlier| !sets_same_pin(earlier, &output));
                Errand::Motion(Step::SetOutput(output))
            }
            Canon::Mist(on) => Errand::Io(IoCommand::Mist { on }),
            Canon::Flood(on) => Errand::Io(IoCommand::Flood { on }),
            Canon::StopOtherSpindles => {
                for spindle in 1..self.spindles {
                    self.errand(Errand::Motion(Step::Spindle {
                        spindle,
                        setting: SpindleSetting::default(),
                    }));
                }
                return Ok(());
            }
            Canon::BeginTapping { feed_override } => {
                // Once it has begun, nothing can hold the tap back any more.
                if self.reports_speed {
                    self.await_spindle();
                }
                Errand::Motion(Step::BeginTapping(FeedControls { feed_override, ..self.controls }))
            }
            Canon::EndTapping => Errand::Motion(Step::EndTapping),
            Canon::ChangeTool(slot) => {
                let is_off = self.spindle.turning == Turning::Stopped;
                if is_off && std::mem::take(&mut self.may_coast) && self.has_feedback {
                    self.errand(Errand::Motion(Step::AwaitStandstill));
                }
                Errand::Io(IoCommand::ChangeTool(translate::tool(slot)))
            }
            Canon::SetTool(slot) => Errand::Io(IoCommand::SetTool { number: slot.number }),
            Canon::PalletShuttle => Errand::Io(IoCommand::ShuttlePallets),
            Canon::Run { program, p, q } => Errand::Run(program, p, q),
            Canon::Pause { optional } => {
                self.owns_spindle = false;
                Errand::Pause { optional }
            }
            Canon::ReloadTools => Errand::ReloadTools,
            Canon::End => {
                // MOTION carries out those that turn something down, and drops the others.
                for output in self.outputs.clone() {
                    self.push(Action::Cue(Cue::Output(output)));
                }
                Errand::End
            }
            other => return self.add_in_passing(other),
        };
        self.errand(errand);
        Ok(())
    }

    /// After an unfinished tool change, the changer may still have hold of the spindle.
    fn check_tool(&mut self, canon: &Canon) -> Result<(), Diagnostic> {
        match canon {
            Canon::SetTool(_) => self.tool_unknown = false,
            Canon::Spindle(Turning::Stopped) => {}
            Canon::Spindle(_) | Canon::Orient { .. } | Canon::ChangeTool(_)
                if self.tool_unknown =>
            {
                return Err(translate::tool_unknown());
            }
            _ => {}
        }
        Ok(())
    }

    fn add_in_passing(&mut self, canon: Canon) -> Result<(), Diagnostic> {
        match canon {
            Canon::Output { output, .. } => {
                let output = translate::output(output)?;
                self.outputs.retain(|earlier| !sets_same_pin(earlier, &output));
                self.outputs.push(output);
            }
            Canon::SpindleSpeed(speed) => {
                let speed = translate::speed(speed);
                self.awaits_speed |= std::mem::replace(&mut self.spindle.speed, speed) != speed;
                self.push(Action::Cue(Cue::SpindleSpeed { spindle: 0, speed }));
            }
            Canon::Enable(Switch::FeedOverride, on) => self.controls.feed_override = on,
            Canon::Enable(Switch::AdaptiveFeed, on) => self.controls.adaptive_feed = on,
            Canon::Enable(Switch::FeedHold, on) => self.controls.feed_hold = on,
            Canon::Enable(Switch::SpindleOverride, enabled) => {
                self.push(Action::Cue(Cue::SpindleOverride { spindle: 0, enabled }))
            }
            Canon::Modal(modal) => {
                let old = std::mem::replace(&mut self.modal, *modal);
                if old.offsets.tool != modal.offsets.tool {
                    self.set_tool_offset(modal.offsets.tool);
                }
                if old.units != modal.units {
                    self.push(Action::Cue(Cue::Units(modal.units)));
                }
                self.push(Action::Passing(Canon::Modal(modal)));
            }
            other => self.push(Action::Passing(other)),
        }
        Ok(())
    }

    /// Kinematics may read the tool's length, and the pose then changes while the joints stand still.
    fn set_tool_offset(&mut self, offset: Pose) {
        if self.is_cartesian {
            return self.push(Action::Cue(Cue::ToolOffset(offset)));
        }
        self.errand(Errand::Motion(Step::Settle));
        self.push(Action::Cue(Cue::ToolOffset(offset)));
        self.errand(Errand::Motion(Step::Settle));
        self.may_have_shifted = true;
    }

    fn add_move(&mut self, step: Move) -> Result<(), Diagnostic> {
        // A line can start anywhere, but an arc only where the program thinks that the tool is.
        if std::mem::take(&mut self.may_have_shifted) && step.arc.is_some() {
            self.add_move(Move { end: self.at, arc: None, ..step })?;
        }
        let turns = |axis: Axis| step.end[axis] != self.at[axis];
        let locked = self.locking.iter().copied().find(|&(axis, _)| turns(axis));
        if let Some((axis, joint)) = locked {
            if step.feed != Feed::Rapid
                || Axis::ALL.into_iter().any(|other| other != axis && turns(other))
            {
                return Err(Diagnostic::error(format!(
                    "{axis} is a locking indexer, which moves only by itself and with G0"
                )));
            }
            self.errand(Errand::Motion(Step::Unlock { joint, unlocked: true }));
        }
        let path = self.prepare(step)?;
        self.push(Action::Move(path));
        locked.into_iter().for_each(|(_, joint)| {
            self.errand(Errand::Motion(Step::Unlock { joint, unlocked: false }))
        });
        Ok(())
    }

    pub(super) fn await_spindle(&mut self) {
        self.awaits_speed = false;
        self.errand(Errand::Motion(Step::AwaitSpindles));
    }

    /// Checks a move, and adds what has to come before it.
    fn prepare(&mut self, shape: Move) -> Result<PathMove, Diagnostic> {
        if let Some(overtravel) = self.travel.and_then(|travel| travel.overtravel(&self.at, &shape))
        {
            return Err(Diagnostic::error(overtravel.describe(self.units)));
        }
        let is_off = self.spindle.turning == Turning::Stopped && self.owns_spindle;
        if is_off && matches!(shape.feed, Feed::PerRevolution(_)) && shape.end != self.at {
            return Err(translate::spindle_is_off());
        }
        let before = self.last_feed.replace(shape.feed);
        let starts_thread = matches!(shape.feed, Feed::Synchronised(_))
            && !matches!(before, Some(Feed::Synchronised(_)));
        // Under G96 a rapid changes the speed, faster than the spindle can follow.
        let speed_has_jumped = matches!(self.spindle.speed, SpindleSpeed::Surface { .. })
            && before == Some(Feed::Rapid);
        if shape.feed != Feed::Rapid
            && (std::mem::take(&mut self.awaits_speed) || starts_thread || speed_has_jumped)
            && self.reports_speed
            && self.spindle.turning != Turning::Stopped
        {
            self.errand(Errand::Motion(Step::AwaitSpindles));
        }
        // Those that an approach restores are for the program's own first move.
        if !self.is_approaching {
            let outputs = std::mem::take(&mut self.outputs).into_iter();
            outputs.for_each(|output| self.push(Action::Cue(Cue::Output(output))));
        }
        (self.at, self.last_id) = (shape.end, self.last_id + 1);
        Ok(PathMove { id: self.last_id, line: self.origin.line, shape, controls: self.controls })
    }
}

fn sets_same_pin(a: &Output, b: &Output) -> bool {
    match (a, b) {
        (Output::Digital { index: a, .. }, Output::Digital { index: b, .. })
        | (Output::Analog { index: a, .. }, Output::Analog { index: b, .. }) => a == b,
        _ => false,
    }
}
