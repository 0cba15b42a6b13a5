//! Reading a whole program for its faults, with no machine and no side effects.

mod coordinates;
mod effects;
mod mistakes;
mod moves;
mod offsets;
mod spread;
mod unknowns;

use std::ops::ControlFlow;

use kerf_types::{Diagnostic, Mistake, Modal, Pose, Severity};

use self::mistakes::Mistakes;
pub(crate) use self::spread::Spread;
pub(crate) use self::unknowns::{Branch, Unknowns};

use crate::canon::{Canon, Command, Input, Question};
use crate::fault::{Basis, Remark};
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

    /// After [`Observer::guessing`], how far the commands that follow may be from the real ones.
    fn doubt(&mut self, _doubt: &Doubt) {}

    /// An error if the machine has no such input.
    fn input(&mut self, _input: &Input) -> Result<(), Diagnostic> {
        Ok(())
    }

    /// Whether the report is to warn of this.
    fn warns_of(&self, _mistake: Mistake) -> bool {
        false
    }
}

/// What the machine's answers may make of a line's commands.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Doubt {
    /// Each real point of its moves, less the guessed one, lies between these. They may be infinite.
    pub low: Pose,
    pub high: Pose,
    /// The line may not be carried out at all.
    pub is_conditional: bool,
    /// Its feed, its direction, or what the spindle does, may be another.
    pub rates_unknown: bool,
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
    /// The first line whose result only the machine can know. An error after it that another
    /// answer could mend is given as a warning.
    pub guessed_at: Option<u32>,
    /// The subroutine file that this line is in.
    pub guessed_in: Option<String>,
    /// The warnings among `diagnostics` that are of a [`Mistake`].
    pub mistakes: Vec<Diagnostic>,
    /// Each HAL item that the program is certain to read, with the error if there is none.
    pub hal_items: Vec<(String, Diagnostic)>,
    /// It has read a subroutine's file.
    pub calls_files: bool,
    /// The tools that the table lacks, each with the first line that asks for it.
    pub missing_tools: Vec<(u32, u32)>,
}

impl Report {
    pub fn errors(&self) -> impl Iterator<Item = &Diagnostic> {
        self.diagnostics.iter().filter(|diagnostic| diagnostic.is_error())
    }

    /// Makes a warning of an error that other answers of the machine could mend.
    pub fn doubtful(&self, error: Diagnostic) -> Diagnostic {
        let line = self.guessed_at.unwrap_or_default();
        let file = self.guessed_in.as_ref().map_or(String::new(), |file| format!(" of {file}"));
        let message =
            format!("{}, if the machine answers line {line}{file} as assumed", error.message);
        Diagnostic { severity: Severity::Warning, message: message.into(), ..error }
    }

    /// Notes a HAL item that the line cannot do without. `EXISTS` and comments can.
    fn note_hal_item(&mut self, interpreter: &Interpreter, name: &str) {
        let Some(run) = &interpreter.run else { return };
        let (code, item) = (String::from_utf8_lossy(run.code()), format!("#<_hal[{name}]>"));
        let is_needed = code.contains(&item) && !code.contains(&format!("exists[{item}"));
        let is_conditional =
            interpreter.core.unknowns.as_ref().is_some_and(|own| own.doubt().is_conditional);
        let is_new = self.hal_items.iter().all(|(known, _)| known != name);
        if is_needed && !is_conditional && is_new && self.hal_items.len() < limits::CHECK_ERRORS {
            let remark = Remark {
                message: format!("HAL has no pin, parameter or signal `{name}`").into(),
                hint: "check its name; `EXISTS[#<_hal[name]>]` tells whether there is one",
                at: code.find(&item),
                basis: Basis::Text,
            };
            self.hal_items.push((name.to_owned(), run.place(Diagnostic::error, remark)));
        }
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
    let wanted = Mistake::ALL.into_iter().filter(|&mistake| observer.warns_of(mistake));
    let mut mistakes = Mistakes::new(&interpreter.core, wanted.collect());
    for steps in 0u64.. {
        if steps % PROGRESS_INTERVAL == 0 && observer.progress(interpreter.progress()).is_break() {
            break;
        }
        let step = interpreter.step(&mut commands);
        report.calls_files |= interpreter.core.outbox.file.is_some();
        if interpreter.run.as_ref().is_some_and(|run| run.flow().repeating) {
            repeats += commands.len().max(1) as u64;
        }
        if let Some(unknowns) = interpreter.core.unknowns.as_ref().filter(|_| !commands.is_empty())
        {
            observer.doubt(&unknowns.doubt());
        }
        if step.is_ok() {
            mistakes.follow(&interpreter.core, interpreter.run.as_ref(), &commands);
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
                if let (Question::Input(input), Some(run)) = (&question, &interpreter.run)
                    && let Err(error) = observer.input(input)
                {
                    let remark = Remark {
                        message: String::from(error.message).into(),
                        hint: "",
                        at: None,
                        basis: Basis::Values,
                    };
                    let error = run.place(Diagnostic::error, remark).with_hint(error.hint);
                    let is_doubtful = interpreter
                        .core
                        .unknowns
                        .as_ref()
                        .is_some_and(|own| own.could_mend(Basis::Values));
                    report.add(if is_doubtful { report.doubtful(error) } else { error });
                }
                let guess = !matches!(question, Question::Finish | Question::ToolChange);
                if guess && report.guessed_at.is_none() {
                    report.guessed_at = Some(interpreter.core.outbox.line);
                    report.guessed_in = interpreter.core.outbox.file.as_deref().map(str::to_owned);
                    observer.guessing();
                }
                if let Question::Hal(name) = &question {
                    report.note_hal_item(&interpreter, name);
                }
                interpreter.guess_answer();
            }
            Ok(Step::Done) => {
                report.complete = true;
                break;
            }
            Err(error) => {
                let block = interpreter.run.as_ref().map(|run| run.block());
                let unknowns = interpreter.core.unknowns.as_ref();
                let is_doubtful =
                    unknowns.is_some_and(|own| own.could_mend(interpreter.fault_basis));
                let tool = block.and_then(|b| interpreter.core.missing_tool(b, &error.message));
                let is_listed =
                    |tool| report.missing_tools.iter().any(|(listed, _)| *listed == tool);
                if let Some(tool) = tool.filter(|&tool| !is_doubtful && !is_listed(tool)) {
                    report.missing_tools.push((tool, error.line));
                }
                report.add(if is_doubtful { report.doubtful(error) } else { error });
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
            let remark = Remark {
                message: "the program was still looping when the check gave up".into(),
                hint: "if it is meant to run on, the rest is checked as it runs",
                at: None,
                basis: Basis::Values,
            };
            report.add(run.place(Diagnostic::warning, remark));
            break;
        }
    }
    mistakes.finish();
    report.mistakes = mistakes.found.into_iter().map(|(_, warning)| warning).collect();
    report.diagnostics.extend_from_slice(&report.mistakes);
    report
}
