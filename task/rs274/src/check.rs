//! Reading a whole program for its faults, with no machine and no side effects.

use std::ops::ControlFlow;

use kerf_types::{Diagnostic, Modal, Severity};

use crate::canon::{Canon, Command, Question};
use crate::flow::Program;
use crate::interpreter::{Interpreter, Step};
use crate::limits;

/// How many blocks pass between two reports of progress.
const PROGRESS_INTERVAL: u64 = 4096;

/// Follows a check. A closure that takes a [`Command`] is one.
pub trait Observer {
    /// Each command but for warnings, with the modes as far as they have been read. After an
    /// error, the moves need not join up.
    fn command(&mut self, command: &Command, modal: &Modal);

    /// How much of the file has been read, from 0 to 1. Breaking cancels the check.
    fn progress(&mut self, _fraction: f64) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// From here on, the path may depend on a probe, an input or a HAL item. Called once at most.
    fn guessing(&mut self) {}
}

impl<F: FnMut(&Command)> Observer for F {
    fn command(&mut self, command: &Command, _: &Modal) {
        self(command);
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Report {
    /// Errors and warnings, in the order found.
    pub diagnostics: Vec<Diagnostic>,
    /// Whether the check got to the end of the program.
    pub complete: bool,
    /// The first line whose result only the machine can know. Errors after it are given as
    /// warnings, unless they would be errors whatever the machine said.
    pub guessed_at: Option<u32>,
    /// It has read a subroutine's file.
    pub calls_files: bool,
    /// The tools that the table lacks, each with the first line that asks for it.
    pub missing_tools: Vec<(u32, u32)>,
}

impl Report {
    pub fn errors(&self) -> impl Iterator<Item = &Diagnostic> {
        self.diagnostics.iter().filter(|diagnostic| diagnostic.is_error())
    }

    fn add(&mut self, diagnostic: Diagnostic) {
        let same_line = |other: &Diagnostic| {
            (other.line, &other.file, other.hint.as_ref())
                == (diagnostic.line, &diagnostic.file, diagnostic.hint.as_ref())
        };
        if !self.diagnostics.iter().any(same_line) {
            self.diagnostics.push(diagnostic);
        }
    }
}

/// Runs the program on a copy of the interpreter, and goes on past errors where it can.
pub fn check(interpreter: &Interpreter, program: Program, observer: &mut impl Observer) -> Report {
    let mut interpreter = interpreter.preview();
    interpreter.open(program);
    check_rest(interpreter, observer)
}

/// The same for what is left of the interpreter's open program.
pub fn check_rest(mut interpreter: Interpreter, observer: &mut impl Observer) -> Report {
    interpreter.stop_driving();
    let (mut report, mut commands) = (Report::default(), Vec::new());
    let (mut repeats, mut refusals) = (0, 0);
    for steps in 0u64.. {
        if steps % PROGRESS_INTERVAL == 0 && observer.progress(interpreter.progress()).is_break() {
            break;
        }
        let step = interpreter.step(&mut commands);
        report.calls_files |= interpreter.core.outbox.file.is_some();
        if interpreter.run.as_ref().is_some_and(|run| run.flow().repeating) {
            repeats += commands.len().max(1) as u64;
        }
        for command in commands.drain(..) {
            match command.canon {
                Canon::Warning(warning) => report.add(*warning),
                _ => observer.command(&command, interpreter.modal()),
            }
        }
        match step {
            Ok(Step::More) => {}
            Ok(Step::Wait(question)) => {
                let guess = !matches!(question, Question::Finish | Question::ToolChange);
                if guess && report.guessed_at.is_none() {
                    report.guessed_at = Some(interpreter.core.outbox.line);
                    observer.guessing();
                }
                interpreter.assume_answer();
            }
            Ok(Step::Done) => {
                report.complete = true;
                break;
            }
            Err(error) => {
                let block = interpreter.run.as_ref().map(|run| run.block());
                let tool = block.and_then(|b| interpreter.core.missing_tool(b, &error.message));
                if let Some(tool) = tool.filter(|&n| report.missing_tools.iter().all(|m| m.0 != n))
                {
                    report.missing_tools.push((tool, error.line));
                }
                let doubtful = report.guessed_at.filter(|_| !interpreter.fault_was_certain);
                report.add(doubtful.map_or(error.clone(), |line| as_warning(error, line)));
                refusals += 1;
                match &interpreter.run {
                    Some(run) if refusals < limits::CHECK_ERRORS => {
                        interpreter.core.make_do_with(run.block())
                    }
                    _ => break,
                }
            }
        }
        if let Some(run) = interpreter.run.as_ref().filter(|_| repeats > limits::CHECK_REPEATS) {
            let remark = crate::fault::Remark {
                message: "the program was still looping when the check gave up".into(),
                hint: "if it is meant to run on, the rest is checked as it runs",
                at: None,
                certain: false,
            };
            report.add(run.place(Diagnostic::warning, remark));
            break;
        }
    }
    report
}

fn as_warning(error: Diagnostic, guessed_at: u32) -> Diagnostic {
    let message = format!("{}, if the machine answers line {guessed_at} as assumed", error.message);
    Diagnostic { severity: Severity::Warning, message: message.into(), ..error }
}
