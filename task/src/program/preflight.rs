//! Reads a whole program before it runs, so that its faults are found while nothing moves.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::Arc;

use kerf_configs::machine::Machine;
use kerf_configs::stamp::Stamp;
use kerf_nml::messages::{MissingTool, MotionStatus, Report, ToolTime, Violation};
use kerf_rs274::{Canon, Command, Doubt, Input, Interpreter, Observer, SpindleSpeed};
use kerf_types::{
    Axis, Diagnostic, Extents, Feed, MachineUnits, Mistake, Modal, Move, Overtravel, Pose, Turning,
};

use super::Named;
use super::feasibility::{Feasibility, USUAL_STOP_TIME};
use super::mechanics::{Mechanics, Workshop};
use super::preview::{Label, Preview};
use super::spool::Spool;
use crate::chores::Meter;
use crate::resume::course::Tally;
use crate::translate;

const MAX_VIOLATIONS: usize = 100_000;

/// The most commands that the joints or the spindle cannot carry out that are listed.
const MAX_OBSTACLES: usize = 20;

/// The machine as it stands, for work on another thread.
pub(crate) struct Context {
    pub machine: Arc<Machine>,
    pub interpreter: Interpreter,
    /// The default while MOTION is not running.
    pub motion: MotionStatus,
    pub workshop: Option<Workshop>,
}

pub(crate) struct Findings {
    pub report: Report,
    pub preview: Spool,
    /// Of the file, before it was read.
    pub stamp: Option<Stamp>,
    /// The stamp does not speak for those.
    pub calls_files: bool,
    /// Of the whole path.
    pub tally: Tally,
    /// What a filter said.
    pub remarks: Vec<Diagnostic>,
    /// The report's warnings that are given again at each start.
    pub mistakes: Vec<Diagnostic>,
    /// The HAL items that have still to be looked for, each with the error if there is none.
    pub hal_items: Vec<(String, Diagnostic)>,
}

impl Findings {
    pub fn fail(&mut self, error: Diagnostic) {
        self.report.passed = false;
        self.report.problems.push(error);
    }
}

/// Where the tool's tip goes, and where it cuts.
#[derive(Clone, Copy, Default)]
pub(crate) struct Reach {
    pub moves: Option<Extents>,
    pub cuts: Option<Extents>,
}

/// Follows the commands of a program, or of the rest of one.
pub(crate) struct Survey<'a> {
    context: &'a Context,
    program: &'a Named,
    /// None before homing.
    travel: Option<Extents>,
    /// Only where the joints are not the axes, and until a program may have switched its kinematics.
    checks_joints: bool,
    feasibility: Feasibility<'a>,
    /// Of the present line, and whether the move before it has ended at a known point.
    doubt: Doubt,
    start_is_known: bool,
    warns: bool,
    /// Each with whether other answers of the machine could mend it.
    obstacles: Vec<(Diagnostic, bool)>,
    at: Pose,
    in_machine: Reach,
    /// Only for whoever sets it.
    pub of_tip: Option<Reach>,
    tool: u32,
    seen: HashSet<(Option<Arc<str>>, u32, Axis)>,
    tally: Tally,
    preview: Option<Preview>,
    report: Report,
    meter: Meter<'a>,
}

impl Context {
    pub fn copy(&self) -> Context {
        Context {
            machine: self.machine.clone(),
            interpreter: self.interpreter.preview(),
            motion: self.motion.clone(),
            workshop: self.workshop.clone(),
        }
    }

    pub fn mechanics(&self) -> Option<Box<dyn Mechanics>> {
        self.workshop.as_ref()?(&self.machine).ok()
    }

    /// The soft limits, if they are in force.
    pub fn travel(&self) -> Option<Extents> {
        self.motion.travel.filter(|_| self.motion.homed)
    }
}

/// Sets the program's digest, if it has none, and draws its path if there is a spool for that. An
/// error is that of a file that cannot be read.
pub(crate) fn preflight(
    context: &Context,
    program: &mut Named,
    drawing: Option<Spool>,
    meter: Meter,
) -> Result<Findings, Diagnostic> {
    let stamp = Stamp::at(&program.path);
    if program.sha256.is_empty() {
        program.sha256 = program.digest()?;
    }
    let mut survey = Survey::new(context, program, context.interpreter.position(), meter);
    survey.warns = true;
    survey.preview = drawing.map(|spool| Preview::new(&context.machine.axis_names(), spool));
    let read = kerf_rs274::check(&context.interpreter, program.open()?, &mut survey);
    Ok(Findings { stamp, ..survey.finish(read) })
}

/// The report's errors and warnings, then its moves past a soft limit as errors.
pub fn all_problems(report: &Report, units: MachineUnits) -> impl Iterator<Item = Diagnostic> {
    let overtravel = report.overtravel.iter().map(move |violation| {
        let &Violation { axis, reaches, limit, line, .. } = violation;
        Diagnostic::error(Overtravel { axis, reaches, limit }.describe(units))
            .in_file(violation.subroutine.as_ref().unwrap_or(&report.program))
            .at_line(line, "")
    });
    report.problems.iter().cloned().chain(overtravel)
}

/// The move that a command makes, if any, and where that leaves the machine.
pub(crate) fn move_of<'a>(canon: &'a Canon, start: &Pose) -> Option<(&'a Move, Pose)> {
    match canon {
        Canon::Move(step) | Canon::Probe { step, .. } => Some((step, step.end)),
        Canon::RigidTap { step, .. } => Some((step, *start)),
        _ => None,
    }
}

/// The box around a move, but for the start of a line: the move before answers for that.
pub(crate) fn swept(start: &Pose, step: &Move) -> Extents {
    if step.arc.is_some() { Extents::of_move(start, step) } else { Extents::of_point(step.end) }
}

impl Reach {
    #[inline]
    pub fn add(&mut self, start: &Pose, swept: &Extents, feed: Feed, offset: &Pose) {
        let corners = Extents { min: swept.min - *offset, max: swept.max - *offset };
        self.moves.get_or_insert(corners).cover(&corners);
        if feed != Feed::Rapid {
            let cuts = self.cuts.get_or_insert(corners);
            cuts.cover(&corners);
            cuts.include(&(*start - *offset));
        }
    }
}

impl<'a> Survey<'a> {
    pub fn new(context: &'a Context, program: &'a Named, at: Pose, meter: Meter<'a>) -> Survey<'a> {
        let mut travel = context.travel();
        // A machine that stands outside its limits may come back at its leisure.
        travel.iter_mut().for_each(|travel| travel.include(&context.motion.position));
        Survey {
            context,
            program,
            travel,
            checks_joints: travel.is_some() && !context.motion.cartesian,
            feasibility: Feasibility::new(context),
            doubt: Doubt::default(),
            start_is_known: true,
            warns: false,
            obstacles: Vec::new(),
            at,
            in_machine: Reach::default(),
            of_tip: None,
            tool: context.interpreter.modal().tool,
            seen: HashSet::new(),
            tally: Tally::default(),
            preview: None,
            report: Report { limits_checked: travel.is_some(), ..Report::default() },
            meter,
        }
    }

    /// For the rest of a program.
    pub fn start_with_spindle(&mut self, turning: Turning, speed: Option<SpindleSpeed>) {
        let spindle = &mut self.feasibility.spindle;
        (spindle.turning, spindle.speed) = (turning, speed.map_or(spindle.speed, translate::speed));
    }

    pub fn finish(self, read: kerf_rs274::Report) -> Findings {
        let (program, preview) = (self.program, self.preview);
        let obstacles =
            self.obstacles.into_iter().map(|(obstacle, is_doubtful)| match is_doubtful {
                true => read.doubtful(obstacle),
                false => obstacle,
            });
        let obstacles: Vec<Diagnostic> = obstacles.collect();
        let renamed = read.diagnostics.into_iter().map(|problem| program.rename(problem));
        let problems: Vec<Diagnostic> = renamed.chain(obstacles).collect();
        let missing = read.missing_tools.into_iter().map(|(tool, line)| MissingTool { tool, line });
        let report = Report {
            program: program.name.clone(),
            sha256: program.sha256.clone(),
            passed: self.report.overtravel.is_empty() && !problems.iter().any(Diagnostic::is_error),
            complete: read.complete,
            problems,
            missing_tools: missing.collect(),
            unknown_from: read.guessed_at,
            unknown_in: read.guessed_in,
            extents: self.in_machine.moves,
            cut_extents: self.in_machine.cuts,
            preview_cut_short: preview.as_ref().is_some_and(|preview| preview.is_full),
            ..self.report
        };
        let preview = preview.map(|preview| preview.bytes).unwrap_or_default();
        let (calls_files, tally) = (read.calls_files, self.tally);
        let mistakes = read.mistakes.into_iter().map(|warning| program.rename(warning)).collect();
        let hal_items =
            read.hal_items.into_iter().map(|(name, error)| (name, program.rename(error))).collect();
        Findings {
            report,
            preview,
            stamp: None,
            calls_files,
            tally,
            remarks: Vec::new(),
            mistakes,
            hal_items,
        }
    }

    /// The limits that a move passes, whatever the machine answers.
    fn excesses(&self, swept: &Extents) -> Vec<Overtravel> {
        let Some(travel) = self.travel.filter(|travel| !travel.holds(swept)) else {
            return Vec::new();
        };
        let least = Extents { min: swept.min + self.doubt.high, max: swept.max + self.doubt.low };
        travel.excesses(&least).collect()
    }

    /// Lists the limits that a move passes, and says whether there are any.
    fn check_travel(&mut self, command: &Command, swept: &Extents) -> bool {
        let excesses = self.excesses(swept);
        for &excess @ Overtravel { axis, reaches, limit } in &excesses {
            if self.doubt.is_conditional {
                self.add_obstacle(
                    command,
                    Diagnostic::error(excess.describe(self.context.machine.units)),
                    true,
                );
            } else if self.report.overtravel.len() < MAX_VIOLATIONS
                && self.seen.insert((command.file.clone(), command.line, axis))
            {
                let (line, subroutine) = (command.line, command.file.as_deref().map(str::to_owned));
                self.report.overtravel.push(Violation { line, subroutine, axis, reaches, limit });
            }
        }
        if excesses.is_empty() && (self.doubt.low, self.doubt.high) != (Pose::ZERO, Pose::ZERO) {
            let guessed = self.travel.and_then(|travel| travel.excesses(swept).next());
            guessed.into_iter().for_each(|excess| {
                let error = Diagnostic::error(excess.describe(self.context.machine.units));
                self.add_obstacle(command, error, true)
            });
        }
        !excesses.is_empty()
    }

    /// A tap runs on past its depth while the spindle reverses.
    fn check_run_on(&mut self, command: &Command, step: &Move) -> bool {
        let (bottom, is_known) = self.feasibility.tap_bottom(step, &self.at);
        let swept = Extents::of_point(bottom);
        if self.excesses(&swept).is_empty() {
            return false;
        }
        let distance = (bottom - step.end).length() / self.context.machine.units.length.mm();
        let warning = match is_known {
true => Diagnostic::warning(format!("the tap runs on by {distance:.3} while the spindle reverses, and has no room for that"))
.with_hint("lower the spindle's speed, or raise the part"),
false => Diagnostic::warning(format!(
"the tap has no room to reverse before a soft limit, if the spindle takes {USUAL_STOP_TIME} s to stop"
))
.with_hint("[JOBS]SPINDLE_RPM_PER_SECOND says how quickly it does"),
};
        self.add_obstacle(command, warning, false);
        is_known && self.check_travel(command, &swept)
    }

    /// Kinematics may read the tool's length, which they do not get here: with one, this only warns.
    fn check_joints(&mut self, command: &Command, step: &Move, has_length: bool) {
        let end_is_known = (self.doubt.low, self.doubt.high) == (Pose::ZERO, Pose::ZERO);
        let is_known = std::mem::replace(&mut self.start_is_known, end_is_known) && end_is_known;
        if self.obstacles.len() >= 2 * MAX_OBSTACLES {
            return;
        }
        if let Some(obstacle) =
            self.feasibility.mechanics().and_then(|joints| joints.obstacle(&self.at, step))
        {
            let kind = if has_length { Diagnostic::warning } else { Diagnostic::error };
            self.add_obstacle(command, kind(obstacle), self.doubt.is_conditional || !is_known);
        }
    }

    fn add_obstacle(&mut self, command: &Command, obstacle: Diagnostic, is_doubtful: bool) {
        let file = command.file.as_deref().unwrap_or(&self.program.name);
        let obstacle = obstacle.in_file(file).at_line(command.line, "");
        // Warnings must not crowd out an error.
        let is_error = |(own, is_doubtful): &(Diagnostic, bool)| own.is_error() && !is_doubtful;
        let new = (obstacle, is_doubtful);
        let alike = self.obstacles.iter().filter(|old| is_error(old) == is_error(&new));
        if alike.count() < MAX_OBSTACLES && !self.obstacles.contains(&new) {
            self.obstacles.push(new);
        }
    }
}

impl Observer for Survey<'_> {
    fn command(&mut self, command: &Command, modal: &Modal) {
        self.tally.count(&command.canon);
        if let Err(problem) = self.feasibility.check(&command.canon, &self.at) {
            self.add_obstacle(
                command,
                problem,
                self.doubt.is_conditional || self.doubt.rates_unknown,
            );
        }
        if let Canon::ChangeTool(slot) | Canon::SetTool(slot) = &command.canon {
            self.tool = slot.number;
        }
        if let (Canon::Dwell(_), Some(preview)) = (&command.canon, &mut self.preview) {
            preview.dwell(command.line, command.file.is_some());
        }
        let Some((step, end)) = move_of(&command.canon, &self.at) else { return };
        let (swept, offset) = (swept(&self.at, step), &modal.offsets.tool);
        self.in_machine.add(&self.at, &swept, step.feed, &Pose::ZERO);
        if let Some(of_tip) = &mut self.of_tip {
            of_tip.add(&self.at, &swept, step.feed, offset);
        }
        let past_limit = self.check_travel(command, &swept)
            || (matches!(command.canon, Canon::RigidTap { .. })
                && self.check_run_on(command, step));
        if !past_limit && self.checks_joints {
            self.check_joints(command, step, *offset != Pose::ZERO);
        }
        let (report, tool) = (&mut self.report, self.tool);
        report.moves += 1;
        if let Feed::Speed(speed) = step.feed {
            let [lowest, highest] = report.feeds.unwrap_or([speed; 2]);
            report.feeds = Some([lowest.min(speed), highest.max(speed)]);
        }
        if report.tools.iter().rev().all(|used| used.tool != tool) {
            report.tools.push(ToolTime { tool, ..ToolTime::default() });
        }
        if let Some(preview) = &mut self.preview {
            let (line, in_subroutine) = (command.line, command.file.is_some());
            let probes = matches!(command.canon, Canon::Probe { .. });
            let label = Label { line, in_subroutine, past_limit, probes };
            preview.add(&self.at, step, offset, label);
            if end != step.end {
                preview.add(&step.end, &Move { end, ..*step }, offset, label);
            }
        }
        self.at = end;
    }

    fn progress(&mut self, fraction: f64) -> ControlFlow<()> {
        (self.meter)(fraction)
    }

    fn guessing(&mut self) {
        self.checks_joints &= self.context.motion.kinematics.is_none();
        self.start_is_known = false;
    }

    fn doubt(&mut self, doubt: &Doubt) {
        self.doubt = *doubt;
    }

    fn input(&mut self, input: &Input) -> Result<(), Diagnostic> {
        self.feasibility.check_input(input)
    }

    fn warns_of(&self, mistake: Mistake) -> bool {
        let (machine, axes) = (&self.context.machine, self.context.machine.axis_names());
        let applies = match mistake {
            Mistake::SpindleOff => {
                self.context.motion.wired.spindle && !machine.jobs.spindle_is_beam
            }
            Mistake::NoToolLength => !machine.jobs.spindle_is_beam,
            Mistake::FanucCycle => {
                machine.operator.lathe || (axes.contains(&Axis::Z) && !axes.contains(&Axis::Y))
            }
            _ => true,
        };
        self.warns && applies && !machine.jobs.no_warning.contains(&mistake)
    }
}
