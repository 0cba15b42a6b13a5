//! A routine that is being carried out. It belongs to TASK, so it goes on if its client goes away.

use std::collections::VecDeque;

use kerf_nml::messages::{Answer, Macro, MotionCommand, Reply, Routine, RoutineStatus};
use kerf_nml::{Port, Ticket};
use kerf_rs274::Canon;
use kerf_types::{Diagnostic, Modal, Offsets, Pose};

use super::away::Away;
use super::line::CurrentLine;
use super::{Activity, Next, Resources};
use crate::execution::{Instruction, Start};
use crate::history::ResumePoint;
use crate::routines::{Correction, Findings, ProbingRoutine, Stage};
use crate::tooling::Tooling;

pub(crate) struct RoutineRun {
    ticket: Ticket,
    pub(super) line: CurrentLine,
    steps: Steps,
    /// MOTION has reported a stop, so nothing more may be started or set.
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

struct MacroRun {
    stored: Macro,
    /// How many lines have been started.
    started: usize,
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
            Routine::Macro { name } => Steps::Macro(MacroRun {
                stored: resources.macros.get(name)?.clone(),
                started: 0,
                modes,
            }),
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
        let (line, away) = (CurrentLine::default(), self.take_away());
        *self = Activity::Routine(Box::new(RoutineRun {
            ticket,
            line,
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
            self.steps.restore_modes(&mut resources.tooling, port);
            // A macro's earlier lines may have started the spindle, so it ends like a failed program.
            if matches!(&self.steps, Steps::Macro(run) if run.started > 1) {
                resources.halt(port, MotionCommand::Abort);
                resources.tooling.run_abort_command(port);
            }
            return (self.end(resources, port, Answer::Failed(error)), 0.0);
        }
        let restore =
            |tooling: &mut Tooling, port: &mut Port| self.steps.restore_modes(tooling, port);
        let answer = match self.line.tick(resources, port, self.away.as_deref_mut(), restore) {
            Ok(seconds) => {
                let awaits =
                    self.line.executor.as_ref().is_some_and(|own| own.awaits_instructions());
                return (Activity::Routine(self), if awaits { 0.0 } else { seconds });
            }
            Err(Answer::Done(_)) if self.is_stopped => return (self.cancel(resources, port), 0.0),
            Err(Answer::Done(_)) => match &mut self.steps {
                Steps::Macro(run) if run.started < run.stored.lines.len() => {
                    return (Activity::Routine(self), 0.0);
                }
                Steps::Macro(_) => Answer::Done(Reply::Measurements(Vec::new())),
                Steps::Probing(run) => run.conclude(&mut resources.tooling, port),
            },
            Err(Answer::Failed(error)) => Answer::Failed(self.steps.locate(error)),
            Err(stopped) => stopped,
        };
        (self.end(resources, port, answer), 0.0)
    }

    /// Starts the next line of a macro, or gives the executor the next moves of a probing routine.
    fn give_work(
        &mut self,
        resources: &mut Resources,
        port: &mut Port,
        is_ready: bool,
    ) -> Result<(), Diagnostic> {
        let away = self.away.as_deref();
        match (&mut self.steps, &mut self.line.executor) {
            (Steps::Macro(run), None) if is_ready => {
                let (lines, index) = (&run.stored.lines, run.started);
                let text = lines.get(index).map_or("", String::as_str);
                show(resources, text.to_owned(), index as f64 / lines.len().max(1) as f64);
                run.started += 1;
                let started = self.line.start(resources, port, text, away);
                started.map_err(|error| self.steps.locate(error))
            }
            (Steps::Probing(run), None) if is_ready => {
                let idle = &resources.tooling.interpreter;
                (run.offsets, run.start) = (idle.modal().offsets, idle.position());
                let start =
                    Start::Instructions(run.next_stage(resources), ResumePoint::default(), None);
                self.line.start_with(resources, port, start, away)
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
        if self.line.executor.is_some() {
            self.is_stopped = true;
            return Activity::Routine(self);
        }
        self.steps.restore_modes(&mut resources.tooling, port);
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

    /// Gives an error in a macro's own text the macro's name and line.
    fn locate(&self, error: Diagnostic) -> Diagnostic {
        match self {
            Steps::Macro(run) if error.file.is_empty() => {
                let text = run.stored.lines.get(run.started - 1).map_or("", String::as_str);
                error.in_file(&run.stored.name).at_line(run.started as u32, text)
            }
            _ => error,
        }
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

fn show(resources: &mut Resources, doing: String, progress: f64) {
    if let Some(status) = &mut resources.latest.routine {
        (status.doing, status.progress) = (doing, progress.max(status.progress));
    }
}
