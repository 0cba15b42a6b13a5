//! A routine that is being carried out. It belongs to TASK, so it goes on if its client goes away.

use std::collections::VecDeque;

use kerf_nml::messages::{Answer, Macro, Reply, Routine, RoutineStatus};
use kerf_nml::{Port, Ticket};
use kerf_rs274::Canon;
use kerf_types::{Axis, Diagnostic, Modal, Offsets, Pose};

use super::away::Away;
use super::manual_run::{ManualRun, start_of_mdi};
use super::{Activity, Next, Resources};
use crate::execution::{Instruction, Start};
use crate::history::ResumePoint;
use crate::routines::{Correction, Findings, ProbingRoutine, Stage};
use crate::tooling::Tooling;

pub(crate) struct RoutineRun {
    ticket: Ticket,
    pub(super) manual: ManualRun,
    steps: Steps,
    /// MOTION has reported a stop, so no offset may be set.
    is_stopped: bool,
    pub(super) away: Option<Box<Away>>,
}

enum Steps {
    Probing(ProbingRun),
    Macro(MacroRun),
}

/// One executor makes all the moves, so that no jog or other command can come between them.
struct ProbingRun {
    routine: ProbingRoutine,
    /// The offsets and the machine position at the start.
    offsets: Offsets,
    start: Pose,
    contacts: Vec<Option<Pose>>,
    /// How the routine ends, once its last moves have been given to the executor.
    end: Option<Result<Findings, Diagnostic>>,
}

/// All its lines are one text for the interpreter, so that it may have loops, and ends at M2.
struct MacroRun {
    stored: Macro,

    /// The modes before the first line.
    modes: Modal,
}

impl Activity {
    pub fn start_routine(
        &mut self,
        resources: &mut Resources,
        port: &mut Port,
        ticket: Ticket,
        routine: Routine,
    ) -> Result<Answer, Diagnostic> {
        let modes = *self.modal(resources);
        let steps = match &routine {
            Routine::Macro { name } => {
                Steps::Macro(MacroRun { stored: resources.macros.get(name)?.clone(), modes })
            }
            probing => {
                let routine = ProbingRoutine::new(
                    probing,
                    &resources.machine,
                    resources.tooling.diameter_of(modes.tool),
                )?;
                let (offsets, start) = (modes.offsets, Pose::ZERO);
                Steps::Probing(ProbingRun {
                    routine,
                    offsets,
                    start,
                    contacts: Vec::new(),
                    end: None,
                })
            }
        };
        warn_of_missing_length(resources, port, &routine, &modes);
        self.leave_pause(resources, port);
        let latest = &mut resources.latest.routine;
        *latest = Some(RoutineStatus {
            number: latest.as_ref().map_or(1, |last| last.number + 1),
            routine,
            running: true,
            doing: String::new(),
            progress: 0.0,
            results: Vec::new(),
            problem: None,
            stopped: false,
        });
        let (manual, away) = (ManualRun::default(), self.take_away());
        *self = Activity::Routine(Box::new(RoutineRun {
            ticket,
            manual,
            steps,
            is_stopped: false,
            away,
        }));
        Ok(Answer::Accepted)
    }
}

impl RoutineRun {
    pub(super) fn is_probing(&self) -> bool {
        matches!(self.steps, Steps::Probing(_))
    }

    pub(super) fn tick(
        mut self: Box<Self>,
        resources: &mut Resources,
        port: &mut Port,
        is_ready: bool,
    ) -> Next {
        if let Err(error) = self.give_work(resources, port, is_ready) {
            return (self.end(resources, port, Answer::Failed(error)), 0.0);
        }
        let line = self.manual.executor.as_ref().map_or(0, |executor| executor.line().0);
        let restore =
            |tooling: &mut Tooling, port: &mut Port| self.steps.restore_modes(tooling, port);
        let answer = match self.manual.tick(resources, port, self.away.as_deref_mut(), restore) {
            Ok(seconds) => {
                let awaits =
                    self.manual.executor.as_ref().is_some_and(|own| own.awaits_instructions());
                return (Activity::Routine(self), if awaits { 0.0 } else { seconds });
            }
            Err(Answer::Done(_)) if self.is_stopped && self.is_probing() => {
                return (self.cancel(resources, port), 0.0);
            }
            Err(Answer::Done(_)) => match &mut self.steps {
                Steps::Macro(_) => Answer::Done(Reply::Measurements(Vec::new())),
                Steps::Probing(run) => run.conclude(&mut resources.tooling, port),
            },
            Err(Answer::Failed(error)) => Answer::Failed(self.steps.locate(error, line)),
            Err(stopped) => stopped,
        };
        (self.end(resources, port, answer), 0.0)
    }

    /// Starts the routine, shows its progress, and gives the executor the next probing moves.
    fn give_work(
        &mut self,
        resources: &mut Resources,
        port: &mut Port,
        is_ready: bool,
    ) -> Result<(), Diagnostic> {
        let away = self.away.as_deref();
        match (&mut self.steps, &mut self.manual.executor) {
            (Steps::Macro(run), None) if is_ready => {
                let start = start_of_mdi(resources, &run.stored.lines.join("\n"))?;
                self.manual.start_routine(resources, port, start, away)
            }
            (Steps::Macro(run), Some(executor)) => {
                if let (line @ 1.., None) = executor.line() {
                    let share = f64::from(line - 1) / run.stored.lines.len() as f64;
                    show(resources, run.text_of(line).to_owned(), share);
                }
                Ok(())
            }
            (Steps::Probing(run), None) if is_ready => {
                let idle = &resources.tooling.interpreter;
                (run.offsets, run.start) = (idle.modal().offsets, idle.position());
                let start =
                    Start::Instructions(run.next_stage(resources), ResumePoint::default(), None);
                self.manual.start_routine(resources, port, start, away)
            }
            (Steps::Probing(run), Some(executor)) if executor.awaits_instructions() => {
                let (stop, contact) = executor.take_probe_result().unwrap_or_default();
                run.contacts.push(contact);
                executor.instruct(stop, run.next_stage(resources));
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// Ends the routine for a stop. If it has the machine, it ends once its executor has.
    pub(super) fn cancel(
        mut self: Box<Self>,
        resources: &mut Resources,
        port: &mut Port,
    ) -> Activity {
        if self.manual.executor.is_some() {
            self.is_stopped = true;
            return Activity::Routine(self);
        }
        self.end(resources, port, Answer::cancelled("the machine was stopped"))
    }

    fn end(
        self: Box<Self>,
        resources: &mut Resources,
        port: &mut Port,
        answer: Answer,
    ) -> Activity {
        if let Some(status) = &mut resources.latest.routine {
            (status.running, status.stopped) = (false, matches!(answer, Answer::Cancelled(_)));
            match answer.clone().into_result() {
                Ok(Reply::Measurements(results)) => {
                    (status.results, status.progress) = (results, 1.0)
                }
                other => status.problem = other.err(),
            }
        }
        match answer {
            // A new tool length is in force only once MOTION has it.
            Answer::Done(_) => resources.tooling.answer_when_in_step(self.ticket, answer),
            _ => port.answer(self.ticket, answer),
        }
        port.expedite_status();
        self.away.into()
    }
}

impl Steps {
    /// A macro that ends early must not leave behind a mode, such as G91, that it would have undone.
    fn restore_modes(&self, tooling: &mut Tooling, port: &mut Port) {
        if let Steps::Macro(run) = self
            && let Err(error) = tooling.restore_modes(port, &run.modes)
        {
            let message =
                format!("the modes from before the macro are not restored: {}", error.message);
            port.report(Diagnostic::warning(message));
        }
    }

    /// Gives an error in a macro's own text the macro's name and, if it has none, the `line` being cut.
    fn locate(&self, error: Diagnostic, line: u32) -> Diagnostic {
        match self {
            Steps::Macro(run) if error.file.is_empty() => {
                let line = if error.line == 0 { line } else { error.line };
                error.in_file(&run.stored.name).at_line(line, run.text_of(line))
            }
            _ => error,
        }
    }
}

impl MacroRun {
    fn text_of(&self, line: u32) -> &str {
        self.stored.lines.get((line as usize).wrapping_sub(1)).map_or("", String::as_str)
    }
}

impl ProbingRun {
    fn next_stage(&mut self, resources: &mut Resources) -> VecDeque<Instruction> {
        let Stage { moves, doing, progress, end } =
            self.routine.stage(&self.offsets, &self.start, &self.contacts);
        show(resources, doing, progress);
        let last = if end.is_some() {
            Instruction::Do(Canon::End)
        } else {
            Instruction::AwaitInstructions
        };
        self.end = end;
        moves.into_iter().map(Instruction::Do).chain([last]).collect()
    }

    /// Sets the offsets, now that every move has been made.
    fn conclude(&mut self, tooling: &mut Tooling, port: &mut Port) -> Answer {
        let unfinished = || Err(Diagnostic::error("the routine has not measured everything"));
        let results = self.end.take().unwrap_or_else(unfinished).and_then(|findings| {
            match findings.correction {
                Some(Correction::MoveOrigin(to)) => tooling.move_origin(port, to)?,
                Some(Correction::LengthenTool(by)) => tooling.lengthen_tool(port, by)?,
                None => {}
            }
            Ok(findings.results)
        });
        results.map_or_else(Answer::Failed, |results| Answer::Done(Reply::Measurements(results)))
    }
}

/// A Z origin that is probed under G49 is wrong by the tool's length once a program uses G43.
fn warn_of_missing_length(
    resources: &Resources,
    port: &mut Port,
    routine: &Routine,
    modes: &Modal,
) {
    let probes_z = matches!(routine, Routine::Edge { axis: Axis::Z, .. } | Routine::Corner { .. });
    let row = resources.tooling.files.tools().get(modes.tool);
    if probes_z && !modes.tool_length && row.is_some_and(|row| row.offset[Axis::Z] != 0.0) {
        let message =
            format!("Z is probed under G49, without the length that tool {} has", modes.tool);
        port.report(
            Diagnostic::warning(message)
                .with_hint("put the length in force with G43, and probe again"),
        );
    }
}

fn show(resources: &mut Resources, doing: String, progress: f64) {
    if let Some(status) = &mut resources.latest.routine {
        (status.doing, status.progress) = (doing, progress.max(status.progress));
    }
}
